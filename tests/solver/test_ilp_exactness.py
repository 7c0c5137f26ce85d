"""The integer programs against known answers, and against enumeration on random scenarios."""

import random
import time
from dataclasses import replace

import pytest

from chainplace_solver.check import Audit, find_violations, placement_of
from chainplace_solver.ilp import (
    IlpTask,
    round_relaxation,
    solve_ilp,
    solve_restricted,
    solve_step_ilp,
    solve_walks,
)
from chainplace_solver.model import Held, Reason, Rejection
from tests.support.brute_force import every_route, is_moved, optimum
from tests.support.random_scenarios import random_scenario
from tests.support.scenarios import known_answers, load_scenario, to_scenario

SEEDS = range(60)


def later():
    return time.monotonic() + 120


def solve_exactly(scenario, **options):
    solve = solve_walks if scenario.network.allow_hairpin else solve_ilp
    return solve(IlpTask(scenario, later(), **options))


def checked(scenario, result):
    rejections = {c.id: Rejection(c.id, Reason.SEARCH_LIMIT, "") for c in scenario.commodities}
    placement = placement_of(scenario, result.routes, rejections)
    assert find_violations(scenario, placement) == []
    return placement


def assert_proved(scenario, result, rejected_bps, cost):
    placement = checked(scenario, result)
    assert (placement.rejected_bps, placement.cost.total) == (rejected_bps, pytest.approx(cost))
    assert result.lower_bound == placement.cost.total
    assert result.least_rejection_proved
    assert not result.timed_out


def small_scenario(seed):
    """Walks are far more numerous than paths, so hairpin networks get three nodes."""
    if seed % 3 == 2:
        return random_scenario(seed, extended=True, hairpin=True, nodes=3, commodities=2)
    return random_scenario(seed, extended=seed % 3 == 1, hairpin=False)


def all_choices(scenario):
    return {c.id: every_route(scenario.network, c) for c in scenario.commodities}


def random_routes(scenario, choices, seed):
    rng, audit, routes = random.Random(seed), Audit(scenario.network), {}
    for commodity in scenario.commodities:
        fitting = [route for route in choices[commodity.id] if not audit.check(commodity, route)]
        if fitting and rng.random() < 0.9:
            routes[commodity.id] = rng.choice(fitting)
            audit.add(commodity, routes[commodity.id])
    return routes


def after_breakdown(scenario, seed):
    """One node loses half its cores, and one link is gone."""
    rng, network = random.Random(seed), scenario.network
    weak, gone = rng.choice(network.nodes), rng.choice(network.links)
    nodes = tuple(replace(n, cores=n.cores // 2) if n is weak else n for n in network.nodes)
    links = tuple(link for link in network.links if link is not gone)
    return replace(scenario, network=replace(network, nodes=nodes, links=links))


@pytest.mark.parametrize("name", ["tiny", "tiny-extended"])
def test_known_answers(name):
    for row in known_answers(name):
        scenario = to_scenario(row["scenario"])
        rejected_bps = round(row["rejected_mbps"] * 1e6)
        assert_proved(scenario, solve_exactly(scenario), rejected_bps, row["cost"])


def test_presolve_ends():
    scenario = load_scenario("endless-presolve")
    assert_proved(scenario, solve_exactly(scenario), 0, 160)


@pytest.mark.parametrize("seed", SEEDS)
def test_optimum_equals_enumeration(seed):
    scenario = small_scenario(seed)
    choices = all_choices(scenario)
    rejected, cost, _ = optimum(scenario, choices)
    assert_proved(scenario, solve_exactly(scenario), rejected, cost)

    start = random_routes(scenario, choices, seed)
    unservable = frozenset(name for name, routes in choices.items() if not routes)
    result = solve_exactly(scenario, start=start, unservable=unservable)
    assert_proved(scenario, result, rejected, cost)


@pytest.mark.parametrize("seed", SEEDS)
def test_replan_keeps_to_its_budget_and_moves_least(seed):
    scenario = small_scenario(seed)
    routes = random_routes(scenario, all_choices(scenario), seed)
    held = Held(routes, frozenset(routes))
    if seed % 2:
        scenario, held = after_breakdown(scenario, seed), Held(routes)
    max_moves = random.Random(seed).choice([None, 0, 1, 2])
    rejected, cost, moves = optimum(scenario, all_choices(scenario), held, max_moves)

    result = solve_exactly(scenario, held=held, max_moves=max_moves)

    assert_proved(scenario, result, rejected, cost)
    assert sum(is_moved(route, held) for route in result.routes.values()) == moves
    assert held.keep_served <= result.routes.keys()


@pytest.mark.parametrize("seed", SEEDS)
def test_restricted_optimum_equals_enumeration(seed):
    scenario = random_scenario(
        seed, extended=seed % 3 > 0, nodes=3 + (seed % 3 == 0), commodities=3
    )
    paths = random_routes(scenario, all_choices(scenario), seed)
    if seed % 2:
        scenario = after_breakdown(scenario, seed)
    choices = {
        c.id: every_route(scenario.network, c, paths[c.id]) if c.id in paths else []
        for c in scenario.commodities
    }
    held, max_moves = Held(paths), random.Random(seed).choice([None, None, 0, 1])
    rejected, cost, moves = optimum(scenario, choices, held, max_moves)

    result = solve_restricted(
        IlpTask(scenario, later(), start=paths, held=held, max_moves=max_moves), paths
    )

    assert_proved(scenario, result, rejected, cost)
    assert sum(is_moved(route, held) for route in result.routes.values()) == moves
    assert all(route.links == paths[name].links for name, route in result.routes.items())


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_each_step_is_the_cheapest_given_the_use_rates(seed):
    scenario = random_scenario(seed, extended=seed % 4 > 0, hairpin=False, commodities=6)
    use = Audit(scenario.network)

    def added_cost(commodity, route):
        trial = use.copy()
        trial.add(commodity, route)
        return trial.cost().total - use.cost().total

    for commodity in scenario.commodities:
        routes = every_route(scenario.network, commodity)
        costs = [added_cost(commodity, r) for r in routes if not use.check(commodity, r)]
        result = solve_step_ilp(scenario.network, commodity, use, deadline=later())
        assert result.least_rejection_proved
        assert result.lower_bound == pytest.approx(min(costs, default=0))
        assert bool(result.routes) == bool(costs)
        for route in result.routes.values():
            assert use.check(commodity, route) == []
            assert added_cost(commodity, route) == pytest.approx(min(costs))
            use.add(commodity, route)


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_rounding_is_valid_and_claims_nothing(seed):
    scenario = random_scenario(seed, extended=seed % 4 > 0, hairpin=False, commodities=6)
    result = round_relaxation(scenario, deadline=later())
    checked(scenario, result)
    assert (result.lower_bound, result.least_rejection_proved) == (None, False)
    assert not result.timed_out


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_rates_that_differ_by_one_bit_are_told_apart(seed):
    rng, scenario = random.Random(seed), random_scenario(seed, nodes=3, commodities=5)
    demand = [
        replace(c, bandwidth_bps=rng.choice((25, 50, 50, 100)) * 10**6 + rng.randint(-1, 1))
        for c in scenario.commodities
    ]
    scenario = replace(scenario, commodities=tuple(demand))
    rejected, cost, _ = optimum(scenario, all_choices(scenario))
    assert_proved(scenario, solve_exactly(scenario), rejected, cost)
