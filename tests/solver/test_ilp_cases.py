"""The integer programs on cases whose answers can be worked out on paper."""

import time
from dataclasses import replace
from itertools import combinations, pairwise
from pathlib import Path

import pytest
import yaml

from chainplace_solver.check import Audit, placement_of
from chainplace_solver.ilp import (
    IlpResult,
    IlpTask,
    model_size,
    round_relaxation,
    solve_ilp,
    solve_restricted,
    solve_step_ilp,
    solve_walks,
)
from chainplace_solver.ilp.graph import Arc, simple_path
from chainplace_solver.model import (
    AntiAffinity,
    Assignment,
    Commodity,
    Function,
    Held,
    Link,
    Network,
    Node,
    Route,
    Scenario,
    UnsupportedScenarioError,
)
from tests.support.scenarios import load_scenario, to_scenario

MBPS, GBPS = 10**6, 10**9
NO_ANSWER = IlpResult(None, None, least_rejection_proved=False, timed_out=True)


def later():
    return time.monotonic() + 120


def link(ends, cost=1.0, bps=GBPS, latency=0.0, name=None):
    return Link(name or ends, ends[0], ends[1], bps, latency, cost)


def network_of(*links, functions=(), cores=None, **rules):
    names = dict.fromkeys(end for each in links for end in (each.source, each.target))
    nodes = tuple(Node(name, 8 if cores is None else cores.get(name, 0)) for name in names)
    return Network(nodes, links, tuple(functions), **rules)


def proved(scenario, solve=solve_ilp, **options):
    result = solve(IlpTask(scenario, later(), **options))
    placement = placement_of(scenario, result.routes, {})
    assert result.least_rejection_proved
    assert result.lower_bound == placement.cost.total
    return placement


def four_conflicting_functions():
    """The paper's example: a way of two hops from s to d, and one of four."""
    links = [link(a + b) for way in ("sxd", "sabcd") for a, b in pairwise(way)]
    network = network_of(
        *links,
        functions=[Function(name, GBPS, cost=10) for name in "1234"],
        anti_affinity=tuple(AntiAffinity(*pair) for pair in combinations("1234", 2)),
    )
    return Scenario(network, (Commodity("k", "s", "d", MBPS, chain=tuple("1234")),))


def test_four_anti_affine_functions_need_four_hops():
    placement = proved(four_conflicting_functions())
    assert placement.routes[0].nodes == tuple("sabcd")
    assert placement.cost.total == 4 * 1 + 4 * 10


def test_a_path_too_short_for_the_rules_is_rejected():
    short = Route("k", tuple("sxd"), ("sx", "xd"), (), 0)
    result = solve_restricted(IlpTask(four_conflicting_functions(), later()), {"k": short})
    assert result == IlpResult({}, 0, least_rejection_proved=True, timed_out=False)


@pytest.mark.parametrize("attachment", [link("dx", 0), link("sx", 0)])
def test_nothing_runs_on_a_free_cycle_beside_the_route(attachment):
    links = link("sd", 0), attachment, link("xy", 0), link("yz", 0), link("zx", 0)
    network = network_of(*links, functions=[Function("f", GBPS)], cores={"x": 1, "y": 1})
    assert proved(Scenario(network, (Commodity("k", "s", "d", MBPS, chain=("f",)),))).routes == ()


def test_a_hairpin_pays_for_both_passes():
    functions = [Function("f", GBPS, cost=7)]
    network = network_of(link("sd"), link("dx", 3), functions=functions, cores={"x": 1})
    commodity = Commodity("k", "s", "d", 2 * MBPS, chain=("f",))
    placement = proved(Scenario(replace(network, allow_hairpin=True), (commodity,)), solve_walks)
    assert placement.routes[0].nodes == tuple("sdxd")
    assert placement.cost.total == 2 * (1 + 3 + 3) + 7


def test_a_held_walk_with_needless_loops_can_stay():
    network = network_of(link("sd"), allow_hairpin=True)
    scenario = Scenario(network, (Commodity("k", "s", "d", MBPS),))
    walk = Route("k", tuple("sdsd"), ("sd",) * 3, (), 0)
    held = Held({"k": walk}, frozenset("k"))
    assert proved(scenario, solve_walks, held=held, max_moves=0).routes == (walk,)
    assert proved(scenario, solve_walks, held=held, max_moves=1).routes[0].links == ("sd",)


def test_another_order_on_the_same_hosts_is_no_move():
    network = network_of(link("sd"), functions=[Function(name, GBPS) for name in "fg"])
    scenario = Scenario(network, (Commodity("k", "s", "d", MBPS, chain=("g", "f")),))
    met = Assignment("f", "d", 1), Assignment("g", "d", 1)
    held = Held({"k": Route("k", ("s", "d"), ("sd",), met, 0)})
    assert proved(scenario, held=held, max_moves=0).routes[0].assignments == met[::-1]


def two_halves_and_a_bit(network, chain=()):
    rates = {"a": 20 * GBPS, "b": 20 * GBPS + 1}
    demand = (Commodity(name, "s", "d", bps, chain=chain) for name, bps in rates.items())
    return Scenario(network, tuple(demand))


def test_a_link_is_not_overfilled_by_one_bit():
    placement = proved(two_halves_and_a_bit(network_of(link("sd", bps=40 * GBPS))))
    assert [route.commodity for route in placement.routes] == ["b"]


def test_one_bit_more_needs_another_instance():
    network = network_of(link("sd", 0, 100 * GBPS), functions=[Function("f", 40 * GBPS, cost=5)])
    assert proved(two_halves_and_a_bit(network, ("f",))).cost.total == 10


def test_latency_is_not_overrun_by_a_hair():
    links = link("sx", 1, latency=500), link("xd", 1, latency=500.00001), link("sd", 9)
    scenario = Scenario(network_of(*links), (Commodity("k", "s", "d", MBPS, 1000),))
    assert proved(scenario).routes[0].links == ("sd",)


def test_less_rejection_beats_any_cost():
    functions = [Function("f", GBPS, cost=1e12)]
    cheap, costly = Commodity("a", "s", "d", 600_000_000), Commodity("b", "s", "d", 600_000_001)
    demand = cheap, replace(costly, chain=("f",))
    placement = proved(Scenario(network_of(link("sd"), functions=functions), demand))
    assert placement.rejected_bps == cheap.bandwidth_bps


@pytest.mark.parametrize("price", [1e-12, 1e-3, 1, 1e11])
def test_prices_of_any_size_are_told_apart(price):
    prices = {"dear": 3 * price, "cheap": 2 * price, "absurd": 1e12, "high": 4 * price}
    network = network_of(*(link("sd", cost, 10**15, name=name) for name, cost in prices.items()))
    for bps in (1, 10**15):
        scenario = Scenario(network, (Commodity("k", "s", "d", bps),))
        assert proved(scenario).routes[0].links == ("cheap",)


def test_select_path_backs_out_of_a_dead_end():
    by_flow = [Arc(ends, *ends) for ends in ("sa", "ab", "bs", "sc", "cd")]
    assert [arc.link for arc in simple_path(by_flow, "s", "d")] == ["sc", "cd"]


def test_rounded_paths_keep_link_capacity():
    # The relaxation sends 1,000 of the 1,200 Mbit/s over the cheap link, so both round to it.
    network = network_of(link("sd", 1, name="cheap"), link("sd", 2, name="dear"))
    demand = tuple(Commodity(name, "s", "d", 600 * MBPS) for name in "ab")
    routes = round_relaxation(Scenario(network, demand), deadline=later()).routes
    assert [route.links for route in routes.values()] == [("cheap",)]


def test_rounding_survives_demand_that_does_not_fit():
    demand = Commodity("a", "s", "d", 600 * MBPS), Commodity("b", "s", "d", 2 * GBPS)
    result = round_relaxation(Scenario(network_of(link("sd")), demand), deadline=later())
    assert list(result.routes) == ["a"]


def test_the_papers_programs_refuse_hairpins():
    scenario = four_conflicting_functions()
    network = replace(scenario.network, allow_hairpin=True)
    scenario = replace(scenario, network=network)
    for call in (
        lambda: solve_ilp(IlpTask(scenario, later())),
        lambda: round_relaxation(scenario, deadline=later()),
        lambda: solve_step_ilp(network, scenario.commodities[0], Audit(network), deadline=later()),
    ):
        with pytest.raises(UnsupportedScenarioError, match="ALGORITHM_AUTO or ALGORITHM_GREEDY"):
            call()


def test_nothing_is_claimed_after_the_deadline():
    scenario, past = load_scenario("geant-1000"), time.monotonic()
    assert solve_ilp(IlpTask(scenario, past)) == NO_ANSWER
    assert round_relaxation(scenario, deadline=past) == NO_ANSWER


def test_a_model_too_large_for_memory_is_not_built():
    scenario = load_scenario("geant-1000")
    scenario = replace(scenario, commodities=scenario.commodities * 100)
    assert model_size(scenario) > 10**7
    assert solve_ilp(IlpTask(scenario, float("inf"))) == NO_ANSWER


def test_improvements_are_sent_as_they_are_found():
    scenario = load_scenario("geant-10")
    scenario, sent = replace(scenario, commodities=scenario.commodities[:2]), []
    placement = proved(scenario, on_improvement=sent.append)
    costs = [placement_of(scenario, result.routes, {}).cost.total for result in sent]
    assert costs == sorted(set(costs), reverse=True)
    assert costs[-1] == placement.cost.total


def test_an_error_in_the_listener_reaches_the_caller():
    def hang_up(_):
        raise BrokenPipeError

    with pytest.raises(BrokenPipeError):
        solve_ilp(IlpTask(four_conflicting_functions(), later(), on_improvement=hang_up))


def test_the_manuals_example_of_set_ups_and_isolation():
    page = (Path(__file__).parents[2] / "docs" / "model.md").read_text()
    scenario = to_scenario(yaml.safe_load(page.split("```yaml")[1].split("```")[0]))
    placement = proved(scenario)
    assert (len(placement.instances), placement.cost.total) == (3, 300)


def one_link(mbps, **demand):
    """Each commodity is a rate in Mbit/s and a priority."""
    commodities = [
        Commodity(key, "a", "b", round(rate * MBPS), priority=priority)
        for key, (rate, priority) in demand.items()
    ]
    return Scenario(network_of(link("ab", bps=mbps * MBPS)), tuple(commodities))


def serving(*ids):
    return Held({key: Route(key, ("a", "b"), ("ab",), (), 0) for key in ids}, frozenset(ids))


def test_one_bit_at_a_higher_priority_outweighs_any_rate_below():
    scenario = one_link(10**9, bulk=(10**9, 6), bit=(1e-6, 7), rest=(10**9 - 1, 0))
    result = solve_ilp(IlpTask(scenario, later()))
    assert (set(result.routes), result.least_rejection_proved) == ({"bit", "rest"}, True)


@pytest.mark.parametrize(
    ("demand", "lost"),
    [
        ({"x": (6, 0), "y": (2, 0), "z": (2, 0)}, "x"),  # The fewest, and not the least rate.
        ({"x": (6, 1), "y": (2, 0), "z": (2, 0)}, "yz"),  # The lowest, and not the fewest.
        ({"x": (5, 0), "y": (4, 0), "z": (1, 0)}, "y"),
        ({"x": (6, 5), "y": (2, 5), "z": (2, 0)}, "n"),  # Never an equal, and none in vain.
    ],
)
def test_the_lowest_and_then_the_fewest_are_preempted(demand, lost):
    scenario = one_link(10, n=(4, 5), **demand)
    task = IlpTask(scenario, later(), held=serving(*demand))
    assert set(solve_ilp(task).routes) == set("xyz")
    assert set("nxyz") - set(solve_ilp(replace(task, preempt=True)).routes) == set(lost)


def test_a_bound_covers_a_cheaper_answer_that_preempts_more():
    scenario = one_link(10, x=(5, 0), waits=(5, 0), voice=(5, 1))
    x, *others = scenario.commodities
    network = replace(scenario.network, functions=(Function("f", GBPS, 100),))
    scenario = Scenario(network, (replace(x, chain=("f",)), *others))
    held = Route("x", ("a", "b"), ("ab",), (Assignment("f", "b", 1),), 0)
    task = IlpTask(scenario, later(), held=Held({"x": held}, frozenset("x")), preempt=True)
    result = solve_ilp(task)
    assert (set(result.routes), result.lower_bound) == ({"x", "voice"}, pytest.approx(10))


def test_no_answer_on_the_way_preempts_what_still_fits():
    small = {f"s{index}": (1, 0) for index in range(6)}
    scenario, seen = one_link(10, voice=(5, 7), **small), []
    solve_ilp(
        IlpTask(scenario, later(), held=serving(*small), preempt=True, on_improvement=seen.append)
    )
    assert seen and {len(result.routes) for result in seen} == {6}


def test_a_pair_is_found_though_the_cheapest_path_leaves_no_second():
    links = link("sa"), link("ab"), link("bt"), link("sb", 3), link("at", 3)
    pair = tuple(Commodity(key, "s", "t", MBPS, diverse_group="pair") for key in "xy")
    result = solve_ilp(IlpTask(Scenario(network_of(*links), pair), later()))
    assert {route.links for route in result.routes.values()} == {("sa", "at"), ("sb", "bt")}


def test_one_unit_of_a_resource_counts_among_billions():
    half = 2 * 10**9
    functions = [
        Function(name, GBPS, resources={"bytes": half + more})
        for name, more in (("f", 0), ("g", 1), ("h", 0))
    ]
    nodes = Node("a"), Node("b", 8, resources={"bytes": 2 * half})
    demand = [Commodity(f, "a", "b", bps, chain=(f,)) for f, bps in (("f", 3), ("g", 4), ("h", 2))]
    scenario = Scenario(Network(nodes, (link("ab"),), tuple(functions)), tuple(demand))
    result = solve_ilp(IlpTask(scenario, later()))
    assert (set(result.routes), result.least_rejection_proved) == ({"f", "h"}, True)
