"""Replies, priorities, exclusions, diversity and resources, against enumeration."""

import os
import random
import time
from collections import Counter
from dataclasses import replace
from functools import cache

import pytest

from chainplace_solver.check import Audit, find_violations, placement_of
from chainplace_solver.ilp import IlpTask, solve_ilp, solve_restricted, solve_step_ilp, solve_walks
from chainplace_solver.model import (
    Algorithm,
    Held,
    Reason,
    Rejection,
    Scenario,
    SolveOptions,
    Termination,
    UnsupportedScenarioError,
)
from chainplace_solver.solve import reoptimize, solve
from tests.support.brute_force import best, every_route, is_moved, least_cost, losses_of
from tests.support.random_scenarios import random_service_scenario
from tests.support.scenarios import known_answers, to_scenario

SEEDS = range(max(15, 10 * int(os.environ.get("CHAINPLACE_TEST_SEEDS", "0"))))
_MOST_ROUTES = 40  # Of a commodity with a rival, so that enumeration stays quick.
# The limit is there only to end a run that has gone wrong.
PROOF = SolveOptions(gap=0, time_limit_seconds=120)


def small_scenario(seed):
    """Walks are far more numerous than paths, so hairpin networks get three nodes."""
    if seed % 3 == 2:
        return random_service_scenario(seed, extended=True, hairpin=True, nodes=3, commodities=3)
    return random_service_scenario(seed, extended=seed % 3, hairpin=False, nodes=4, commodities=5)


def all_choices(scenario):
    return {c.id: every_route(scenario.network, c) for c in scenario.commodities}


def held_by_chance(scenario, choices, seed):
    """The lowest priorities came first, and took any route."""
    rng, audit, routes = random.Random(seed), Audit(scenario.network), {}
    for commodity in sorted(scenario.commodities, key=lambda each: each.priority):
        fitting = [route for route in choices[commodity.id] if not audit.check(commodity, route)]
        if fitting and rng.random() < 0.9:
            routes[commodity.id] = rng.choice(fitting)
            audit.add(commodity, routes[commodity.id])
    return Held(routes, frozenset(routes))


def answers(scenario, held, options, paths_fixed=False):
    """Routes, bound and claim of optimality: from SCIP alone, from AUTO and from ALGORITHM_ILP."""
    hairpin = scenario.network.allow_hairpin
    if not any(commodity.locked for commodity in scenario.commodities):
        task = IlpTask(
            scenario,
            time.monotonic() + options.time_limit_seconds,
            held=held,
            max_moves=options.max_moves,
            preempt=options.preempt,
        )
        if paths_fixed:
            result = solve_restricted(task, held.routes)
        else:
            result = solve_walks(task) if hairpin else solve_ilp(task)
        assert result.least_rejection_proved and not result.timed_out
        yield "SCIP", result.routes, result.lower_bound, None
    for algorithm in [Algorithm.AUTO] if hairpin else [Algorithm.AUTO, Algorithm.ILP]:
        chosen = replace(options, algorithm=algorithm)
        if paths_fixed:
            solution = reoptimize(scenario, held, chosen)
        else:
            solution = solve(scenario, chosen, held=held)
        for rejection in solution.placement.rejections:
            was_served = rejection.commodity in held.keep_served
            assert (rejection.reason is Reason.PREEMPTED) == was_served
        routes, report = {r.commodity: r for r in solution.placement.routes}, solution.report
        yield algorithm.name, routes, report.lower_bound, report.termination is Termination.OPTIMAL


def judged(scenario, routes):
    """Those that wait, and the cost."""
    rejections = {c.id: Rejection(c.id, Reason.SEARCH_LIMIT, "") for c in scenario.commodities}
    placement = placement_of(scenario, routes, rejections)
    assert find_violations(scenario, placement) == []
    return [c for c in scenario.commodities if c.id not in routes], placement.cost.total


def assert_exact(scenario, choices, held, options, paths_fixed=False):
    limits = held, options.max_moves
    losses, least, fewest_moves = best(scenario, choices, *limits, preempt=options.preempt)
    highest_bound = None
    for name, routes, bound, is_optimal in answers(scenario, held, options, paths_fixed):
        waiting, cost = judged(scenario, routes)
        assert (losses_of(waiting, held), cost) == (losses, pytest.approx(least)), name
        if highest_bound is None:
            highest_bound = least_cost(scenario, choices, waiting, *limits, preempt=options.preempt)
        assert bound == pytest.approx(highest_bound), name
        assert is_optimal in (None, highest_bound == least), name
        if name == "SCIP":
            assert sum(is_moved(route, held) for route in routes.values()) == fewest_moves
    return losses


def test_known_answers():
    rows = known_answers("tiny-service")
    assert len(rows) == 80
    for index, row in enumerate(rows):
        scenario = to_scenario(row["scenario"])
        rejected = tuple(round(mbps * 1e6) for mbps in row["rejected_mbps_from_priority_7_down"])
        for name, routes, bound, is_optimal in answers(scenario, Held(), PROOF):
            waiting, cost = judged(scenario, routes)
            assert losses_of(waiting)[1::2] == rejected, (index, name)
            assert (cost, bound) == pytest.approx((row["cost"], row["cost"])), (index, name)
            assert is_optimal is not False, (index, name)


@pytest.mark.parametrize("seed", SEEDS)
def test_optimum_equals_enumeration(seed):
    scenario = small_scenario(seed)
    assert_exact(scenario, all_choices(scenario), Held(), PROOF)


@cache
def crowded(seed):
    """A scenario in which commodities have rivals, and some are locked; and all of its routes."""
    rng, scenario = random.Random(seed), small_scenario(seed)
    known = all_choices(scenario)
    servable = [c for c in scenario.commodities if 0 < len(known[c.id]) <= _MOST_ROUTES][:3]
    rivals = [replace(c, id=f"{c.id}+", priority=rng.choice((0, 1, 5))) for c in servable]
    demand = [replace(c, locked=rng.random() < 0.06) for c in servable + rivals][:5]
    choices = {c.id: [replace(r, commodity=c.id) for r in known[c.id.rstrip("+")]] for c in demand}
    return replace(scenario, commodities=tuple(demand)), choices


@pytest.mark.parametrize("seed", SEEDS)
def test_a_replan_preempts_only_if_asked_and_as_little_as_it_can(seed):
    scenario, choices = crowded(seed)
    held = held_by_chance(scenario, choices, seed)
    options = replace(PROOF, max_moves=random.Random(seed).choice([None, None, 0, 1]))
    gentle = assert_exact(scenario, choices, held, options)
    forceful = assert_exact(scenario, choices, held, replace(options, preempt=True))
    assert not any(gentle[::2])
    assert forceful < gentle if any(forceful[::2]) else forceful == gentle


@pytest.mark.parametrize("seed", SEEDS)
def test_reoptimize_equals_enumeration(seed):
    """Some that wait have a path too, which may clash with others."""
    (scenario, choices), rng = crowded(seed), random.Random(seed)
    scenario = replace(
        scenario, commodities=tuple(replace(c, locked=False) for c in scenario.commodities)
    )
    served = held_by_chance(scenario, choices, seed)
    paths = {key: rng.choice(routes) for key, routes in choices.items()} | served.routes
    along = {c.id: every_route(scenario.network, c, paths[c.id]) for c in scenario.commodities}
    held = Held(paths, served.keep_served if seed % 4 else frozenset())
    assert_exact(scenario, along, held, replace(PROOF, preempt=seed % 2 == 1), paths_fixed=True)


def test_the_seeds_reach_preemption():
    seen = Counter()
    for seed in SEEDS[:15]:
        scenario, choices = crowded(seed)
        held = held_by_chance(scenario, choices, seed)
        seen[any(best(scenario, choices, held, preempt=True)[0][::2])] += 1
    assert min(seen[True], seen[False]) > 1


@pytest.mark.parametrize("seed", SEEDS)
def test_each_program_keeps_clear_of_what_stays(seed):
    scenario, choices = crowded(seed)
    network, use = scenario.network, Audit(scenario.network)
    for commodity in scenario.commodities:
        costs = {}
        for route in choices[commodity.id]:
            if not (trial := use.copy()).admit(commodity, route):
                costs[route] = trial.cost().total - use.cost().total
        task = IlpTask(Scenario(network, (commodity,)), time.monotonic() + 120, use=use)
        if network.allow_hairpin:
            result = solve_walks(task)
        else:
            result = solve_step_ilp(network, commodity, use, deadline=task.deadline)
        assert result.least_rejection_proved and bool(result.routes) == bool(costs)
        assert result.lower_bound == pytest.approx(min(costs.values(), default=0))
        path = choices[commodity.id][0]
        along = every_route(network, commodity, path)
        fits = any(not use.check(commodity, route) for route in along)
        restricted = solve_restricted(task, {commodity.id: path})
        assert restricted.least_rejection_proved and bool(restricted.routes) == fits
        for route in result.routes.values():
            assert not use.admit(commodity, route)


@pytest.mark.parametrize("seed", SEEDS[::3])
def test_the_lp_heuristic_keeps_each_rule_or_refuses_it(seed):
    options = replace(PROOF, algorithm=Algorithm.LP_HEURISTIC)
    scenario = random_service_scenario(seed, extended=seed % 2, hairpin=False, commodities=5)
    first, *others = (replace(c, priority=2, diverse_group=c.id) for c in scenario.commodities)
    plain = replace(scenario, commodities=(first, *others))
    solution = solve(plain, options)
    assert find_violations(plain, solution.placement) == []
    held = Held({route.commodity: route for route in solution.placement.routes})
    for field, value in ("priority", 3), ("diverse_group", "c1"):
        ruled = replace(scenario, commodities=(replace(first, **{field: value}), *others))
        words = f'commodities.{field}: .*"c0" and "c1".*ALGORITHM_AUTO, ALGORITHM_ILP or'
        with pytest.raises(UnsupportedScenarioError, match=words):
            solve(ruled, options)
        assert find_violations(ruled, reoptimize(ruled, held, options).placement) == []
