"""The command on a live network: steps, previews, locks, draining and batches."""

import json
import re
from itertools import pairwise
from pathlib import Path

import pytest

from chainplace.v1 import placement_pb2 as pb
from chainplace_client import Client
from tests.support.clients import commodity, diamond

A_TO_B = ("--from", "a", "--to", "b", "--bandwidth")


def has(text, *lines):
    """Whether it has these lines, whatever their spacing."""
    printed = [line.split() for line in text.splitlines()]
    return all(line.split() in printed for line in lines)


def saved(name, data):
    Path(name).write_text(data if isinstance(data, str) else json.dumps(data))
    return name


def links(client):
    return {route.commodity: route.links for route in client.get_state().placement.routes}


def test_a_dry_run_shows_before_and_after(chainplace, client, live):
    live("swap-links")
    before = client.get_state()
    [victim] = chainplace("place", "--dry-run", "--json").json["changes"]["interrupted"]
    text = chainplace("place", "--dry-run", "--steps").out
    # 600 + 5 * 900 becomes 900 + 5 * 600.
    assert has(text, "Cost 5,100.00 3,900.00 -1,200.00 (23.53%)", "Served 2 2", "Waiting 0 0")
    assert has(text, "Moves 2: small, large", f"Interrupted 1: {victim}")
    assert has(text, "Steps 3 (steer 2, withdraw 1)", f"1 withdraw {victim}, until a later step")
    assert "large: a > b, over cheap" in text
    assert client.get_state() == before
    assert has(chainplace("place").out, f"Interrupted 1: {victim}")
    watched = chainplace("watch", "--after", before.revision, "--count", 1, "--steps").out
    assert has(watched, f"interrupts {victim}", f"step 1 withdraw {victim}, until a later step")


def test_a_dry_run_names_what_would_lose_its_service(chainplace, live):
    live("drain")
    text = chainplace("mark", "down", "--node", "m", "--dry-run").out
    assert has(text, "Served 2 1 -1", "Waiting Mbit/s 0 600 +600", "No longer served 1: large")


def test_a_dry_run_outlasts_a_write_that_comes_between(chainplace, client, monkeypatch):
    remove = Client.remove_commodity

    def after_another_write(*arguments, **keywords):
        client.add_commodity(commodity("meanwhile"))
        return remove(*arguments, **keywords)

    monkeypatch.setattr(Client, "remove_commodity", after_another_write)
    assert has(chainplace("remove", "web", "--dry-run").out, "Served 2 1 -1")


@pytest.mark.parametrize(
    ("name", "arguments", "moves"),
    [
        ("swap-links", ["place", "--hitless"], 0),
        ("swap-links", ["place", "--move-cost", "601"], 0),  # Two moves save 1,200.
        ("swap-links", ["place", "--move-cost", "599"], 2),
        ("swap-cores", ["reoptimize"], 2),
        ("swap-cores", ["reoptimize", "--move-cost", "1000"], 0),
    ],
)
def test_options_that_hold_a_re_plan_back(chainplace, live, name, arguments, moves):
    live(name)
    assert len(chainplace(*arguments, "--json").json["changes"]["routes"]) == moves


def test_shorten_routes(chainplace, client, live):
    live("free-ring")
    chainplace("mark", "down", "--link", "ab")
    chainplace("mark", "up", "--link", "ab")
    chainplace("place")
    assert len(links(client)["x"]) == 7
    chainplace("--shorten-routes", "place")
    assert links(client)["x"] == ["ab"]


def test_make_room(chainplace, client, live):
    live("one-move")
    add = ("add", "--id", "new", *A_TO_B, "700", "--max-latency", "5")
    assert chainplace(*add).code == 3
    assert has(chainplace(*add, "--make-room", 1).out, "Interrupted none")
    assert links(client) == {"bulk": ["slow"], "new": ["fast"]}


def test_retry_waiting(chainplace, client, live):
    live("starved")
    chainplace("remove", "small", "--retry-waiting")
    assert list(links(client)) == ["large"]


def test_a_declined_place_changes_and_saves_nothing(chainplace, client):
    before = client.get_state()
    file = saved("s.json", diamond(commodity("web"), commodity("big", 2000)))
    for more in [], ["--save", "plan.json"]:
        result = chainplace("place", file, "--all-or-nothing", *more)
        assert result.code == 3 and re.search("big +link capacity.*Declined", result.out, re.DOTALL)
    assert "nothing to save" in result.out and not Path("plan.json").exists()
    assert client.get_state() == before


def test_a_lock_stays_until_it_is_dropped(chainplace, client):
    def is_locked():
        return client.get_commodity("web").commodity.locked

    chainplace("update", "--id", "web", "--max-latency", "9")
    assert chainplace("lock", "web").code == 0
    assert client.get_commodity("web").commodity == pb.Commodity(
        **commodity("web", max_latency_ms=9, locked=True)
    )
    assert "Locked" in chainplace("show", "web").out
    assert has(chainplace("state").out, "Locked 1: web")
    chainplace("update", "--id", "web", "--bandwidth", "5")
    assert "Kept the lock" in chainplace("update", saved("w.json", commodity("web", 6))).err
    assert (
        "Kept the lock" in chainplace("batch", saved("b.json", {"update": [commodity("web")]})).err
    )
    assert is_locked()
    for unlock in (
        ["unlock", "web"],
        ["update", "w.json", "--unlocked"],
        ["update", saved("u.json", commodity("web", locked=False))],
        ["batch", saved("b.json", {"update": [commodity("web", locked=False)]})],
    ):
        chainplace("update", "--id", "web", "--locked")
        assert is_locked() and chainplace(*unlock).code == 0 and not is_locked()


def test_drain_says_what_remains_and_why(chainplace, client, live):
    live("drain")
    chainplace("lock", "small")
    result = chainplace("drain", "--node", "m")
    assert result.code == 3
    assert has(result.out, "small 300 node m it is locked", "Remaining 2: small, large")
    assert re.search("large +600 +node m +no other route", result.out)
    assert "chainplace unlock" in result.out and "--make-room" in result.out
    assert has(chainplace("state").out, "Nodes draining m", "small 300 node m it is locked")
    assert "draining: node m" in chainplace("show", "large").out

    chainplace("unlock", "small")
    result = chainplace("drain", "--node", "m", "--json")
    assert (result.code, result.json["remaining"]) == (3, ["large"])
    assert links(client) == {"small": ["ab"], "large": ["am", "mb"]}

    chainplace("remove", "large")
    result = chainplace("drain", "--node", "m")
    assert result.code == 0 and has(result.out, "Remaining none")
    chainplace("mark", "up", "--node", "m")
    assert "draining" not in chainplace("state").out


@pytest.mark.parametrize("more", [[], ["--dry-run"], ["--dry-run", "--json"]])
def test_drain_answers_for_the_parts_that_it_names(chainplace, live, more):
    live("drain")
    assert chainplace("drain", "--link", "am", *more).code == 3
    assert has(chainplace("mark", "draining", "--link", "am").out, "Remaining 1: large")
    result = chainplace("drain", "--node", "b", *more)
    assert result.code == 0
    if "--json" not in more:
        assert has(result.out, "On other parts 1: large")
        assert re.search("Start or end there +2: small, large", result.out)


def test_drain_puts_nothing_back_into_service(chainplace, client, live):
    live("drain")
    chainplace("mark", "down", "--node", "m")
    before = client.get_state()
    result = chainplace("drain", "--node", "m", "--link", "ab")
    assert result.code == 2 and "node m: down" in result.err
    assert client.get_state() == before


def test_drain_does_not_advise_what_it_has_tried(chainplace, live):
    live("drain")
    out = chainplace("drain", "--node", "m", "--make-room", "3").out
    assert "even by moving others" in out and "--make-room" not in out


def test_an_update_in_a_batch_must_be_whole(chainplace, tmp_path):
    (tmp_path / "part.yaml").write_text("update: [{id: web, bandwidth_mbps: 5}]")
    result = chainplace("batch", str(tmp_path / "part.yaml"))
    assert result.code and "whole commodity, and this lacks source, destination" in result.err


def test_a_pin_is_named_as_the_cause(chainplace):
    chainplace("update", "--id", "web", "--pin", "fw=b")
    assert "a function is pinned there" in chainplace("drain", "--node", "b").out


def test_an_export_keeps_locks_and_draining(chainplace, client, live):
    live("drain")
    chainplace("lock", "small")
    chainplace("drain", "--node", "m", "--link", "mb")
    before = client.get_state()
    chainplace("export", "backup.json")
    chainplace("unlock", "small")
    chainplace("mark", "up", "--node", "m", "--link", "mb")
    assert chainplace("adopt", "backup.json").code == 0
    after = client.get_state()
    assert (after.scenario, after.placement) == (before.scenario, before.placement)


BATCH = """\
remove: [web]
add:
  - {id: one, source: a, destination: d, bandwidth_mbps: 1G, chain: fw}
  - {id: two, source: a, destination: d, bandwidth_mbps: 1G}
  - {id: big, source: a, destination: d, bandwidth_mbps: 2G}
"""


def test_a_batch(chainplace, client):
    before, file = client.get_state(), saved("batch.yaml", BATCH)
    result = chainplace("batch", file, "--all-or-nothing")
    assert result.code == 3 and "declined, as 1 commodity would be rejected" in result.out
    assert client.get_state() == before
    result = chainplace("batch", file, "--keep-waiting")
    assert result.code == 3 and has(result.out, "Batch 2 added, 1 removed, 1 rejected")
    after = client.get_state()
    assert [each.id for each in after.scenario.commodities] == ["one", "two", "big"]
    assert after.revision == before.revision + 1
    assert chainplace("batch", saved("b.json", {"remove": ["big"]})).code == 0


@pytest.mark.parametrize(
    ("right", "wrong", "code", "message"),
    [
        ("two, source: a", "two, source: x", 2, 'batch.yaml, line 4: add "two", source: "x"'),
        ("[web]", "[web, none]", 4, 'batch.yaml, line 1: remove: commodity "none"'),
        ("2G", "fast", 2, 'line 5: add "big", bandwidth_mbps'),
        ("add:", "adds:", 2, 'line 2: adds: "adds" is not a list of a batch; did you mean "add"?'),
        ("add:", "dry_run: true\nadd:", 2, "give it on the command line"),
        (BATCH, "[1]", 2, "a batch has the lists add, update and remove"),
    ],
)
def test_a_bad_entry_is_named_with_its_line(chainplace, client, right, wrong, code, message):
    before = client.get_state()
    result = chainplace("batch", saved("batch.yaml", BATCH.replace(right, wrong)))
    assert result.code == code and message in result.err
    assert client.get_state() == before


@pytest.mark.parametrize(
    ("nodes", "host", "remains"),
    [("ab", None, False), ("ab", 1, True), ("abdb", None, True), ("babdb", None, False)],
)
def test_the_command_and_the_daemon_agree_on_what_remains(chainplace, client, nodes, host, remains):
    """Each route ends at b, which is draining, and some pass it before."""
    chain = ["fw"] if host else []
    scenario = diamond(commodity("x", source=nodes[0], destination="b", chain=chain, locked=True))
    scenario["network"]["allow_hairpin"] = True
    taken = ["".join(sorted(pair)) for pair in pairwise(nodes)]
    met = [{"function": name, "node": "b", "hop": host} for name in chain]
    route = {"commodity": "x", "nodes": list(nodes), "links": taken, "assignments": met}
    client.adopt(scenario, {"routes": [route]}, replace=True)
    assert bool(client.set_availability("draining", nodes="b").remaining) is remains
    assert ("Remaining" in chainplace("state").out) is remains
