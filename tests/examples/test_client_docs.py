"""Runs what the quick start and the pages on the command, live networks and Python show."""

import re
import shlex
from pathlib import Path

import pytest

from chainplace_client import Client
from tests.support.clients import command_runner

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


@pytest.fixture(scope="module")
def address(start_module_daemon):
    return start_module_daemon().address


@pytest.fixture(autouse=True)
def nothing_held(address):
    with Client(address) as client:
        client.adopt({"network": {"nodes": [{"id": "none"}]}}, {}, replace=True)


def test_the_commands_run_as_shown(address, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    chainplace = command_runner(capsys, monkeypatch, address)
    Path("network.yaml").write_text(*blocks("quickstart.md", "yaml"))
    shown = {}
    for line in "".join(blocks("quickstart.md", "sh") + blocks("commands.md", "sh")).splitlines():
        program, *arguments = shlex.split(line)
        if program == "chainplace":
            result = chainplace(*arguments)
            assert result.code == 0, (line, result)
            shown[line] = result.out
    solved = shown["chainplace solve network.yaml"]
    assert "paris > lyon (nat, fw) > nice (ids)" in solved and "850.00" in solved
    assert "1,050.00" in shown["chainplace place --max-moves 2"]


def test_the_results_are_as_shown(address, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    chainplace = command_runner(capsys, monkeypatch, address)
    Path("network.yaml").write_text(*blocks("quickstart.md", "yaml"))
    chainplace("place", "network.yaml")
    for line in "".join(blocks("results.md", "sh")).splitlines():
        assert chainplace(*shlex.split(line)[1:]).code == 0, line
    (explained,) = blocks("results.md", "text")
    assert explained in chainplace("show", "web").out


def test_the_python_runs_as_shown(address, capsys):
    exec("\n".join(blocks("python.md", "python")).replace("127.0.0.1:50051", address), {})
    assert "Mbit/s" in capsys.readouterr().out


def test_a_live_network_changes_as_shown(address, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    chainplace = command_runner(capsys, monkeypatch, address)
    for text in blocks("live-network.md", "yaml"):
        Path(re.search(r"# (\S+)", text)[1]).write_text(text)
    assert follow_session("live-network.md", chainplace) > 20


def test_protected_voice_outlasts_an_outage_as_shown(address, capsys, monkeypatch):
    monkeypatch.chdir(DOCS / "examples" / "protected-voice")
    chainplace = command_runner(capsys, monkeypatch, address)
    assert follow_session("examples/protected-voice/README.md", chainplace) > 3


def test_the_services_page_runs_as_shown(address, capsys, monkeypatch):
    monkeypatch.chdir(DOCS / "examples" / "protected-voice")
    chainplace = command_runner(capsys, monkeypatch, address)
    assert chainplace("place", "scenario.yaml").code == 0
    assert follow_session("services.md", chainplace) > 3


def follow_session(page, chainplace):
    """Each command must print the lines shown below it. Returns how many there were."""
    session = "".join(blocks(page, "console"))
    runs = re.findall(
        r"^\$ chainplace (.*)\n([^$]*)(?:\$ echo \$\?\n(\d+))?", session, re.MULTILINE
    )
    assert len(runs) == session.count("$ chainplace")
    for arguments, shown, code in runs:
        result = chainplace(*shlex.split(arguments))
        assert result.code == int(code or 0), (arguments, result)
        printed = [line.split() for line in result.out.splitlines()]
        missing = [line for line in shown.splitlines() if line.split() not in printed]
        assert not missing, f"{arguments}\n{result.out}"
    return len(runs)
