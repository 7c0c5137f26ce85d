"""Of equally cheap routes: fewer links first, and then less load."""

from collections import Counter
from dataclasses import replace

import pytest

from chainplace_solver.check import Audit
from chainplace_solver.model import (
    Algorithm,
    Commodity,
    Function,
    Held,
    Link,
    Network,
    Node,
    Route,
    Scenario,
    SolveOptions,
)
from chainplace_solver.routing import Router
from chainplace_solver.solve import solve
from tests.support.brute_force import every_route
from tests.support.random_scenarios import random_scenario

MBPS = 10**6


def network(*links, instance_cost=10):
    """A link is (id, cost); the first two letters of its id are its ends."""
    names = sorted({end for name, _ in links for end in name[:2]})
    return Network(
        tuple(Node(name, cores=4) for name in names),
        tuple(Link(name, name[0], name[1], 1000 * MBPS, 1, cost) for name, cost in links),
        (Function("fw", 1000 * MBPS, instance_cost),),
    )


def demand(count, ends="ab", chain=()):
    return tuple(Commodity(f"c{n}", *ends, 100 * MBPS, chain=chain) for n in range(count))


def added_one_by_one(scenario):
    router, routes = Router(scenario.network), []
    for commodity in scenario.commodities:
        routes.append(router.find(commodity).outcome)
        router.charge(commodity, routes[-1])
    return routes


def routes_by(way, scenario):
    if way == "adds":
        return added_one_by_one(scenario)
    return solve(scenario, SolveOptions(way)).placement.routes


WAYS = ["adds", *Algorithm]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("link_cost", "instance_cost"), [(1, 10), (0, 0), (0, 1e6), (1e-3, 1e6)])
def test_equal_links_share_the_load(way, link_cost, instance_cost):
    parallel = network(("ab1", link_cost), ("ab2", link_cost), instance_cost=instance_cost)
    routes = routes_by(way, Scenario(parallel, demand(8, chain=("fw",))))
    assert Counter(route.links for route in routes) == {("ab1",): 4, ("ab2",): 4}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("order", [1, -1])
def test_fewer_links_come_before_less_load(way, order):
    triangle = network(*[("ab", 0.1), ("bc", 0.2), ("ac", 0.3)][::order])
    first, *others = demand(8, "ac")
    routes = routes_by(way, Scenario(triangle, (replace(first, chain=("fw",)), *others)))
    assert {route.links for route in routes} == {("ac",)}


def test_the_smallest_saving_comes_before_both():
    links = ("ab1", 1), ("ab2", 1), ("bc", 1), ("ac", 2 + 1e-6)
    routes = added_one_by_one(Scenario(network(*links), demand(8, "ac")))
    assert Counter(route.links for route in routes) == {("ab1", "bc"): 4, ("ab2", "bc"): 4}


def test_a_tie_moves_no_held_route():
    scenario = Scenario(network(("ab1", 1), ("ab2", 1)), demand(8))
    held = {f"c{n}": Route(f"c{n}", ("a", "b"), ("ab1",), (), 1.0) for n in range(5)}
    routes = solve(scenario, held=Held(held)).placement.routes
    assert [route.links[0] for route in routes] == 5 * ["ab1"] + 3 * ["ab2"]


def rank(network, audit, commodity, route):
    after, fullness = audit.copy(), 0.0
    links = {link.id: link for link in network.links}
    for name, tail in zip(route.links, route.nodes, strict=False):
        load = audit.link_load_bps(name)[tail != links[name].source] + commodity.bandwidth_bps
        fullness += load / links[name].bandwidth_bps
    after.add(commodity, route)
    return round(after.cost().total, 7), len(route.links), round(fullness, 9)


@pytest.mark.parametrize("hairpin", [False, True])
def test_a_step_is_the_first_of_all_routes_by_cost_links_and_load(hairpin):
    decided_by = Counter()
    for seed in range(25 if hairpin else 80):
        scenario = random_scenario(seed, hairpin=hairpin, nodes=4 if hairpin else 6, commodities=4)
        links = [replace(each, cost_per_mbps=seed % 2) for each in scenario.network.links]
        even = replace(scenario.network, links=tuple(links))
        router, audit = Router(even), Audit(even)
        for commodity in scenario.commodities:
            if not isinstance(route := router.find(commodity).outcome, Route):
                continue
            valid = [r for r in every_route(even, commodity) if not audit.check(commodity, r)]
            first, *others = sorted({rank(even, audit, commodity, each) for each in valid})
            assert rank(even, audit, commodity, route) == first
            if others and others[0][0] == first[0]:
                decided_by["load" if others[0][1] == first[1] else "links"] += 1
            router.charge(commodity, route)
            audit.add(commodity, route)
    assert min(decided_by["load"], decided_by["links"]) >= 3
