"""`chainplace view`, against real daemons."""

import json
import re

import pytest

from chainplace_cli.main import main
from chainplace_client import Client
from tests.support.scenarios import FOLDER, scenario_dict

SCENARIO = str(FOLDER / "geant-10.json")


def content(page):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])


def test_a_scenario_is_solved_and_drawn(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["view", SCENARIO, "--gap", "0.05"]) == 0
    assert "chainplace-map.html" in capsys.readouterr().out
    drawn = content((tmp_path / "chainplace-map.html").read_text(encoding="utf-8"))
    assert [bool(commodity["route"]) for commodity in drawn["commodities"]] == [True] * 10
    assert 0 < drawn["report"]["lowerBound"] <= drawn["cost"]["total"] * (1 + 1e-9)


def test_a_daemon_is_drawn_as_it_is(daemon, capsys):
    with Client(daemon.address) as client:
        client.place(scenario_dict("geant-10"), algorithm="greedy")
        client.set_availability("down", links=["l0"])
        state = client.get_state()
    assert main(["view", "--server", daemon.address, "-o", "-"]) == 0
    drawn = content(capsys.readouterr().out)
    assert (drawn["revision"], drawn["report"]) == ("2", None)
    assert drawn["cost"]["total"] == state.placement.cost.total
    assert [link["id"] for link in drawn["links"] if link["down"]] == ["l0"]


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["s.json", "-o", "s.json"], 2, "would replace the input s.json"),
        (["s.json", "-o", "missing/map.html"], 1, "missing: No such file"),
        (["s.json", "-o", "."], 1, "Is a directory"),
        (["missing.json"], 2, "missing.json"),
        (["--gap", "0", "--server", "127.0.0.1:0"], 2, "need a scenario"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(
    tmp_path, monkeypatch, capsys, arguments, status, message
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.json").write_text("{}")
    assert main(["view", *arguments]) == status
    assert message in capsys.readouterr().err
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"s.json": "{}"}
