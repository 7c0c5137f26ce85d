"""Each of AUTO's ways to search, by counted work and not by the clock; and its threads."""

import threading
from dataclasses import replace
from itertools import islice, product
from math import inf

import numpy as np
import pytest
from highspy import Highs

from chainplace_solver.auto import rounds
from chainplace_solver.auto.explorer import Explorer
from chainplace_solver.auto.layouts import Layouts
from chainplace_solver.auto.lp_dives import LpDives
from chainplace_solver.auto.node_moves import NodeMoves
from chainplace_solver.auto.packing import Packing, suits_packing
from chainplace_solver.auto.recombination import Archive, Recombination
from chainplace_solver.bound.configurations.kernel import ascend_configurations
from chainplace_solver.bound.configurations.relaxation import Configurations
from chainplace_solver.bound.counts import least_hosting_cost
from chainplace_solver.bound.diving import Dive
from chainplace_solver.bound.lagrangian import Lagrangian
from chainplace_solver.bound.lp import Lp
from chainplace_solver.check import Audit
from chainplace_solver.model import (
    Commodity,
    Function,
    Link,
    Network,
    Node,
    Scenario,
    SolveOptions,
)
from chainplace_solver.model.ranking import NONE_AT_ANY_PRIORITY
from chainplace_solver.search.layout.anneal import anneal_layout
from chainplace_solver.search.layout.candidates import has_candidates, list_paths
from chainplace_solver.solve import solve, warm_up
from tests.support.hard_scenarios import KINDS, hard_scenario
from tests.support.scenarios import generated, load_scenario
from tests.support.searching import after_greedy

MBPS = 10**6


def checked(task, solution):
    """Its rank, once the independent checker has admitted its routes and agreed on the cost."""
    audit, routes = Audit(task.scenario.network), task.routes_of(solution)
    for commodity in (each for each in task.scenario.commodities if each.id in routes):
        assert not audit.admit(commodity, routes[commodity.id])
    assert audit.cost().total == pytest.approx(solution.rank.cost)
    return solution.rank


def best_of(searcher, method, attempts=1):
    best = searcher.best
    for _ in range(attempts):
        searcher.stop_cooling()
        for _ in method.attempt(best):
            if not searcher.has_cooled:
                searcher.continue_cooling(1 << 40)
        if checked(searcher.task, searcher.best).beats(best.rank):
            best = searcher.best
    return best


def test_layouts_find_what_annealing_the_routes_does_not():
    searcher = after_greedy(load_scenario("geant-100-scarce-cores"))
    rank = best_of(searcher, Layouts(searcher), 3).rank
    assert not any(rank.rejected) and rank.cost < 1_650_000  # Annealing stays near 1,850,000.


def test_a_whole_node_is_swapped_for_a_cheaper_one():
    """Its 200 users are more than a ruin holds, and none of them alone pays for another node."""
    nodes = Node("s", 0), Node("a", 9, activation_cost=900), Node("b", 9, activation_cost=500)
    links = Link("sa", "s", "a", 10**12), Link("ab", "a", "b", 10**12)
    demand = tuple(Commodity(f"c{n}", "s", "b", MBPS, chain=("f",)) for n in range(200))
    scenario = Scenario(Network(nodes, links, (Function("f", 500 * MBPS, 10),)), demand)
    searcher = after_greedy(scenario)
    searcher.adopt(replace(searcher.best, hops=np.ones(200, np.int32)))
    assert searcher.rank.cost == 910
    assert best_of(searcher, NodeMoves(searcher), 5).rank.cost == 510


def test_recombination_takes_each_commodity_from_the_answer_that_serves_it_best():
    links = Link("cheap", "s", "t", 2 * MBPS, 0, 1), Link("dear", "s", "t", 10**9, 0, 5)
    demand = tuple(Commodity(key, "s", "t", MBPS, chain=("f",)) for key in "xyz")
    network = Network((Node("s", 0), Node("t", 1)), links, (Function("f", 9 * MBPS, 10),))
    searcher = after_greedy(Scenario(network, demand))
    task, parents = searcher.task, []
    cheap, dear = (task.topology.arc_index[link.id, "s"] for link in links)
    for lucky in range(3):
        arcs = np.where(np.arange(3) == lucky, cheap, dear).astype(np.int32)
        searcher.adopt(replace(searcher.best, arcs=arcs))
        parents.append(searcher.best)
    archive = Archive(task)
    archive.solutions = parents
    assert searcher.rank.cost == 10 + 1 + 5 + 5
    assert best_of(searcher, Recombination(searcher, archive)).rank.cost == 10 + 1 + 1 + 5


def test_packing_needs_few_instances_and_few_nodes_where_links_are_free():
    searcher = after_greedy(generated("gabriel/100/0", commodities=200, link_cost=0, seed=1))
    task, greedy = searcher.task, searcher.best
    assert suits_packing(task, greedy)
    list(Packing(searcher).attempt(greedy))
    rank = checked(task, searcher.best)
    assert not any(rank.rejected)
    assert rank.cost < 1.15 * least_hosting_cost(task, NONE_AT_ANY_PRIORITY)
    assert task.counts_of(searcher.best).any(axis=1).sum() <= 12


def test_packing_leaves_out_a_demand_for_very_many_instances():
    scenario = generated("gabriel/50/0", commodities=2, link_cost=0, cores=10**6)
    functions = tuple(replace(each, capacity_bps=1000) for each in scenario.network.functions)
    searcher = after_greedy(
        replace(scenario, network=replace(scenario.network, functions=functions))
    )
    nothing = replace(searcher.task.solution_of({}), rank=searcher.best.rank)
    assert not suits_packing(searcher.task, nothing)


def test_one_dive_of_the_lp_comes_close_to_the_bound():
    searcher = after_greedy(load_scenario("geant-1000"))
    assert best_of(searcher, LpDives(searcher)).rank.cost < 1.01 * 8_562_000


def test_a_dive_on_routes_packs_well_and_leaves_the_bound_alone():
    searcher = after_greedy(load_scenario("sites-polska"))
    lagrangian = Lagrangian(searcher.task, inf)
    lagrangian.allow_rejection(NONE_AT_ANY_PRIORITY, 99_000.0)
    lagrangian.limit(np.zeros_like(lagrangian.most), lagrangian.most, 0.02)
    bound = lagrangian.ascend(400, 99_000.0, inf)
    dive = Dive(lagrangian, bound, 99_000.0, searcher.new_random())
    list(dive.run())
    assert lagrangian.ascend(0, 99_000.0, inf) == pytest.approx(bound)
    searcher.start_from(dive.warm_start(), searcher.best)
    searcher.start_cooling(20_000_000, 0.2)
    searcher.continue_cooling(20_000_000)
    rank = checked(searcher.task, searcher.best)
    assert not any(rank.rejected) and rank.cost < 1.025 * bound


@pytest.mark.parametrize("kind", KINDS)
def test_every_method_keeps_every_rule(kind):
    for seed in range(24):
        searcher = after_greedy(hard_scenario(seed, kind))
        task, archive = searcher.task, Archive(searcher.task)
        methods = [NodeMoves(searcher), Packing(searcher), LpDives(searcher)]
        for method in [*methods, *([Layouts(searcher)] if has_candidates(task) else [])]:
            best_of(searcher, method)
            archive.add([searcher.best])
        best_of(searcher, Recombination(searcher, archive))


def test_no_scenario_makes_a_kernel_compile_again():
    """That would take seconds out of a solve's time limit."""
    warm_up()
    for seed, kind in product(range(12), KINDS):
        searcher = after_greedy(hard_scenario(seed, kind))
        if has_candidates(searcher.task):
            best_of(searcher, Layouts(searcher))
            list(Configurations(searcher.task, searcher.routing).relax(NONE_AT_ANY_PRIORITY, 1e3))
    kernels = list_paths, anneal_layout, ascend_configurations
    assert [len(kernel.signatures) for kernel in kernels] == [1, 1, 1]


def test_an_attempt_that_is_given_up_leaves_no_node_closed():
    searcher = after_greedy(load_scenario("sites-polska"))
    best, moves = searcher.best, NodeMoves(searcher)
    for _ in range(10):
        list(islice(moves.attempt(best), 1))
        searcher.adopt(best)
        assert searcher.rank == best.rank


def solve_on(threads, monkeypatch):
    """The answer, and the most threads that ever searched in one round."""
    monkeypatch.setattr(rounds, "_ROUND_FOR_ALL", 0)
    names, advance = set(), Explorer.advance

    def noting(self, best, work):
        names.add((id(self), threading.current_thread().name))
        advance(self, best, work)

    with monkeypatch.context() as patch:
        patch.setattr(Explorer, "advance", noting)
        options = SolveOptions(time_limit_seconds=300, gap=0.022, seed=3, threads=threads)
        solution = solve(load_scenario("sites-polska"), options)
    return solution.placement, len({key for key, _ in names}), len({name for _, name in names})


def test_a_seed_gives_one_answer_for_a_number_of_threads(monkeypatch):
    placement, searches, threads = solve_on(5, monkeypatch)
    assert searches == 4 and threads > 1  # The fifth proves.
    assert solve_on(5, monkeypatch)[0] == placement


def test_one_thread_does_the_work_of_two_in_turn(monkeypatch):
    placement, searches, threads = solve_on(1, monkeypatch)
    assert searches == threads == 1
    assert solve_on(2, monkeypatch)[0] == placement


def test_the_lp_works_in_a_thread_that_has_used_highs_in_another_way():
    def run():
        theirs = Highs()
        theirs.silent()
        theirs.setOptionValue("threads", 3)
        theirs.minimize(theirs.addVariable(0, 1))
        lp = Lp()
        lp.add_equations(1)
        lp.add_columns([[(0, 1.0)], [(0, 2.0)]], [3.0, 4.0])
        values.append(lp.solve(inf))

    values, thread = [], threading.Thread(target=run)
    thread.start()
    thread.join()
    assert values == [2.0]
