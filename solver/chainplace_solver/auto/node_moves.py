"""Attempts that close a whole node, open one, or do both.

Such a move displaces more commodities than a ruin holds, and they go back poorly packed. So it is
judged only after a cooling of its own, and gets longer ones for as long as it might yet win.
"""

from collections.abc import Iterator

import numpy as np

from chainplace_solver._jit import Array
from chainplace_solver.bound.counts import most_instances, round_within
from chainplace_solver.model.ranking import further_rejected
from chainplace_solver.routing.rules.resources import counts_fit
from chainplace_solver.search.reannealing import MILD
from chainplace_solver.search.searcher import Searcher, WarmStart
from chainplace_solver.search.task import CompactSolution, Task

_CLOSE, _OPEN, _SWAP = range(3)
_CHANCES = 0.3, 0.1, 0.6
_NEIGHBOUR_WEIGHT = 5  # On a node to open, if it has a link to the one that is closed.
_HOPE_AFTER_REJECTION = 0.4  # Some commodity may have no other node.
# Each cooling's work for each commodity, and how far behind it may end: in the node's activation,
# and in average commodities that wait.
_RACE = (30_000, 0.7, 2), (120_000, 0.3, 0), (500_000, 0.0, 0)


def has_dear_nodes(task: Task) -> bool:
    return bool(task.graph.nodes["activation"].any()) and bool(len(task.owners))


class NodeMoves:
    def __init__(self, searcher: Searcher) -> None:
        self._searcher, self._task = searcher, searcher.task
        self._random = searcher.new_random()
        self._most = most_instances(self._task)
        self._hopes = np.ones(len(self._task.graph.nodes))  # Of closing each.

    def attempt(self, best: CompactSolution) -> Iterator[None]:
        searcher, task = self._searcher, self._task
        counts = task.counts_of(best)
        closed, opened = self._draw(counts)
        if closed is None and opened is None:
            return
        was_on = counts.any(axis=1)
        searcher.start_from(self._start(best, counts, closed, opened), best)
        activation = task.graph.nodes["activation"][[n for n in (closed, opened) if n is not None]]
        for work, margin, waiting in _RACE:
            searcher.start_cooling(work * task.size, MILD)
            yield
            rank, is_on = searcher.rank, task.counts_of(searcher.best).any(axis=1)
            if further_rejected(rank, best.rank) > waiting * task.bps.mean():
                self._hopes[[] if closed is None else closed] *= _HOPE_AFTER_REJECTION
                return
            if rank.cost > best.rank.cost + margin * activation.max() or np.array_equal(
                is_on, was_on
            ):
                return

    def _draw(self, counts: Array) -> tuple[int | None, int | None]:
        """A node to close, likelier one that is dear for what it runs, and a node to open."""
        graph, move = self._task.graph, self._random.choice(len(_CHANCES), p=_CHANCES)
        running, closed = counts.sum(axis=1), None
        if move != _OPEN:
            closed = self._pick(
                self._hopes
                * (running > 0)
                * graph.nodes["activation"]
                / np.maximum(running, 1) ** 0.5
            )
        weights = ((running == 0) & self._most.any(axis=1)) * float(move != _CLOSE)
        weights[graph.arcs["head"][graph.arcs["tail"] == closed]] *= _NEIGHBOUR_WEIGHT
        return closed, self._pick(weights)

    def _pick(self, weights: Array) -> int | None:
        return (
            int(self._random.choice(len(weights), p=weights / weights.sum()))
            if weights.any()
            else None
        )

    def _start(
        self, best: CompactSolution, counts: Array, closed: int | None, opened: int | None
    ) -> WarmStart:
        """The opened node gets the closed one's instances, or else one of each that fits."""
        task, graph = self._task, self._task.graph
        displaced, prices = np.zeros(task.size, np.int64), self._searcher.routing.prices
        if opened is not None:
            wanted = np.minimum(1 if closed is None else counts[closed], self._most[opened])
            while not counts_fit(graph, np.floor(wanted), opened):
                wanted *= 0.9
            counts[opened] = round_within(graph, opened, wanted)
            owners = np.repeat(np.arange(task.size), np.maximum(best.lengths, 0))
            displaced[owners[graph.arcs["head"][best.arcs] == opened]] = 1
        if closed is not None:
            displaced[task.owners[task.hosts(best) == closed]] = 1
            counts[closed] = 0
        routes = task.spliced([best, task.solution_of({})], displaced)
        order, stay_off = task.by_priority(-task.bps), () if closed is None else (closed,)
        return WarmStart(counts, routes, order, prices.toll, prices.load, stay_off)
