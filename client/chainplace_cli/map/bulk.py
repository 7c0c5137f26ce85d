"""Which nodes the map opens on. A position is x + yj."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from chainplace_cli.map.layout import Points

_NODES_PER_OUTLIER = 10  # So a network of fewer nodes is shown whole.
_NEAR = 0.5  # Of the bulk's longer side.
_SMALLEST_CLUSTER = 3
_SMALLEST_CLUSTER_SHARE = 0.02


def find_outliers(positions: Sequence[complex]) -> list[int]:
    """The few nodes that lie far from the rest, and in no cluster of their own.

    The bulk starts as the nine tenths nearest the median. It takes in every node that is near it,
    and every cluster, until there are no more.
    """
    spare = len(positions) // _NODES_PER_OUTLIER
    if not spare:
        return []
    points = np.array(positions)
    median = complex(np.median(points.real), np.median(points.imag))
    outside = np.argsort(np.abs(points - median), kind="stable")[-spare:]
    cluster_size = max(_SMALLEST_CLUSTER, _SMALLEST_CLUSTER_SHARE * len(points))
    while len(outside):
        bulk, rest = np.delete(points, outside), points[outside]
        reach = _NEAR * max(np.ptp(bulk.real), np.ptp(bulk.imag))
        if not reach:
            return []  # One spot has no scale to open at.
        company = (np.abs(rest[:, None] - rest) <= reach).sum(axis=1)
        joins = (_distance_to_box(rest, bulk) <= reach) | (company >= cluster_size)
        if not joins.any():
            break
        outside = outside[~joins]
    return sorted(outside.tolist())


def _distance_to_box(points: Points, boxed: Points) -> NDArray[np.float64]:
    x = points.real.clip(boxed.real.min(), boxed.real.max())
    y = points.imag.clip(boxed.imag.min(), boxed.imag.max())
    distances: NDArray[np.float64] = np.hypot(points.real - x, points.imag - y)
    return distances
