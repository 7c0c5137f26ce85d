"""Who gives way, compared with a search of every set of victims and every route."""

import os
import random
from collections import Counter
from dataclasses import replace
from itertools import combinations

from chainplace_server.planning.admission import Admission, admit
from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.plan import Entry, MoveOptions, Plan
from chainplace_solver.check import Audit
from chainplace_solver.model import Held, Reason, SolveOptions
from tests.support.brute_force import every_route, losses_of
from tests.support.plans import commodity, entry, network, paths, plan
from tests.support.random_scenarios import random_service_scenario

SEEDS = 25 * int(os.environ.get("CHAINPLACE_TEST_SEEDS", "4"))


def add(held, newcomer, make_room=0):
    moves = MoveOptions(make_room=make_room, preempt=True)
    admission = Admission(newcomer, SolveOptions(), moves=moves, ages=list(held.entries))
    return admit(held, admission, Deadline())


def at(priority, served):
    return replace(served, commodity=replace(served.commodity, priority=priority))


def crowded(seed):
    """Up to ten small commodities on random routes, and a larger one of priority 3."""
    rng, scenario = random.Random(seed), random_service_scenario(seed, commodities=6, hairpin=False)
    choices = {each.id: every_route(scenario.network, each) for each in scenario.commodities}
    possible, held = (
        [each for each in scenario.commodities if choices[each.id]],
        Plan(scenario.network),
    )
    for number in range(30 if possible else 0):
        like = rng.choice(possible)
        own = replace(
            like,
            id=f"held {number}",
            bandwidth_bps=max(1, like.bandwidth_bps * rng.randint(2, 10) // 10),
            priority=rng.choice((0, 0, 0, 1, 1, 2, 3)),
            locked=rng.random() < 0.1,
        )
        if len(held.entries) < 10:
            held.try_put(Entry(own, replace(rng.choice(choices[like.id]), commodity=own.id)))
    return held, [(replace(each, priority=3), choices[each.id]) for each in possible]


def loss(victims):
    return losses_of(victims, Held(keep_served=frozenset(each.id for each in victims)))


def least_loss(held, newcomer, routes):
    flows = [each.flow for each in held.entries.values()]
    lower = [each for each, _ in flows if each.priority < newcomer.priority and not each.locked]
    sets = (some for size in range(len(lower) + 1) for some in combinations(lower, size))

    def is_enough(victims):
        audit = Audit(held.network)
        for flow in flows:
            if flow.commodity not in victims:
                audit.add(*flow)
        return any(not audit.check(newcomer, route) for route in routes)

    return loss(next(filter(is_enough, sorted(sets, key=loss)))) if is_enough(lower) else None


def test_the_lowest_and_fewest_give_way():
    cases = Counter()
    for seed in range(SEEDS):
        held, newcomers = crowded(seed)
        for newcomer, routes in newcomers:
            after = held.copy()
            is_served = add(after, newcomer).entry.route
            victims = [each.commodity for each in after.waiting()]
            found = loss(victims) if is_served else None
            assert found == least_loss(held, newcomer, routes), (seed, newcomer.id)
            assert all(after.entries[each.id].reason is Reason.PREEMPTED for each in victims)
            assert is_served or after.entries == held.entries
            cases[len(victims) if is_served else None] += 1
    print("Cases by the number of victims:", cases)
    assert cases[None] and cases[1] and cases[2] and cases[3]


def test_among_many_the_smallest_that_is_enough_gives_way():
    served = [entry(f"c{mbps}", "ab", mbps) for mbps in range(1, 401)]
    held = plan(*served, on=network("ab", ab=sum(range(401))))
    add(held, replace(commodity("new", "ab", 37), priority=1))
    assert [each.id for each in held.waiting()] == ["c37"]


def test_among_many_a_longer_route_is_taken_if_fewer_give_way_there():
    small = [entry(f"c{number}", "ac", 2) for number in range(500)]
    held = plan(*small, entry("large", "ab", 1000))
    add(held, replace(commodity("new", mbps=50), priority=1))
    assert [each.id for each in held.waiting()] == ["large"]


def test_a_victim_that_may_move_preempts_in_its_turn():
    on = network("ab", "bc", "ac")
    held = plan(at(3, entry("middle", "ac", 1000)), entry("low", "ab", 1000), on=on)
    newcomer = replace(commodity("new", mbps=1000), priority=7, avoid_nodes=("b",))
    assert add(held, newcomer, make_room=1).safe_order == ["middle"]
    assert paths(held) == {"low": None, "middle": "abc", "new": "ac"}
