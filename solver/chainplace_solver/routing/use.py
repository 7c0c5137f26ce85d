"""The use rates: what the routes in service take from each arc, function and node."""

from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array
from chainplace_solver.routing.topology import AMOUNTS, Graph, record

# One function on one node. `reserved` instances run even while they have no load.
POOL = record(load="i8", count="i8", reserved="i8")
HOST = record(instances="i8", taken=AMOUNTS)


class Use(NamedTuple):
    arc_load: Array  # bit/s
    pools: Array  # [node, function]
    hosts: Array


def no_use(graph: Graph) -> Use:
    return Use(
        np.zeros(len(graph.arcs), np.int64),
        np.zeros(graph.pool_cost.shape, POOL),
        np.zeros(len(graph.nodes), HOST),
    )
