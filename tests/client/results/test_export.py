import csv
import json
from pathlib import Path

import grpc
import openpyxl
import pytest

from chainplace_cli.results.snapshot import TABLES
from chainplace_client import ChainplaceError, Client, OutOfRangeError
from tests.support.clients import commodity, diamond


def sheets(path):
    def records(header, *rows):
        return [dict(zip(header, row, strict=True)) for row in rows]

    return {sheet.title: records(*sheet.values) for sheet in openpyxl.load_workbook(path)}


def csv_rows(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def columns(rows, *names):
    return [tuple(row[name] for name in names) for row in rows]


def test_one_workbook_has_every_table(chainplace, busy):
    assert chainplace("export", "out.xlsx").code == 0
    book = sheets("out.xlsx")
    assert list(book) == list(TABLES)
    # On b, a firewall and the activation cost 70, of which web has 150 / 600.
    assert columns(book["routes"], "commodity", "route", "routing_cost", "shared_cost") == [
        ("web", "a > b (fw) > d", 300, 17.5),
        ("mail", "a > b (fw) > d", 900, 52.5),
        ("video", "a > c (fw) > d", 800, 50),
    ]
    assert columns(book["routes"], "label:vlan", "latency_ms")[:2] == [("7", 2.5), (None, 2.5)]
    assert columns(book["instances"], "node", "count", "load_mbps", "spare_mbps", "cost") == [
        ("b", 1, 600, 400, 50),
        ("c", 1, 200, 800, 50),
    ]
    loads = columns(book["links"], "link", "forward_mbps", "reverse_mbps", "use_percent")
    assert loads == [
        ("ab", 550, 50, 55),
        ("bd", 550, 50, 55),
        ("ac", 200, 0, 20),
        ("cd", 200, 0, 20),
    ]
    assert columns(book["nodes"], "node", "cores_used", "activation_paid")[1] == ("b", 1, 20)
    assert columns(book["waiting"], "commodity", "reason") == [("huge", "link capacity")]
    assert ("steer", "video") in columns(book["steps"], "action", "commodity")
    failures = columns(book["failures"], "failure", "lost", "ends_there_mbps", "no_route_mbps")
    assert failures[:2] == [("a", 3, 800, 0), ("d", 3, 800, 0)] and len(failures) == 8
    assert columns(book["losses"], "failure", "commodity", "cause")[0] == (
        "a",
        "mail",
        "ends there",
    )
    assert columns(book["summary"], "revision", "cost") == [(busy.get_state().revision, 2120)]


def test_a_csv_is_one_table(chainplace, busy):
    assert chainplace("export", "waiting.csv").err.splitlines() == [
        "Wrote waiting.csv: waiting.",
        f"Exported revision {busy.get_state().revision}, with 4 commodities.",
    ]
    assert columns(csv_rows("waiting.csv"), "commodity") == [("huge",)]
    assert "Wrote out.csv: routes" in chainplace("export", "out.csv").err
    chainplace("export", "routes.csv", "--table", "instances")
    assert columns(csv_rows("routes.csv"), "node") == [("b",), ("c",)]
    assert chainplace("export", "--table", "links").out.startswith("link,source,target,")


def test_a_workbook_takes_the_tables_that_are_asked_for(chainplace):
    chainplace("export", "two.xlsx", "--table", "links,routes")
    assert list(sheets("two.xlsx")) == ["links", "routes"]
    chainplace("export", "most.xlsx", "--no-failures")
    assert set(TABLES) - set(sheets("most.xlsx")) == {"failures", "losses"}


@pytest.mark.parametrize("name", ["state.bak", "state", "state.json", "state.xls"])
def test_any_other_name_gets_json(chainplace, name):
    assert ("will hold JSON" in chainplace("export", name).err) == name.endswith("xls")
    assert Path(name).read_text() == chainplace("export").out


def test_the_steps_of_a_dry_run_its_plan_and_the_write_are_the_same(chainplace):
    drain = ("drain", "--node", "b")
    chainplace(*drain, "--save", "plan.json", "-o", "dry-steps.csv")
    chainplace("export", "plan-steps.csv", "--from", "plan.json")
    chainplace(*drain, "--json", "-o", "done.xlsx")
    chainplace("export", "last-steps.csv")
    rows = csv_rows("dry-steps.csv")
    assert columns(rows, "step", "action", "node", "count", "route") == [
        ("1", "scale", "c", "1", ""),
        ("2", "steer", "", "", "a > c (fw) > d"),
        ("3", "scale", "b", "0", ""),
    ]
    assert csv_rows("plan-steps.csv") == csv_rows("last-steps.csv") == rows
    done = sheets("done.xlsx")
    assert len(done["steps"]) == 3 and columns(done["routes"], "links") == [("ac; cd",)]


def test_solve_writes_its_result_for_diff(chainplace):
    Path("s.json").write_text(json.dumps(diamond(commodity("web"))))
    assert chainplace("solve", "s.json", "-a", "greedy", "-o", "solved.json").code == 0
    assert chainplace("diff", "solved.json").code == 0


def test_a_rejected_write_leaves_the_file(chainplace):
    Path("out.csv").write_text("old")
    result = chainplace("update", "--id", "web", "--bandwidth", "5G", "-o", "out.csv")
    assert result.code == 3 and "was not written" in result.err
    assert Path("out.csv").read_text() == "old"


def test_a_write_whose_file_fails_says_that_it_was_made(chainplace, client):
    Path("out.csv").symlink_to("gone/out.csv")
    result = chainplace("remove", "web", "-o", "out.csv")
    assert result.code == 1 and f"made, as revision {client.get_state().revision}" in result.err


def test_what_a_daemon_cannot_give_is_left_out_unless_it_was_asked_for(chainplace, monkeypatch):
    def refusing(error):
        def method(*_, **__):
            raise error

        return method

    unknown = ChainplaceError("Method not found!")
    unknown.code = grpc.StatusCode.UNIMPLEMENTED
    monkeypatch.setattr(Client, "analyze_failures", refusing(unknown))
    monkeypatch.setattr(Client, "watch", refusing(OutOfRangeError("it is no longer kept")))
    result = chainplace("export", "out.xlsx")
    assert "too old" in result.err and "steps are left out" in result.err
    assert set(TABLES) - set(sheets("out.xlsx")) == {"steps", "failures", "losses"}
    assert (chainplace("export", "steps.csv").code, chainplace("export", "losses.csv").code) == (
        4,
        1,
    )
    assert not list(Path().glob("*.csv"))


@pytest.mark.parametrize("name", ["old.csv", "old.xlsx"])
def test_json_that_the_release_exported_under_a_tables_name_still_opens(chainplace, name):
    assert chainplace("export", "state.json").code == 0
    Path("state.json").rename(name)
    assert chainplace("diff", name).code == 0
    assert chainplace("adopt", name).code == 0
    assert chainplace("place", name, "--json").json["placement"]["cost"]["total"] == 250
