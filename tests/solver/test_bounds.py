"""Every relaxation, on its own and without SCIP's help, stays below the exact optimum."""

import time
from dataclasses import replace
from math import inf

import pytest

from chainplace_solver.bound.branching import BranchAndBound
from chainplace_solver.bound.columns import ColumnGeneration
from chainplace_solver.bound.diversity import GroupPricing
from chainplace_solver.bound.lagrangian import Lagrangian
from chainplace_solver.bound.unservable import price_each_alone
from chainplace_solver.check import placement_of
from chainplace_solver.ilp import IlpTask, solve_ilp, solve_walks
from chainplace_solver.model import Held, Reason, Rejection, SolveOptions
from chainplace_solver.model.ranking import bps_by_priority
from chainplace_solver.search.searcher import Searcher
from chainplace_solver.search.task import Task
from tests.support.random_scenarios import random_scenario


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
    if not any(spare):
        columns = max(columns, task.info["least_routing_cost"].sum() + groups.gain)
    tree, branching = BranchAndBound(Lagrangian(task, inf, groups.tolls)), 0.0
    # Aiming well above the optimum gives a false bound every chance to show.
    tree.cost = tree.goal = 1.3 * cost + 10
    while not tree.stuck and tree.explored < 12:
        branching = max(branching, *tree.explore(spare))
    return columns, branching, sum(spare)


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
        optimum = exact_placement(scenario)
        cost = optimum.cost.total
        waiting = {each.commodity for each in optimum.rejections}
        rejected = bps_by_priority(each for each in scenario.commodities if each.id in waiting)
        columns, branching, spare_bps = bounds_of(scenario, rejected, cost)
        assert max(columns, branching) <= cost + 1e-6, seed
        tight += cost > 0 and branching > 0.99 * cost
        rejecting += spare_bps > 0
    assert tight >= 10, "bounds this weak would pass without being right"
    assert rejecting >= 3
