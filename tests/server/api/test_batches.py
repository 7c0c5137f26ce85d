"""ChangeCommodities."""

import pytest
from grpc import StatusCode

from chainplace.v1 import placement_pb2 as pb
from tests.support.api import commodity, detail, ids, link, network, reason_of, scenario_message
from tests.support.live import adopt_live, links_of, write

VOICE = commodity("voice", "ab", 700, max_latency_ms=5)


def change(api, **fields):
    return write(api, "ChangeCommodities", **fields)


def test_a_batch_is_one_revision_and_uses_the_room_that_it_frees(api):
    *_, last = api.hold(network("ac"), commodity("x", mbps=600), commodity("y", mbps=300))
    adds = [commodity("q", mbps=400), commodity("p", mbps=100)]
    reply = change(api, add=adds, update=[commodity("y", mbps=500)], remove=["x"])
    assert (reply.revision, ids(reply.routes)) == (last.revision + 1, ["q", "p", "y"])
    assert (list(links_of(api)), reply.cost.total) == (["y", "q", "p"], 1000)
    assert change(api).revision == reply.revision


def test_adds_are_placed_together(api):
    [bulk] = adopt_live(api, "one-move").scenario.commodities
    api.RemoveCommodity(id="bulk")
    in_turn = api.ChangeCommodities(
        add=[bulk, VOICE], options={"algorithm": pb.ALGORITHM_GREEDY}, dry_run=True
    )
    assert ids(in_turn.rejections) == ["voice"]
    assert not change(api, add=[bulk, VOICE]).rejections


def test_adds_share_an_instance_that_none_would_choose_alone(api):
    line = network("ab", "bc")
    line.functions[0].cost_at["c"] = 9
    api.hold(line)
    adds = [commodity("x", chain=["fw"]), commodity("y", "ab", chain=["fw"])]
    assert change(api, add=adds).cost.functions == 10  # And not 9 + 10.


def test_a_batch_costs_no_more_than_its_adds_in_turn(api):
    scenario = scenario_message("geant-100-scarce-links")
    in_turn = api.hold(scenario.network, *scenario.commodities)[-1].changes
    api.hold(scenario.network)
    together = change(api, add=scenario.commodities, keep_waiting=True).changes
    assert (together.rejected_mbps, together.cost.total) <= (
        in_turn.rejected_mbps,
        in_turn.cost.total,
    )


@pytest.mark.parametrize("keep_waiting", [False, True])
def test_a_rejected_update_keeps_its_room_and_a_rejected_add_may_wait(api, keep_waiting):
    api.hold(network("ac"), commodity("x", mbps=600))
    fields = {
        "add": [commodity("y", mbps=500), commodity("z", mbps=400)],
        "keep_waiting": keep_waiting,
    }
    reply = change(api, update=[commodity("x", mbps=1001)], **fields)
    assert (ids(reply.routes), ids(reply.rejections)) == (["z"], ["y", "x"])
    state = api.GetState()
    assert state.scenario.commodities[0].bandwidth_mbps == 600
    assert state.placement.rejections == reply.rejections[:keep_waiting]


def test_all_or_nothing_leaves_even_the_removes_undone(api):
    api.hold(network("ac"), commodity("x"))
    before = api.GetState()
    adds = [commodity("y"), commodity("z", mbps=2000)]
    reply = change(api, add=adds, remove=["x"], all_or_nothing=True, keep_waiting=True)
    assert (reply.declined, reply.routes, ids(reply.rejections)) == (True, [], ["z"])
    assert (api.GetState(), reply.cost) == (before, before.placement.cost)


@pytest.mark.parametrize("hitless", [False, True])
def test_two_updates_that_swap_are_rejected_if_hitless(api, hitless):
    api.hold(network("ab", "ac"), commodity("x", "ab", 800), commodity("y", "ac", 800))
    swapped = [commodity("x", "ac", 800), commodity("y", "ab", 800)]
    reply = change(api, update=swapped, options={"hitless": hitless})
    assert (len(reply.rejections), len(reply.changes.interrupted)) == (
        (2, 0) if hitless else (0, 1)
    )


@pytest.mark.parametrize("hitless", [False, True])
def test_one_update_grows_into_the_room_of_one_that_shrinks(api, hitless):
    api.hold(network("ac"), commodity("x", mbps=200), commodity("y", mbps=800))
    rates = [commodity("x", mbps=800), commodity("y", mbps=200)]
    reply = change(api, update=rates, options={"hitless": hitless})
    assert reply.changes.steps == [pb.Step(steer=["y"]), pb.Step(steer=["x"])]


def test_a_batch_makes_room_if_it_may(api):
    adopt_live(api, "one-move")
    assert ids(change(api, add=[VOICE]).rejections) == ["voice"]
    assert ids(change(api, add=[VOICE], options={"make_room": 1}).changes.routes) == [
        "bulk",
        "voice",
    ]


@pytest.mark.parametrize(
    ("fields", "at", "status"),
    [
        ({"add": [commodity("y"), commodity("z", "aq")]}, "add[1].destination", "INVALID_ARGUMENT"),
        ({"update": [commodity("x", mbps=-1)]}, "update[0].bandwidth_mbps", "INVALID_ARGUMENT"),
        ({"add": [commodity("y"), commodity("y")]}, "add[1].id", "INVALID_ARGUMENT"),
        ({"update": [commodity("x")], "remove": ["x"]}, "remove[0]", "INVALID_ARGUMENT"),
        ({"remove": ["x", ""]}, "remove[1]", "INVALID_ARGUMENT"),
        ({"add": [commodity("y"), commodity("x")]}, "add[1].id", "ALREADY_EXISTS"),
        ({"update": [commodity("x"), commodity("y")]}, "update[1].id", "NOT_FOUND"),
        ({"remove": ["x", "y"]}, "remove[1]", "NOT_FOUND"),
        ({"add": [commodity("y", chain=["fw"] * 33)]}, "add[0].chain", "RESOURCE_EXHAUSTED"),
    ],
)
def test_a_bad_entry_is_named_by_its_index(api, fields, at, status):
    api.hold(network(link("ac")), commodity("x"))
    error = api.refusal("ChangeCommodities", **fields)
    assert (error.code(), error.details().split(": ")[0]) == (StatusCode[status], at)
    if status == "INVALID_ARGUMENT":
        assert detail(error).field_violations[0].field == at


@pytest.mark.parametrize("algorithm", [pb.ALGORITHM_ILP, pb.ALGORITHM_LP_HEURISTIC])
def test_the_papers_programs_refuse_a_batch(api, algorithm):
    error = api.refusal("ChangeCommodities", options={"algorithm": algorithm})
    assert reason_of(error) == "UNSUPPORTED_BY_ALGORITHM"


OPTIONS = pytest.mark.parametrize(
    "options", [{}, {"hitless": True}, {"preempt": True}, {"algorithm": pb.ALGORITHM_GREEDY}]
)


@OPTIONS
@pytest.mark.parametrize("locked", [False, True])
def test_an_update_leaves_its_route_so_that_its_new_mate_has_one(api, options, locked):
    trap = network("sa", "ab", "bt", link("sb", cost=5), link("at", cost=5))
    api.hold(trap, commodity("x", "st", locked=locked))
    x, y = (commodity(name, "st", diverse_group="g", locked=locked) for name in "xy")
    reply = change(api, update=[x], add=[y], options=options)
    assert ids(reply.rejections) == (["y"] if locked else [])
    assert not reply.changes.interrupted


@OPTIONS
def test_a_low_update_does_not_take_the_room_of_a_high_add(api, options):
    api.hold(network("ac"), commodity("low", mbps=400), commodity("other", mbps=300))
    updates = [commodity("low", mbps=800), commodity("other", mbps=100)]
    adds = [commodity("high", mbps=500, priority=7)]
    reply = change(api, update=updates, add=adds, options=options)
    assert ids(reply.rejections) == ["low"]
    assert list(links_of(api)) == ["low", "other", "high"]
