"""A group is routed together, so that the cheapest path of one member does not trap the next."""

import random
from dataclasses import replace
from math import inf

import networkx as nx
import pytest

from chainplace_solver.batch import place_together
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
from chainplace_solver.routing import Router
from chainplace_solver.solve import solve
from tests.support.scenarios import load_scenario


def network_of(costs):
    nodes = tuple(Node(name) for name in sorted({end for ends in costs for end in ends}))
    return Network(nodes, tuple(Link(f"{a}-{b}", a, b, 10**9, 0, c) for (a, b), c in costs.items()))


def members(count, source="s", destination="t"):
    return [Commodity(f"m{n}", source, destination, 10**6, diverse_group="g") for n in range(count)]


def zigzag(rungs):
    """A ladder whose cheapest path takes every rung. The only pair is its two rails."""
    costs = {("s", "a0"): 1, ("s", "b0"): 50}
    for rung in range(rungs):
        costs[f"a{rung}", f"b{rung}"] = 1
        for rail, cost in zip("ab", (1, 50) if rung % 2 else (50, 1), strict=True):
            costs[f"{rail}{rung}", f"{rail}{rung + 1}" if rung + 1 < rungs else "t"] = cost
    return network_of(costs)


def assert_valid(network, commodities, routes):
    audit = Audit(network)
    for commodity, route in zip(commodities, routes, strict=True):
        assert not audit.admit(commodity, route)
    return audit.cost().total


@pytest.mark.parametrize("rungs", [1, 4, 25])
def test_the_pair_is_found_where_the_cheapest_path_leaves_none(rungs):
    network, pair = zigzag(rungs), members(2)
    router = Router(network)
    together = place_together(router, pair, SolveOptions(), inf)
    assert assert_valid(network, pair, together.values()) == 51 * (rungs + 1)
    for algorithm in (Algorithm.GREEDY, Algorithm.AUTO):
        solution = solve(Scenario(network, tuple(pair)), SolveOptions(algorithm, 100))
        assert solution.placement.cost.total == 51 * (rungs + 1)
    assert solution.report.termination is Termination.OPTIMAL
    router.charge(pair[0], router.find(pair[0]).outcome)
    assert router.find(pair[1]).outcome.reason is Reason.DIVERSITY


def test_as_many_are_served_as_there_are_disjoint_paths():
    trapped = 0
    for seed in range(60):
        rng = random.Random(seed)
        graph = nx.relabel_nodes(nx.random_geometric_graph(40, 0.24, seed=seed), str)
        ends = rng.sample(sorted(graph), 2)
        if not nx.has_path(graph, *ends) or graph.has_edge(*ends):
            continue
        network = network_of({pair: rng.choice((0, 1, 1, 30)) for pair in graph.edges})
        group, router = members(2 + seed % 2, *ends), Router(network)
        routes = router.find_together(group)
        assert len(routes) == min(len(group), nx.node_connectivity(graph, *ends)), seed
        assert_valid(network, group[: len(routes)], routes)
        for member in group[: len(routes)]:
            if isinstance(route := router.find(member).outcome, Route):
                router.charge(member, route)
            else:
                trapped += 1
    assert trapped >= 3


def test_a_served_member_moves_to_let_its_mate_in():
    network, pair = zigzag(3), members(2)
    route = Router(network).find(pair[0]).outcome
    held, scenario = Held({"m0": route}, frozenset({"m0"})), Scenario(network, tuple(pair))
    assert not solve(scenario, SolveOptions(time_limit_seconds=100), held=held).placement.rejections


def test_a_batch_keeps_clear_of_the_members_that_are_served():
    network, (first, second) = network_of({("s", "t"): 1, ("s", "x"): 5, ("x", "t"): 5}), members(2)
    router = Router(network)
    router.charge(first, router.find(first).outcome)
    others = [second, replace(second, id="third")]
    [route] = place_together(router, others, SolveOptions(), inf).values()
    assert route.nodes == ("s", "x", "t")


def test_the_higher_member_is_served_where_only_one_can_be():
    low, high = members(2)
    scenario = Scenario(network_of({("s", "t"): 1}), (low, replace(high, priority=1)))
    for algorithm in (Algorithm.GREEDY, Algorithm.AUTO):
        [waiting] = solve(scenario, SolveOptions(algorithm, 100)).placement.rejections
        assert (waiting.commodity, waiting.reason) == (low.id, Reason.DIVERSITY)


def test_a_pair_that_cannot_exist_does_not_stop_the_proof():
    solution = solve(
        load_scenario("geant-service-200"), SolveOptions(gap=0.01, time_limit_seconds=100)
    )
    assert solution.report.termination is Termination.OPTIMAL
    assert [each.reason for each in solution.placement.rejections] == [Reason.DIVERSITY]
    assert solution.report.lower_bound < solution.placement.cost.total
