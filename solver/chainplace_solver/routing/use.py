"""The use rates: what the routes in service take from each arc, function and node."""

from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array, inner, kernel, same_types, word
from chainplace_solver.routing.topology import Graph, record

# One function on one node. `reserved` instances run even while they have no load.
SITE = record(load="i8", count="i8", reserved="i8")
HOST = record(cores="i8", instances="i8")


class Use(NamedTuple):
    arc_load: Array  # bit/s
    sites: Array  # [node, function]
    hosts: Array


def no_use(graph: Graph) -> Use:
    return Use(
        np.zeros(len(graph.arcs), np.int64),
        np.zeros(graph.site_cost.shape, SITE),
        np.zeros(len(graph.nodes), HOST),
    )


@inner
def instances_to_add(load: int, count: int, capacity: int) -> int:
    """How many instances `load` needs beyond `count` (equation 20)."""
    if load <= count * capacity:
        return 0
    return (load + capacity - 1) // capacity - count


@inner
def shift_site(graph: Graph, use: Use, node: int, function: int, bps: int) -> float:
    """Add `bps`, which may be negative, to a function on a node; return the change in cost."""
    site, host, kind = use.sites[node, function], use.hosts[node], graph.functions[function]
    site.load += bps
    added = max((site.load + kind.capacity - 1) // kind.capacity, site.reserved) - site.count
    if added == 0:
        return 0.0
    cost: float = added * graph.site_cost[node, function]
    if host.instances == 0:
        cost += graph.nodes[node].activation
    site.count += added
    host.cores += added * kind.cores
    host.instances += added
    if host.instances == 0:
        cost -= graph.nodes[node].activation
    return cost


@same_types
@kernel
def shift_route(
    graph: Graph, use: Use, arcs: Array, nodes: Array, functions: Array, bps: int
) -> None:
    """Add `bps` to `arcs`, and to each of `functions` on its entry of `nodes`."""
    for arc in arcs:
        use.arc_load[arc] += bps
    for stage in range(len(nodes)):
        shift_site(graph, use, word(nodes[stage]), word(functions[stage]), bps)
