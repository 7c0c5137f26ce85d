"""The path model in HiGHS, against enumeration."""

import math
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import pytest

from chainplace_solver.check import find_violations
from tests.benchmarks.solver.opponent import solve_here, solve_with_highs
from tests.benchmarks.solver.path_model import CannotModelError, PathModel
from tests.support.brute_force import every_route, optimum
from tests.support.random_scenarios import random_scenario
from tests.support.scenarios import generated, load_scenario


def tiny_chains(seed):
    """Of the commodities that have a route alone, with their routes."""
    scenario = random_scenario(seed, extended=seed % 2 == 0, hairpin=False)
    chains = [
        replace(each, chain=each.chain or each.functions, functions=(), order=())
        for each in scenario.commodities
    ]
    routes = {each.id: every_route(scenario.network, each) for each in chains}
    return replace(scenario, commodities=tuple(each for each in chains if routes[each.id])), routes


def test_it_finds_the_optimum_or_says_that_the_demand_does_not_fit():
    solved = refused = 0
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        for seed in range(300):
            scenario, routes = tiny_chains(seed)
            combinations = math.prod(len(routes[each.id]) for each in scenario.commodities)
            if not scenario.commodities or combinations > 2000:
                continue
            rejected, cost, _ = optimum(scenario, routes)
            job = process.submit(solve_here, scenario, 60, gap=0.0, total_rows=seed % 3 > 0)
            if rejected:
                with pytest.raises(CannotModelError, match="does not fit"):
                    job.result()
                refused += 1
                continue
            placement, trace = job.result()
            assert not find_violations(scenario, placement)
            assert trace[-1][1:] == pytest.approx((cost, cost)), seed
            assert all(bound is None or bound <= cost + 1e-6 for _, _, bound in trace), seed
            solved += 1
    assert solved > 100 and refused > 5


def test_building_the_model_counts_against_the_limit():
    placement, trace = solve_with_highs(load_scenario("sites-polska"), 1e-6)
    assert placement is None and trace[-1][1] is None


def test_the_third_family_is_a_row_for_each_function():
    scenario = load_scenario("sites-polska")
    assert len(PathModel(scenario).rows) - len(PathModel(scenario, total_rows=False).rows) == 6


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"sites": False}, "cannot express partial orders"),
        ({"hairpin": True}, "hairpins"),
        ({"service": True}, "replies, priorities, diverse groups, resources beside cores"),
        ({"exclusions": 1}, "exclusions"),
        ({"latency_slack": 100}, "over 500 paths"),
        ({"cores": 0}, '"c0" has no route'),
    ],
)
def test_it_refuses_what_it_cannot_model(settings, message):
    with pytest.raises(CannotModelError, match=message):
        PathModel(generated(commodities=20, **{"sites": True} | settings), max_paths=500)
