"""From the Lagrangian's fractional choices to whole ones that the search can follow.

Each dive settles a few choices at a time, and lets the multipliers adapt.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

import numpy as np

from chainplace_solver.bound.counts import FRACTIONAL, rounded_to_fit
from chainplace_solver.bound.lagrangian import Lagrangian
from chainplace_solver.bound.pools import ON
from chainplace_solver.routing.rules.resources import counts_fit, one_more_fits
from chainplace_solver.search.paths import NO_PATH
from chainplace_solver.search.searcher import WarmStart
from chainplace_solver.search.task import Task
from chainplace_solver.search.working_solution import CURRENT

_MOST_ROUNDS = 60
_STEPS, _STEPS_FOR_NODES, _STEPS_FOR_ROUTES = 30, 60, 20
_STEP_SIZE, _STEP_SIZE_FOR_ROUTES = 0.02, 0.004
_GAPS_TO_TARGET = 2  # The steps aim so many gaps above the present value.
_LEAST_GAP = 0.0005  # Of the cost.
_NEARLY_WHOLE = 0.03
_FRACTIONAL_PER_CHOICE = 15
_LOCKED_OF_ALL, _LOCKED_OF_THE_REST = 0.008, 0.04  # In one round: the sum of these shares.
_RATE_POWER, _NOISE = 0.3, 0.1  # Large commodities go first, as small ones can still make way.
_PASSES_OF_AN_INSTANCE = 4  # If it carries no more on average, packing is the hard part.


def _is_packing_hard(task: Task) -> bool:
    capacities = task.graph.functions["capacity"][task.demand.stages["function"]]
    return bool(
        (task.bps[task.owners] / capacities).sum() * _PASSES_OF_AN_INSTANCE > len(capacities)
    )


class Dive:
    """It works on a copy of the Lagrangian, whose bounds it would spoil."""

    def __init__(
        self, lagrangian: Lagrangian, value: float, cost: float, random: np.random.Generator
    ) -> None:
        """The Lagrangian is at about `value`, and the best answer costs `cost`."""
        self._lagrangian, self._value, self._random = lagrangian.copy(), value, random
        self._gap = max(cost - value, _LEAST_GAP * cost)
        self._least, self._most = lagrangian.pools["least"].copy(), lagrangian.pools["most"].copy()
        self._has_routes = False

    @property
    def work(self) -> int:
        return self._lagrangian.work

    def run(self) -> Iterator[None]:
        yield from self._settle_nodes()
        is_hard = _is_packing_hard(self._lagrangian.task)
        yield from self._settle_routes() if is_hard else self._settle_counts()

    def _settle_nodes(self) -> Iterator[None]:
        """Turn nodes on or off by lot; otherwise a fraction of an instance would turn each on."""
        is_dear = self._lagrangian.task.graph.nodes["activation"] > 0
        means = self._lagrangian.pools["mean_count"][:, ON]
        least, most = self._least[:, ON], self._most[:, ON]
        for _ in range(_MOST_ROUNDS):
            unsure = np.flatnonzero(
                is_dear & (least < most) & (np.minimum(means, 1 - means) > FRACTIONAL)
            )
            if not len(unsure) or self._value == inf:
                return
            for node in self._random.permutation(unsure)[
                : 1 + len(unsure) // _FRACTIONAL_PER_CHOICE
            ]:
                least[node] = self._random.random() < means[node]
                self._most[node] *= least[node]
            self._ascend(_STEPS_FOR_NODES, _STEP_SIZE)
            yield

    def _settle_counts(self) -> Iterator[None]:
        """Force the likeliest instances to run."""
        graph, means = self._lagrangian.task.graph, self._lagrangian.pools["mean_count"][:, :ON]
        least, most = self._least[:, :ON], self._most[:, :ON]
        for _ in range(_MOST_ROUNDS):
            sure = np.clip(np.floor(means + _NEARLY_WHOLE), least, most)
            least[:] = np.where(counts_fit(graph, sure)[:, None], sure, least)
            parts = np.where(one_more_fits(graph, least) & (least < most), means - least, 0.0)
            fractional = np.count_nonzero(parts > FRACTIONAL)
            if not fractional or self._value == inf:
                return
            likeliest = np.argsort(
                -parts * self._random.lognormal(0, _NOISE, parts.shape), axis=None, kind="stable"
            )
            choices = likeliest[: 1 + fractional // _FRACTIONAL_PER_CHOICE]
            for node, function in zip(*np.unravel_index(choices, parts.shape), strict=True):
                if one_more_fits(graph, least[node], int(node))[function]:
                    least[node, function] += 1
            self._ascend(_STEPS, _STEP_SIZE)
            yield

    def _settle_routes(self) -> Iterator[None]:
        """Lock the commodities that are surest of their hosts."""
        lagrangian, task, self._has_routes = self._lagrangian, self._lagrangian.task, True
        weights = task.bps**_RATE_POWER * self._random.lognormal(0, _NOISE, task.size)
        while self._value < inf:
            self._ascend(_STEPS_FOR_ROUTES, _STEP_SIZE_FOR_ROUTES)
            yield
            working = lagrangian.working
            rest = np.flatnonzero((working.path[CURRENT] != NO_PATH) & ~working.info["locked"])
            if not len(rest):
                return
            count = max(1, int(_LOCKED_OF_ALL * task.size + _LOCKED_OF_THE_REST * len(rest)))
            merits = (lagrangian.confidence() * weights)[rest]
            lagrangian.lock(rest[np.argsort(-merits, kind="stable")[:count]])

    def warm_start(self) -> WarmStart:
        routes = self._lagrangian.snapshot(CURRENT) if self._has_routes else None
        return replace(warm_start_of(self._lagrangian), routes=routes)

    def _ascend(self, steps: int, step_size: float) -> None:
        self._lagrangian.limit(self._least, self._most, step_size, keep_means=True)
        self._value = self._lagrangian.ascend(steps, self._value + _GAPS_TO_TARGET * self._gap, inf)


def warm_start_of(lagrangian: Lagrangian) -> WarmStart:
    """The mean counts, rounded within each node's resources."""
    task, pools = lagrangian.task, lagrangian.pools[:, :ON]
    counts = rounded_to_fit(task.graph, np.rint(pools["mean_count"]), pools["mean_count"])
    order = task.by_priority(-task.bps)
    margins = np.where(counts > 0, pools["mean_margin"], 0.0)
    closed = np.flatnonzero((task.graph.nodes["activation"] > 0) & ~counts.any(axis=1)).tolist()
    return WarmStart(counts, None, order, lagrangian.tolls, margins, tuple(closed))
