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
    assert (drawn["origin"]["kind"], drawn["origin"]["name"]) == ("file", "geant-10.json")
    assert [bool(commodity["route"]) for commodity in drawn["commodities"]] == [True] * 10
    assert 0 < drawn["report"]["lowerBound"] <= drawn["cost"]["total"] * (1 + 1e-9)


def test_tables_are_imported_and_their_failures_drawn(tmp_path, monkeypatch, capsys):
    # Of the two ways from a to b, only the direct one has room for both demands.
    monkeypatch.chdir(tmp_path)
    links = "id,source,target,bandwidth_mbps\nab,a,b,1000\nac,a,c,100\ncb,c,b,100\n"
    demands = "id,source,destination,bandwidth_mbps\nbig,a,b,500\nsmall,a,b,50\n"
    (tmp_path / "links.csv").write_text(links)
    (tmp_path / "demands.csv").write_text(demands)
    assert main(["view", "links.csv", "demands.csv", "--failures", "--preempt", "-o", "-"]) == 0
    drawn = content(capsys.readouterr().out)
    assert drawn["opensOnFailures"]
    assert drawn["origin"]["name"] == "links.csv, demands.csv"
    assert drawn["origin"]["repairFlags"] == "--preempt"
    (direct,) = (each for each in drawn["failures"] if each["id"] == "ab")
    assert {cause: lost["mbps"] for cause, lost in direct["lost"].items()} == {"no room": 500}
    assert direct["rerouted"] == {"count": 1, "mbps": 50, "listed": [1]}


def test_a_daemon_is_drawn_as_it_is(daemon, monkeypatch, capsys):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86461")
    with Client(daemon.address) as client:
        client.place(scenario_dict("geant-10"), algorithm="greedy")
        client.set_availability("down", links=["l0"])
        state = client.get_state()
    assert main(["view", "--server", daemon.address, "-o", "-"]) == 0
    drawn = content(capsys.readouterr().out)
    assert (drawn["revision"], drawn["report"]) == ("2", None)
    assert drawn["cost"]["total"] == state.placement.cost.total
    assert [link["id"] for link in drawn["links"] if link["down"]] == ["l0"]
    assert (drawn["origin"]["kind"], drawn["origin"]["name"]) == ("daemon", daemon.address)
    assert (drawn["origin"]["made"], drawn["failures"]) == ("1970-01-02T00:01:01+00:00", None)

    assert main(["view", "--server", daemon.address, "--failures", "-t", "5", "-o", "-"]) == 0
    drawn = content(capsys.readouterr().out)
    assert (drawn["revision"], len(drawn["failures"])) == ("2", 22 + 36 - 1)


@pytest.mark.parametrize("epoch", ["yesterday", "1e3", "9" * 30])
def test_an_epoch_that_is_no_time_is_refused(monkeypatch, capsys, epoch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", epoch)
    assert main(["view", SCENARIO, "-o", "-"]) == 2
    assert "SOURCE_DATE_EPOCH" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["s.json", "-o", "s.json"], 2, "would replace the input s.json"),
        (["s.json", "-o", "missing/map.html"], 1, "missing: No such file"),
        (["s.json", "-o", "."], 1, "Is a directory"),
        (["missing.json"], 2, "missing.json"),
        (["--gap", "0", "--server", "127.0.0.1:0"], 2, "need a scenario"),
        (["s.json", "--make-room", "2"], 2, "--make-room 2 is for the repairs of --failures"),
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
