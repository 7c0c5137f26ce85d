"""Best-first branch and bound on instance counts and on which nodes are on, over the Lagrangian."""

import heapq
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field, replace
from itertools import count
from math import floor, inf, prod

import numpy as np

from chainplace_solver._jit import Array
from chainplace_solver.bound.counts import FRACTIONAL
from chainplace_solver.bound.lagrangian import Lagrangian
from chainplace_solver.bound.pools import ON
from chainplace_solver.model.ranking import ByPriority, is_within

_MOST_BYTES = 200_000_000
_STEPS = 20  # Between two proofs of the bound.
_STRONG_BRANCHING_STEPS = 30
_MOST_CANDIDATES = 5
_STEP_SIZE, _WIDE_STEP_SIZE = 0.1, 0.02  # A step is in proportion to the gap, too.
_OVERSHOOT = 3e-5  # Of the cost.
_PROOFS_OF_A_STALL = 3

# An ascent ends when that many proofs in a row close less than this share of the gap.
_ROOT_PROGRESS, _BRANCH_PROGRESS, _LAST_PROGRESS = 0.08, 0.2, 0.002

# Of the cost. A wider gap is no reason to settle for less, until the time is better spent diving.
_WIDEST_GAP, _UNCLOSABLE_GAP = 0.005, 0.25
_LEAST_GAIN, _GOOD_GAIN = 0.01, 0.3  # Shares of the gap that a split closes.

_Pool = tuple[int, int]


@dataclass(order=True, frozen=True, slots=True)
class _Branch:
    bound: float
    serial: int
    limits: tuple[tuple[_Pool, float, float], ...] = field(compare=False)
    multipliers: Array = field(compare=False)


class BranchAndBound:
    """Raises its bound toward `goal`; the caller keeps that, and `cost`, current."""

    def __init__(self, lagrangian: Lagrangian) -> None:
        self._lagrangian = lagrangian
        self._serials = count()
        self._open = [self._branch(0.0, ())]
        self._pseudocosts = np.ones(lagrangian.most.shape)  # How well splitting each pool has paid.
        self._spare: ByPriority | None = None  # What the open branches allow for.
        self.explored = 0
        self.cost = self.goal = inf
        self.stuck = False

    def explore(self, spare: ByPriority) -> Iterator[float]:
        """Bound the weakest branch and split it, or set `stuck`; yield the tree's bound meanwhile.

        It is for placements that reject at most `spare` by choice. If that has risen at any
        priority, the tree starts again. The Lagrangian is left at that branch.
        """
        lagrangian = self._lagrangian
        lagrangian.allow_rejection(spare, self.cost)
        if self._spare is not None and not is_within(spare, self._spare):
            self._open = [self._branch(0.0, ())]
        self._spare = spare
        branch = heapq.heappop(self._open)
        self.explored += 1
        self._enter(branch)
        for progress in (_BRANCH_PROGRESS if branch.limits else _ROOT_PROGRESS, _LAST_PROGRESS):
            branch = yield from self._ascend(branch, progress)
            pools = self._fractional_pools() if branch.bound < self.goal else []
            if pools:
                break
        children = [branch]
        if pools:
            means = lagrangian.pools.copy()
            children = yield from self._split(branch, pools, means)
            self._enter(branch)
            lagrangian.pools[:] = means
        for child in children:
            heapq.heappush(self._open, child)
        full = len(self._open) * branch.multipliers.nbytes > _MOST_BYTES
        self.stuck = full or (not pools and branch.bound < self.goal) or self._open[0].bound == inf
        yield self._bound_with(self._open[0])

    @property
    def _target(self) -> float:
        """A little beyond the cost: steps aimed right at it would shrink, and never arrive."""
        return self.cost * (1 + _OVERSHOOT)

    def _is_wide(self, branch: _Branch) -> bool:
        return branch.bound < (1 - _WIDEST_GAP) * self.cost

    def _branch(self, bound: float, limits: tuple[tuple[_Pool, float, float], ...]) -> _Branch:
        multipliers = self._lagrangian.multipliers.astype(np.float32)
        return _Branch(bound, next(self._serials), limits, multipliers)

    def _bound_with(self, branch: _Branch) -> float:
        """The tree's bound, if this branch is open too. 0 if none is feasible: that is rounding."""
        bound = min([branch, *self._open[:1]]).bound
        return bound if bound < inf else 0.0

    def _enter(self, branch: _Branch) -> None:
        lagrangian = self._lagrangian
        least, most = np.zeros_like(lagrangian.most), lagrangian.most.copy()
        for pool, low, high in branch.limits:
            least[pool], most[pool] = low, high
        lagrangian.multipliers[:] = branch.multipliers
        lagrangian.limit(least, most, _WIDE_STEP_SIZE if self._is_wide(branch) else _STEP_SIZE)

    def _ascend(self, branch: _Branch, progress: float) -> Generator[float, None, _Branch]:
        bounds = [-inf]
        while branch.bound < self.goal:
            bounds.append(max(bounds[-1], self._lagrangian.ascend(_STEPS, self._target, self.goal)))
            branch = replace(branch, bound=max(branch.bound, bounds[-1]))
            yield self._bound_with(branch)
            gap = self.goal - bounds[-1]
            if gap < _UNCLOSABLE_GAP * self.cost:
                gap = min(gap, _WIDEST_GAP * self.cost)
            if (
                len(bounds) > _PROOFS_OF_A_STALL
                and bounds[-1] - bounds[-1 - _PROOFS_OF_A_STALL] <= progress * gap
            ):
                break
        return self._branch(branch.bound, branch.limits)

    def _fractional_pools(self) -> list[_Pool]:
        pools = self._lagrangian.pools
        fractionality = np.abs(pools["mean_count"] - np.rint(pools["mean_count"]))
        fractionality[self._lagrangian.task.graph.nodes["activation"] == 0, ON] = 0.0
        mbps = pools["items_bps"] / 1e6
        mbps[:, ON] = mbps.sum(axis=1)
        weight = fractionality * self._pseudocosts * (1 + mbps)
        nodes, functions = np.nonzero(fractionality > FRACTIONAL)
        best = np.argsort(-weight[nodes, functions], kind="stable")[:_MOST_CANDIDATES]
        return list(zip(nodes[best].tolist(), functions[best].tolist(), strict=True))

    def _split(
        self, branch: _Branch, pools: list[_Pool], means: Array
    ) -> Generator[float, None, list[_Branch]]:
        """Strong branching: many a count is fractional only because two choices tie."""
        best, best_gain, is_on = [branch], 0.0, means.shape[1] + ON
        for pool in pools:
            least, most, mean = (means[name][pool] for name in ("least", "most", "mean_count"))
            below = min(max(floor(mean), least), most - 1)
            children = []
            for limit in ((pool, least, below), (pool, below + 1, most)):
                limits = (*branch.limits, limit)
                self._enter(replace(branch, limits=limits))
                bound = self._lagrangian.ascend(_STRONG_BRANCHING_STEPS, self._target, self.goal)
                children.append(self._branch(max(branch.bound, bound), limits))
                yield self._bound_with(branch)
            weaker, stronger = sorted(children)
            if weaker.bound >= self.goal:
                return children
            if stronger.bound >= self.goal:
                # One side is done with, so the other takes the branch's place for free.
                heapq.heappush(self._open, stronger)
                branch, best, best_gain = weaker, [weaker], _LEAST_GAIN * 2
                continue
            gains = (
                (child.bound - branch.bound) / (self.goal - branch.bound) for child in children
            )
            self._pseudocosts[pool] = gain = prod(_LEAST_GAIN + gain for gain in gains) ** 0.5
            if gain > best_gain:
                best, best_gain = children, gain
            # No count closes much of a wide gap, so it is not worth comparing them.
            if gain > _GOOD_GAIN or (self._is_wide(branch) and pool[1] != is_on):
                break
        return best
