"""make_room, against trying every single move."""

import random
from dataclasses import replace

from chainplace_server.planning.admission import Admission, admit
from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.plan import Entry, MoveOptions, Plan, count_moves
from chainplace_server.planning.repair import repair
from chainplace_server.planning.transition import change_to, planned_transition
from chainplace_solver.model import Link, SolveOptions
from chainplace_solver.routing.finder import RouteFinder
from chainplace_solver.steps import order_change
from tests.support.brute_force import every_route
from tests.support.plans import MBPS, commodity, entry, network, paths, plan
from tests.support.random_scenarios import random_scenario
from tests.support.scenarios import load_scenario


def add(held, newcomer, make_room):
    """The plan after the add, which must have kept its promises."""
    after, moves = held.copy(), MoveOptions(make_room=make_room)
    decision = admit(after, Admission(newcomer, SolveOptions(), moves=moves), Deadline())
    assert not planned_transition(change_to(after, held), after, decision.safe_order).interrupted
    assert count_moves(held.entries, after) <= (make_room if decision.entry.route else 0)
    assert after.rejected_bps == 0
    assert (
        after.router.use.arc_load
        == plan(*after.entries.values(), on=held.network).router.use.arc_load
    ).all()
    return after


def one_move_is_enough(held, newcomer):
    wanted = every_route(held.network, newcomer)
    for old in held.entries.values():
        for route in every_route(held.network, old.commodity):
            moved = held.copy()
            moved.take(old.id)
            if moved.try_put(Entry(old.commodity, route)):
                continue
            if order_change(change_to(moved, held), moved.audit, detours=False).interrupted:
                continue
            if any(not moved.audit.check(newcomer, each) for each in wanted):
                return True
    return False


def blocked_adds(seeds):
    for seed in seeds:
        rng = random.Random(seed)
        scenario = random_scenario(seed, extended=seed % 2, hairpin=False, nodes=4, commodities=8)
        held = Plan(scenario.network)
        for each in scenario.commodities:
            routes = every_route(scenario.network, each)
            rng.shuffle(routes)
            if routes and all(held.try_put(Entry(each, route)) for route in routes):
                yield seed, held, each


def test_one_move_is_mostly_found_where_one_is_enough():
    served = possible = 0
    for seed, held, newcomer in blocked_adds(range(120)):
        is_served = newcomer.id in add(held, newcomer, 1).entries
        is_possible = one_move_is_enough(held, newcomer)
        assert is_served <= is_possible, seed
        assert is_served <= (newcomer.id in add(held, newcomer, 4).entries), seed
        served, possible = served + is_served, possible + is_possible
    assert served >= 0.85 * possible > 5  # It is a heuristic.


def test_several_leave_one_link_and_no_more_than_must():
    held = plan(*(entry(name, "ac", 250) for name in "wxyz"))
    urgent = replace(commodity("new", mbps=700), max_latency_ms=1)
    assert "new" not in add(held, urgent, 2).entries
    assert sorted(paths(add(held, urgent, 9)).values()) == ["abc"] * 3 + ["ac"] * 2


def test_one_that_makes_room_may_need_room_in_turn():
    triangle = network("ab", "bc", "ac")
    slow = Link("slow", "a", "b", 1000 * MBPS, latency_ms=9)
    bound = entry("x", "ac", 800)
    bound = replace(bound, commodity=replace(bound.commodity, max_latency_ms=2))
    held = plan(bound, entry("y", "ab", 800), on=replace(triangle, links=(*triangle.links, slow)))
    urgent = replace(commodity("new", mbps=700), max_latency_ms=1)
    assert "new" not in add(held, urgent, 1).entries
    after = add(held, urgent, 2)
    assert (paths(after)["x"], after.entries["y"].route.links) == ("abc", ("slow",))


def test_a_drain_that_cannot_finish_gives_up_after_counted_work(monkeypatch):
    """Other writes wait for it."""
    searches, search = [], RouteFinder.search
    scenario = load_scenario("geant-100-scarce-links")
    entries = [Entry.undecided(each) for each in scenario.commodities]
    held = repair(None, entries, scenario.network, Deadline()).plan
    nodes = tuple(replace(each, draining=each.id == "n4") for each in scenario.network.nodes)
    monkeypatch.setattr(RouteFinder, "search", lambda *given: searches.append(1) or search(*given))
    drained, moves = replace(scenario.network, nodes=nodes), MoveOptions(make_room=20)
    after = repair(held, list(held.entries.values()), drained, Deadline(), moves).plan
    assert after.remaining and 1000 < len(searches) < 10_000
