"""The service model through the client and the command, on a real daemon."""

import json
from pathlib import Path

import pytest

from chainplace.v1 import placement_pb2 as pb
from chainplace_client import InvalidArgumentError
from tests.support.clients import commodity, diamond

HOSTILE = "[bold]x[/bold] :smile: \x1b[31m"
SHOWN = "[bold]x[/bold] :smile: \\x1b[31m"


def words(result):
    return " ".join(result.out.split())


def full_scenario():
    fields = {"return_mbps": "0.05G", "priority": 7, "diverse_group": HOSTILE}
    labels = {"labels": {"vlan": "010", "note": HOSTILE, "empty": "", "e\u0301": " \n"}}
    scenario = diamond(
        commodity("one", avoid_nodes=["c"], avoid_links=["ac"], **fields, **labels),
        commodity("two", **fields),
        commodity("three", 10, **fields | {"priority": 0}),
    )
    network = scenario["network"]
    for node in network["nodes"][1:3]:
        node |= {"resources": {"memory_gib": 16, "gpus": 1}} | labels
    network["functions"][0] |= {"resources": {"memory_gib": 4, "gpus": 0}} | labels
    network["links"][0] |= {"risks": [HOSTILE]} | labels
    return scenario


@pytest.mark.parametrize(
    ("field", "value"), [("return_mbps", -1), ("priority", 8), ("labels", {"v": 1.10})]
)
def test_a_dict_with_a_bad_field(client, field, value):
    with pytest.raises(InvalidArgumentError) as error:
        client.add_commodity(commodity("new", **{field: value}))
    assert error.value.violations[0].field.startswith(f"commodity.{field}")


def test_options_set_add_and_drop_each_field(client, chainplace):
    def after(*options):
        result = chainplace("update", "--id", "web", *options)
        assert result.code == 0, result
        return client.get_commodity("web").commodity

    plain = client.get_commodity("web").commodity
    held = after(
        *("--return", "0.2G", "--priority", 5, "--diverse-group", "g", "--avoid-node", "b"),
        *("--avoid-link", "ab", "--label", "dn=cn=a, ou=b;c", "--label", "vlan=010"),
    )
    assert (held.return_mbps, held.priority, held.diverse_group) == (200, 5, "g")
    assert dict(held.labels) == {"dn": "cn=a, ou=b;c", "vlan": "010"}
    assert client.get_commodity("web").route.nodes == ["a", "c", "d"]
    held = after("--avoid-link", "bd", "--avoid-link", "ab", "--drop-label", "dn", "--label", "k=")
    assert (held.avoid_nodes, held.avoid_links, held.priority) == (["b"], ["ab", "bd"], 5)
    assert dict(held.labels) == {"vlan": "010", "k": ""}
    dropped = ("--return", "--diverse-group", "--avoid-node", "--avoid-link", "--label")
    assert after("--priority", 0, *(word for each in dropped for word in (each, "none"))) == plain


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("--priority", "high", "0, the lowest, to 7"),
        ("--return", "-1", "--return: "),
        ("--avoid-link", "nowhere", '--avoid-link: "nowhere"'),
        ("--label", "vlan", "key=value"),
        ("--label", "k=" + "v" * 1025, "1,024"),
        ("--drop-label", "vlan", '"vlan" is not a label'),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_option(chainplace, option, value, cause):
    result = chainplace("update", "--id", "web", option, value)
    assert result.code == 2 and cause in result.err


def test_all_is_shown_as_text(client, chainplace):
    revision = client.place(full_scenario(), replace=True).revision
    state, one, three = chainplace("state"), chainplace("show", "one"), chainplace("show", "three")
    for text in (
        f"one 7 50 {SHOWN} 0.00 a > b (fw) > d",
        "b 1 of 4 0 of 1 gpus, 4 of 16 memory_gib 1 fw",
        f"three 50 {SHOWN} diversity",
        "7 2 300 0 0 0 0 0 1 60",
        f"{SHOWN} 1: ab",
        f"note={SHOWN}; vlan=010",
    ):
        assert text in words(state)
    for text in ("Replies 50 Mbit/s", "Priority 7", "Avoids node c, link ac", f"note {SHOWN}"):
        assert text in words(one)
    assert f"{SHOWN}, with one, two" in three.out
    chainplace("update", "--id", "two", "--label", f"k={HOSTILE}")
    watched = chainplace("watch", "--after", revision, "--count", 1)
    assert f"two: 100 Mbit/s, 50 back, priority 7, group {SHOWN}, labels k={SHOWN}" in watched.out
    assert "\x1b" not in state.out + one.out + three.out + watched.out


def test_exports_plans_and_batches_keep_every_field(client, chainplace):
    client.place(full_scenario(), replace=True)
    held = client.get_state()
    assert chainplace("export", "saved.json").code == 0
    labels = json.loads(Path("saved.json").read_text())["scenario"]["commodities"][0]["labels"]
    assert list(labels) == ["empty", "e\u0301", "note", "vlan"]
    entry = commodity("new", return_mbps=5, priority=2, labels={"k": "1.10"})
    Path("batch.json").write_text(json.dumps({"add": [entry], "remove": ["two"]}))
    assert chainplace("batch", "batch.json", "--save", "plan.json").code == 0
    assert chainplace("apply", "plan.json").code == 0
    commodities = client.get_state().scenario.commodities
    assert commodities == [*held.scenario.commodities[::2], pb.Commodity(**entry)]
    assert chainplace("adopt", "saved.json", "--replace").code == 0
    restored = client.get_state()
    by_id = [{c.id: c for c in each.scenario.commodities} for each in (restored, held)]
    assert by_id[0] == by_id[1] and restored.scenario.network == held.scenario.network
    assert (restored.link_use, restored.node_use) == (held.link_use, held.node_use)


@pytest.mark.parametrize(
    "write",
    [
        "add --id new --from a --to d --bandwidth 950 --priority 3",
        "update --id voice --avoid-node c",
        "batch batch.json",
        "network network.json",
        "mark down --node c",
    ],
)
def test_a_write_preempts_only_if_asked_and_a_plan_says_whom(client, chainplace, write):
    client.add_commodity(commodity("voice", 950, priority=7))
    Path("batch.json").write_text(json.dumps({"add": [commodity("new", 950, priority=3)]}))
    network = diamond()["network"]
    network["links"][2]["bandwidth_mbps"] = 50
    Path("network.json").write_text(json.dumps(network))
    assert "preempted" not in chainplace(*write.split(), "--dry-run").out
    result = chainplace("--preempt", *write.split(), "--save", "plan.json")
    assert result.code == 0 and "Would be preempted 1: web" in words(result)
    assert client.get_commodity("web").HasField("route")
    assert "Preempted 1: web" in words(chainplace("apply", "plan.json"))
    assert client.get_commodity("web").rejection.reason == pb.REASON_PREEMPTED


def test_a_re_plan_preempts_for_what_waits(client, chainplace):
    urgent = commodity("urgent", 950, priority=7, avoid_nodes=["c"], chain=[])
    client.update_commodity(commodity("web", avoid_nodes=["c"]))
    client.add_commodity(urgent, keep_waiting=True)
    assert "Preempted" not in chainplace("place").out
    assert "Preempted 1: web" in words(chainplace("place", "--preempt"))
