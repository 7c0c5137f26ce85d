"""The four algorithms, against known answers and enumeration."""

from dataclasses import replace
from math import inf
from pathlib import Path

import pytest

from chainplace_solver.check import find_violations
from chainplace_solver.methods import run_validated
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
    Termination,
    UnsupportedScenarioError,
)
from chainplace_solver.model.faults import InvalidInputError, TooLargeError
from chainplace_solver.search.searcher import Searcher
from chainplace_solver.search.task import Task
from chainplace_solver.solve import solve
from tests.support.random_scenarios import random_scenario
from tests.support.scenarios import known_answers, load_scenario, to_scenario

# The limit is there only to end a run that has gone wrong.
PROOF = SolveOptions(gap=0, time_limit_seconds=300)
GREEDY = replace(PROOF, algorithm=Algorithm.GREEDY)


def assert_proves(scenario, options, rejected_mbps, cost):
    solution = solve(scenario, options)
    assert find_violations(scenario, solution.placement) == []
    assert solution.placement.rejected_bps == round(rejected_mbps * 1e6)
    assert solution.placement.cost.total == pytest.approx(cost)
    assert solution.report.termination is Termination.OPTIMAL
    assert (solution.report.lower_bound, solution.report.gap) == (pytest.approx(cost), 0)


@pytest.mark.parametrize("algorithm", [Algorithm.AUTO, Algorithm.ILP])
@pytest.mark.parametrize("name", ["tiny", "tiny-extended"])
def test_known_answers(name, algorithm):
    for row in known_answers(name):
        scenario, options = to_scenario(row["scenario"]), replace(PROOF, algorithm=algorithm)
        if algorithm is Algorithm.AUTO or not scenario.network.allow_hairpin:
            assert_proves(scenario, options, row["rejected_mbps"], row["cost"])


@pytest.mark.parametrize("algorithm", [Algorithm.AUTO, Algorithm.ILP])
def test_presolve_ends(algorithm):
    assert_proves(load_scenario("endless-presolve"), replace(PROOF, algorithm=algorithm), 0, 160)


@pytest.mark.parametrize(
    ("name", "cost"), [("geant-10", 107613.78), ("geant-25", 224012.30), ("geant-50", 421319.54)]
)
def test_auto_proves_the_known_optima_of_geant(name, cost):
    assert_proves(load_scenario(name), PROOF, 0, cost)


@pytest.mark.parametrize(
    ("name", "gap", "known_cost"),
    [
        ("geant-100", 0.001, 859870.28),
        ("geant-100-costly", 0.001, 955789.11),
        ("geant-100-tight-latency", 0.001, 864200.06),
        ("geant-100-scarce-links", 0.02, 887357.46),
        ("geant-1000", 0.02, 8651878.15),
    ],
)
def test_auto_stops_at_the_gap_with_a_bound_below_a_known_answer(name, gap, known_cost):
    solution = solve(load_scenario(name), replace(PROOF, gap=gap))
    assert solution.report.termination is Termination.OPTIMAL
    assert solution.report.gap <= gap
    assert solution.report.lower_bound <= known_cost + 0.01
    assert solution.placement.rejected_bps == (602e6 if "latency" in name else 0)


@pytest.mark.parametrize("algorithm", list(Algorithm))
def test_every_answer_passes_the_checker_and_claims_no_more_than_is_true(algorithm):
    hairpin = None if algorithm in (Algorithm.AUTO, Algorithm.GREEDY) else False
    for seed in range(30):
        scenario = random_scenario(seed, extended=seed % 2, hairpin=hairpin)
        solution = solve(scenario, replace(PROOF, algorithm=algorithm, seed=seed))
        assert find_violations(scenario, solution.placement) == []
        is_exact = algorithm in (Algorithm.AUTO, Algorithm.ILP)
        ending = Termination.OPTIMAL if is_exact else Termination.FINISHED
        assert solution.report.termination is ending
        assert (solution.report.lower_bound is not None) == is_exact


def test_the_same_seed_gives_the_same_answer():
    scenario = load_scenario("geant-100-scarce-links")
    first, again, other = (solve(scenario, replace(PROOF, gap=0.03, seed=s)) for s in (1, 1, 2))
    assert first.placement == again.placement != other.placement
    assert first.report.lower_bound == again.report.lower_bound


def test_the_lp_heuristic_lies_between_the_optimum_and_greedy():
    scenario = load_scenario("geant-25")
    heuristic = solve(scenario, replace(PROOF, algorithm=Algorithm.LP_HEURISTIC))
    assert 224012.29 < heuristic.placement.cost.total < solve(scenario, GREEDY).placement.cost.total


def test_an_unfinished_relaxation_gives_greedys_answer():
    scenario = load_scenario("geant-200")
    options = SolveOptions(Algorithm.LP_HEURISTIC, time_limit_seconds=1)
    solution = solve(scenario, options)
    assert solution.report.termination is Termination.TIME_LIMIT
    assert solution.placement == solve(scenario, GREEDY).placement


def test_answers_along_the_way_are_valid_and_never_worse():
    scenario, seen = load_scenario("geant-100-scarce-cores"), []
    final = solve(scenario, SolveOptions(time_limit_seconds=2), on_improvement=seen.append)
    assert seen
    assert {each.report.termination for each in [*seen, final]} == {Termination.TIME_LIMIT}
    assert all(find_violations(scenario, each.placement) == [] for each in seen)
    ranks = [(each.placement.rejected_bps, each.placement.cost.total) for each in [*seen, final]]
    assert ranks == sorted(ranks, reverse=True)


@pytest.mark.parametrize("algorithm", list(Algorithm))
def test_no_time_at_all_still_gives_a_valid_answer(algorithm):
    scenario = load_scenario("geant-100")
    solution = solve(scenario, SolveOptions(algorithm, time_limit_seconds=0))
    assert solution.report.termination is Termination.TIME_LIMIT
    assert {each.reason for each in solution.placement.rejections} == {Reason.SEARCH_LIMIT}
    assert find_violations(scenario, solution.placement) == []


@pytest.mark.parametrize("algorithm", list(Algorithm))
@pytest.mark.parametrize(
    "scenario",
    [Scenario(Network()), Scenario(Network((Node("a"),)), (Commodity("c", "a", "a", 1),))],
)
def test_empty_problems_cost_nothing(scenario, algorithm):
    placement = solve(scenario, replace(PROOF, algorithm=algorithm)).placement
    assert (len(placement.routes), placement.cost.total) == (len(scenario.commodities), 0)


@pytest.mark.parametrize("algorithm", [Algorithm.ILP, Algorithm.LP_HEURISTIC])
def test_the_papers_programs_refuse_hairpins(algorithm):
    with pytest.raises(UnsupportedScenarioError, match="ALGORITHM_AUTO or ALGORITHM_GREEDY"):
        solve(random_scenario(0, hairpin=True), replace(PROOF, algorithm=algorithm))


@pytest.mark.parametrize(
    ("source", "options", "field"),
    [("x", PROOF, r"commodities\[0\].source"), ("a", SolveOptions(gap=-1), "options.gap")],
)
def test_bad_input_names_its_field(source, options, field):
    with pytest.raises(InvalidInputError, match=field):
        solve(Scenario(Network((Node("a"),)), (Commodity("c", source, "a", 1),)), options)


def test_run_validated_skips_only_the_validation_of_input():
    scenario, invalid = random_scenario(0, hairpin=True), replace(GREEDY, gap=-1)
    solution = run_validated(scenario, invalid, Held(), None, paths_fixed=False)
    assert solution.placement == solve(scenario, GREEDY).placement
    with pytest.raises(UnsupportedScenarioError):
        run_validated(scenario, SolveOptions(Algorithm.ILP), Held(), None, paths_fixed=False)


def test_the_library_examples_in_the_docs_run():
    page = (Path(__file__).parents[2] / "docs" / "solver.md").read_text()
    names = {}
    for block in page.split("```python")[1:]:
        exec(block.split("```")[0], names)
    assert names["third"].placement.cost.total == 260


def test_one_bit_of_rejection_counts_beside_the_largest_rates():
    wide = [Link(f"l{n}", "a", "b", 10**15, 5) for n in range(12)]
    network = Network((Node("a"), Node("b")), (*wide, Link("quick", "a", "b", 2, 1)))
    small = [Commodity(f"s{bps}", "a", "b", bps, max_latency_ms=1) for bps in (1, 2)]
    large = [Commodity(f"c{n}", "a", "b", 10**15) for n in range(12)]
    solution = solve(Scenario(network, (*small, *large)), replace(PROOF, time_limit_seconds=5))
    is_claimed = solution.report.termination is Termination.OPTIMAL
    assert solution.placement.rejected_bps == 1 or not is_claimed


def test_one_bit_a_second_counts_beside_the_largest_rates():
    """Floats would lose it: the rates add up to more than 2**53."""
    network = Network((Node("a"), Node("b"), Node("c")), (Link("ab", "a", "b", 5, 0, 1),))
    largest = [Commodity(f"lost{n}", "a", "c", 10**15) for n in range(100)]
    small = [Commodity(f"small{n}", "a", "b", bps) for n, bps in enumerate((4, 3, 2))]
    scenario = Scenario(network, (*largest, *small))
    searcher = Searcher(Task(scenario, Held(), SolveOptions()), 0, inf)
    searcher.adopt(searcher.task.held_solution)
    searcher.complete()
    assert searcher.rank.rejected_bps == 10**17 + 5
    assert solve(scenario).placement.rejected_bps == 10**17 + 4
    with pytest.raises(TooLargeError, match="the limit is 2e"):
        many = [replace(largest[0], id=str(n)) for n in range(2001)]
        solve(Scenario(network, tuple(many)))
