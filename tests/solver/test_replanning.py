"""Solves that start from what is in service: budgets of moves, and fixed routes."""

from dataclasses import replace
from math import inf

import pytest

from chainplace_solver.check import Audit
from chainplace_solver.model import (
    Algorithm,
    Commodity,
    Held,
    Link,
    Network,
    Node,
    Reason,
    Route,
    Scenario,
    SolveOptions,
    Termination,
)
from chainplace_solver.search.searcher import Searcher
from chainplace_solver.search.task import Task
from chainplace_solver.solve import reoptimize, solve
from tests.support.brute_force import every_route, is_moved, optimum
from tests.support.random_scenarios import random_scenario
from tests.support.scenarios import load_scenario

PROOF = SolveOptions(gap=0, time_limit_seconds=300)
GREEDY = replace(PROOF, algorithm=Algorithm.GREEDY)


def held_routes_of(placement):
    routes = {route.commodity: route for route in placement.routes}
    return Held(routes, frozenset(routes))


def dearest_start(scenario):
    """Each commodity in turn on the last of its routes that fits, which leaves much to gain."""
    audit, routes = Audit(scenario.network), {}
    for commodity in scenario.commodities:
        for route in reversed(every_route(scenario.network, commodity)):
            if not audit.check(commodity, route):
                audit.add(commodity, route)
                routes[commodity.id] = route
                break
    return Held(routes, frozenset(routes))


def rank(placement):
    return placement.rejected_bps, pytest.approx(placement.cost.total)


def moves(placement, held):
    return sum(is_moved(route, held) for route in placement.routes)


@pytest.mark.parametrize("max_moves", [None, 0, 1])
def test_a_replan_is_the_best_within_its_budget(max_moves):
    for seed in range(25):
        scenario = random_scenario(seed, extended=seed % 2, hairpin=False, nodes=4, commodities=3)
        held = dearest_start(scenario)
        choices = {each.id: every_route(scenario.network, each) for each in scenario.commodities}
        solution = solve(scenario, replace(PROOF, max_moves=max_moves), held=held)
        assert rank(solution.placement) == optimum(scenario, choices, held, max_moves)[:2], seed
        assert solution.report.termination is Termination.OPTIMAL
        assert max_moves is None or moves(solution.placement, held) <= max_moves


@pytest.mark.parametrize("algorithm", [Algorithm.AUTO, Algorithm.ILP])
def test_reoptimize_is_the_best_on_the_routes_after_a_breakdown(algorithm):
    for seed in range(25):
        hairpin = None if algorithm is Algorithm.AUTO else False
        scenario = random_scenario(seed, extended=True, hairpin=hairpin, nodes=4, commodities=4)
        routes = held_routes_of(solve(scenario, GREEDY).placement).routes
        nodes = tuple(replace(node, cores=node.cores * 2 // 3) for node in scenario.network.nodes)
        scenario = replace(scenario, network=replace(scenario.network, nodes=nodes))
        choices = {
            each.id: every_route(scenario.network, each, routes[each.id])
            if each.id in routes
            else []
            for each in scenario.commodities
        }
        solution = reoptimize(scenario, Held(routes), replace(PROOF, algorithm=algorithm))
        assert rank(solution.placement) == optimum(scenario, choices)[:2], seed
        assert solution.report.termination is Termination.OPTIMAL
        assert all(each.links == routes[each.commodity].links for each in solution.placement.routes)


@pytest.mark.parametrize("algorithm", [Algorithm.AUTO, Algorithm.GREEDY, Algorithm.LP_HEURISTIC])
def test_an_optimum_is_left_alone(algorithm):
    scenario = load_scenario("geant-10")
    best = solve(scenario, PROOF).placement
    options = replace(PROOF, algorithm=algorithm, seed=7)
    assert solve(scenario, options, held=held_routes_of(best)).placement == best


def test_no_move_could_be_undone_for_free():
    scenario = load_scenario("geant-50")
    held = held_routes_of(solve(scenario, GREEDY).placement)
    placement = solve(scenario, PROOF, held=held).placement
    audit, served = (
        Audit(scenario.network),
        list(zip(scenario.commodities, placement.routes, strict=True)),
    )
    for commodity, route in served:
        audit.add(commodity, route)
    moved = [(commodity, route) for commodity, route in served if is_moved(route, held)]
    assert moved
    for commodity, route in moved:
        undone = audit.copy()
        undone.remove(commodity, route)
        if not undone.check(commodity, held.routes[commodity.id]):
            undone.add(commodity, held.routes[commodity.id])
            assert undone.cost().total > placement.cost.total


def test_a_small_budget_goes_where_it_saves_most():
    # 200 commodities pay 2 for each Mbit/s where 1 would do, so a move saves its bandwidth.
    links = (Link("dear", "a", "b", 10**12, 0, 2), Link("cheap", "a", "b", 10**12, 0, 1))
    commodities = tuple(
        Commodity(f"c{n}", "a", "b", (n * 37 % 200 + 1) * 10**6) for n in range(200)
    )
    scenario = Scenario(Network((Node("a"), Node("b")), links), commodities)
    routes = {each.id: Route(each.id, ("a", "b"), ("dear",), (), 0.0) for each in commodities}
    options = replace(GREEDY, max_moves=5)
    placement = solve(scenario, options, held=Held(routes, frozenset(routes))).placement
    assert placement.cost.total == pytest.approx(2 * sum(range(201)) - sum(range(196, 201)))


def test_reoptimize_improves_greedy_on_a_thousand_commodities():
    scenario = load_scenario("geant-1000")
    greedy = solve(scenario, GREEDY).placement
    placement = reoptimize(
        scenario, held_routes_of(greedy), SolveOptions(time_limit_seconds=3)
    ).placement
    assert placement.cost.routing == pytest.approx(greedy.cost.routing)
    assert placement.cost.functions < greedy.cost.functions


def test_a_commodity_whose_route_is_down_waits_and_says_so():
    scenario = load_scenario("geant-10")
    routes = held_routes_of(solve(scenario, GREEDY).placement).routes
    cut = routes["c0"].links[0]
    links = tuple(replace(link, up=link.id != cut) for link in scenario.network.links)
    broken = replace(scenario, network=replace(scenario.network, links=links))
    rejections = reoptimize(broken, Held(routes), PROOF).placement.rejections
    assert {each.commodity for each in rejections} == {k for k in routes if cut in routes[k].links}
    assert {each.reason for each in rejections} == {Reason.UNREACHABLE}


def test_a_budget_of_no_moves_is_proved_though_demand_waits():
    network = Network((Node("a"), Node("b")), (Link("ab", "a", "b", 100 * 10**6, 0, 1),))
    demand = tuple(Commodity(f"c{n}", "a", "b", 30 * 10**6) for n in range(200))
    scenario = Scenario(network, demand)
    held = held_routes_of(solve(scenario, GREEDY).placement)
    solution = solve(scenario, replace(PROOF, max_moves=0, time_limit_seconds=60), held=held)
    assert (solution.report.termination, solution.report.lower_bound) == (Termination.OPTIMAL, 90)


def test_leaving_a_ruinous_link_does_not_blur_the_cost():
    # A running sum that has held 9e14 keeps none of the digits of costs near 0.01.
    for seed in range(7, 12):
        scenario = random_scenario(seed, nodes=5, commodities=5)
        network = scenario.network
        links = [replace(link, cost_per_mbps=1e-5 * link.cost_per_mbps) for link in network.links]
        links += [Link(name, "a", "b", 10**9, 0, cost) for name, cost in (("x", 1e-5), ("y", 1e12))]
        network = replace(
            network,
            nodes=(*network.nodes, Node("a"), Node("b")),
            links=tuple(links),
            functions=tuple(replace(each, cost=1e-4 * each.cost) for each in network.functions),
        )
        scenario = Scenario(network, (*scenario.commodities, Commodity("big", "a", "b", 9 * 10**8)))
        task = Task(
            scenario, Held({"big": Route("big", ("a", "b"), ("y",), (), 0.0)}), SolveOptions()
        )
        searcher = Searcher(task, 0, inf)
        searcher.adopt(task.held_solution)
        searcher.start_cooling(10**7, 0.0)
        searcher.continue_cooling(10**7)
        routes, audit = task.routes_of(searcher.best), Audit(network)
        for commodity in scenario.commodities:
            if commodity.id in routes:
                audit.add(commodity, routes[commodity.id])
        assert routes["big"].links == ("x",)
        assert searcher.best.rank.cost == pytest.approx(audit.cost().total, rel=1e-9)
