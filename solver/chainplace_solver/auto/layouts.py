"""Attempts at a better layout: anneal one on its estimate, and then route it in earnest."""

from collections.abc import Iterator
from functools import cached_property

from chainplace_solver.search.layout.searcher import LayoutSearcher
from chainplace_solver.search.reannealing import MILD
from chainplace_solver.search.searcher import Searcher
from chainplace_solver.search.task import CompactSolution

# Work for each commodity.
_FIRST_COOLING, _LONGEST_COOLING, _GROWTH = 500_000, 10_000_000, 1.6
_POLISHING_SHARE = 0.15
_HEATS = 1.0, 0.6


class Layouts:
    def __init__(self, searcher: Searcher) -> None:
        self._searcher, self._attempts = searcher, 0
        self._length: float = _FIRST_COOLING

    @cached_property
    def _layouts(self) -> LayoutSearcher:
        return LayoutSearcher(self._searcher.task, self._searcher.routing)

    def attempt(self, best: CompactSolution) -> Iterator[None]:
        searcher, heat = self._searcher, _HEATS[self._attempts % len(_HEATS)]
        work, self._attempts = int(self._length) * searcher.task.size, self._attempts + 1
        self._length = min(_LONGEST_COOLING, _GROWTH * self._length)
        yield from self._layouts.cool(searcher.task.counts_of(best), work, heat)
        searcher.start_from(self._layouts.warm_start(), best)
        searcher.start_cooling(int(_POLISHING_SHARE * work), MILD)
        yield
