"""The installed command as a process: its private daemon, signals and pipes."""

import json
import re
import signal
import subprocess
from pathlib import Path

import pytest

from tests.support.clients import CHAINPLACE
from tests.support.daemon import clean_environment, wait_until
from tests.support.scenarios import FOLDER

LONG_SOLVE = (FOLDER / "geant-100.json", "--algorithm", "ilp", "--time-limit", "300")


def start(*arguments, cwd=None, **variables):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [CHAINPLACE, *map(str, arguments)]
    return subprocess.Popen(
        command, cwd=cwd, env=clean_environment(**variables), text=True, **pipes
    )


def wait_for_progress(process):
    assert any(line.startswith("Solving: ") for line in process.stderr)


def descendants(pid):
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    children = [int(child) for file in lists for child in file.read_text().split()]
    return children + [each for child in children for each in descendants(child)]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def test_solve_ignores_the_daemons_variables_and_the_folders_modules(tmp_path):
    (tmp_path / "grpc.py").write_text("raise SystemExit('shadowed')")
    variables = {"CHAINPLACE_STATE": str(tmp_path / "state"), "CHAINPLACE_TOKEN_FILE": "missing"}
    with start("solve", "-", "--json", "--gap", 0, cwd=tmp_path, **variables) as process:
        out, err = process.communicate((FOLDER / "endless-presolve.json").read_text())
    assert process.returncode == 0, err
    assert json.loads(out)["placement"]["cost"]["total"] == pytest.approx(160)
    assert [path.name for path in tmp_path.iterdir()] == ["grpc.py"]


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="needs Linux's /proc")
def test_a_private_daemon_dies_with_a_killed_command():
    with start("solve", *LONG_SOLVE) as process:
        wait_for_progress(process)
        family = descendants(process.pid)
        process.kill()
    assert len(family) >= 2
    wait_until(lambda: not any(map(is_running, family)), "the daemon and its worker to end")


def test_ctrl_c_cancels_a_solve(client, shared_daemon):
    before = client.get_state()
    with start("place", *LONG_SOLVE, "--replace", "-s", shared_daemon.address) as process:
        wait_for_progress(process)
        process.send_signal(signal.SIGINT)
        err = process.stderr.read()
    assert process.returncode == 130
    assert "--request-id" in err and "Traceback" not in err
    assert client.place().report.termination  # The worker is free again.
    assert client.get_state().scenario == before.scenario


def test_a_failed_handshake_is_one_line(shared_daemon):
    with start("state", "--tls", "--retry", 0, "-s", shared_daemon.address) as process:
        (line,) = process.stderr
    assert process.returncode == 6
    assert "it does not speak TLS" in line


def test_a_closed_pipe_is_quiet():
    with start("generate", "-n", 500) as process:
        process.stdout.close()
        assert process.stderr.read() == ""


def test_the_demo_tells_its_story_and_writes_a_map(tmp_path):
    with start("demo", cwd=tmp_path) as process:
        out, err = process.communicate()
    assert process.returncode == 0, err
    rows = re.findall(r"^(\w[\w -]*?) +[\d.]+ m?s +(\d+) +([\d,.]+) ", out, re.MULTILINE)
    cost = {step: float(total.replace(",", "")) for step, _, total in rows}
    assert [int(served) for _, served, _ in rows] == [40, 100, 100, 100, 100, 100]
    assert cost["Place"] < cost["Reoptimize"] <= cost["Add"]
    assert cost["Re-plan"] < cost["Link returns"] == cost["Link fails"]
    assert "Frankfurt" in (tmp_path / "chainplace-demo.html").read_text()
