"""Adds a route to the use rates, or takes it out."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from chainplace_solver._jit import Array, as_int64, kernel
from chainplace_solver.model import Commodity, Route
from chainplace_solver.routing.rules.bandwidth import charge_arcs
from chainplace_solver.routing.rules.resources import charge_pool
from chainplace_solver.routing.topology import Graph, Topology
from chainplace_solver.routing.use import Use


@kernel
def _charge_indices(
    graph: Graph, use: Use, arcs: Array, nodes: Array, functions: Array, forward: int, replies: int
) -> None:
    charge_arcs(graph, use, arcs, forward, replies)
    for stage in range(len(nodes)):
        node, function = as_int64(nodes[stage]), as_int64(functions[stage])
        charge_pool(graph, use, node, function, forward + replies)


def charge_route(
    topology: Topology, use: Use, commodity: Commodity, route: Route, sign: int = 1
) -> None:
    arcs = [topology.arc_index[way] for way in zip(route.links, route.nodes, strict=False)]
    nodes = [topology.node_index[met.node] for met in route.assignments]
    functions = [topology.function_index[met.function] for met in route.assignments]
    indices = np.array(arcs, np.int32), np.array(nodes, np.int32), np.array(functions, np.int32)
    rates = sign * int(commodity.bandwidth_bps), sign * int(commodity.return_bps)
    _charge_indices(topology.graph, use, *indices, *rates)


@contextmanager
def charged(
    topology: Topology, use: Use, commodity: Commodity, route: Route, sign: int = 1
) -> Iterator[None]:
    charge_route(topology, use, commodity, route, sign)
    try:
        yield
    finally:
        charge_route(topology, use, commodity, route, -sign)
