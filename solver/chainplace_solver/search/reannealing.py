"""Annealing with no end in sight: ever longer coolings, each from the best answer so far."""

from chainplace_solver.search.searcher import Searcher
from chainplace_solver.search.task import CompactSolution

_FIRST_COOLING = 50_000  # Work for each commodity.
_LONGEST_COOLING = 1_000_000_000
_GROWTH = 2

# A hot cooling can move whole instances, but loses a good answer; a mild one refines it.
_HOT, MILD = 1.0, 0.2


class Reannealing:
    def __init__(self, searcher: Searcher) -> None:
        self._searcher = searcher
        self._length = min(_LONGEST_COOLING, _FIRST_COOLING * searcher.task.size)
        self._temperature_scale = _HOT
        self._cooling = False

    def restart(self) -> None:
        """Give up the present cooling, because there is a better answer to refine."""
        self._cooling, self._temperature_scale = False, MILD

    def advance(self, best: CompactSolution, work: int) -> None:
        searcher = self._searcher
        until = searcher.work + work
        while searcher.work < until and not searcher.out_of_time:
            if not self._cooling:
                self._start = best
                searcher.adopt(self._start)
                searcher.start_cooling(self._length, self._temperature_scale)
                self._cooling = True
            searcher.continue_cooling(until - searcher.work)
            if searcher.has_cooled:
                self._cooling = False
                self._length = min(_LONGEST_COOLING, _GROWTH * self._length)
                if not searcher.rank.saves_on(self._start.rank):
                    self._temperature_scale = _HOT + MILD - self._temperature_scale
