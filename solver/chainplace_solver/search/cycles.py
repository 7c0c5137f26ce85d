"""Annealing with no end in sight: ever longer coolings, each from the best answer so far."""

from chainplace_solver.search.searcher import Searcher
from chainplace_solver.search.task import Plan

_FIRST_COOLING = 50_000  # Work for each commodity.
_LONGEST_COOLING = 1_000_000_000
_GROWTH = 2

# A hot cooling can move whole instances, but loses a good answer; a mild one refines it.
_HOT, MILD = 1.0, 0.2


class Cycles:
    def __init__(self, searcher: Searcher) -> None:
        self._searcher = searcher
        self._length = min(_LONGEST_COOLING, _FIRST_COOLING * searcher.task.size)
        self._warmth = _HOT
        self._cooling = False

    def restart(self) -> None:
        """Give up the present cooling, because there is a better answer to refine."""
        self._cooling, self._warmth = False, MILD

    def advance(self, best: Plan, work: int) -> None:
        searcher = self._searcher
        until = searcher.work + work
        while searcher.work < until and not searcher.out_of_time:
            if not self._cooling:
                self._start = best
                searcher.adopt(self._start)
                searcher.heat(self._length, self._warmth)
                self._cooling = True
            searcher.cool(until - searcher.work)
            if searcher.is_cold:
                self._cooling = False
                self._length = min(_LONGEST_COOLING, _GROWTH * self._length)
                if not searcher.score.saves_on(self._start.score):
                    self._warmth = _HOT + MILD - self._warmth
