"""Each command in an example's README is run, and must print the lines shown below it."""

import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

from chainplace_cli.files import read_scenario

DOCS = Path(__file__).parents[2] / "docs"


def follow_readme(example, folder):
    shutil.copytree(DOCS / "examples" / example, folder, dirs_exist_ok=True)
    readme = (folder / "README.md").read_text(encoding="utf-8")
    steps = re.findall(r"^```console\n\$ ([^\n]+)\n(.*?)^```", readme, re.MULTILINE | re.DOTALL)
    assert len(steps) == readme.count("$ chainplace") > 0
    for command, shown in steps:
        run = subprocess.run(
            ["bash", "-o", "pipefail", "-c", command],
            cwd=folder,
            env=os.environ | {"PATH": sysconfig.get_path("scripts") + os.pathsep + os.defpath},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            timeout=600,
        )
        assert run.returncode == 0, run.stdout
        printed = [line.split() for line in run.stdout.splitlines()]
        for line in shown.splitlines():
            assert line.split() in printed, run.stdout


def test_an_enterprise_chain_with_a_partial_order(tmp_path):
    follow_readme("enterprise", tmp_path)


def test_a_voice_chain_through_two_data_centres(tmp_path):
    follow_readme("voice", tmp_path)


def test_from_spreadsheets_to_a_map(tmp_path):
    follow_readme("spreadsheets", tmp_path)
    page = (tmp_path / "map.html").read_text(encoding="utf-8")
    assert all(name in page for name in ("Strasbourg", "nantes-internet", "lille-trading"))


def test_the_scenario_in_the_manual_reads(tmp_path):
    manual = (DOCS / "files.md").read_text(encoding="utf-8")
    (tmp_path / "s.yaml").write_text(manual.split("```yaml\n")[1].split("```")[0])
    scenario = read_scenario(tmp_path / "s.yaml")
    assert [function.capacity_mbps for function in scenario.network.functions] == [5000, 2500]
    assert scenario.commodities[0].chain == ["nat", "fw"]
