"""Where a function may run: on its allowed nodes, on its pin, and perhaps not on the source."""

import numpy as np

from chainplace_solver._jit import Array, Record, Ref, as_int64, inner
from chainplace_solver.routing.query import Routing
from chainplace_solver.routing.rules.draining import takes_functions
from chainplace_solver.routing.topology import Graph


@inner
def may_run_on(routing: Ref[Routing], node: int, function: int) -> bool:
    """Whether the node is up, and among the function's own."""
    return bool(routing.graph.pool_cost[node, function] < np.inf)


@inner
def may_serve(routing: Ref[Routing], commodity: Record, node: int) -> bool:
    """Whether a node may run anything for a commodity. One without cores only forwards."""
    if node == commodity.source and not routing.graph.host_at_source:
        return False
    if not takes_functions(routing, node):
        return False
    return bool(routing.graph.nodes[node].supply[0] or routing.scratch.query[0].any_cores)


@inner
def may_host(routing: Ref[Routing], stage: Record, node: int) -> bool:
    """Whether a stage may run on a node that `may_serve` its commodity."""
    keeps_pin = stage.pin < 0 or stage.pin == node
    return bool(keeps_pin and may_run_on(routing, node, as_int64(stage.function)))


@inner
def first_hosting_hop(routing: Ref[Routing], hops: int) -> int:
    """Where the search for hosts can start, on a path of so many hops."""
    return 1 if hops and not routing.graph.host_at_source else 0


def allowed_pools(graph: Graph) -> Array:
    """[node, function]: whether it may run there for any commodity at all."""
    return np.asarray((graph.pool_cost < np.inf) & has_cores(graph)[:, None])


def has_cores(graph: Graph) -> Array:
    """[node]"""
    return np.asarray(graph.nodes["supply"][:, 0] > 0)
