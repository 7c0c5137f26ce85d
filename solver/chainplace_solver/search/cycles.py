"""Annealing with no end in sight: ever longer coolings, each from the best answer so far."""

from chainplace_solver.search.searcher import Searcher
from chainplace_solver.search.task import Plan

_FIRST_COOLING = 50_000  # Work for each commodity.
_LONGEST_COOLING = 1_000_000_000


class Cycles:
    def __init__(self, searcher: Searcher, warmth: float) -> None:
        self._searcher, self._warmth = searcher, warmth
        self._length = min(_LONGEST_COOLING, _FIRST_COOLING * searcher.task.size)
        self._cooling = False

    def restart(self) -> None:
        """Give up the present cooling, because a better start is known."""
        self._cooling = False

    def advance(self, best: Plan, work: int) -> None:
        searcher = self._searcher
        until = searcher.work + work
        while searcher.work < until and not searcher.out_of_time:
            if not self._cooling:
                searcher.adopt(searcher.best if searcher.score.beats(best.score) else best)
                searcher.heat(self._length, self._warmth)
                self._cooling = True
            searcher.cool(until - searcher.work)
            if searcher.is_cold:
                self._cooling = False
                self._length = min(_LONGEST_COOLING, 2 * self._length)
