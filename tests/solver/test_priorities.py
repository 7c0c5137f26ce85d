"""Priorities and preemption, in the algorithms that do not ask SCIP."""

from dataclasses import replace
from math import inf

import pytest

from chainplace_solver.batch import place_together
from chainplace_solver.model import (
    Algorithm,
    Commodity,
    Held,
    Link,
    Network,
    Node,
    Reason,
    Scenario,
    SolveOptions,
)
from chainplace_solver.routing import Router
from chainplace_solver.solve import solve
from tests.support.scenarios import load_scenario, with_capacities

SEARCHES = pytest.mark.parametrize("algorithm", [Algorithm.AUTO, Algorithm.GREEDY])


def links_of(*bandwidths):
    links = (Link(f"l{n}", "a", "b", bps, 0, n) for n, bps in enumerate(bandwidths))
    return Network((Node("a"), Node("b")), tuple(links))


def flow(name, bps, priority=0, **fields):
    return Commodity(name, "a", "b", bps, priority=priority, **fields)


def replanned(network, served, newcomers, algorithm, **options):
    start = solve(Scenario(network, tuple(served)), SolveOptions(Algorithm.GREEDY, 100)).placement
    routes = {route.commodity: route for route in start.routes}
    scenario, held = Scenario(network, (*served, *newcomers)), Held(routes, frozenset(routes))
    placement = solve(scenario, SolveOptions(algorithm, 100, **options), held=held).placement
    return {each.commodity: each for each in placement.rejections}


@SEARCHES
def test_one_bit_a_second_outweighs_any_rate_below_it(algorithm):
    network, demand = links_of(10**15), (flow("bulk", 10**15, 6), flow("tiny", 1, 7))
    [waiting] = solve(Scenario(network, demand), SolveOptions(algorithm, 100)).placement.rejections
    assert waiting.commodity == "bulk"
    assert list(place_together(Router(network), demand, SolveOptions(algorithm), inf)) == ["tiny"]


@SEARCHES
def test_only_preempt_takes_a_service_away(algorithm):
    case = links_of(100), [flow("bulk", 80)], [flow("voice", 30, 7)], algorithm
    assert list(replanned(*case)) == ["voice"]
    [bulk] = replanned(*case, preempt=True).values()
    assert (bulk.commodity, bulk.reason) == ("bulk", Reason.PREEMPTED)
    assert 'preempted by "voice" (priority 7' in bulk.message


@SEARCHES
@pytest.mark.parametrize("options", [{}, {"hitless": True}, {"max_moves": 0}])
@pytest.mark.parametrize(
    ("served", "waiting"),
    [
        ([flow("x", 20), flow("y", 20), flow("big", 50)], {"big"}),  # The fewest.
        ([flow("x", 25), flow("y", 25), flow("big", 50, 1)], {"x", "y"}),  # But first the lowest.
        ([flow("x", 5), flow("big", 95, 1)], {"big"}),  # Not one whose going does not help.
        ([flow("x", 25), flow("big", 70, locked=True)], {"new"}),
        ([flow("equal", 55, 3)], {"new"}),
        ([flow("equal", 20, 3), flow("x", 20), flow("higher", 40, 4)], {"new"}),
    ],
)
def test_the_lowest_and_the_fewest_give_way(algorithm, options, served, waiting):
    case = links_of(100), served, [flow("new", 50, 3)], algorithm
    assert set(replanned(*case, preempt=True, **options)) == waiting


@SEARCHES
def test_a_move_is_better_than_a_preemption(algorithm):
    case = links_of(100, 40), [flow("bulk", 40)], [flow("voice", 90, 7)], algorithm
    assert not replanned(*case, preempt=True)


def test_an_overloaded_network_serves_the_high_priorities_first():
    scenario = with_capacities(load_scenario("geant-200"), mbps=1500)
    demand = [replace(c, priority=7 * (n % 8 == 7)) for n, c in enumerate(scenario.commodities)]
    low, high = ([each for each in demand if each.priority == level] for level in (0, 7))
    case = scenario.network, low, high, Algorithm.GREEDY
    without, waiting = replanned(*case), replanned(*case, preempt=True)
    assert len([each for each in high if each.id in without]) > 5
    assert not any(each.id in waiting for each in high)
    assert 0 < sum(each.reason is Reason.PREEMPTED for each in waiting.values()) < 2 * len(high)
