"""One thread's work on the bound: which relaxation to run when, and when to try its advice."""

from collections.abc import Iterator
from math import inf

import numpy as np

from chainplace_solver.bound.branching import Tree
from chainplace_solver.bound.columns import ColumnGeneration
from chainplace_solver.bound.diving import advice_of, dive
from chainplace_solver.bound.lagrangian import Lagrangian
from chainplace_solver.bound.pricer import Pricer
from chainplace_solver.model.ranking import Rank
from chainplace_solver.routing.query import true_prices
from chainplace_solver.routing.rules.bandwidth import free_bps
from chainplace_solver.routing.rules.cores import free_cores
from chainplace_solver.search.cycles import MILD
from chainplace_solver.search.layout import CURRENT
from chainplace_solver.search.searcher import Advice, Searcher
from chainplace_solver.search.task import Plan, Task

_MOST_SITES = 200_000  # With more, one pass over them takes too long to repeat.
_MOST_SITES_IN_LP = 10_000
_FEW_COMMODITIES = 300  # With more, one branch decides too little to be worth its time.
_WORK_OF_A_TRIAL = 100_000  # For each commodity.
_WIDE_GAP = 0.005
_WIDE_TO_LEAST_GAP = 10  # A dive's steps aim as if the gap were at least this part of a wide one.
_CROWDED_SHARE = 0.1  # Of the hosts. With more of them full, column generation runs.
_MOST_LP_DIVES = 8
# How much of the work goes to diving. With a narrow gap it waits for some times the root's work.
_DIVING_SHARE_IF_WIDE = 0.7
_ROOTS_BEFORE_DIVING, _WORK_TO_DIVING = 2.5, 3
_WORK_OF_A_STEP = 20_000  # What Python spends on it; it also makes every round end.
_SLICE = 20_000_000  # The work of a trial between two looks at its outcome.


def survey(task: Task, deadline: float) -> None:
    """Route each commodity alone: note what its links must cost, or that it cannot be served."""
    pricer = Pricer(task, true_prices(task.graph, task.size), deadline)
    pricer.price(exact=True)
    task.terms["hopeless"] = pricer.bounds == inf
    task.terms["floor"] = np.where(task.terms["hopeless"], 0.0, pricer.bounds)


class Prover:
    """Works toward a proof within `gap`, in steps that `advance` shares out.

    Advice is tried on `searcher`. The best outcome is `found`, and came of `advice`.
    """

    def __init__(self, searcher: Searcher, best: Plan, gap: float) -> None:
        self._task, self._searcher, self._gap = searcher.task, searcher, gap
        self._best = self.found = best
        self.advice: Advice | None = None
        self._advised = Rank(dropped=searcher.task.size + 1)
        self.finished = False
        self._bounds = {0: float(self._task.terms["floor"].sum())}  # By the rejection allowed.
        self._parts: list[Lagrangian | ColumnGeneration | Searcher] = [searcher]
        self._steps, self._steps_taken = self._run(), 0

    def bound_for(self, rejected_bps: int) -> float:
        """A bound on the cost of every placement that rejects no more."""
        spare_bps = rejected_bps - self._task.least_rejected_bps
        return max([0.0, *(bound for spare, bound in self._bounds.items() if spare >= spare_bps)])

    def advance(self, best: Plan, work: int) -> None:
        self._best = best
        until = self._work + work
        while not self.finished and self._work < until and not self._searcher.out_of_time:
            self._steps_taken += 1
            self.finished = next(self._steps, True) is True
            if self._is_proved and not self._spare_bps:
                return

    @property
    def _work(self) -> int:
        return sum(part.work for part in self._parts) + _WORK_OF_A_STEP * self._steps_taken

    @property
    def _leader(self) -> Plan:
        return self.found if self.found.score.saves_on(self._best.score) else self._best

    @property
    def _spare_bps(self) -> int:
        return self._leader.score.rejected_bps - self._task.least_rejected_bps

    @property
    def _is_proved(self) -> bool:
        score = self._leader.score
        return self.bound_for(score.rejected_bps) >= score.cost * (1 - self._gap)

    def _run(self) -> Iterator[None]:
        task, deadline = self._task, self._searcher.deadline
        if task.graph.site_cost.size > _MOST_SITES:
            return
        columns = None
        if task.graph.site_cost.size <= _MOST_SITES_IN_LP and self._is_crowded():
            columns = ColumnGeneration(task, self._leader, deadline)
            self._parts.append(columns)
            yield from self._generate_columns(columns, 0)
        lagrangian = Lagrangian(task, deadline)
        lagrangian.load(self._leader, CURRENT)
        self._parts.append(lagrangian)
        tree = Tree(lagrangian)
        yield from self._explore(tree)
        if columns is None or task.size <= _FEW_COMMODITIES:
            yield from self._branch_and_dive(tree, lagrangian)
        elif not task.moves_are_scarce:
            for attempt in range(1, _MOST_LP_DIVES):
                yield from self._generate_columns(columns, attempt)

    def _branch_and_dive(self, tree: Tree, lagrangian: Lagrangian) -> Iterator[None]:
        """Branching closes a narrow gap; a wide one is more likely the answer's fault."""
        yield from self._try(advice_of(lagrangian), 0)
        at_root, diving = lagrangian.work, 0
        while not self._is_proved or self._spare_bps:
            score = self._leader.score
            gap = score.cost - self.bound_for(score.rejected_bps)
            wide = gap > _WIDE_GAP * score.cost or self._spare_bps
            if wide:
                due = diving <= _DIVING_SHARE_IF_WIDE * self._work
            else:
                due = diving <= (self._work - _ROOTS_BEFORE_DIVING * at_root) / _WORK_TO_DIVING
            if due and not self._task.moves_are_scarce:
                before = self._work
                yield from dive(
                    lagrangian,
                    score.cost - gap,
                    max(gap, _WIDE_GAP * score.cost / _WIDE_TO_LEAST_GAP),
                )
                yield from self._try(advice_of(lagrangian), (self._work - before) // 2)
                diving += self._work - before
            if tree.stuck or self._is_proved:
                return
            yield from self._explore(tree)

    def _is_crowded(self) -> bool:
        """Whether cores or bandwidth decide much of the cost."""
        task, graph = self._task, self._task.graph
        self._searcher.adopt(self._leader)
        routing, every = self._searcher.routing, slice(None)
        hosts = graph.nodes["cores"] > 0
        full_nodes = (free_cores(routing, every) <= 0) & hosts
        full_arcs = free_bps(routing, every) < task.bps.mean()
        return bool(
            self._spare_bps or full_nodes.sum() > _CROWDED_SHARE * hosts.sum() or full_arcs.any()
        )

    def _generate_columns(self, columns: ColumnGeneration, attempt: int) -> Iterator[None]:
        """First seek to serve all; if that fails, bound what the best answer rejects."""
        yield from self._take_bounds(columns.relax(0), 0)
        yield from columns.dive(attempt)
        if columns.solved:
            yield from self._try(columns.advice(), 0)
        if spare_bps := self._spare_bps:
            yield from self._take_bounds(columns.relax(spare_bps), spare_bps)

    def _explore(self, tree: Tree) -> Iterator[None]:
        spare_bps = self._spare_bps
        self._aim(tree)
        for _ in self._take_bounds(tree.explore(spare_bps), spare_bps):
            yield
            self._aim(tree)

    def _aim(self, tree: Tree) -> None:
        tree.cost = self._leader.score.cost
        tree.goal = tree.cost * (1 - self._gap)

    def _take_bounds(self, bounds: Iterator[float], spare_bps: int) -> Iterator[None]:
        for bound in bounds:
            self._bounds[spare_bps] = max(bound, self._bounds.get(spare_bps, 0.0))
            yield

    def _try(self, advice: Advice, work: int) -> Iterator[None]:
        searcher = self._searcher
        if self._task.moves_are_scarce:
            self.advice = advice
            return
        searcher.follow(advice)
        searcher.heat(max(work, _WORK_OF_A_TRIAL * self._task.size), MILD)
        while True:
            if searcher.score.saves_on(self._advised):
                self.advice, self._advised = advice, searcher.score
            if searcher.best.score.saves_on(self.found.score):
                self.found = searcher.best
            yield
            if searcher.is_cold:
                return
            searcher.cool(_SLICE)
