"""Attempts that round the Lagrangian, where instances and nodes are much of the cost."""

from collections.abc import Iterator
from dataclasses import dataclass

from chainplace_solver.bound.columns import ColumnGeneration
from chainplace_solver.bound.diving import Dive
from chainplace_solver.bound.lagrangian import Lagrangian
from chainplace_solver.search.reannealing import MILD
from chainplace_solver.search.searcher import Searcher
from chainplace_solver.search.task import CompactSolution

_TRIAL_SHARE = 0.6  # Of the dive's work.


@dataclass(frozen=True, slots=True)
class Root:
    """The Lagrangian before any branching, and its bound. Threads only copy it."""

    lagrangian: Lagrangian
    bound: float


def counting(
    searcher: Searcher, steps: Iterator[object], part: Dive | ColumnGeneration
) -> Iterator[None]:
    """Take the steps, and add the work that `part` does in them to the searcher's."""
    counted = part.work
    for _ in steps:
        searcher.count_work(part.work - counted)
        counted = part.work
        yield


class Dives:
    def __init__(self, searcher: Searcher, root: Root) -> None:
        self._searcher, self._root = searcher, root

    def attempt(self, best: CompactSolution) -> Iterator[None]:
        searcher, root = self._searcher, self._root
        dive = Dive(root.lagrangian, root.bound, best.rank.cost, searcher.new_random())
        yield from counting(searcher, dive.run(), dive)
        searcher.start_from(dive.warm_start(), best)
        searcher.start_cooling(int(_TRIAL_SHARE * dive.work), MILD)
        yield
