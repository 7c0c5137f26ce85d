"""Priorities and preemption, in every write."""

import pytest

from chainplace.v1 import placement_pb2 as pb
from tests.support.api import (
    DOWN,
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

PREEMPT = {"preempt": True}
LINE = network("ab", "bc")
HIGH = commodity("high", mbps=600, priority=5)
ALGORITHMS = ["ALGORITHM_AUTO", "ALGORITHM_GREEDY", "ALGORITHM_ILP"]


def waiting(api):
    return {each.commodity: each.reason for each in api.checked_state().placement.rejections}


def full_line(api, *more):
    """Only `large` is enough for `HIGH` on its own."""
    demand = [
        commodity("locked", mbps=100, locked=True),
        commodity("small", mbps=100),
        commodity("large", mbps=600),
        commodity("middle", mbps=200, priority=1),
        *more,
    ]
    api.hold(LINE, *demand)
    return demand


def ways_to_bring_high(api):
    """Each sets the state up, and gives a write that would serve `HIGH`."""

    def add():
        full_line(api)
        return "AddCommodity", {"commodity": HIGH}

    def update():
        full_line(api, commodity("high", "ca", 1, priority=5))
        return "UpdateCommodity", {"commodity": HIGH}

    def batch():
        full_line(api)
        return "ChangeCommodities", {"add": [HIGH], "all_or_nothing": True}

    def rewire():
        full_line(api, HIGH)
        return "UpdateNetwork", {"network": network("ab", "bc", cores=5)}

    def retry():
        full_line(api, HIGH)
        return "SetAvailability", {"availability": UP}

    def replan():
        full_line(api, HIGH)
        return "Place", {}

    def place():
        return "Place", {"scenario": {"network": LINE, "commodities": [*full_line(api), HIGH]}}

    return {each.__name__: each for each in (add, update, batch, rewire, retry, replan, place)}


@pytest.mark.parametrize(
    ("way", "algorithm"),
    [(way, "ALGORITHM_AUTO") for way in ways_to_bring_high(None)]
    + [(way, each) for way in ("add", "replan", "place") for each in ALGORITHMS[1:]],
)
def test_only_preempt_takes_a_service_and_then_of_the_lowest_and_fewest(api, way, algorithm):
    rpc, fields = ways_to_bring_high(api)[way]()
    call, before = getattr(api, rpc), api.GetState()
    options = {"algorithm": algorithm, "time_limit_seconds": 5}
    assert not call(**fields, options=options, dry_run=True).changes.steps
    foretold = call(**fields, options=options | PREEMPT, dry_run=True)
    assert api.GetState() == before

    reply = call(**fields, options=options | PREEMPT)
    assert reply.changes == foretold.changes
    assert waiting(api) == {"large": pb.REASON_PREEMPTED}
    assert '"high" (priority 5, 600 Mbit/s)' in reply.changes.rejections[0].message
    assert reply.changes.steps[0].withdraw == ["large"] and not reply.changes.interrupted
    assert_safe_steps(before, api.GetState(), reply.changes)


def test_nothing_gives_way_in_vain_or_to_its_own_priority(api):
    full_line(api)
    before = api.GetState()
    for new in (
        commodity("x", mbps=901, priority=7),
        commodity("x", mbps=701, priority=1),
        commodity("x"),
    ):
        reply = api.AddCommodity(commodity=new, options=PREEMPT)
        assert reply.rejection.reason == pb.REASON_LINK_CAPACITY and api.GetState() == before


def test_the_preempted_keep_their_reason_until_they_are_served(api):
    full_line(api)
    (rejection,) = api.AddCommodity(commodity=HIGH, options=PREEMPT).changes.rejections
    api.SetAvailability(availability=UP)
    api.RemoveCommodity(id="small", retry_waiting=True)
    api.UpdateNetwork(network=network("ab", "bc", cores=9))
    api.Reoptimize()
    assert api.Place().placement.rejections == [rejection]
    assert ids(api.RemoveCommodity(id="high", retry_waiting=True).changes.routes) == ["large"]


@pytest.mark.parametrize(("make_room", "waits"), [(0, ["x", "y"]), (1, ["y"]), (2, [])])
def test_what_is_displaced_moves_as_far_as_make_room_allows(api, make_room, waits):
    api.hold(network("ab", "bc", "ac"), commodity("x", mbps=400), commodity("y", mbps=500))
    new = commodity("new", mbps=1000, priority=1, avoid_nodes=["b"])
    reply = api.AddCommodity(commodity=new, options={"make_room": make_room, **PREEMPT})
    assert list(waiting(api)) == waits and reply.route.links == ["ac"]
    assert not reply.changes.interrupted


def test_a_batch_that_declines_preempts_nothing(api):
    full_line(api)
    before = api.GetState()
    adds = [HIGH, commodity("huge", mbps=2000, priority=7)]
    reply = api.ChangeCommodities(add=adds, all_or_nothing=True, options=PREEMPT)
    assert reply.declined and ids(reply.rejections) == ["huge"] and api.GetState() == before


def test_a_place_that_would_preempt_declines_with_all_or_nothing(api):
    full_line(api, HIGH)
    reply = api.Place(all_or_nothing=True, options=PREEMPT)
    assert reply.declined and ids(reply.placement.rejections) == ["large"]
    assert list(waiting(api)) == ["high"]


def test_no_more_give_way_for_a_batch_than_its_end_needs(api):
    api.hold(LINE, commodity("small", mbps=200), commodity("large", mbps=800))
    adds = [commodity("first", mbps=200, priority=7), commodity("second", mbps=500, priority=6)]
    api.ChangeCommodities(add=adds, options=PREEMPT)
    assert list(waiting(api)) == ["large"]


def test_a_batch_serves_a_small_high_priority_before_a_large_low_one(api):
    api.hold(LINE)
    adds = [commodity("bulk", mbps=1000), commodity("voice", mbps=0.064, priority=1)]
    assert ids(api.ChangeCommodities(add=adds).routes) == ["voice"]


@pytest.mark.parametrize("options", [{}, {"hitless": True}, {"make_room": 2}, PREEMPT])
def test_shrunk_capacity_and_repairs_go_by_priority_and_then_age(api, options):
    demand = [commodity(f"c{n}", mbps=250, priority=p) for n, p in enumerate((0, 2, 2, 7))]
    api.hold(network(link("ac"), link("ab", 250), "bc"), *demand)
    api.UpdateNetwork(network=network(link("ac", 250), link("ab", 250), "bc"), options=options)
    routes = api.GetState().placement.routes
    assert {each.commodity: each.links for each in routes} == {"c1": ["ab", "bc"], "c3": ["ac"]}
    assert pb.REASON_PREEMPTED not in waiting(api).values()
    api.RemoveCommodity(id="c3", retry_waiting=True)
    assert list(waiting(api)) == ["c0"]


@pytest.mark.parametrize(("way_out", "waits"), [("be", ["low"]), ("ae", [])])
def test_a_hitless_repair_clears_a_broken_lower_route_out_of_the_way(api, way_out, waits):
    def with_both_at(mbps):
        return network("ab", "bc", "ed", way_out, link("ac", mbps), link("bd", mbps))

    api.Adopt(
        scenario={
            "network": with_both_at(1000),
            "commodities": [commodity("low", "ad", 900), HIGH],
        },
        placement={"routes": [route("low", "abd"), route("high", "ac")]},
    )
    before = api.GetState()
    reply = api.UpdateNetwork(network=with_both_at(1), options={"hitless": True})
    assert list(waiting(api)) == waits and not reply.changes.interrupted
    assert_safe_steps(before, api.GetState(), reply.changes)


@pytest.mark.parametrize("preempt", [False, True])
def test_an_outage_takes_an_intact_route_only_with_preempt(api, preempt):
    api.hold(network("ab", "bc", "ac"), HIGH, commodity("bulk", mbps=900))
    api.SetAvailability(links=["ac"], availability=DOWN, options={"preempt": preempt})
    expected = {"bulk": pb.REASON_PREEMPTED} if preempt else {"high": pb.REASON_LINK_CAPACITY}
    assert waiting(api) == expected


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("preempt", [False, True])
def test_reoptimize_takes_an_intact_host_only_with_preempt(api, algorithm, preempt):
    demand = [commodity("high", chain=["fw"], priority=5), commodity("low", chain=["nat"])]
    api.Adopt(
        scenario={"network": network("ab", "bc", cores=1), "commodities": demand},
        placement={"routes": [route("high", "abc", fw="b"), route("low", "abc", nat="c")]},
    )
    options = {"algorithm": algorithm, "preempt": preempt}
    api.Reoptimize(network=network("ab", "bc", cores={"c": 1}), options=options)
    assert waiting(api) == ({"low": pb.REASON_PREEMPTED} if preempt else {"high": pb.REASON_CORES})


def test_preempt_does_not_stand_in_for_replace(api):
    full_line(api)
    error = api.refusal("Place", scenario={"network": LINE, "commodities": [HIGH]}, options=PREEMPT)
    assert reason_of(error) == "REPLACE_NEEDED"


def test_a_victim_stays_if_what_it_gave_way_to_is_removed_during_the_solve(api, during_solve):
    full_line(api, HIGH)
    reply = during_solve(lambda: api.RemoveCommodity(id="high"), options=PREEMPT).result()
    assert not reply.changes.steps and not waiting(api)


def test_a_preemption_survives_a_write_elsewhere_during_the_solve(api, during_solve):
    full_line(api, HIGH)
    late = commodity("late", "ca")
    during_solve(lambda: api.AddCommodity(commodity=late), options=PREEMPT).result()
    assert waiting(api) == {"large": pb.REASON_PREEMPTED}


def test_adopt_blames_the_lower_of_two_routes_that_do_not_fit(api):
    scenario = {"network": LINE, "commodities": [commodity("low", mbps=600), HIGH]}
    placement = {"routes": [route("low", "abc"), route("high", "abc")]}
    error = api.refusal("Adopt", scenario=scenario, placement=placement)
    assert error.details().startswith("placement.routes[0]")


def test_metrics_show_priorities_and_preemptions(api, shared_daemon):
    full_line(api)
    before = shared_daemon.metric("chainplace_preemptions_total", priority="0")
    high = commodity("high", mbps=600, return_mbps=200, priority=5)
    for dry_run in (True, False):
        reply = api.AddCommodity(commodity=high, options=PREEMPT, dry_run=dry_run)
    assert list(by_commodity(reply.changes.rejections)) == ["large"]
    for name, labels, value in [
        ("preemptions_total", {"priority": "0"}, before + 1),
        ("priority_commodities", {"priority": "0", "state": "served"}, 2),
        ("priority_commodities", {"priority": "0", "state": "waiting"}, 1),
        ("priority_bytes_per_second", {"priority": "0", "state": "waiting"}, 600e6 / 8),
        ("priority_bytes_per_second", {"priority": "5", "state": "served"}, 800e6 / 8),
    ]:
        assert shared_daemon.metric(f"chainplace_{name}", **labels) == value, name
    assert "preempted=1" in shared_daemon.log.splitlines()[-1]
