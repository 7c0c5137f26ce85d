"""Best-first branch and bound on instance counts, over the Lagrangian."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import floor, inf

import numpy as np

from chainplace_solver._jit import Array
from chainplace_solver.bound.lagrangian import Lagrangian
from chainplace_solver.search.searcher import Advice
from chainplace_solver.search.task import Task

_MOST_BYTES = 200_000_000
_STEPS = 20  # Between two proofs of the bound.
_FRACTIONAL = 0.1


@dataclass(order=True, frozen=True, slots=True)
class _Branch:
    bound: float
    serial: int
    limits: tuple[tuple[int, int, float, float], ...] = field(compare=False)
    multipliers: Array = field(compare=False)


class Tree:
    """Raises `bound` toward `goal`; the caller keeps that, and `cost`, current."""

    def __init__(self, task: Task, lagrangian: Lagrangian) -> None:
        self._task, self._lagrangian = task, lagrangian
        self._open = [_Branch(0.0, 0, (), lagrangian.multipliers.astype(np.float32))]
        self._active = inf
        self.branches = 0
        self.cost = self.goal = inf
        self.stuck = False

    @property
    def bound(self) -> float:
        return min(self._active, self._open[0].bound if self._open else inf)

    def explore(self) -> Iterator[None]:
        """Bound the weakest branch, and split it. Sets `stuck` if that cannot help."""
        branch = heapq.heappop(self._open)
        self._active = branch.bound
        self.branches += 1
        lagrangian = self._lagrangian
        least, most = np.zeros_like(lagrangian.most), lagrangian.most.copy()
        for node, function, low, high in branch.limits:
            least[node, function], most[node, function] = low, high
        lagrangian.multipliers[:] = branch.multipliers
        lagrangian.limit(least, most, 0.1)
        yield from self._ascend(0.03 if not branch.limits else 0.1)
        site = self._site_to_split() if self._active < self.goal else None
        if site is None and self._active < self.goal:
            yield from self._ascend(0.002)
            site = self._site_to_split()
        multipliers = lagrangian.multipliers.astype(np.float32)
        splits: list[tuple[tuple[int, int, float, float], ...]] = [()]
        if site is not None and self._active < self.goal:
            count = floor(lagrangian.sites[site]["mean_count"])
            splits = [((*site, least[site], count),), ((*site, count + 1, most[site]),)]
        elif self._active < self.goal:
            self.stuck = True
        for rank, split in enumerate(splits if self._active < inf else ()):
            limits = branch.limits + split
            heapq.heappush(
                self._open, _Branch(self._active, 2 * self.branches + rank, limits, multipliers)
            )
        self._active = inf
        self.stuck |= not self._open or self.branches * multipliers.nbytes > _MOST_BYTES

    def advice(self) -> Advice:
        """The last branch's mean counts, rounded within each node's cores."""
        task, sites = self._task, self._lagrangian.sites
        counts = np.rint(sites["mean_count"])
        cores = task.graph.functions["cores"]
        for node in np.flatnonzero(counts @ cores > task.graph.nodes["cores"]):
            counts[node] = np.floor(sites["mean_count"][node] + 1e-9)
        order = np.lexsort((-task.bps, ~task.terms["kept"]))
        margins = np.where(counts > 0, sites["mean_margin"], 0.0)
        return Advice(counts.astype(np.int64), None, order, self._lagrangian.tolls, margins)

    def _ascend(self, least_progress: float) -> Iterator[None]:
        """Go on until three proofs in a row close less than that share of the gap that is left."""
        lagrangian = self._lagrangian
        bounds: list[float] = []
        while self._active < self.goal:
            bound = lagrangian.ascend(_STEPS, self.cost, self.goal)
            bounds.append(max([bound, *bounds[-1:]]))
            self._active = max(self._active, bound)
            yield
            if len(bounds) > 3 and bounds[-1] - bounds[-4] <= least_progress * (
                self.goal - bounds[-1]
            ):
                return

    def _site_to_split(self) -> tuple[int, int] | None:
        counts = self._lagrangian.sites["mean_count"]
        doubt = np.abs(counts - np.rint(counts))
        if not doubt.size or doubt.max() < _FRACTIONAL:
            return None
        weight = doubt * (1 + self._lagrangian.sites["offered_mbps"])
        node, function = np.unravel_index(np.argmax(weight * (doubt >= _FRACTIONAL)), doubt.shape)
        return int(node), int(function)
