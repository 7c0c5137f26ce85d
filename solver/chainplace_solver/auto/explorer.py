"""One thread's search: which method gets the next attempt."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from chainplace_solver.auto.layouts import Layouts
from chainplace_solver.auto.lp_dives import FEW_COMMODITIES, LpDives, suits_the_lp
from chainplace_solver.auto.node_moves import NodeMoves, has_dear_nodes
from chainplace_solver.auto.packing import Packing, suits_packing
from chainplace_solver.auto.recombination import Archive, Recombination
from chainplace_solver.search.layout.searcher import suits_layouts
from chainplace_solver.search.reannealing import MILD, Reannealing
from chainplace_solver.search.searcher import Searcher, WarmStart
from chainplace_solver.search.task import CompactSolution

# The shares of the work.
_REANNEALING, _LAYOUTS, _LP_DIVES, _PACKING, _NODE_MOVES, _RECOMBINATION = 1.0, 6.0, 3.0, 3.0, 1.0, 0.3
_WORK_OF_A_STEP = 20_000  # What Python spends on it; it also makes every round end.
_HEAD_START = 20_000_000  # Of plain annealing, which is all that an easy solve needs.


@dataclass(slots=True)
class _Method:
    """An attempt yields between its steps. If it has started a cooling, that is run first."""

    attempt: Callable[[CompactSolution], Iterator[None]]
    share: float
    work: float = 0.0


class Explorer:
    """Its best answer is `found`, and `outcomes` has those of all attempts, for the archive."""

    def __init__(self, searcher: Searcher, archive: Archive, best: CompactSolution) -> None:
        self._searcher, task = searcher, searcher.task
        self.found: CompactSolution | None = None
        self.outcomes: list[CompactSolution] = []
        self.prices: WarmStart | None = None  # For the attempts to come.
        self._reannealing = Reannealing(searcher)
        self._method = _Method(self._reannealing.attempt, _REANNEALING, -_HEAD_START)
        self._methods = [self._method]
        # The others start afresh, and would spend a budget of moves blindly.
        if not task.limits_moves:
            if suits_layouts(task):
                self._methods.append(_Method(Layouts(searcher).attempt, _LAYOUTS))
            if suits_packing(task, best):
                self._methods.append(_Method(Packing(searcher).attempt, _PACKING))
            elif task.size > FEW_COMMODITIES and suits_the_lp(searcher, best):
                self._methods.append(_Method(LpDives(searcher).attempt, _LP_DIVES))
            if has_dear_nodes(task) and _NODE_MOVES:
                self._methods.append(_Method(NodeMoves(searcher).attempt, _NODE_MOVES))
            if _RECOMBINATION:
                self._methods.append(_Method(Recombination(searcher, archive).attempt, _RECOMBINATION))
        self._attempt: Iterator[None] | None = None

    def give_up(self) -> None:
        """End the present attempt."""
        self._attempt = None

    def refine(self) -> None:
        """There is a better answer than the one that plain annealing set out from."""
        self._reannealing.temperature_scale = MILD
        if self._method is self._methods[0]:
            self.give_up()

    def advance(self, best: CompactSolution, work: int) -> None:
        searcher = self._searcher
        until = searcher.work + work
        if self.prices is not None:
            searcher.use_prices(self.prices)
        while (before := searcher.work) < until and not searcher.out_of_time:
            if self._attempt is None:
                searcher.stop_cooling()
                self._method = min(self._methods, key=lambda each: each.work / each.share)
                is_ours = self.found is not None and self.found.rank.beats(best.rank)
                self._attempt = self._method.attempt(self.found if is_ours else best)
            if not searcher.has_cooled:
                searcher.continue_cooling(until - before)
            elif next(self._attempt, True):
                self._attempt = None
                self.outcomes.append(searcher.best)
            searcher.count_work(_WORK_OF_A_STEP)
            self._method.work += searcher.work - before
            if self.found is None or searcher.rank.beats(self.found.rank):
                import os
                if os.environ.get("W") and searcher.rank.saves_on(best.rank): print(self._method.attempt.__qualname__[:6], round(searcher.rank.cost), end="; ")
                self.found = searcher.best
