"""Labels are kept as they came, and a change of them disturbs nothing."""

import pytest

from chainplace.v1 import placement_pb2 as pb
from chainplace_client import apply_event
from tests.support.api import adopt_detours, commodity, network, reason_of, route

AT_THE_LIMITS = {f"{number:02}": "" for number in range(62)} | {"k" * 253: "é" * 512, "<b>\n": "\0"}
RPCS = ["UpdateCommodity", "ChangeCommodities", "Place", "UpdateNetwork", "Reoptimize"]


def labelled(kind, labels):
    scenario = pb.Scenario(network=network("ab", "bc"), commodities=[commodity("x")])
    getattr(scenario if kind == "commodities" else scenario.network, kind)[0].labels.update(labels)
    return scenario


def relabelling(rpc, scenario):
    """The fields of a write that changes only labels. `scenario` gets them too."""
    if rpc in ("UpdateNetwork", "Reoptimize", "Place"):
        scenario.network.nodes[0].labels["rack"] = "4"
        scenario.network.functions[0].labels["image"] = "fw:2"
    changed = {"UpdateCommodity": 1, "ChangeCommodities": None, "Place": None}.get(rpc, 0)
    for each in scenario.commodities[:changed]:
        each.labels["vlan"] = "7"
    return {
        "UpdateCommodity": {"commodity": scenario.commodities[0]},
        "ChangeCommodities": {"update": scenario.commodities, "all_or_nothing": True},
        "Place": {"scenario": scenario},
    }.get(rpc, {"network": scenario.network})


@pytest.mark.parametrize("kind", ["nodes", "links", "functions", "commodities"])
def test_labels_come_back_up_to_their_limits_and_are_refused_past_them(api, kind):
    scenario = labelled(kind, AT_THE_LIMITS)
    api.Adopt(scenario=scenario)
    assert api.GetState().scenario == scenario
    for labels, reason in [
        (AT_THE_LIMITS | {"more": ""}, "TOO_MANY"),
        ({"": "x"}, "EMPTY_ID"),
        ({"é" * 127: ""}, "TOO_LONG"),
        ({"k": "v" * 1025}, "TOO_LONG"),
    ]:
        error = api.refusal("Adopt", scenario=labelled(kind, labels))
        assert reason_of(error) == reason and f"{kind}[0].labels" in error.details()


def test_the_order_of_labels_is_no_change_and_no_other_request(api):
    orders = list(AT_THE_LIMITS.items()), list(AT_THE_LIMITS.items())[::-1]
    ours, theirs = (labelled("links", dict(each)) for each in orders)
    first = api.Adopt(scenario=ours, request_id="labels")
    assert api.Adopt(scenario=theirs, request_id="labels") == first
    assert api.Adopt(scenario=theirs).revision == first.revision


@pytest.mark.parametrize("rpc", RPCS)
def test_a_change_of_labels_is_a_revision_that_moves_nothing(api, rpc):
    """Any solve or repair would serve the first, and a solve would move the second."""
    demand = [commodity("waits"), commodity("dear"), commodity("locked", locked=True)]
    scenario = pb.Scenario(network=network("ab", "bc", "ac"), commodities=demand)
    api.Adopt(scenario=scenario, placement={"routes": [route(c.id, "abc") for c in demand[1:]]})
    before = api.GetState()
    reply = getattr(api, rpc)(**relabelling(rpc, scenario))
    after = api.GetState()
    assert reply.revision == after.revision == before.revision + 1 and not reply.changes.steps
    assert (after.scenario, after.placement) == (scenario, before.placement)
    stream = api.Watch(after_revision=before.revision)
    assert apply_event(before, next(stream)) == after
    stream.cancel()


@pytest.mark.parametrize("rpc", ["UpdateCommodity", "ChangeCommodities", "UpdateNetwork"])
@pytest.mark.parametrize("brings_changes", [False, True])
def test_a_change_of_labels_does_not_spoil_a_running_solve(api, during_solve, rpc, brings_changes):
    adopt_detours(api, {"x": 100, "y": 200})
    sent, expected = api.GetState().scenario, api.GetState().scenario
    fields = relabelling(rpc, api.GetState().scenario)
    relabelling(rpc, expected)
    for each in (sent, expected) if brings_changes else ():
        each.commodities[0].bandwidth_mbps = 150
        each.commodities[0].labels["owner"] = each.network.nodes[0].labels["owner"] = "ops"
    request = {"scenario": sent} if brings_changes else {}
    reply = during_solve(lambda: getattr(api, rpc)(**fields), **request).result()
    assert [each.links for each in reply.placement.routes] == [["ac"]] * 2
    assert reply.report.termination == pb.TERMINATION_OPTIMAL and reply.report.gap == 0
    assert api.GetState().scenario == expected


def test_networks_merge_in_their_risks_and_resources(api, during_solve):
    api.hold(network("ab", "bc"), commodity("x"))
    ours, theirs, both = (network("ab", "bc") for _ in range(3))
    for each in (ours, both):
        each.nodes[0].resources["gpus"] = 1
        each.links[0].risks.append("duct")
    for each in (theirs, both):
        each.nodes[0].resources["memory_gib"] = 0
        each.links[0].labels["circuit"] = ""
    during_solve(lambda: api.UpdateNetwork(network=theirs), "Reoptimize", network=ours).result()
    assert api.GetState().scenario.network == both
