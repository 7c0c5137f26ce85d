"""Every relaxation, on its own and without SCIP's help, stays below the exact optimum."""

import random
import time
from dataclasses import replace
from math import inf

import pytest

from chainplace_solver.bound.branching import BranchAndBound
from chainplace_solver.bound.columns import ColumnGeneration
from chainplace_solver.bound.diversity import GroupPricing
from chainplace_solver.bound.lagrangian import Lagrangian
from chainplace_solver.bound.proved import ProvedBounds
from chainplace_solver.bound.unservable import least_routing_cost, price_each_alone
from chainplace_solver.check import placement_of
from chainplace_solver.ilp import IlpTask, solve_ilp, solve_walks
from chainplace_solver.model import (
    Commodity,
    Function,
    Held,
    Link,
    Network,
    Node,
    Reason,
    Rejection,
    Scenario,
    SolveOptions,
)
from chainplace_solver.model.ranking import bps_by_priority
from chainplace_solver.search.searcher import Searcher
from chainplace_solver.search.task import Task
from tests.support.random_scenarios import random_scenario, random_service_scenario

RISKS = [(), (), (), ("duct",), ("bridge",), ("duct", "bridge")]


def exact_placement(scenario):
    program = solve_walks if scenario.network.allow_hairpin else solve_ilp
    result = program(IlpTask(scenario, time.monotonic() + 300))
    assert not result.timed_out
    waiting = [each.id for each in scenario.commodities if each.id not in result.routes]
    rejections = {each: Rejection(each, Reason.CORES, "") for each in waiting}
    return placement_of(scenario, result.routes, rejections)


def bounds_of(scenario, rejected, cost):
    """The best bounds of column generation and of branching, and the rejection they allowed."""
    task = Task(scenario, Held(), SolveOptions())
    price_each_alone(task, inf)
    spare = task.spare(rejected)
    assert min(spare) >= 0, "a commodity that can be served was called unservable"
    searcher = Searcher(task, 0, inf)
    searcher.complete()
    groups = GroupPricing(task, searcher.best, inf)
    list(groups.run())
    columns = max(ColumnGeneration(task, searcher.best, inf, groups.tolls).relax(spare))
    columns = max(columns, least_routing_cost(task, spare))
    if not any(spare):
        columns = max(columns, task.info["least_routing_cost"].sum() + groups.gain)
    tree, branching = BranchAndBound(Lagrangian(task, inf, groups.tolls)), 0.0
    # Aiming well above the optimum gives a false bound every chance to show.
    tree.cost = tree.goal = 1.3 * cost + 10
    while not tree.stuck and tree.explored < 12:
        branching = max(branching, *tree.explore(spare))
    return columns, branching, sum(spare)


def bounds_and_optimum(scenario):
    optimum = exact_placement(scenario)
    waiting = {each.commodity for each in optimum.rejections}
    rejected = bps_by_priority(each for each in scenario.commodities if each.id in waiting)
    return *bounds_of(scenario, rejected, optimum.cost.total), optimum.cost.total


def with_free_links(scenario):
    links = tuple(replace(link, cost_per_mbps=0.0) for link in scenario.network.links)
    return replace(scenario, network=replace(scenario.network, links=links))


@pytest.mark.parametrize(
    ("extended", "hairpin", "change"),
    [
        (False, False, None),
        (False, False, with_free_links),
        (True, False, None),
        (True, True, None),
    ],
)
def test_no_bound_is_above_the_optimum(extended, hairpin, change):
    tight = rejecting = 0
    for seed in range(30):
        scenario = random_scenario(seed, extended=extended, hairpin=hairpin, nodes=5, commodities=8)
        scenario = change(scenario) if change else scenario
        columns, branching, spare_bps, cost = bounds_and_optimum(scenario)
        assert max(columns, branching) <= cost + 1e-6, seed
        tight += cost > 0 and branching > 0.99 * cost
        rejecting += spare_bps > 0
    assert tight >= 10, "bounds this weak would pass without being right"
    assert rejecting >= 3


@pytest.mark.parametrize("hairpin", [False, True])
def test_no_bound_is_above_the_optimum_under_the_service_rules(hairpin):
    tight = rejecting = 0
    for seed in range(30):
        settings = {"extended": seed % 2, "hairpin": hairpin, "nodes": 5, "commodities": 7}
        columns, branching, spare_bps, cost = bounds_and_optimum(
            random_service_scenario(seed, **settings)
        )
        assert max(columns, branching) <= cost + 1e-6, seed
        tight += cost > 0 and branching > 0.99 * cost
        rejecting += spare_bps > 0
    assert tight >= 8 and rejecting >= 3


def protected_pairs(seed):
    """A small mesh with risks, on which most pairs can be kept apart, but not for free."""
    rng = random.Random(seed)
    ends = [(n, (n + 1) % 6) for n in range(6)] + [rng.sample(range(6), 2) for _ in range(6)]
    links = tuple(
        Link(f"l{n}", f"n{a}", f"n{b}", 10**9, 0, rng.randint(1, 9), risks=rng.choice(RISKS))
        for n, (a, b) in enumerate(ends)
    )
    nodes, demand = tuple(Node(f"n{n}", 2) for n in range(6)), []
    for group in "xy":
        source, destination, other = (f"n{n}" for n in rng.sample(range(6), 3))
        for name, end in (("1", destination), ("2", rng.choice((destination, other)))):
            rates = {
                "bandwidth_bps": rng.choice((1, 3)) * 10**7,
                "return_bps": rng.choice((0, 10**7)),
            }
            demand.append(
                Commodity(group + name, source, end, chain=("f",), diverse_group=group, **rates)
            )
    return Scenario(Network(nodes, links, (Function("f", 10**8, 20),)), tuple(demand))


def test_the_bounds_count_what_diversity_costs():
    dearer = closed = 0
    for seed in range(30):
        scenario = protected_pairs(seed)
        columns, branching, spare_bps, cost = bounds_and_optimum(scenario)
        assert max(columns, branching) <= cost + 1e-6, seed
        free = tuple(replace(each, diverse_group="") for each in scenario.commodities)
        premium = cost - exact_placement(replace(scenario, commodities=free)).cost.total
        if premium > 0.1 * cost and not spare_bps:
            dearer, closed = dearer + 1, closed + (branching > cost - premium / 2)
    assert closed > dearer / 2 > 5


def test_a_bound_covers_only_answers_that_reject_no_more_at_any_priority():
    bounds = ProvedBounds()
    bounds.add(50, (0, 0, 0, 0, 0, 0, 0, 10))
    bounds.add(20, (99, 0, 0, 0, 0, 0, 0, 5))
    assert bounds.covering((0, 0, 0, 0, 0, 0, 0, 5)) == 50
    assert bounds.covering((1, 0, 0, 0, 0, 0, 0, 0)) == 20
    assert bounds.covering((1, 0, 0, 0, 0, 0, 0, 6)) is None
