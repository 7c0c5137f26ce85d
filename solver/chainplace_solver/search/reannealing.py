"""Annealing with no end in sight: ever longer coolings, each from the best answer so far."""

from collections.abc import Iterator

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
        self.temperature_scale = _HOT

    def attempt(self, best: CompactSolution) -> Iterator[None]:
        """Start a cooling, which the caller runs to its end before it asks for more."""
        self._searcher.adopt(best)
        self._searcher.start_cooling(self._length, self.temperature_scale)
        yield
        self._length = min(_LONGEST_COOLING, _GROWTH * self._length)
        if not self._searcher.rank.saves_on(best.rank):
            self.temperature_scale = _HOT + MILD - self.temperature_scale
