"""The options that change a live network gently, each on a state small enough to work out."""

from functools import partial

import pytest

from chainplace.v1 import placement_pb2 as pb
from tests.support.api import (
    DOWN,
    DRAINING,
    UP,
    adopt_detours,
    commodity,
    ids,
    link,
    network,
    reason_of,
    route,
)
from tests.support.live import adopt_live, links_of, write

SWAPS = pytest.mark.parametrize("name", ["swap-links", "swap-cores"])
EVERY_ALGORITHM = pytest.mark.parametrize("algorithm", pb.Algorithm.values()[1:])
VOICE = commodity("voice", "ab", 700, max_latency_ms=5)


@SWAPS
def test_a_swap_interrupts_one_and_hitless_moves_nothing(api, name):
    before = adopt_live(api, name)
    kept = write(api, "Place", options={"hitless": True})
    assert (kept.revision, kept.report.termination) == (before.revision, pb.TERMINATION_FINISHED)
    swapped = write(api, "Place")
    assert (len(swapped.changes.routes), len(swapped.changes.interrupted)) == (2, 1)
    assert kept.report.lower_bound <= swapped.placement.cost.total < kept.placement.cost.total


def hold_swap_with_a_dear_spare_link(api):
    network = adopt_live(api, "swap-links").scenario.network
    spare = network.links.add()
    spare.CopyFrom(network.links[0])
    spare.id, spare.cost_per_mbps = "spare", 1000
    api.UpdateNetwork(network=network)


@pytest.mark.parametrize("hitless", [False, True])
def test_a_detour_makes_a_swap_hitless(api, hitless):
    hold_swap_with_a_dear_spare_link(api)
    reply = write(api, "Place", options={"hitless": hitless})
    assert (len(reply.changes.routes), reply.changes.interrupted) == (2, [])
    assert reply.changes.steps[0].detour[0].links == ["spare"]
    assert reply.report.termination == pb.TERMINATION_OPTIMAL


@pytest.mark.parametrize("state", [DOWN, DRAINING])
def test_a_hitless_solve_moves_nothing_if_its_detour_closes_meanwhile(api, during_solve, state):
    hold_swap_with_a_dear_spare_link(api)
    close = partial(api.SetAvailability, links=["spare"], availability=state)
    assert not during_solve(close, options={"hitless": True}).result().changes.steps


@pytest.mark.parametrize("rpc", ["Place", "Reoptimize"])
@pytest.mark.parametrize("algorithm", [pb.ALGORITHM_ILP, pb.ALGORITHM_LP_HEURISTIC])
def test_the_papers_programs_refuse_hitless(api, rpc, algorithm):
    error = api.refusal(rpc, options={"hitless": True, "algorithm": algorithm})
    assert reason_of(error) == "UNSUPPORTED_BY_ALGORITHM"
    assert "options.hitless" in error.details()


def test_a_hitless_update_is_rejected_if_it_needs_the_cores_that_it_frees(api):
    api.hold(network("ab", cores={"b": 1}), commodity("x", "ab", chain=["fw"]))
    changed = commodity("x", "ab", chain=["nat"])
    refused = write(api, "UpdateCommodity", commodity=changed, options={"hitless": True})
    assert "hitless" in refused.rejection.message
    assert not refused.changes.steps
    assert write(api, "UpdateCommodity", commodity=changed).changes.interrupted == ["x"]


@pytest.mark.parametrize(("hitless", "host"), [(False, "b"), (True, "c")])
def test_a_function_is_replaced_beside_the_old_one_if_hitless(api, hitless, host):
    old = network("ab", "bc", cores={"b": 1, "c": 1})
    for function in old.functions:
        function.cost_at["b"] = 1
    api.hold(old, commodity("x", chain=["fw"]))
    del old.functions[0]
    scenario = {"network": old, "commodities": [commodity("x", chain=["nat"])]}
    reply = write(api, "Place", scenario=scenario, options={"hitless": hitless})
    assert reply.placement.routes[0].assignments[0].node == host
    assert reply.changes.interrupted == ([] if hitless else ["x"])


@pytest.mark.parametrize("hitless", [False, True])
def test_a_repair_that_must_swap_two_lets_one_wait_if_hitless(api, hitless):
    def with_latencies(direct):
        return network(link("ab", latency_ms=3 - direct), "bc", link("ac", latency_ms=2 * direct))

    # x is bound by latency, and y is displaced as its firewall may no longer run on b.
    before, after = with_latencies(1), with_latencies(2)
    before.functions[0].nodes[:], after.functions[0].nodes[:] = ["b"], ["c"]
    demand = [commodity("x", mbps=800, max_latency_ms=2), commodity("y", mbps=800, chain=["fw"])]
    routes = [route("x", "ac"), route("y", "abc", fw="b")]
    api.Adopt(scenario={"network": before, "commodities": demand}, placement={"routes": routes})
    changes = write(api, "UpdateNetwork", network=after, options={"hitless": hitless}).changes
    assert (len(changes.interrupted), len(changes.rejections)) == ((0, 1) if hitless else (1, 0))


@EVERY_ALGORITHM
@pytest.mark.parametrize(("move_cost", "moved"), [(0, "xyz"), (150, "yz"), (250, "z"), (301, "")])
def test_a_move_must_save_its_cost(api, algorithm, move_cost, moved):
    adopt_detours(api, {"x": 100, "y": 200, "z": 300})  # A move saves the commodity's rate.
    reply = write(api, "Place", options={"move_cost": move_cost, "algorithm": algorithm})
    assert ids(reply.changes.routes) == list(moved)
    assert reply.placement.cost.total == 1200 - sum(100 * (1 + "xyz".index(c)) for c in moved)
    assert reply.report.lower_bound <= 600


@pytest.mark.parametrize("move_cost", [-1, float("nan"), float("inf")])
def test_a_move_cost_must_be_a_price(api, move_cost):
    error = api.refusal("Place", options={"move_cost": move_cost})
    assert error.details().startswith("options.move_cost: ")


@EVERY_ALGORITHM
@pytest.mark.parametrize("afresh", [False, True])
def test_a_locked_commodity_moves_only_when_its_route_breaks(api, algorithm, afresh):
    adopt_detours(api, {"x": 100, "y": 200})
    api.UpdateCommodity(commodity=commodity("x", locked=True))
    fields = {"scenario": api.GetState().scenario, "replace": True} if afresh else {}
    reply = write(api, "Place", options={"algorithm": algorithm}, **fields)
    assert ids(reply.changes.routes) == ["y"]
    if algorithm in (pb.ALGORITHM_AUTO, pb.ALGORITHM_ILP):
        assert (reply.report.termination, reply.report.lower_bound) == (pb.TERMINATION_OPTIMAL, 400)
    assert ids(write(api, "SetAvailability", links=["ab"], availability=DOWN).changes.routes) == [
        "x"
    ]


def test_a_locked_commodity_keeps_a_shrunk_link_before_an_older_one(api):
    api.hold(network("ac"), commodity("old", mbps=400), commodity("new", mbps=400, locked=True))
    reply = write(api, "UpdateNetwork", network=network(link("ac", 500)))
    assert ids(reply.changes.rejections) == ["old"]


@EVERY_ALGORITHM
def test_a_free_detour_is_shortened_only_when_asked(api, algorithm):
    adopt_live(api, "free-ring")
    for state in (DOWN, UP):
        api.SetAvailability(links=["ab"], availability=state)
    for options, links in [
        ({}, 7),
        ({"shorten_routes": True, "max_moves": 0}, 7),
        ({"shorten_routes": True}, 1),
    ]:
        write(api, "Place", options={**options, "algorithm": algorithm})
        assert len(links_of(api)["x"]) == links


@pytest.mark.parametrize("options", [{}, {"gap": 0}, {"algorithm": pb.ALGORITHM_ILP}])
def test_an_add_makes_room_if_it_may(api, options):
    adopt_live(api, "one-move")
    refused = write(api, "AddCommodity", commodity=VOICE, options={**options, "max_moves": 5})
    assert refused.rejection.reason == pb.REASON_LINK_CAPACITY
    reply = write(api, "AddCommodity", commodity=VOICE, options={**options, "make_room": 1})
    assert reply.changes.steps == [pb.Step(steer=["bulk"]), pb.Step(steer=["voice"])]
    assert links_of(api) == {"bulk": ["slow"], "voice": ["fast"]}
    assert reply.report.termination == pb.TERMINATION_FINISHED


def test_no_room_is_made_by_moving_what_is_locked(api):
    [bulk] = adopt_live(api, "one-move").scenario.commodities
    bulk.locked = True
    api.UpdateCommodity(commodity=bulk)
    reply = write(api, "AddCommodity", commodity=VOICE, options={"make_room": 9})
    assert reply.rejection.reason == pb.REASON_LINK_CAPACITY
    assert not reply.changes.steps


@pytest.mark.parametrize("ups", [[["fast"], ["slow"]], [["fast", "slow"]]])
@pytest.mark.parametrize("make_room", [0, 1])
def test_a_recovery_serves_all_again_if_it_may_make_room(api, ups, make_room):
    adopt_live(api, "recovery")
    api.SetAvailability(links=["fast", "slow"], availability=DOWN)
    for links in ups:
        write(
            api, "SetAvailability", links=links, availability=UP, options={"make_room": make_room}
        )
    assert links_of(api) == (
        {"bulk": ["slow"], "voice": ["fast"]} if make_room else {"bulk": ["fast"]}
    )


@pytest.mark.parametrize("retry", [False, True])
def test_a_remove_offers_its_room_if_asked(api, retry):
    before = adopt_live(api, "starved")
    reply = write(api, "RemoveCommodity", id="small", retry_waiting=retry)
    assert (list(links_of(api)), reply.revision) == (["large"] * retry, before.revision + 1)


def test_the_oldest_that_waits_gets_the_freed_room(api):
    api.hold(network("ac"), *(commodity(name, mbps=600) for name in "xzy"))
    assert ids(write(api, "RemoveCommodity", id="x", retry_waiting=True).changes.routes) == ["z"]


def test_all_or_nothing_replies_with_the_rejections_and_changes_nothing(api):
    api.hold(network("ac"), commodity("x", mbps=600))
    before = api.GetState()
    scenario = {
        "network": network("ac"),
        "commodities": [commodity("x", mbps=600), commodity("y", mbps=700)],
    }
    reply = write(api, "Place", scenario=scenario, all_or_nothing=True)
    assert (reply.declined, ids(reply.placement.rejections)) == (True, ["x"])
    assert api.GetState() == before
    scenario["commodities"][1].bandwidth_mbps = 400
    assert not write(api, "Place", scenario=scenario, all_or_nothing=True).declined
    assert list(links_of(api)) == ["x", "y"]


def test_a_drain_moves_what_fits_and_leaves_the_rest_in_service(api):
    adopt_live(api, "drain")
    reply = write(api, "SetAvailability", nodes=["m"], availability=DRAINING)
    assert (reply.remaining, reply.changes.steps) == (["large"], [pb.Step(steer=["small"])])
    assert links_of(api) == {"small": ["ab"], "large": ["am", "mb"]}
    assert write(api, "Place").revision == reply.revision  # Small would be cheaper back there.
    crossing = api.AddCommodity(commodity=commodity("new", "ab", 300)).rejection
    assert crossing.reason == pb.REASON_LINK_CAPACITY
    assert api.AddCommodity(commodity=commodity("to", "am")).route.links == ["am"]
    assert api.AddCommodity(commodity=commodity("from", "mb")).route.links == ["mb"]
    wider = api.GetState().scenario.network
    wider.links[2].bandwidth_mbps = 900
    assert not write(api, "UpdateNetwork", network=wider).remaining


def test_nothing_new_runs_on_a_draining_end_and_a_rejection_says_why(api):
    api.hold(
        network("ab", "bc", cores={"b": 1, "c": 1}), commodity("x", chain=["fw"], pins={"fw": "c"})
    )
    assert write(api, "SetAvailability", nodes=["c"], availability=DRAINING).remaining == ["x"]
    assert api.AddCommodity(commodity=commodity("y", chain=["fw"])).route.assignments[0].node == "b"
    pinned = api.AddCommodity(commodity=commodity("z", chain=["fw"], pins={"fw": "c"})).rejection
    assert 'pinned to "c" (draining)' in pinned.message
    api.SetAvailability(links=["ab"], availability=DRAINING)
    cut = api.AddCommodity(commodity=commodity("z")).rejection
    assert (cut.reason, "draining" in cut.message) == (pb.REASON_UNREACHABLE, True)


def hold_blocked_drain(api):
    """x can leave b only for the direct link, which y fills; y can go round by d."""
    links = "ab", "bc", "ac", link("ad", latency_ms=9), "dc"
    demand = [commodity("x", mbps=800, max_latency_ms=5), commodity("y", mbps=800)]
    routes = [route("x", "abc"), route("y", "ac")]
    api.Adopt(
        scenario={"network": network(*links), "commodities": demand}, placement={"routes": routes}
    )
    assert write(api, "SetAvailability", nodes=["b"], availability=DRAINING).remaining == ["x"]


@pytest.mark.parametrize(
    ("rpc", "fields"),
    [
        ("SetAvailability", {"availability": DRAINING, "options": {"make_room": 1}}),
        ("Place", {"options": {"hitless": True, "move_cost": 1e6}}),
        *(("Place", {"options": {"algorithm": each}}) for each in pb.Algorithm.values()[1:]),
    ],
)
def test_others_make_way_for_a_drain_whatever_it_costs(api, rpc, fields):
    hold_blocked_drain(api)
    reply = write(api, rpc, **fields)
    assert reply.changes.steps == [pb.Step(steer=["y"]), pb.Step(steer=["x"])]
    assert links_of(api) == {"x": ["ac"], "y": ["ad", "dc"]}


def test_a_locked_commodity_remains_until_it_is_unlocked(api):
    adopt_detours(api, {"x": 100})
    api.UpdateCommodity(commodity=commodity("x", locked=True))
    assert write(api, "SetAvailability", links=["ab"], availability=DRAINING).remaining == ["x"]
    assert not write(api, "Place").changes.steps
    api.UpdateCommodity(commodity=commodity("x"))
    assert not write(api, "SetAvailability", availability=UP).remaining


@pytest.mark.parametrize("meanwhile", ["drain", "lock"])
def test_a_drain_or_a_lock_during_a_solve_stands(api, during_solve, meanwhile):
    adopt_detours(api, {"x": 100})
    writes = {
        "drain": lambda: api.SetAvailability(links=["ac"], availability=DRAINING),
        "lock": lambda: api.UpdateCommodity(commodity=commodity("x", locked=True)),
    }
    assert not during_solve(writes[meanwhile]).result().changes.steps
    assert links_of(api) == {"x": ["ab", "bc"]}


def test_a_hitless_solve_stays_so_when_a_later_write_takes_its_spare_room(api, during_solve):
    # x and y swap by way of the 400 Mbit/s that are spare on the slow link, until w takes 300.
    fast, slow = (
        link("ab", 1000, 1),
        pb.Link(
            id="slow", source="a", target="b", bandwidth_mbps=900, cost_per_mbps=2, latency_ms=9
        ),
    )
    demand = [commodity("x", "ab", 400), commodity("y", "ab", 500)]
    routes = [route("x", "ab"), pb.Route(commodity="y", nodes="ab", links=["slow"])]
    filler = commodity("z", "ab", 400, max_latency_ms=1)
    scenario = {"network": network(fast, slow), "commodities": [*demand, filler]}
    api.Adopt(scenario=scenario, placement={"routes": [*routes, route("z", "ab")]})
    assert len(api.Place(options={"hitless": True}, dry_run=True).changes.routes) == 2
    late = commodity("w", "ab", 300, locked=True)
    solve = during_solve(lambda: api.AddCommodity(commodity=late), options={"hitless": True})
    assert not solve.result().changes.steps
    assert len(api.Place().changes.interrupted) == 1
