"""Replies, resources, exclusions and diverse groups."""

import math

import pytest
from google.protobuf.json_format import ParseDict
from grpc import StatusCode

from chainplace.v1 import placement_pb2 as pb
from tests.support.api import (
    DOWN,
    DRAINING,
    UP,
    by_commodity,
    commodity,
    ids,
    link,
    network,
    reason_of,
    route,
)
from tests.support.replay import assert_safe_steps
from tests.support.scenarios import scenario_dict

# The cheapest path, s-a-b-t, leaves no second one.
TRAP = network("sa", "ab", "bt", link("sb", cost=3), link("at", cost=3))
PAIR = [commodity(name, "st", diverse_group="g") for name in "xy"]
THREE_WAYS = network("ac", "ab", "bc", link("ad", cost=2), link("dc", cost=2))


def paths(api):
    return {each.commodity: "".join(each.nodes) for each in api.checked_state().placement.routes}


def member(name, **more):
    return commodity(name, diverse_group="g", **more)


def with_memory(**gib):
    made = network("ab", "bc")
    made.functions[0].resources.update({"memory_gib": 8, "gpus": 0})
    for node in made.nodes:
        node.resources["memory_gib"] = gib.get(node.id, 0)
    return made


def test_replies_load_the_way_back_and_count_when_rejected(api):
    first = commodity("x", return_mbps=950, chain=["fw"])
    _, second = api.hold(network("ab", "bc"), first, commodity("y", mbps=1, return_mbps=60))
    state = api.checked_state()
    assert [(use.forward_mbps, use.reverse_mbps) for use in state.link_use] == [(100, 950)] * 2
    assert [(each.count, each.load_mbps) for each in state.placement.instances] == [(2, 1050)]
    assert state.placement.rejected_mbps == second.changes.rejected_mbps == 61
    assert "for replies" in second.rejection.message


def test_a_change_of_the_replies_alone_is_steered(api):
    api.hold(network("ab", "bc"), commodity("x"))
    (step,) = api.UpdateCommodity(commodity=commodity("x", return_mbps=5)).changes.steps
    assert step.steer == ["x"]


def test_make_room_moves_what_is_in_the_way_of_replies(api):
    api.hold(network("ab", "bc", "ac"), commodity("x", mbps=1, return_mbps=900))
    new = commodity("new", "ca", 500, avoid_nodes=["b"])
    api.AddCommodity(commodity=new, options={"make_room": 1})
    assert paths(api) == {"x": "abc", "new": "ca"}


def test_resources_are_kept_shown_and_named_when_short(api, shared_daemon):
    demand = [commodity(name, ends, 900, chain=["fw"]) for name, ends in (("x", "ac"), ("y", "ca"))]
    _, second = api.hold(with_memory(b=12), *demand)
    assert (
        second.rejection.reason == pb.REASON_RESOURCES and "memory_gib" in second.rejection.message
    )
    assert [dict(use.resources_used) for use in api.GetState().node_use] == [
        {},
        {"memory_gib": 8},
        {},
    ]
    labels = {"node": "b", "resource": "memory_gib"}
    assert shared_daemon.metric("chainplace_resources_used", **labels) == 8
    assert shared_daemon.metric("chainplace_resources", **labels) == 12
    assert ids(api.UpdateNetwork(network=with_memory(b=16)).changes.routes) == ["y"]


def test_make_room_frees_a_resource(api):
    on = with_memory(b=8, c=8)
    on.functions[1].resources["memory_gib"] = 8
    scenario = {"network": on, "commodities": [commodity("x", chain=["fw"])]}
    api.Adopt(scenario=scenario, placement={"routes": [route("x", "abc", fw="b")]})
    reply = api.AddCommodity(
        commodity=commodity("y", "ab", chain=["nat"]), options={"make_room": 1}
    )
    assert reply.HasField("route") and not reply.changes.interrupted


def test_an_exclusion_holds_in_a_repair_and_is_named(api):
    api.hold(network("ab", "bc", "ac"), commodity("x", avoid_nodes=["b"]))
    assert api.SetAvailability(links=["ac"], availability=DRAINING).remaining == ["x"]
    (rejection,) = api.SetAvailability(links=["ac"], availability=DOWN).changes.rejections
    assert rejection.reason == pb.REASON_UNREACHABLE and 'avoids node "b"' in rejection.message


@pytest.mark.parametrize("rpc", ["UpdateNetwork", "Reoptimize"])
@pytest.mark.parametrize(("kind", "part"), [("node", "d"), ("link", "cd")])
def test_a_network_must_keep_what_is_avoided(api, rpc, kind, part):
    api.hold(network("ab", "bc", "cd"), commodity("x", **{f"avoid_{kind}s": [part]}))
    error = api.refusal(rpc, network=network("ab", "bc"))
    assert reason_of(error) == f"{kind.upper()}_IN_USE"
    assert f'network.{kind}s: "{part}" is missing' in error.details()
    assert f"avoid_{kind}s" in error.details()


@pytest.mark.parametrize(
    ("fields", "field", "reason"),
    [
        ({"avoid_nodes": ["a", "z"]}, "avoid_nodes[1]", "UNKNOWN_NODE"),
        ({"avoid_links": ["z"]}, "avoid_links[0]", "UNKNOWN_LINK"),
        ({"avoid_nodes": ["b"] * 5001}, "avoid_nodes", "TOO_MANY"),
        ({"priority": 8}, "priority", "OUT_OF_RANGE"),
        ({"priority": 2**32 - 1}, "priority", "OUT_OF_RANGE"),
        *[
            ({"return_mbps": bad}, "return_mbps", "OUT_OF_RANGE")
            for bad in (-1, math.nan, math.inf, 1e-7)
        ],
        ({"diverse_group": "é" * 127}, "diverse_group", "TOO_LONG"),
    ],
)
def test_a_bad_commodity_is_refused_by_its_field(api, fields, field, reason):
    api.hold(on := network("ab", "bc"))
    bad = commodity("x", **fields)
    for rpc, request, path in [
        ("AddCommodity", {"commodity": bad}, "commodity"),
        ("ChangeCommodities", {"add": [bad]}, "add[0]"),
        ("Place", {"scenario": {"network": on, "commodities": [bad]}}, "scenario.commodities[0]"),
    ]:
        error = api.refusal(rpc, **request)
        assert (error.code(), reason_of(error)) == (StatusCode.INVALID_ARGUMENT, reason)
        assert error.details().startswith(f"{path}.{field}: ")


@pytest.mark.parametrize(
    ("kind", "fields", "field", "reason"),
    [
        (
            "nodes",
            {"resources": dict.fromkeys("123456789", 1)},
            'resources["9"]',
            "TOO_MANY_RESOURCES",
        ),
        ("functions", {"resources": {"r" * 254: 1}}, 'resources["rrr', "TOO_LONG"),
        ("links", {"risks": [""]}, "risks[0]", "EMPTY_ID"),
        ("links", {"risks": ["duct", "r" * 254]}, "risks[1]", "TOO_LONG"),
        ("links", {"risks": map(str, range(65))}, "risks", "TOO_MANY"),
    ],
)
def test_a_bad_network_is_refused_by_its_field(api, kind, fields, field, reason):
    bad = network("ab")
    part = getattr(bad, kind)[0]
    part.MergeFrom(type(part)(**fields))
    error = api.refusal("UpdateNetwork", network=bad)
    assert reason_of(error) == reason and error.details().startswith(f"network.{kind}[0].{field}")


@pytest.mark.parametrize("algorithm", ["ALGORITHM_AUTO", "ALGORITHM_GREEDY"])
@pytest.mark.parametrize("rpc", ["ChangeCommodities", "Place"])
def test_a_pair_is_found_where_the_cheapest_path_leaves_no_second(api, rpc, algorithm):
    api.hold(TRAP)
    fields = (
        {"scenario": {"network": TRAP, "commodities": PAIR}} if rpc == "Place" else {"add": PAIR}
    )
    getattr(api, rpc)(**fields, options={"algorithm": algorithm})
    assert sorted(paths(api).values()) == ["sat", "sbt"]


def test_a_second_member_moves_the_first_only_with_make_room(api):
    api.hold(TRAP, PAIR[0])
    before, rejection = api.GetState(), api.AddCommodity(commodity=PAIR[1]).rejection
    assert rejection.reason == pb.REASON_DIVERSITY and 'with "x"' in rejection.message
    reply = api.AddCommodity(commodity=PAIR[1], options={"make_room": 1})
    assert sorted(paths(api).values()) == ["sat", "sbt"] and not reply.changes.interrupted
    assert_safe_steps(before, api.GetState(), reply.changes)


@pytest.mark.parametrize("options", [{}, {"preempt": True}])
@pytest.mark.parametrize("priority", [0, 3])
def test_members_that_wait_are_routed_together(api, priority, options):
    api.hold(TRAP)
    api.SetAvailability(nodes=["t"], availability=DOWN)
    pair = [PAIR[0], commodity("y", "st", diverse_group="g", priority=priority)]
    api.ChangeCommodities(add=pair, keep_waiting=True)
    api.SetAvailability(nodes=["t"], availability=UP, options=options)
    assert sorted(paths(api).values()) == ["sat", "sbt"]


def test_a_pair_preempts_together(api):
    api.hold(TRAP, commodity("bulk", "sb", 1000, avoid_nodes=["a"]))
    pair = [commodity(name, "st", diverse_group="g", priority=1) for name in "xy"]
    api.ChangeCommodities(add=pair, options={"preempt": True})
    assert sorted(paths(api).values()) == ["sat", "sbt"]


def test_a_higher_member_preempts_a_lower_one(api):
    api.hold(network("ab", "bc"), member("x"))
    reply = api.AddCommodity(commodity=member("y", priority=1), options={"preempt": True})
    assert by_commodity(reply.changes.rejections)["x"].reason == pb.REASON_PREEMPTED


@pytest.mark.parametrize("state", [DOWN, DRAINING])
def test_a_repair_moves_only_the_broken_member_and_clear_of_the_other(api, state):
    api.hold(THREE_WAYS, member("x"), member("y"))
    assert ids(api.SetAvailability(links=["ac"], availability=state).changes.routes) == ["x"]
    assert paths(api) == {"x": "adc", "y": "abc"}


@pytest.mark.parametrize(
    ("younger", "moved"), [({}, "y"), ({"priority": 1}, "x"), ({"locked": True}, "x")]
)
def test_of_two_that_come_to_clash_the_locked_higher_or_older_stays(api, younger, moved):
    api.hold(THREE_WAYS, member("x"), member("y", **younger))
    on = api.GetState().scenario.network
    for each in on.links[:2]:
        each.risks.append("duct")
    assert ids(api.UpdateNetwork(network=on).changes.routes) == [moved]
    assert paths(api)[moved] == "adc"

    api.hold(THREE_WAYS, commodity("x"), commodity("y", **younger))
    reply = api.ChangeCommodities(update=[member("y", **younger), member("x")])
    assert ids(reply.changes.routes) == [moved]


def test_a_rejection_names_members_in_one_order_whatever_came_before(api):
    api.hold(network("ab", "bc", "ac"), member("x"), member("y"))
    third = commodity("z", "ba", diverse_group="g")
    before = api.AddCommodity(commodity=third).rejection
    assert '"x"' in before.message and '"y"' in before.message
    api.RemoveCommodity(id="x", dry_run=True)
    assert api.AddCommodity(commodity=third).rejection == before


def test_broken_members_count_towards_max_moves(api):
    api.hold(THREE_WAYS, member("x"), member("y"))
    other = network("ae", "ec", "af", "fc")
    scenario = {"network": other, "commodities": [member("x"), member("y"), commodity("z")]}
    reply = api.Place(scenario=scenario, replace=True, options={"max_moves": 0})
    assert ids(reply.placement.routes) == ["z"]


def test_adopt_refuses_members_that_share_a_link(api):
    scenario = {"network": THREE_WAYS, "commodities": [member("x"), member("y")]}
    placement = {"routes": [route("x", "ac"), route("y", "ac")]}
    assert (
        reason_of(api.refusal("Adopt", scenario=scenario, placement=placement)) == "INVALID_ROUTE"
    )


def test_a_scenario_with_every_rule_is_placed_and_restored(api):
    scenario = ParseDict(scenario_dict("geant-service-200"), pb.Scenario())
    api.Place(scenario=scenario, options={"algorithm": "ALGORITHM_GREEDY"})
    state = api.checked_state()
    assert state.scenario == scenario
    api.hold({})
    assert api.Adopt(scenario=scenario, placement=state.placement).placement == state.placement
