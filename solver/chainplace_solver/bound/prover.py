"""One thread's work on the bound: which relaxation to run when, and when to try its advice."""

from collections.abc import Iterator
from math import inf

import numpy as np

from chainplace_solver.bound.branching import Tree
from chainplace_solver.bound.columns import ColumnGeneration
from chainplace_solver.bound.lagrangian import Lagrangian
from chainplace_solver.bound.pricer import Pricer
from chainplace_solver.routing.query import true_prices
from chainplace_solver.search.layout import CURRENT
from chainplace_solver.search.searcher import Advice, Searcher
from chainplace_solver.search.task import Plan, Task

_MOST_SITES = 200_000  # With more, one pass over them takes too long to repeat.
_MOST_SITES_IN_LP = 10_000
_FEW_COMMODITIES = 300


def survey(task: Task, deadline: float) -> Plan:
    """Route each commodity alone: note what its links must cost, or that it cannot be served."""
    pricer = Pricer(task, true_prices(task.graph, task.size), deadline)
    pricer.price(exact=True)
    task.terms["hopeless"] = pricer.bounds == inf
    task.terms["floor"] = np.where(task.terms["hopeless"], 0.0, pricer.bounds)
    return pricer.plan(CURRENT)


class Prover:
    """Works toward proving `best`, which the caller keeps current.

    Advice is tried on `searcher`, and the best outcome is left in `found`.
    """

    def __init__(
        self, task: Task, searcher: Searcher, best: Plan, gap: float, deadline: float
    ) -> None:
        self._task, self._searcher, self._gap, self._deadline = task, searcher, gap, deadline
        self.best = self.found = best
        self.advice: Advice | None = None
        self.finished = False
        self._bounds = {0.0: float(task.terms["floor"].sum())}  # By the rejection they allow.
        self._parts: list[Lagrangian | ColumnGeneration | Searcher] = [searcher]
        self._steps = self._run()

    def bound_for(self, rejected_bps: float) -> float:
        """A bound on every placement that rejects no more."""
        spare_bps = rejected_bps - self._task.least_rejected_bps
        return max([0.0, *(bound for spare, bound in self._bounds.items() if spare >= spare_bps)])

    def advance(self, work: int) -> None:
        until = self._work + work
        while not self.finished and self._work < until and not self._searcher.out_of_time:
            self.finished = next(self._steps, True) is True
            if self._is_proved and not self._spare_bps:
                return

    @property
    def _work(self) -> int:
        return sum(part.work for part in self._parts)

    @property
    def _leader(self) -> Plan:
        return self.found if self.found.score.saves_on(self.best.score) else self.best

    @property
    def _spare_bps(self) -> float:
        return self._leader.score.rejected_bps - self._task.least_rejected_bps

    @property
    def _is_proved(self) -> bool:
        score = self._leader.score
        return self.bound_for(score.rejected_bps) >= score.cost * (1 - self._gap)

    def _run(self) -> Iterator[None]:
        task = self._task
        if task.graph.site_cost.size > _MOST_SITES:
            return
        tree = None
        if task.size <= _FEW_COMMODITIES and not self._is_crowded():
            tree = self._plant()
            yield from self._branch(tree, 1)
        columns = None
        if self._is_crowded() and task.graph.site_cost.size <= _MOST_SITES_IN_LP:
            columns = ColumnGeneration(task, self._leader, self._deadline)
            self._parts.append(columns)
            yield from self._generate_columns(columns, 0.0)
            yield from columns.dive()
            if columns.solved:
                yield from self._try(columns.advice())
            if self._spare_bps:
                yield from self._generate_columns(columns, self._spare_bps)
        yield from self._branch(tree or self._plant(), inf)

    def _is_crowded(self) -> bool:
        """Whether cores or bandwidth decide much of the cost."""
        score, task = self._leader.score, self._task
        graph = task.graph
        self._searcher.adopt(self._leader)
        use = self._searcher.routing.use
        hosts = graph.nodes["cores"] > 0
        full_nodes = (use.hosts["cores"] >= graph.nodes["cores"]) & hosts
        full_arcs = use.arc_load + task.bps.mean() > graph.arcs["capacity"]
        return bool(self._spare_bps or full_nodes.sum() > 0.1 * hosts.sum() or full_arcs.any())

    def _generate_columns(self, columns: ColumnGeneration, spare_bps: float) -> Iterator[None]:
        for _ in columns.relax(spare_bps):
            self._take_bound(columns.bound, spare_bps)
            yield
        self._take_bound(columns.bound, spare_bps)

    def _take_bound(self, bound: float, spare_bps: float) -> None:
        self._bounds[spare_bps] = max(bound, self._bounds.get(spare_bps, 0.0))

    def _plant(self) -> Tree:
        self._lagrangian = Lagrangian(self._task, self._deadline)
        self._lagrangian.load(self._leader, CURRENT)
        self._parts.append(self._lagrangian)
        return Tree(self._task, self._lagrangian)

    def _branch(self, tree: Tree, most: float) -> Iterator[None]:
        tried = 0
        while tree.branches < most and not tree.stuck and not self._is_proved:
            spare_bps = self._spare_bps
            self._lagrangian.allow_rejection(spare_bps, self._leader.score.cost)
            self._aim(tree)
            for _ in tree.explore():
                self._take_bound(tree.bound, spare_bps)
                yield
                self._aim(tree)
            if tree.branches > 1.5 * tried:
                tried = tree.branches
                yield from self._try(tree.advice())
            yield

    def _aim(self, tree: Tree) -> None:
        tree.cost = self._leader.score.cost
        tree.goal = tree.cost * (1 - self._gap)

    def _try(self, advice: Advice) -> Iterator[None]:
        self.advice = advice
        searcher = self._searcher
        if self._task.moves_are_scarce:
            return
        searcher.follow(advice)
        searcher.heat(100_000 * self._task.size, 0.3)
        while not searcher.is_cold:
            searcher.cool(50_000_000)
            if searcher.score.saves_on(self.found.score):
                self.found = searcher.best
            yield
