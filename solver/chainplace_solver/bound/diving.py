"""From the Lagrangian's fractional instance counts to whole ones that the search can follow."""

from collections.abc import Iterator
from math import inf

import numpy as np

from chainplace_solver.bound.counts import FRACTIONAL, round_within
from chainplace_solver.bound.lagrangian import Lagrangian
from chainplace_solver.bound.pools import ON
from chainplace_solver.routing.rules.resources import counts_fit, one_more_fits
from chainplace_solver.search.searcher import WarmStart

_MOST_ROUNDS = 60
_STEPS = 30
_STEP_SIZE = 0.02
_GAPS_TO_TARGET = 2  # The steps aim so many gaps above the present value.
_NEARLY_WHOLE = 0.03
_FRACTIONAL_PER_CHOICE = 15


def dive(lagrangian: Lagrangian, value: float, gap: float, random: np.random.Generator) -> Iterator[None]:
    """Force the likeliest instances to run, a few at a time.

    The Lagrangian starts at about `value`, and `gap` is the cost that is left unproved.
    """
    graph, pools = lagrangian.task.graph, lagrangian.pools[:, :ON]
    all_least, all_most = lagrangian.pools["least"].copy(), lagrangian.pools["most"].copy()
    least, most = all_least[:, :ON], all_most[:, :ON]
    is_dear, means = graph.nodes["activation"] > 0, lagrangian.pools["mean_count"][:, ON]
    for _ in range(_MOST_ROUNDS):
        is_free = is_dear & (all_least[:, ON] < all_most[:, ON])
        doubts = np.where(is_free, np.minimum(means, 1 - means), 0.0)
        if doubts.max() > FRACTIONAL and value < inf:
            # Nodes come first, or a fraction of an instance would turn each of them on.
            unsure = np.flatnonzero(doubts > FRACTIONAL)
            for node in random.permutation(unsure)[: 1 + len(unsure) // _FRACTIONAL_PER_CHOICE]:
                all_least[node, ON] = all_most[node, ON] = random.random() < means[node]
            lagrangian.limit(all_least, all_most, _STEP_SIZE, keep_means=True)
            value = lagrangian.ascend(2 * _STEPS, value + _GAPS_TO_TARGET * gap, inf)
            yield
            continue
        most *= all_most[:, ON, None]
        sure = np.clip(np.floor(pools["mean_count"] + _NEARLY_WHOLE), least, most)
        least[:] = np.where(counts_fit(graph, sure)[:, None], sure, least)
        parts = np.where(one_more_fits(graph, least) & (least < most), pools["mean_count"] - least, 0.0)
        fractional = np.count_nonzero(parts > FRACTIONAL)
        if not fractional or value == inf:
            return
        likeliest = np.argsort(-parts, axis=None, kind="stable")
        choices = likeliest[: 1 + fractional // _FRACTIONAL_PER_CHOICE]
        for node, function in zip(*np.unravel_index(choices, parts.shape), strict=True):
            if one_more_fits(graph, least[node], int(node))[function]:
                least[node, function] += 1
        lagrangian.limit(all_least, all_most, _STEP_SIZE, keep_means=True)
        value = lagrangian.ascend(_STEPS, value + _GAPS_TO_TARGET * gap, inf)
        yield


def warm_start_of(lagrangian: Lagrangian) -> WarmStart:
    """The mean counts, rounded within each node's resources."""
    task, means = lagrangian.task, lagrangian.pools["mean_count"][:, :ON]
    counts = np.rint(means)
    for node in np.flatnonzero(~counts_fit(task.graph, counts)).tolist():
        counts[node] = round_within(task.graph, node, means[node])
    order = task.by_priority(-task.bps)
    margins = np.where(counts > 0, lagrangian.pools["mean_margin"][:, :ON], 0.0)
    closed = np.flatnonzero((task.graph.nodes["activation"] > 0) & ~counts.any(axis=1)).tolist()
    return WarmStart(counts.astype(np.int64), None, order, lagrangian.tolls, margins, tuple(closed))
