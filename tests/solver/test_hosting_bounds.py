"""The bounds on what instances and nodes cost, each against enumeration."""

import os
import random
from dataclasses import replace
from itertools import product
from math import inf

import numpy as np
import pytest

from chainplace_solver.auto.prover import Prover
from chainplace_solver.bound.branching import BranchAndBound
from chainplace_solver.bound.configurations.relaxation import Configurations
from chainplace_solver.bound.counts import least_hosting_cost
from chainplace_solver.bound.knapsack import ITEM, pack_whole
from chainplace_solver.bound.lagrangian import Lagrangian
from chainplace_solver.bound.pools import ON, POOL_CHOICE
from chainplace_solver.bound.unservable import least_routing_cost, price_each_alone
from chainplace_solver.check import Audit
from chainplace_solver.model import (
    Algorithm,
    Commodity,
    Function,
    Held,
    Link,
    Network,
    Node,
    Scenario,
    SolveOptions,
)
from chainplace_solver.model.ranking import NONE_AT_ANY_PRIORITY
from chainplace_solver.search.layout import candidates
from chainplace_solver.search.searcher import Searcher
from chainplace_solver.search.task import Task
from chainplace_solver.solve import solve
from tests.support.brute_force import best
from tests.support.hard_scenarios import KINDS, hard_scenario, with_choices
from tests.support.scenarios import generated, load_scenario
from tests.support.searching import after_greedy

CASES = int(os.environ.get("CHAINPLACE_TEST_BOUND_CASES", "700"))  # Of each kind.
MBPS = 10**6


def task_of(scenario, held=None, paths_fixed=False):
    task = Task(scenario, held or Held(), SolveOptions(), paths_fixed=paths_fixed)
    price_each_alone(task, inf)
    return task


def by_configurations(task, spare, target):
    return max(
        Configurations(task, Searcher(task, 0, inf).routing).relax(spare, float(target)), default=0
    )


def by_branching(task, spare, target, branches):
    tree, bound = BranchAndBound(Lagrangian(task, inf)), 0.0
    tree.cost = tree.goal = float(target)
    while not tree.stuck and tree.explored < branches:
        bound = max(bound, *tree.explore(spare))
    return bound


def bounds_of(task, spare, cost):
    target = 1.3 * cost + 10  # Well above, which gives a false bound every chance to show.
    bounds = {
        "floor": least_routing_cost(task, spare) + least_hosting_cost(task, spare),
        "branching": by_branching(task, spare, target, 3),
    }
    if candidates.has_candidates(task):
        bounds["configurations"] = by_configurations(task, spare, target)
    return bounds


@pytest.mark.parametrize("kind", KINDS)
def test_no_bound_is_above_the_enumerated_optimum(kind):
    tight, rejecting = dict.fromkeys(("floor", "branching", "configurations"), 0), 0
    for seed in range(CASES):
        scenario, choices = with_choices(hard_scenario(seed, kind))
        losses, cost, _ = best(scenario, choices)
        task = task_of(scenario)
        spare = task.spare(losses[1::2][::-1])
        for name, bound in bounds_of(task, spare, cost).items():
            assert bound <= cost + 1e-6, (seed, name)
            tight[name] += cost > 0 and bound > 0.99 * cost
        rejecting += any(spare)
    assert tight["branching"] > 0.6 * CASES, "bounds this weak would pass without being right"
    assert min(tight.values()) > 0.03 * CASES and rejecting > 0.03 * CASES


@pytest.mark.parametrize("kind", KINDS)
def test_a_node_that_is_forced_on_or_off_bounds_just_those_placements(kind):
    """Branching reports the weaker side, which would hide a false bound on the other."""
    lifted = 0
    for seed in range(CASES // 7):
        scenario, choices = with_choices(hard_scenario(seed, kind))
        node = scenario.network.nodes[seed % 3].id
        losses, cost, _ = best(scenario, choices)
        elsewhere = {
            key: [route for route in routes if all(met.node != node for met in route.assignments)]
            for key, routes in choices.items()
        }
        losses_if_off, cost_if_off, _ = best(scenario, elsewhere)
        is_on = (losses_if_off, cost_if_off) > (losses, cost)
        task = task_of(scenario)
        for on, (lost, least_cost) in {0: (losses_if_off, cost_if_off), 1: (losses, cost)}.items():
            lagrangian = Lagrangian(task, inf)
            least, most = np.zeros_like(lagrangian.most), lagrangian.most.copy()
            least[seed % 3, ON] = most[seed % 3, ON] = on
            lagrangian.allow_rejection(task.spare(lost[1::2][::-1]), least_cost)
            lagrangian.limit(least, most, 0.1)
            bound = lagrangian.ascend(150, 1.3 * least_cost + 10, inf)
            assert bound <= least_cost + 1e-6 or (on and not is_on), (seed, on)
            lifted += not on and bound > cost + 1
    assert lifted > 0.02 * (CASES // 7)


@pytest.mark.parametrize("kind", KINDS)
def test_no_bound_is_above_the_enumerated_optimum_of_a_replan(kind):
    tight = 0
    for seed in range(CASES // 7):
        scenario, choices = with_choices(hard_scenario(seed, kind))
        rng, audit, routes = random.Random(seed), Audit(scenario.network), {}
        for each in scenario.commodities:
            if choices[each.id] and not audit.admit(each, route := rng.choice(choices[each.id])):
                routes[each.id] = route
        if not routes:
            continue
        paths_fixed, held = seed % 4 == 2, Held(routes, frozenset(routes))
        links = [replace(each, draining=rng.random() < 0.15) for each in scenario.network.links]
        network = replace(scenario.network, links=tuple(links))
        demand = [replace(each, locked=rng.random() < 0.3) for each in scenario.commodities]
        scenario = Scenario(network, tuple(c for c in demand if c.id in routes or not paths_fixed))
        drains = Audit(network).rules.uses_draining
        for each in scenario.commodities:
            own = routes.get(each.id)
            others = (r for r in choices[each.id] if not paths_fixed or r.links == own.links)
            choices[each.id] = [r for r in others if not drains(r) or r is own]
        losses, cost, _ = best(scenario, choices, held)
        task = task_of(scenario, held, paths_fixed)
        bounds = bounds_of(task, task.spare(losses[1::2][::-1]), cost)
        assert max(bounds.values()) <= cost + 1e-6, (seed, bounds)
        tight += cost > 0 and bounds["branching"] > 0.99 * cost
    assert tight > 0.3 * (CASES // 7)


def test_the_knapsack_search_agrees_with_enumeration():
    rng = random.Random(0)
    for _ in range(2000):
        rates = [rng.choice((rng.randint(1, 150), 50)) for _ in range(rng.randint(1, 8))]
        pairs = [(bps * rng.choice((1, 1, rng.random() * 2)), bps) for bps in rates]
        pairs.sort(key=lambda pair: -pair[0] / pair[1])
        items = np.zeros(len(pairs), ITEM).view(np.recarray)
        items.share, items.bps = zip(*pairs, strict=True)
        pool = np.zeros(1, POOL_CHOICE).view(np.recarray)[0]
        pool.end_item, count, tolerance = len(pairs), rng.randint(1, 4), rng.choice((0, 5))
        pack_whole.py_func(items, pool, count, 50, tolerance)
        sets = np.array(list(product((0, 1), repeat=len(pairs))))
        most = (sets @ items.share)[sets @ items.bps <= 50 * count].max()
        assert pool.is_whole[0]
        assert most - 1e-9 <= pool.earnings[0] <= most + tolerance + 1e-9
        assert items.packed @ items.bps <= 50 * count
        assert items.packed @ items.share >= most - tolerance - 1e-9


def line(nodes, function, rates):
    """Free links in a row from "s", past `nodes`, to "t"; all commodities go the whole way."""
    ids = ["s", *(node.id for node in nodes), "t"]
    links = tuple(Link(f"l{n}", ids[n], ids[n + 1], 10**12) for n in range(len(ids) - 1))
    network = Network((Node("s", 0), *nodes, Node("t", 0)), links, (function,))
    demand = (Commodity(f"c{n}", "s", "t", r * MBPS, chain=("f",)) for n, r in enumerate(rates))
    return Scenario(network, tuple(demand))


def root_bound(scenario, cost):
    lagrangian = Lagrangian(task_of(scenario), inf)
    lagrangian.allow_rejection(NONE_AT_ANY_PRIORITY, cost)
    lagrangian.limit(np.zeros_like(lagrangian.most), lagrangian.most, 0.1)
    return max(lagrangian.ascend(50, 1.05 * cost, inf) for _ in range(10))


def test_the_number_of_nodes_that_are_on_rounds_up():
    nodes = [Node(f"n{n}", 10, activation_cost=1000) for n in range(8)]
    scenario = line(nodes, Function("f", 100 * MBPS, 0), [100] * 56)
    assert least_hosting_cost(task_of(scenario), NONE_AT_ANY_PRIORITY) == 6000
    assert root_bound(scenario, 6000) == pytest.approx(6000, rel=1e-3)


def test_a_large_commodity_needs_whole_instances():
    """In parts, the two would fill the three cheap instances; whole, one must go elsewhere."""
    function = Function("f", 100 * MBPS, 100, cost_at={"a": 1})
    scenario = line([Node("a", 3), Node("b", 9)], function, [160, 160])
    assert root_bound(scenario, 202) == pytest.approx(202, rel=0.01)


def test_a_commodity_uses_only_nodes_that_are_on():
    """Spread over its cores, the large node's activation would be next to nothing."""
    nodes = [Node("a", 1000, activation_cost=500), Node("b", 1, activation_cost=1)]
    scenario = line(nodes, Function("f", 100 * MBPS, 10, nodes=("a",)), [50])
    assert root_bound(scenario, 510) == pytest.approx(510, rel=1e-3)


def test_paths_that_are_not_listed_still_count():
    """Of 200 parallel ways, only the dearest has a host."""
    middle = [Node(f"m{n}", int(n == 199)) for n in range(200)]
    links = [Link(f"a{n}", "s", f"m{n}", 10**9, 0, 1 + n / 100) for n in range(200)]
    links += [Link(f"b{n}", f"m{n}", "t", 10**9) for n in range(200)]
    network = Network(
        (Node("s", 0), Node("t", 0), *middle), tuple(links), (Function("f", MBPS, 0),)
    )
    task = task_of(Scenario(network, (Commodity("c", "s", "t", MBPS, chain=("f",)),)))
    first_unlisted = 1 + candidates.MOST_PATHS / 100
    assert by_configurations(task, NONE_AT_ANY_PRIORITY, 9) == pytest.approx(first_unlisted)


def test_a_route_that_stays_on_a_draining_link_is_not_bounded_away():
    links = (Link("cheap", "s", "t", 10**9, 0, 1), Link("dear", "s", "t", 10**9, 0, 9))
    network = Network((Node("s", 0), Node("t", 1)), links, (Function("f", MBPS, 5),))
    scenario = Scenario(network, (Commodity("c", "s", "t", MBPS, chain=("f",), locked=True),))
    [route] = solve(scenario).placement.routes
    network = replace(network, links=(replace(links[0], draining=True), links[1]))
    task = task_of(replace(scenario, network=network), Held({"c": route}, frozenset("c")))
    assert by_configurations(task, NONE_AT_ANY_PRIORITY, 20) <= 6


def test_configurations_lift_the_bound_where_cores_are_scarce():
    """With a share for each stage alone, the bound ends at 1,100,600."""
    task = task_of(load_scenario("geant-100-scarce-cores"))
    assert 1_200_000 < by_configurations(task, NONE_AT_ANY_PRIORITY, 1_500_000) < 1_483_311


@pytest.mark.parametrize(
    ("name", "by_highs", "known_cost"),
    [("sites-polska", 96_657, 98_292), ("sites-abilene", 235_130, 236_471)],
)
def test_the_root_passes_what_a_path_model_proves(name, by_highs, known_cost):
    bound = by_branching(task_of(load_scenario(name)), NONE_AT_ANY_PRIORITY, known_cost, 1)
    assert by_highs < bound < known_cost


def test_locked_routes_on_small_nodes_are_still_proved():
    """The configurations ignore locks, so their wide gap is no reason to give up."""
    scenario = load_scenario("geant-100-scarce-cores")
    first = solve(scenario, SolveOptions(Algorithm.GREEDY)).placement.routes
    routes = {route.commodity: route for route in first}
    served = [each for each in scenario.commodities if each.id in routes]
    demand = tuple(replace(each, locked=bool(n % 5)) for n, each in enumerate(served))
    options, held = SolveOptions(time_limit_seconds=60, gap=0.01), Held(routes, frozenset(routes))
    assert solve(replace(scenario, commodities=demand), options, held=held).report.gap <= 0.01


def test_pins_on_free_links_lift_the_bound_far_above_the_floor():
    scenario = generated("gabriel/50/0", commodities=20, link_cost=0, hairpin=True)
    nodes = [node.id for node in scenario.network.nodes]
    demand = tuple(
        replace(each, functions=("f0",), order=(), pins={"f0": nodes[n]}, source=nodes[-1])
        for n, each in enumerate(scenario.commodities)
    )
    prover = Prover(
        searcher := after_greedy(replace(scenario, commodities=demand)), searcher.best, 0.01
    )
    prover.advance(searcher.best, 1 << 32)
    assert (
        prover.bound_for(searcher.best.rank.rejected)
        > 0.99 * 20 * scenario.network.functions[0].cost
    )
