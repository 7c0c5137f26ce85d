"""--save and apply."""

import json
from pathlib import Path

import pytest

from chainplace.v1 import placement_pb2 as pb
from chainplace_client import Client
from tests.support.clients import Relay, commodity, diamond

MAIL = ("--id", "mail", "--from", "a", "--to", "d", "--chain", "fw", "--bandwidth")


def narrower():
    """Its unset availabilities keep what is held."""
    network = diamond()["network"]
    network["links"][0]["bandwidth_mbps"] = 50
    for part in network["nodes"] + network["links"]:
        del part["availability"]
    return network


FILES = {
    "network.json": narrower(),
    "scenario.json": {"network": narrower(), "commodities": [commodity("z"), commodity("web", 7)]},
    "export.json": {"scenario": diamond(commodity("other")), "revision": 1},
    "batch.json": {
        "add": [commodity("z", 0.1234567), commodity("huge", 3000), commodity("b", locked=True)],
        "update": [commodity("web", 5000)],
        "remove": ["dear"],
    },
}


@pytest.mark.parametrize(
    "arguments",
    [
        ["place"],
        ["place", "scenario.json", "--replace"],
        ["reoptimize", "--network", "network.json"],
        ["add", *MAIL, "10", "--locked"],
        ["add", *MAIL, "5000", "--keep-waiting"],
        ["update", "--id", "web", "--bandwidth", "200"],
        ["lock", "web"],
        ["remove", "web", "--retry-waiting"],
        ["batch", "batch.json"],
        ["batch", "batch.json", "--keep-waiting"],
        ["network", "network.json"],
        ["mark", "down", "--node", "b"],
        ["mark", "up", "--node", "x", "--node", "y"],
        ["drain", "--link", "ab"],
        ["adopt", "export.json", "--replace"],
    ],
    ids=" ".join,
)
def test_apply_commits_what_the_write_itself_would(chainplace, client, arguments):
    for name, data in FILES.items():
        Path(name).write_text(json.dumps(data))
    scenario = diamond(commodity("web"), commodity("dear", 300))
    scenario["network"]["nodes"] += [{"id": "x"}, {"id": "y", "availability": "down"}]
    routes = [
        {"commodity": id, "nodes": ["a", via, "d"], "links": [f"a{via}", f"{via}d"]}
        | {"assignments": [{"function": "fw", "node": via, "hop": 1}]}
        for id, via in (("web", "b"), ("dear", "c"))
    ]

    def outcome(*commands):
        client.adopt({"network": {"nodes": [{"id": "none"}]}}, {}, replace=True)
        revision = client.adopt(scenario, {"routes": routes}).revision
        replies = [chainplace(*command, "--json").json for command in commands]
        state = client.get_state()
        assert state.revision == revision + 1
        for rejection in state.placement.rejections:
            rejection.message = rejection.message.replace(f"revision {state.revision}", "")
        return [reply["changes"] for reply in replies], state.scenario, state.placement

    [direct], *expected = outcome(arguments)
    [planned, applied], *found = outcome([*arguments, "--save", "p.json"], ["apply", "p.json"])
    assert found == expected
    assert applied["steps"] == planned["steps"] == direct["steps"]
    assert applied["interrupted"] == planned["interrupted"]


def test_a_swap_keeps_its_steps(chainplace, client, live):
    live("swap-cores")
    before = client.get_state()
    assert "chainplace apply 'a plan'" in chainplace("place", "--save", "a plan").out
    steps = json.loads(Path("a plan").read_text())["steps"]
    assert "Moves" in chainplace("apply", "a plan", "--dry-run").out
    assert client.get_state() == before
    assert chainplace("apply", "a plan").code == 0
    with client.watch(before.revision) as events:
        assert list(next(events).changes.steps) == [pb.Step(**step) for step in steps] != []


def test_a_plan_is_refused_once_the_state_has_moved_on(chainplace, client):
    chainplace("remove", "web", "--save", "p.json")
    client.add_commodity(commodity("x"))
    before = client.get_state()
    for more in [], ["--request-id", "stale plan"]:
        result = chainplace("apply", "p.json", *more)
        assert result.code == 5 and "the state has moved on" in result.err
    assert client.get_state() == before


def test_a_plan_is_for_one_daemon(chainplace, start_daemon):
    ours, theirs = (("--server", start_daemon().address) for _ in range(2))
    for name in "web", "mail":
        Path(f"{name}.json").write_text(json.dumps(diamond(commodity(name))))
    chainplace("place", "web.json", "--save", "first.json", *ours)
    assert chainplace("apply", "first.json", *ours).code == 0
    chainplace("remove", "web", "--save", "p.json", *ours)
    for revision in 0, 1:
        for more in [], ["--request-id", "r"]:
            result = chainplace("apply", "p.json", *theirs, *more)
            assert result.code == 5 and "another daemon" in result.err
        assert chainplace("state", "--json", *theirs).json["revision"] == str(revision)
        chainplace("place", "mail.json", *theirs)


def test_a_repeated_apply_happens_once(chainplace, client, shared_daemon):
    chainplace("add", *MAIL, "1", "--save", "p.json")
    revision = client.get_state().revision
    with Relay(shared_daemon.address) as relay:
        relay.lose_reply_with = b"mail"
        lost = chainplace("apply", "p.json", "--server", relay.address, "--retry", "0")
    assert lost.code == 6 and relay.lost_replies == 1
    again = chainplace("apply", "p.json")
    assert again.code == 5 and "applied already" in again.err
    client.remove_commodity("mail")
    request_id = lost.err.partition("--request-id ")[2].split()[0]
    repeat = chainplace("apply", "p.json", "--request-id", request_id, "--json")
    assert (repeat.code, repeat.json["revision"]) == (0, str(revision + 1))
    assert client.get_state().revision == revision + 2


def test_no_plan_is_saved_if_a_write_comes_between(chainplace, client, monkeypatch):
    remove = Client.remove_commodity

    def after_another_write(*arguments, **keywords):
        client.add_commodity(commodity("meanwhile"))
        return remove(*arguments, **keywords)

    monkeypatch.setattr(Client, "remove_commodity", after_another_write)
    result = chainplace("remove", "web", "--save", "p.json")
    assert result.code == 5 and "no plan was saved" in result.err
    assert not Path("p.json").exists()


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text[:-3], "the file ends too early"),
        (lambda text: text.replace('"plan_format": 1', '"plan_format": 2'), "reads only 1"),
        (lambda text: text.replace('"plan_format": 1,', ""), "not a plan"),
        (lambda text: text.replace('"withdraw"', '"steer"'), "has changed since it was saved"),
        (lambda text: text.replace('digest": "', 'digest": "0'), "has changed since it was saved"),
        (lambda text: text.replace('"withdraw"', '"drop"'), '"drop" is not a field of Step'),
    ],
)
def test_a_damaged_plan_is_refused(chainplace, client, edit, message):
    before, plan = client.get_state(), Path("p.json")
    chainplace("remove", "web", "--save", plan)
    plan.write_text(edit(plan.read_text()))
    result = chainplace("apply", plan)
    assert result.code == 2 and message in result.err
    assert client.get_state() == before


def test_a_plan_survives_being_saved_again_by_an_editor(chainplace):
    plan = Path("p.json")
    chainplace("add", *MAIL, "1", "--id", "Besanc\u0327on", "--save", plan)
    assert "give it to chainplace apply" in chainplace("adopt", plan).err
    text = json.dumps(json.loads(plan.read_text()), sort_keys=True, indent="\t")
    plan.write_text(text, encoding="utf-16", newline="\r\n")
    assert chainplace("apply", plan).code == 0


@pytest.mark.parametrize(
    ("target", "code", "message"),
    [("s.json", 2, "would replace the input"), ("-", 2, "give a file"), ("no/p.json", 1, "no: No")],
)
def test_a_bad_place_for_the_plan_is_refused(chainplace, target, code, message):
    text = json.dumps(diamond(commodity("web")))
    Path("s.json").write_text(text)
    result = chainplace("place", "s.json", "--save", target)
    assert result.code == code and message in result.err
    assert Path("s.json").read_text() == text


def test_plans_and_exports_keep_positions_that_are_off_the_globe(chainplace, client):
    network = client.get_state().scenario.network
    network.nodes[0].MergeFrom(pb.Node(latitude=500, longitude=-1e6))
    client.update_network(network)
    chainplace("export", "backup.json")
    chainplace("remove", "web", "--save", "p.json")
    assert chainplace("apply", "p.json").code == chainplace("adopt", "backup.json").code == 0
    assert client.get_state().scenario.network == network


def test_a_rejected_update_has_nothing_to_save(chainplace, client):
    client.add_commodity(commodity("big", 2000), keep_waiting=True)
    result = chainplace("lock", "big", "--save", "p.json")
    assert result.code == 3 and "nothing to save" in result.out
    assert not Path("p.json").exists()
