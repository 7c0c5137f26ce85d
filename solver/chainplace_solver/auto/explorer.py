"""One thread's search: which method gets the next attempt."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from chainplace_solver.auto.dives import Dives, Root
from chainplace_solver.auto.layouts import Layouts
from chainplace_solver.auto.lp_dives import FEW_COMMODITIES, LpDives, suits_the_lp
from chainplace_solver.auto.node_moves import NodeMoves, has_dear_nodes
from chainplace_solver.auto.packing import Packing, suits_packing
from chainplace_solver.auto.recombination import Archive, Recombination
from chainplace_solver.search.layout.candidates import has_rules_beyond_candidates
from chainplace_solver.search.layout.searcher import suits_layouts
from chainplace_solver.search.reannealing import MILD, Reannealing
from chainplace_solver.search.searcher import Searcher, WarmStart
from chainplace_solver.search.task import CompactSolution

# Shares of the work, where plain annealing has 1.
_LAYOUTS, _LP_DIVES, _PACKING = 6.0, 3.0, 3.0
_DIVES, _NODE_MOVES, _RECOMBINATION = 1.0, 1.0, 0.2
_TRUST_UNDER_FURTHER_RULES = 0.15  # On the shares of layouts and packing, which ignore them.
# What is left of a share after an attempt that gained nothing. A gain restores it.
_NODE_MOVES_PATIENCE, _RECOMBINATION_PATIENCE, _LEAST_FAVOUR = 0.98, 0.5, 0.1
WORK_OF_A_STEP = 20_000  # What Python spends on it; it also makes every round end.
_HEAD_START = 20_000_000  # Of plain annealing, which is all that an easy solve needs.
_RECOMBINATION_START = 200_000_000  # Until then, the archive has little to offer.

# It yields between its steps. If it has started a cooling by then, that is run to its end first.
_Attempt = Callable[[CompactSolution], Iterator[None]]


@dataclass(slots=True)
class _Method:
    attempt: _Attempt
    share: float = 1.0
    patience: float = 1.0
    favour: float = 1.0
    due: float = 0.0  # Its work so far, over its share. The least is next.


def _further_methods(
    searcher: Searcher, archive: Archive, best: CompactSolution
) -> Iterator[_Method]:
    task = searcher.task
    if task.moves_are_scarce or task.prices_moves or task.hitless:
        return  # They start afresh, and would spend moves blindly.
    trust = _TRUST_UNDER_FURTHER_RULES if has_rules_beyond_candidates(task) else 1.0
    if suits_layouts(task):
        yield _Method(Layouts(searcher).attempt, trust * _LAYOUTS)
    if suits_packing(task, best):
        yield _Method(Packing(searcher).attempt, trust * _PACKING)
    elif task.size > FEW_COMMODITIES and suits_the_lp(searcher, best):
        yield _Method(LpDives(searcher).attempt, _LP_DIVES)
    if has_dear_nodes(task):
        yield _Method(NodeMoves(searcher).attempt, _NODE_MOVES, _NODE_MOVES_PATIENCE)
    attempt = Recombination(searcher, archive).attempt
    yield _Method(attempt, _RECOMBINATION, _RECOMBINATION_PATIENCE, due=_RECOMBINATION_START)


class Explorer:
    """Its best answer is `found`, and `outcomes` has those of its attempts, for the archive."""

    def __init__(self, searcher: Searcher, archive: Archive, best: CompactSolution) -> None:
        self._searcher, self._archive = searcher, archive
        self.found = self._start = best
        self.outcomes: list[CompactSolution] = []
        self.prices: WarmStart | None = None  # For the attempts to come.
        self.root: Root | None = None
        self._dives: _Method | None = None
        self._reannealing = Reannealing(searcher)
        self._method = self._plain = _Method(self._reannealing.attempt, due=-_HEAD_START)
        self._methods: list[_Method] = []
        self._attempt: Iterator[None] | None = None

    def give_up(self) -> None:
        """End the present attempt."""
        self._attempt = None

    def refine(self) -> None:
        """There is a better answer than the one that plain annealing set out from."""
        self._reannealing.temperature_scale = MILD
        if self._method is self._plain:
            self.give_up()

    def advance(self, best: CompactSolution, work: int) -> None:
        searcher = self._searcher
        until = searcher.work + work
        self.found = self.found if self.found.rank.beats(best.rank) else best
        if self.prices is not None:
            searcher.use_prices(self.prices)
        while (before := searcher.work) < until and not searcher.out_of_time:
            attempt = self._attempt or self._start_attempt()
            if not searcher.has_cooled:
                searcher.continue_cooling(until - before)
            elif next(attempt, True):
                self._end_attempt()
            searcher.count_work(WORK_OF_A_STEP)
            self._method.due += (searcher.work - before) / (
                self._method.share * self._method.favour
            )
            if searcher.rank.beats(self.found.rank):
                self.found = searcher.best

    def _start_attempt(self) -> Iterator[None]:
        if not self._methods and self._plain.due >= 0:
            self._methods = [
                self._plain,
                *_further_methods(self._searcher, self._archive, self.found),
            ]
        if self.root is not None and self._dives is None and len(self._methods) > 1:
            attempt = Dives(self._searcher, self.root).attempt
            self._dives = _Method(attempt, _DIVES, due=self._plain.due)
            self._methods.append(self._dives)
        self._searcher.stop_cooling()
        self._method = min(self._methods, key=lambda each: each.due, default=self._plain)
        self._start, self._attempt = self.found, self._method.attempt(self.found)
        return self._attempt

    def _end_attempt(self) -> None:
        method, outcome, self._attempt = self._method, self._searcher.best, None
        self.outcomes.append(outcome)
        has_gained = outcome.rank.saves_on(self._start.rank)
        method.favour = 1.0 if has_gained else max(_LEAST_FAVOUR, method.favour * method.patience)
