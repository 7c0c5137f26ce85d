"""hitless, move_cost, shorten_routes, locks and draining, against enumeration."""

import random
from dataclasses import replace
from itertools import product

import pytest

from chainplace_solver import hitless
from chainplace_solver.check import Audit, find_step_violations, placement_of
from chainplace_solver.model import Algorithm, Held, Reason, Rejection, SolveOptions, Termination
from chainplace_solver.solve import reoptimize, solve
from chainplace_solver.steps import plan_steps
from tests.support.brute_force import every_route, is_moved
from tests.support.random_scenarios import random_scenario, random_service_scenario
from tests.support.scenarios import load_scenario, with_capacities

PROOF = SolveOptions(gap=0, time_limit_seconds=300)
SEEDS = range(30)


def placement_with(scenario, routes):
    waiting = {
        each.id: Rejection(each.id, Reason.SEARCH_LIMIT, "") for each in scenario.commodities
    }
    return placement_of(scenario, routes, waiting)


def random_start(seed):
    """A tiny scenario with all its routes, and some that fit together."""
    rng = random.Random(seed)
    scenario = random_scenario(seed, extended=seed % 2, hairpin=False, nodes=4, commodities=3)
    choices = {each.id: every_route(scenario.network, each) for each in scenario.commodities}
    audit, routes = Audit(scenario.network), {}
    for commodity in scenario.commodities:
        for route in rng.sample(choices[commodity.id], len(choices[commodity.id])):
            if not audit.admit(commodity, route):
                routes[commodity.id] = route
                break
    return rng, scenario, choices, Held(routes, frozenset(routes))


def with_locks_and_drains(rng, scenario):
    def some(parts, field, share):
        return tuple(replace(each, **{field: rng.random() < share}) for each in parts)

    network = scenario.network
    nodes, links = some(network.nodes, "draining", 0.1), some(network.links, "draining", 0.1)
    network = replace(network, nodes=nodes, links=links)
    return replace(scenario, network=network, commodities=some(scenario.commodities, "locked", 0.2))


def allowed_routes(scenario, choices, held, commodity):
    rules, old = Audit(scenario.network).rules, held.routes.get(commodity.id)
    if old and commodity.locked:
        return [old]
    return [old, *(each for each in choices[commodity.id] if not rules.uses_draining(each))]


def rank_of(scenario, routes, held, move_cost):
    """Rejected bit/s, routes on draining parts, the objective and the cost; None if overloaded."""
    audit, served = Audit(scenario.network), [route for route in routes if route]
    pairs = list(zip(scenario.commodities, routes, strict=True))
    if any(audit.admit(commodity, route) for commodity, route in pairs if route):
        return None
    cost, moves = audit.cost().total, sum(is_moved(route, held) for route in served)
    return (
        sum(commodity.bandwidth_bps for commodity, route in pairs if not route),
        sum(map(audit.rules.uses_draining, served)),
        round(cost + move_cost * moves, 6),
        cost,
    )


def routes_in_order(scenario, placement):
    routes = {route.commodity: route for route in placement.routes}
    return [routes.get(each.id) for each in scenario.commodities]


@pytest.mark.parametrize("algorithm", list(Algorithm))
@pytest.mark.parametrize("move_cost", [0, 35])
def test_locks_drains_and_move_costs_bind_every_algorithm(algorithm, move_cost):
    for seed in SEEDS:
        rng, scenario, choices, held = random_start(seed)
        scenario = with_locks_and_drains(rng, scenario)
        allowed = [allowed_routes(scenario, choices, held, each) for each in scenario.commodities]
        if len(allowed[0]) * len(allowed[1]) * len(allowed[2]) > 1500:
            continue
        ranks = [
            rank for each in product(*allowed) if (rank := rank_of(scenario, each, held, move_cost))
        ]
        solution = solve(
            scenario, replace(PROOF, algorithm=algorithm, move_cost=move_cost), held=held
        )
        routes, report = routes_in_order(scenario, solution.placement), solution.report
        for route, options in zip(routes, allowed, strict=True):
            ways = (Held({each.commodity: each}) for each in options if each)
            assert any(not is_moved(route, way) for way in ways) if route else None in options, seed
        rank = rank_of(scenario, routes, held, move_cost)
        assert rank[:3] <= ranks[0][:3], seed  # The first is what is held.
        if algorithm is Algorithm.AUTO or report.termination is Termination.OPTIMAL:
            assert rank[:3] == min(ranks)[:3], seed
        least = min(cost for rejected, _, _, cost in ranks if rejected <= rank[0])
        assert (report.lower_bound or 0) <= least + 1e-6, seed


def shaken(rng, scenario):
    """Less capacity, other rates and other latencies, so that held routes break but still carry."""
    network = scenario.network
    links = tuple(
        replace(
            each,
            bandwidth_bps=each.bandwidth_bps // rng.choice((1, 1, 2)),
            latency_ms=rng.choice((each.latency_ms, 3)),
            up=each.up and rng.random() > 0.05,
        )
        for each in network.links
    )
    nodes = tuple(
        replace(each, cores=max(each.cores - rng.randint(0, 1), 0)) for each in network.nodes
    )
    kinds = tuple(
        replace(f, capacity_bps=f.capacity_bps // rng.choice((1, 1, 2))) for f in network.functions
    )
    demand = tuple(
        replace(each, bandwidth_bps=each.bandwidth_bps * rng.choice((1, 2, 2, 2, 3)) // 2)
        for each in scenario.commodities
    )
    return replace(
        scenario,
        network=replace(network, nodes=nodes, links=links, functions=kinds),
        commodities=demand,
    )


def assert_hitless(before, held, after, solution):
    old, new = placement_with(before, held.routes), solution.placement
    transition = plan_steps(before, old, after, new, solution.safe_order)
    assert not transition.interrupted
    assert not find_step_violations(before, old, after, new, transition)
    return transition


@pytest.mark.parametrize("algorithm", [Algorithm.AUTO, Algorithm.GREEDY])
@pytest.mark.parametrize("kind", [random_scenario, random_service_scenario])
def test_a_hitless_answer_interrupts_nothing_even_on_a_changed_network(algorithm, kind):
    options, moved = replace(PROOF, algorithm=algorithm, hitless=True), 0
    for seed in SEEDS:
        rng = random.Random(seed)
        before = kind(seed, extended=seed % 2, nodes=4, commodities=5)
        routes = solve(before, SolveOptions(Algorithm.GREEDY)).placement.routes
        rates = {each.id: each.rates for each in before.commodities}
        held = Held({route.commodity: route for route in routes}, rates=rates)
        after = shaken(rng, before)
        for solution in (solve(after, options, held=held), reoptimize(after, held, options)):
            assert_hitless(before, held, after, solution)
            moved += sum(is_moved(route, held) for route in solution.placement.routes)
    assert moved > len(SEEDS) / 6


def test_hitless_finds_the_free_optimum_wherever_that_can_be_reached():
    for seed in SEEDS:
        _, scenario, _, held = random_start(seed)
        free, safe = (solve(scenario, replace(PROOF, hitless=h), held=held) for h in (False, True))
        assert_hitless(scenario, held, scenario, safe)
        steps = plan_steps(
            scenario, placement_with(scenario, held.routes), scenario, free.placement
        ).steps
        ranks = [(s.placement.rejected_bps, round(s.placement.cost.total, 6)) for s in (free, safe)]
        if safe.report.termination is Termination.OPTIMAL or not any(
            s.withdraw or s.detour for s in steps
        ):
            assert ranks[0] == ranks[1], seed


@pytest.mark.parametrize("can_order", [True, False])
def test_a_hitless_replan_of_full_nodes_saves_even_if_no_free_answer_can_be_ordered(
    monkeypatch, can_order
):
    if not can_order:
        monkeypatch.setattr(hitless, "find_safe_order", lambda *_, **__: None)
    scenario = with_capacities(load_scenario("geant-100"), cores=6)
    start = solve(scenario, SolveOptions(Algorithm.GREEDY)).placement
    routes = {route.commodity: route for route in start.routes}
    held = Held(routes, frozenset(routes))
    for max_moves in (99, 5):
        options = SolveOptions(Algorithm.GREEDY, 300, hitless=True, max_moves=max_moves)
        solution = solve(scenario, options, held=held)
        steps = assert_hitless(scenario, held, scenario, solution).steps
        assert 0 < sum(len(step.steer) for step in steps) <= max_moves
        end = solution.placement
        assert (end.rejected_bps, end.cost.total) < (start.rejected_bps, start.cost.total)


def test_no_route_is_left_that_could_be_shorter_at_the_same_cost():
    for seed in SEEDS:
        _, scenario, choices, held = random_start(seed)
        plain, short = (
            solve(scenario, replace(PROOF, shorten_routes=each), held=held).placement
            for each in (False, True)
        )
        routes = routes_in_order(scenario, short)
        best = rank_of(scenario, routes, held, 0)[:3]
        assert best == rank_of(scenario, routes_in_order(scenario, plain), held, 0)[:3]
        for index, route in enumerate(routes):
            for other in choices[route.commodity] if route else ():
                if len(other.links) < len(route.links):
                    rank = rank_of(
                        scenario, [*routes[:index], other, *routes[index + 1 :]], held, 0
                    )
                    assert rank is None or rank[:3] > best, seed
