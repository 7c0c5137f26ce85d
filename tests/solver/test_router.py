"""The router against SCIP, against enumeration, and on cases worked out by hand."""

import pickle
import time
from dataclasses import replace
from itertools import combinations, pairwise

import pytest

from chainplace_solver.check import Audit
from chainplace_solver.ilp import solve_step_ilp
from chainplace_solver.model import (
    AntiAffinity,
    Commodity,
    Function,
    Link,
    Network,
    Node,
    Reason,
    Route,
    Scope,
)
from chainplace_solver.routing import Router
from tests.support.brute_force import every_route
from tests.support.random_scenarios import random_scenario, random_service_scenario
from tests.support.scenarios import load_scenario

MBPS = 10**6


def added_cost(audit, commodity, route):
    before, after = audit.cost().total, audit.copy()
    after.add(commodity, route)
    return after.cost().total - before


def steps(scenario):
    """Greedy, one checked step at a time: the use before it, the commodity, and the step."""
    router, audit = Router(scenario.network), Audit(scenario.network)
    for commodity in scenario.commodities:
        step = router.find(commodity)
        yield audit, commodity, step
        if isinstance(step.outcome, Route):
            assert audit.check(commodity, step.outcome) == []
            assert step.added_cost == pytest.approx(added_cost(audit, commodity, step.outcome))
            router.charge(commodity, step.outcome)
            audit.add(commodity, step.outcome)


def assert_is_cheapest(step, costs):
    assert step.complete
    assert isinstance(step.outcome, Route) == bool(costs)
    assert step.added_cost == pytest.approx(min(costs, default=0), abs=1e-6)


def assert_equals_the_ilp(scenario):
    for audit, commodity, step in steps(scenario):
        exact = solve_step_ilp(scenario.network, commodity, audit, deadline=time.monotonic() + 300)
        assert not exact.timed_out
        assert_is_cheapest(step, [added_cost(audit, commodity, r) for r in exact.routes.values()])


@pytest.mark.parametrize("extended", [False, True])
def test_a_step_equals_the_one_commodity_ilp(extended):
    for seed in range(40):
        assert_equals_the_ilp(
            random_scenario(seed, extended=extended, hairpin=False, nodes=7, commodities=5)
        )


def test_a_step_equals_the_one_commodity_ilp_on_geant():
    scenario = load_scenario("geant-100-tight-latency")
    assert_equals_the_ilp(replace(scenario, commodities=scenario.commodities[70:85]))


def valid_routes(network, commodity, audit=None):
    audit = audit or Audit(network)
    return [route for route in every_route(network, commodity) if not audit.check(commodity, route)]


@pytest.mark.parametrize("kind", [random_scenario, random_service_scenario])
@pytest.mark.parametrize("hairpin", [False, True])
def test_a_step_equals_enumeration_under_every_rule(hairpin, kind):
    for seed in range(25 if hairpin else 60):
        nodes = 3 if hairpin else 5  # Walks are many more than paths.
        scenario = kind(seed, extended=True, hairpin=hairpin, nodes=nodes, commodities=4)
        for audit, commodity, step in steps(scenario):
            routes = valid_routes(scenario.network, commodity, audit)
            assert_is_cheapest(step, [added_cost(audit, commodity, route) for route in routes])


@pytest.mark.parametrize("name", ["geant-1000", "geant-100-costly", "geant-100-scarce-links"])
def test_every_search_is_complete_on_the_papers_set_up(name):
    assert all(step.complete for _, _, step in steps(load_scenario(name)))


def line(names, *, cores=10, mbps=1000, functions=("f", "g"), **rules):
    return Network(
        tuple(Node(name, cores) for name in names),
        tuple(Link(a + b, a, b, mbps * MBPS, 1.0, 1.0) for a, b in pairwise(names)),
        tuple(Function(name, 100 * MBPS, 10.0) for name in functions),
        **rules,
    )


def test_four_mutually_anti_affine_functions_need_four_hops():
    # The paper's example. The direct link a-e is cheapest, but has room for one function.
    rules = tuple(AntiAffinity(*pair) for pair in combinations("1234", 2))
    network = line("abcde", functions="1234", anti_affinity=rules)
    shortcuts = (Link("ae", "a", "e", 1000 * MBPS), Link("bd", "b", "d", 1000 * MBPS))
    router = Router(replace(network, links=network.links + shortcuts))
    route = router.find(Commodity("c", "a", "e", MBPS, chain=tuple("1234"))).outcome
    assert route.nodes == tuple("abcde")
    assert [met.hop for met in route.assignments] == [1, 2, 3, 4]


APART = (AntiAffinity("f", "g"),)
FLOW = Commodity("c", "a", "c", 50 * MBPS, chain=("f", "g"))
ONE_ZONE = tuple(Node(name, 10, zone="west") for name in "abc")


@pytest.mark.parametrize(
    ("network", "commodity", "reason", "figures"),
    [
        (replace(line("abc"), links=()), FLOW, Reason.UNREACHABLE, ['"a" to "c"']),
        (line("abc"), replace(FLOW, max_latency_ms=1.5), Reason.LATENCY, ["2 ms", "1.5 ms"]),
        (
            line("abc", anti_affinity=APART, mbps=1, cores=0),
            replace(FLOW, destination="b"),
            Reason.CHAIN_RULES,
            ['"f" and "g" on different nodes'],
        ),
        (
            replace(line("abc"), nodes=ONE_ZONE),
            replace(FLOW, anti_affinity=(AntiAffinity("f", "g", Scope.ZONE),)),
            Reason.CHAIN_RULES,
            ["different zones"],
        ),
        (line("abc"), replace(FLOW, pins={"f": "a"}), Reason.CHAIN_RULES, ['pinned to "a"']),
        (line("abc", mbps=40, cores=0), FLOW, Reason.LINK_CAPACITY, ['"ab"', "40 Mbit/s free"]),
        (line("abc", cores=0), FLOW, Reason.CORES, ["no cores"]),
        (line("abc", cores=1), replace(FLOW, destination="b"), Reason.CORES, ["1 of 1", "needs 2"]),
    ],
)
def test_a_rejection_gives_the_first_reason_that_holds(network, commodity, reason, figures):
    step = Router(network).find(commodity)
    assert (step.outcome.reason, step.complete) == (reason, True)
    assert [figure for figure in figures if figure not in step.outcome.message] == []


def test_a_latency_limit_is_met_in_spite_of_rounding():
    links = (Link("ab", "a", "b", MBPS, 0.1), Link("bc", "b", "c", MBPS, 0.2))
    step = Router(replace(line("abc"), links=links)).find(Commodity("c", "a", "c", 1, 0.3))
    assert step.outcome.links == ("ab", "bc")


def test_releasing_restores_the_exact_room():
    router = Router(line("ab", mbps=1))
    small = Commodity("small", "a", "b", 64_000)
    route = router.find(small).outcome
    for _ in range(15):
        router.charge(small, route)
    assert router.find(small).outcome.reason is Reason.LINK_CAPACITY
    for _ in range(15):
        router.release(small, route)
    assert isinstance(router.find(replace(small, bandwidth_bps=MBPS)).outcome, Route)
    assert (
        router.find(replace(small, bandwidth_bps=MBPS + 1)).outcome.reason is Reason.LINK_CAPACITY
    )


def test_a_copy_and_a_pickle_keep_the_use_and_share_nothing():
    router = Router(line("abc"))
    route = router.find(FLOW).outcome
    router.charge(FLOW, route)
    clones = [router.copy(), pickle.loads(pickle.dumps(router))]
    router.release(FLOW, route)
    # Two hops of 50, and two instances of 10 where they do not run yet.
    assert router.find(FLOW).added_cost == pytest.approx(120)
    assert [clone.find(FLOW).added_cost for clone in clones] == pytest.approx([100, 100])


@pytest.mark.parametrize("ordered", [False, True])
def test_the_largest_orders_are_solved(ordered):
    # 12 unordered functions have 4,096 states; 32 is the longest chain.
    names = tuple(f"f{index}" for index in range(32 if ordered else 12))
    rules = tuple(AntiAffinity(names[index], names[-1]) for index in range(6))
    network = line("abcd", cores=40, functions=names, anti_affinity=rules)
    commodity = Commodity("c", "a", "d", MBPS, **{"chain" if ordered else "functions": names})
    step = Router(network).find(commodity)
    assert Audit(network).check(commodity, step.outcome) == []
    assert step.complete
    assert step.added_cost == pytest.approx(3 + 10 * len(names))


def test_an_order_too_large_for_its_network_is_served_but_not_called_cheapest():
    names = tuple(f"f{index}" for index in range(12))
    network = line([f"n{index}" for index in range(1000)], cores=12, functions=names)
    commodity = Commodity("c", "n0", "n999", MBPS, functions=names)
    step = Router(network).find(commodity)
    assert Audit(network).check(commodity, step.outcome) == []
    assert (step.complete, step.lower_bound) == (False, 0)


def test_a_capped_search_claims_no_more_than_the_full_one_finds():
    scenario = load_scenario("geant-100-cheap-links")
    router, capped = Router(scenario.network), 0
    for commodity in scenario.commodities:
        step = router.find(commodity)
        if not step.complete:
            capped += 1
            full = router.find(commodity, exhaustive=True)
            assert full.complete
            assert step.lower_bound <= full.added_cost <= step.added_cost
        router.charge(commodity, step.outcome)
    assert capped
