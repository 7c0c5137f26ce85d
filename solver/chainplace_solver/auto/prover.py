"""One thread's work on the bound: which relaxation to run when, and when to try its warm start."""

from collections.abc import Generator, Iterator
from math import inf

from chainplace_solver.auto.dives import Root, counting
from chainplace_solver.auto.explorer import WORK_OF_A_STEP
from chainplace_solver.auto.lp_dives import FEW_COMMODITIES, has_full_links, suits_the_lp
from chainplace_solver.auto.packing import suits_packing
from chainplace_solver.bound.branching import BranchAndBound
from chainplace_solver.bound.columns import ColumnGeneration
from chainplace_solver.bound.configurations.relaxation import Configurations
from chainplace_solver.bound.counts import hosts_cost_alike, least_hosting_cost
from chainplace_solver.bound.diversity import GroupPricing
from chainplace_solver.bound.diving import Dive, warm_start_of
from chainplace_solver.bound.lagrangian import Lagrangian
from chainplace_solver.bound.proved import ProvedBounds
from chainplace_solver.bound.unservable import least_routing_cost
from chainplace_solver.model.ranking import NONE_AT_ANY_PRIORITY, ByPriority, Rank, is_within
from chainplace_solver.search.layout.candidates import has_rules_beyond_candidates
from chainplace_solver.search.layout.searcher import suits_layouts
from chainplace_solver.search.reannealing import MILD
from chainplace_solver.search.searcher import Searcher, WarmStart
from chainplace_solver.search.task import CompactSolution
from chainplace_solver.search.working_solution import CURRENT

_MOST_POOLS = 200_000  # With more, one pass over them takes too long to repeat.
_LARGE_ROUTING, _NEAR_THE_FLOOR = 100_000, 0.15  # Commodities times nodes; and a share of it.
_FIRST_SHARE = 0.5  # Of the crowded nodes. The first dive is coarse, for an early answer.
_WORK_OF_A_TRIAL = 100_000  # For each commodity.
_WORK_OF_A_HITLESS_TRIAL = 1_000_000  # It starts from the part of the warm start that is safe.
_WIDE_GAP = 0.005
_HOPELESS_GAP = 0.05  # Past the configurations' bound. The thread then does more good searching.
_MOST_ROUTING_SHARE = 0.8  # Of the cost. With less, the searching threads dive too.
# How much of the work goes to diving. With a narrow gap it waits for some times the root's work.
_DIVING_SHARE_IF_WIDE = 0.7
_ROOTS_BEFORE_DIVING, _WORK_TO_DIVING = 2.5, 3
_SLICE = 20_000_000  # The work of a trial between two looks at its outcome.


class Prover:
    """Works toward a proof within `gap`, in steps that `advance` shares out.

    Each warm start is tried on `searcher`. The best outcome is `found`, and came of `warm_start`.
    """

    def __init__(self, searcher: Searcher, best: CompactSolution, gap: float) -> None:
        self._task, self._searcher, self._gap = searcher.task, searcher, gap
        self._best = self.found = best
        self.warm_start: WarmStart | None = None
        self._warm_start_rank = Rank(dropped=searcher.task.size + 1)
        self.root: Root | None = None
        self.outcomes: list[CompactSolution] = []
        self._is_finished = False
        self._last_bounded = best.rank.rejected  # The rejection that the last bound allowed for.
        self._least_rejected = self._task.least_rejected
        self._bounds = ProvedBounds()  # By the rejection allowed beyond the least.
        self._parts: list[Lagrangian | ColumnGeneration | GroupPricing | Searcher] = [searcher]
        self._steps, self._steps_taken = self._run(), 0

    def bound_for(self, rejected: ByPriority) -> float:
        """A bound on the cost of every placement that rejects no more, at any priority."""
        spare = self._beyond_the_least(rejected)
        if self._bounds.covering(spare) is None:
            self._bounds.add(self._floor(spare), spare)
        return self._bounds.covering(spare) or 0.0

    def has_finished_for(self, best: CompactSolution) -> bool:
        return self._is_finished and is_within(best.rank.rejected, self._last_bounded)

    def advance(self, best: CompactSolution, work: int) -> None:
        self._best = best
        until = self._work + work
        if self._is_finished:
            self._is_finished, self._steps = False, self._run()
        while not self._is_finished and self._work < until and not self._searcher.out_of_time:
            self._steps_taken += 1
            self._is_finished = next(self._steps, True) is True
            if self._is_proved and not any(self._spare):
                return

    def _floor(self, spare: ByPriority) -> float:
        return least_routing_cost(self._task, spare) + least_hosting_cost(self._task, spare)

    def _beyond_the_least(self, rejected: ByPriority) -> ByPriority:
        return tuple(bps - least for bps, least in zip(rejected, self._least_rejected, strict=True))

    @property
    def _work(self) -> int:
        return sum(part.work for part in self._parts) + WORK_OF_A_STEP * self._steps_taken

    @property
    def _best_known(self) -> CompactSolution:
        return self.found if self.found.rank.saves_on(self._best.rank) else self._best

    @property
    def _spare(self) -> ByPriority:
        return self._beyond_the_least(self._best_known.rank.rejected)

    @property
    def _is_proved(self) -> bool:
        rank = self._best_known.rank
        return self.bound_for(rank.rejected) >= rank.cost * (1 - self._gap)

    def _run(self) -> Iterator[None]:
        task, deadline = self._task, self._searcher.deadline
        self._last_bounded = self._best_known.rank.rejected
        groups = GroupPricing(task, self._best_known, deadline)
        self._parts.append(groups)
        yield from groups.run()
        floor = self._floor(NONE_AT_ANY_PRIORITY)
        self._bounds.add(floor + groups.gain, NONE_AT_ANY_PRIORITY)
        if task.graph.pool_cost.size > _MOST_POOLS or self._is_near(floor):
            return
        columns = None
        if suits_the_lp(self._searcher, self._best_known):
            columns = ColumnGeneration(task, self._best_known, deadline, groups.tolls)
            self._parts.append(columns)
            if task.size > FEW_COMMODITIES:  # Seeking to serve all may take the whole time.
                yield from self._bound_the_rejection(columns)
            yield from self._generate_columns(columns)
        by_configurations = (
            (yield from self._bound_by_configurations()) if suits_layouts(task) else -inf
        )
        # The Lagrangian can do better only by the rules that the configurations drop.
        if self._is_unbeatable(by_configurations):
            self._searcher.adopt(self._best_known)
            if not has_rules_beyond_candidates(task) and not has_full_links(self._searcher):
                return
        lagrangian = Lagrangian(task, deadline, groups.tolls)
        lagrangian.load(self._best_known, CURRENT)
        self._parts.append(lagrangian)
        tree = BranchAndBound(lagrangian)
        yield from self._explore(tree)
        if self._is_unbeatable(by_configurations):
            return
        if columns is None or task.size <= FEW_COMMODITIES:
            yield from self._branch_and_dive(tree, lagrangian)

    def _is_near(self, floor: float) -> bool:
        """Whether the relaxations would be slow, and have little to add."""
        task, best = self._task, self._best_known
        is_large = task.size * len(task.graph.nodes) > _LARGE_ROUTING
        is_near = best.rank.cost < (1 + _NEAR_THE_FLOOR) * floor
        return is_large and is_near and suits_packing(task, best) and hosts_cost_alike(task.graph)

    def _bound_by_configurations(self) -> Generator[None, None, float]:
        configurations, spare = Configurations(self._task, self._searcher.routing), self._spare
        rank, most = self._best_known.rank, 0.0
        if configurations.is_small:
            self._last_bounded = rank.rejected
            for bound in configurations.relax(spare, rank.cost):
                self._bounds.add(most := max(most, bound), spare)
                yield
        return most

    def _is_unbeatable(self, bound: float) -> bool:
        """Whether no other bound has reached this one, and the gap is still too wide to close."""
        rank = self._best_known.rank
        return self.bound_for(rank.rejected) <= bound < (1 - _HOPELESS_GAP) * rank.cost

    def _branch_and_dive(self, tree: BranchAndBound, lagrangian: Lagrangian) -> Iterator[None]:
        """Branching closes a narrow gap; a wide one is more likely the answer's fault."""
        yield from self._try(warm_start_of(lagrangian), 0)
        rank = self._best_known.rank
        if self._task.info["least_routing_cost"].sum() < _MOST_ROUTING_SHARE * rank.cost:
            self.root = Root(lagrangian.copy(), self.bound_for(rank.rejected))
        at_root, diving = lagrangian.work, 0
        while not self._is_proved or any(self._spare):
            rank = self._best_known.rank
            gap = rank.cost - self.bound_for(rank.rejected)
            wide = gap > _WIDE_GAP * rank.cost or any(self._spare)
            if wide:
                due = diving <= _DIVING_SHARE_IF_WIDE * self._work
            else:
                due = diving <= (self._work - _ROOTS_BEFORE_DIVING * at_root) / _WORK_TO_DIVING
            if due and not self._task.moves_are_scarce:
                before = self._work
                dive = Dive(lagrangian, rank.cost - gap, rank.cost, self._searcher.new_random())
                yield from counting(self._searcher, dive.run(), dive)
                yield from self._try(dive.warm_start(), dive.work // 2)
                diving += self._work - before
            if tree.stuck or self._is_proved:
                return
            yield from self._explore(tree)

    def _generate_columns(self, columns: ColumnGeneration) -> Iterator[None]:
        """First seek to serve all; if that fails, bound what the best answer rejects."""
        yield from self._take_bounds(columns.relax(NONE_AT_ANY_PRIORITY), NONE_AT_ANY_PRIORITY)
        for _ in columns.dive(self._searcher.new_random(), _FIRST_SHARE):
            if self._task.size > FEW_COMMODITIES:  # The dive is slow, and time may be short.
                next(self._try(columns.warm_start(), 0), None)
            yield
        if columns.solved:
            yield from self._try(columns.warm_start(), 0)
        yield from self._bound_the_rejection(columns)

    def _bound_the_rejection(self, columns: ColumnGeneration) -> Iterator[None]:
        if any(spare := self._spare):
            self._last_bounded = self._best_known.rank.rejected
            yield from self._take_bounds(columns.relax(spare), spare)

    def _explore(self, tree: BranchAndBound) -> Iterator[None]:
        spare, self._last_bounded = self._spare, self._best_known.rank.rejected
        self._aim(tree)
        for _ in self._take_bounds(tree.explore(spare), spare):
            yield
            self._aim(tree)

    def _aim(self, tree: BranchAndBound) -> None:
        tree.cost = self._best_known.rank.cost
        tree.goal = tree.cost * (1 - self._gap)

    def _take_bounds(self, bounds: Iterator[float], spare: ByPriority) -> Iterator[None]:
        for bound in bounds:
            self._bounds.add(bound, spare)
            yield

    def _try(self, warm_start: WarmStart, work: int) -> Iterator[None]:
        searcher = self._searcher
        if self._task.moves_are_scarce:
            self.warm_start = warm_start
            return
        searcher.start_from(warm_start, self._best_known)
        each = _WORK_OF_A_HITLESS_TRIAL if self._task.hitless else _WORK_OF_A_TRIAL
        searcher.start_cooling(max(work, each * self._task.size), MILD)
        while True:
            if searcher.rank.saves_on(self._warm_start_rank):
                self.warm_start, self._warm_start_rank = warm_start, searcher.rank
            if searcher.best.rank.saves_on(self.found.rank):
                self.found = searcher.best
            yield
            if searcher.has_cooled:
                self.outcomes.append(searcher.best)
                return
            searcher.continue_cooling(_SLICE)
