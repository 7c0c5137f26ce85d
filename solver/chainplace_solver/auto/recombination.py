"""The best mix of the routes and the node configurations that the searches have met.

It is a small integer program in SCIP. Each commodity takes one of its routes in some good answers,
and each pool runs up to as many instances as it does in any of them.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from chainplace_solver._jit import Array
from chainplace_solver.ilp.scip import OutOfBudgetError, Scip, Var
from chainplace_solver.model.ranking import objective
from chainplace_solver.routing.rules.resources import needs, supplies
from chainplace_solver.search.searcher import Searcher
from chainplace_solver.search.task import CompactSolution, Task

_KEPT = 24
_MOST_COMMODITIES = 2000
_MOST_CHOICES = 300  # Routes beside those of the best answer.
_MOST_NODES = 20  # Of SCIP's tree. A limit in time would make the answer depend on the machine.
_REJECTION_MARKUP, _MARKUP_PER_PRIORITY = 20, 3  # On the mean cost of a Mbit/s.
_MOST_COST = 1e9  # In average commodities. SCIP refuses what it takes for infinite.
_WORK_OF_A_START, _WORK_PER_ROUTE, _WORK_PER_ITERATION = 5_000_000, 100_000, 50_000

_Way = tuple[tuple[int, ...], tuple[int, ...]] | None  # Arcs, and the host of each stage.


class Archive:
    """The best distinct answers so far. It changes only between rounds."""

    def __init__(self, task: Task) -> None:
        self._size = _KEPT if task.size <= _MOST_COMMODITIES else 0
        self.solutions: list[CompactSolution] = []

    def add(self, solutions: Sequence[CompactSolution]) -> None:
        if not solutions:
            return
        distinct = {_key(each): each for each in (*solutions, *self.solutions)}
        self.solutions = [distinct[key] for key in sorted(distinct)[: self._size]]


def _key(solution: CompactSolution) -> tuple[int, tuple[int, ...], float]:
    return solution.rank.dropped, solution.rank.rejected[::-1], objective(solution.rank)


class Recombination:
    def __init__(self, searcher: Searcher, archive: Archive) -> None:
        self._searcher, self._archive = searcher, archive
        self._random = searcher.new_random()

    def attempt(self, best: CompactSolution) -> Iterator[None]:
        searcher, others = self._searcher, self._archive.solutions
        searcher.count_work(_WORK_OF_A_START)
        # The better ones are likelier to come first, and the first ones get in.
        order = np.argsort(self._random.random(len(others)) * np.arange(1, len(others) + 1))
        solutions = [best, *(others[index] for index in order.tolist())]
        ways = _ways_in(searcher.task, solutions) if others else []
        if all(len(own) == 1 for own in ways):
            return
        with (
            suppress(OutOfBudgetError),
            Scip(searcher.deadline, int(self._random.integers(2**30))) as scip,
        ):
            choice = _Program(scip, searcher.task, solutions, ways).solve()
            searcher.count_work(_WORK_PER_ROUTE * len(scip) + _WORK_PER_ITERATION * scip.iterations)
            if choice is not None:
                searcher.adopt(searcher.task.spliced(solutions, choice))
        yield


def _ways_in(task: Task, solutions: Sequence[CompactSolution]) -> list[dict[_Way, int]]:
    """[commodity]: its ways, each with the first solution that has it.

    Members of diverse groups keep the way that they have in the first.
    """
    ways: list[dict[_Way, int]] = [{} for _ in range(task.size)]
    is_member = (task.info["next_mate"] != np.arange(task.size)).tolist()
    stages, count = task.demand.commodities[["first_stage", "stage_count"]].tolist(), -task.size
    for number, solution in enumerate(solutions):
        arcs, hosts, end = solution.arcs.tolist(), task.hosts(solution).tolist(), 0
        for index, (length, (first, size)) in enumerate(
            zip(solution.lengths.tolist(), stages, strict=True)
        ):
            start, end = end, end + max(length, 0)
            way = (
                (tuple(arcs[start:end]), tuple(hosts[first : first + size]))
                if length >= 0
                else None
            )
            if way not in ways[index] and not (
                number and (is_member[index] or count >= _MOST_CHOICES)
            ):
                ways[index][way], count = number, count + 1
    return ways


class _Program:
    """Its answer is only a proposal: the searcher takes in what is valid of it."""

    def __init__(
        self,
        scip: Scip,
        task: Task,
        solutions: Sequence[CompactSolution],
        ways: list[dict[_Way, int]],
    ) -> None:
        self._scip, self._task = scip, task
        self._costs: list[tuple[float, Var]] = []
        self._start: dict[Var, int] = {}
        self._choices: dict[Var, tuple[int, int]] = {}  # A commodity, and the solution it follows.
        self._arcs: dict[int, list[tuple[float, Var]]] = defaultdict(list)
        self._pools: dict[tuple[int, int], list[tuple[float, Var]]] = defaultdict(list)
        self._unit = (solutions[0].rank.cost or 1.0) / task.size
        self._rejection_price = _REJECTION_MARKUP * self._unit / task.bps.mean()
        for index, own in enumerate(ways):
            variables = [self._add_way(index, way, number) for way, number in own.items()]
            scip.equal(((1, variable) for variable in variables), 1)
        for terms in self._arcs.values():  # Equation 2.
            if sum(weight for weight, _ in terms) > 1:
                scip.at_most(terms, 1)
        self._add_nodes(np.stack([task.counts_of(each) for each in solutions]))

    def solve(self) -> Array | None:
        """[commodity]: the solution to follow; None if all follow the first."""
        self._scip.search_lightly()
        costs = [(min(cost / self._unit, _MOST_COST), variable) for cost, variable in self._costs]
        self._scip.minimize(costs, nodes=_MOST_NODES, start=self._start)
        choice = np.zeros(self._task.size, np.int64)
        if (values := self._scip.best()) is not None:
            for variable, (index, number) in self._choices.items():
                if values(variable) > 0.5:
                    choice[index] = number
        return choice if choice.any() else None

    def _add_way(self, index: int, way: _Way, number: int) -> Var:
        graph, demand, variable = self._task.graph, self._task.demand, self._scip.variable()
        commodity = demand.commodities[index]
        self._choices[variable], self._start[variable] = (index, number), int(number == 0)
        if way is None:
            markup = _MARKUP_PER_PRIORITY ** int(commodity["priority"])
            self._costs.append((self._rejection_price * markup * commodity["bps"], variable))
            return variable
        arcs, hosts = list(way[0]), way[1]
        self._costs.append((commodity["mbps"] * graph.arcs["cost"][arcs].sum(), variable))
        for taken, bps in (
            (arcs, commodity["forward_bps"]),
            (graph.arcs["reverse"][arcs].tolist(), commodity["return_bps"]),
        ):
            for arc in taken if bps else ():
                self._arcs[arc].append((bps / graph.arcs["capacity"][arc], variable))
        functions = demand.stages["function"][commodity["first_stage"] :][: len(hosts)].tolist()
        for pool in zip(hosts, functions, strict=True):
            self._pools[pool].append(
                (commodity["bps"] / graph.functions["capacity"][pool[1]], variable)
            )
        return variable

    def _add_nodes(self, counts: Array) -> None:
        """`counts` is [solution, node, function]."""
        scip, graph, least, most = (
            self._scip,
            self._task.graph,
            counts.min(axis=0),
            counts.max(axis=0),
        )
        instances: dict[int, dict[int, Var]] = defaultdict(dict)
        for (node, function), terms in self._pools.items():
            count = instances[node][function] = scip.variable(int(most[node, function]))
            self._start[count] = int(counts[0, node, function])
            self._costs.append((graph.pool_cost[node, function], count))
            scip.at_most([*terms, (-1, count)], 0)  # Equation 5.
            users = defaultdict(set)
            for _, variable in terms if not least[node, function] else ():
                users[self._choices[variable][0]].add(variable)
            for variables in users.values():  # Equation 14.
                scip.at_most([*((1, variable) for variable in sorted(variables)), (-1, count)], 0)
        for node, own in instances.items():
            is_on = scip.variable()
            self._start[is_on] = int(counts[0, node].any())
            self._costs.append((graph.nodes["activation"][node], is_on))
            for function, count in own.items():
                scip.at_most([(1, count), (-float(most[node, function]), is_on)], 0)
            for supply, need in zip(
                supplies(graph)[node].tolist(), needs(graph).T.tolist(), strict=True
            ):
                terms = [(float(need[function]), count) for function, count in own.items()]
                scip.at_most([*terms, (-supply, is_on)], 0)  # Equation 4.
