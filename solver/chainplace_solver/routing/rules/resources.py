"""A node runs as many instances as its loads need, and they stay within its resources.

Cores are resource 0. In the arguments, `pool` is a record of `Use.pools` and `kind` one of
`Graph.functions`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from chainplace_solver._jit import Array, Record, Ref, as_int64, hot, inner, jitable
from chainplace_solver.routing.query import Routing
from chainplace_solver.routing.topology import Graph
from chainplace_solver.routing.use import Use


@jitable
def instances_for(load: Any, capacity: Any) -> Any:
    """The fewest instances that carry a load; from Python, also for arrays of them."""
    return (load + capacity - 1) // capacity


@jitable
def instances_to_add(pool: Record, kind: Record, bps: int) -> int:
    """How many more instances a pool needs for `bps` more (equation 20)."""
    load: int = pool["load"] + bps
    if load <= pool["count"] * kind["capacity"]:
        return 0
    return int(instances_for(load, kind["capacity"]) - pool["count"])


@jitable
def free_amount(routing: Ref[Routing], node: int, resource: int) -> int:
    supply = routing.graph.nodes[node]["supply"][resource]
    return int(supply - routing.use.hosts[node]["taken"][resource])


@hot
def amount_fits(routing: Ref[Routing], node: int, resource: int, amount: float) -> bool:
    query = routing.scratch.query[0]
    is_waived = query.any_resources if resource else query.any_cores
    return bool(amount <= free_amount(routing, node, resource) or is_waived)


@inner
def is_full(routing: Ref[Routing], node: int) -> bool:
    """Whether the node has no core left, or too little of something for a function it runs."""
    graph, full = routing.graph, free_amount(routing, node, as_int64(0)) == 0
    for resource in range(1, graph.resources):
        for function in range(len(graph.functions)):
            need = graph.functions[function].needs[resource]
            if routing.use.pools[node, function].count:
                full |= need > free_amount(routing, node, resource)
    return full


@hot
def instances_fit(routing: Ref[Routing], node: int, pool: Record, kind: Record, added: int) -> bool:
    """Whether a pool on `node` can run `added` more instances."""
    query = routing.scratch.query[0]
    fits = pool.count + added <= kind.most or query.any_cores
    for resource in range(routing.graph.resources):
        fits &= amount_fits(routing, node, resource, float(added) * kind.needs[resource])
    return bool(fits)


@inner
def count_bits(mask: int) -> int:
    count = 0
    while mask:
        mask &= mask - 1
        count += 1
    return count


@inner
def added_by_pass(pool: Record, kind: Record, bps: int, earlier: int) -> int:
    """The instances that one more pass adds, after `earlier` passes of the same commodity."""
    before = instances_to_add(pool, kind, earlier * bps)
    return instances_to_add(pool, kind, (earlier + 1) * bps) - before


@inner
def most_added_by_stage(stage: Record, kind: Record, bps: int, added: int) -> float:
    """The most instances that a stage can add on a node where, by itself, it adds `added`."""
    return float(bps / kind.capacity + 1 if stage.repeats else added)


@inner
def stages_fit(routing: Ref[Routing], stages: Array, bps: int, node: int, together: int) -> bool:
    """Whether a node has the resources for all the stages in the mask `together`."""
    pools, functions = routing.use.pools, routing.graph.functions
    for resource in range(routing.graph.resources):
        amount = 0.0
        for index in range(len(stages)):
            stage = stages[index]
            if together >> index & 1:
                pool, kind = pools[node, stage.function], functions[stage.function]
                earlier = count_bits(stage.repeats & together & ((1 << index) - 1))
                amount += float(kind.needs[resource]) * added_by_pass(pool, kind, bps, earlier)
        if not amount_fits(routing, node, resource, amount):
            return False
    return True


@hot
def charge_pool(graph: Graph, use: Use, node: int, function: int, bps: int) -> float:
    """Add `bps`, which may be negative, to a function on a node; return the change in cost."""
    pool, host, kind = use.pools[node, function], use.hosts[node], graph.functions[function]
    pool.load += bps
    added = max(instances_for(pool.load, kind.capacity), pool.reserved) - pool.count
    if added == 0:
        return 0.0
    cost: float = added * graph.pool_cost[node, function]
    if host.instances == 0:
        cost += graph.nodes[node].activation
    pool.count += added
    for resource in range(graph.resources):
        host.taken[resource] += added * kind.needs[resource]
    host.instances += added
    if host.instances == 0:
        cost -= graph.nodes[node].activation
    return cost


def supplies(graph: Graph) -> Array:
    """[node, resource]"""
    return np.asarray(graph.nodes["supply"][:, : graph.resources])


def needs(graph: Graph) -> Array:
    """[function, resource], of one instance."""
    return np.asarray(graph.functions["needs"][:, : graph.resources])


def free_amounts(graph: Graph, use: Use) -> Array:
    """[node, resource]"""
    return np.asarray(supplies(graph) - use.hosts["taken"][:, : graph.resources])


def further_amounts(graph: Graph, use: Use, node: int, loads: Mapping[int, int]) -> list[int]:
    """[resource]: what a node would take on top, for these further loads of functions."""
    amounts = [0] * graph.resources
    for function, bps in loads.items():
        added = instances_to_add(use.pools[node, function], graph.functions[function], bps)
        for resource, need in enumerate(needs(graph)[function].tolist()):
            amounts[resource] += added * need
    return amounts


def reserve_instances(graph: Graph, use: Use, counts: Array) -> None:
    """Run at least `counts[node, function]` instances, whatever the loads."""
    needed = instances_for(use.pools["load"], graph.functions["capacity"])
    use.pools["reserved"], use.pools["count"] = counts, np.maximum(needed, counts)
    use.hosts["taken"] = use.pools["count"] @ graph.functions["needs"]
    use.hosts["instances"] = use.pools["count"].sum(axis=1)


def counts_fit(graph: Graph, counts: Array, nodes: int | slice = slice(None)) -> Array:
    """For each of `nodes`, whether it could run its row of `counts[..., function]` if empty."""
    return np.asarray((counts @ needs(graph) <= supplies(graph)[nodes]).all(axis=-1))


def one_more_fits(graph: Graph, counts: Array, nodes: int | slice = slice(None)) -> Array:
    """As `counts_fit`, with a last axis for the function that gets one more instance."""
    left = supplies(graph)[nodes] - counts @ needs(graph)
    return np.asarray((needs(graph) <= left[..., None, :]).all(axis=-1))


def most_fitting(graph: Graph) -> Array:
    """[node, function]: how many instances the node could run, with nothing else on it."""
    most = np.broadcast_to(graph.functions["most"], graph.pool_cost.shape)
    for supply, need in zip(supplies(graph).T, needs(graph).T, strict=True):
        most = np.where(need > 0, np.minimum(most, supply[:, None] // np.maximum(need, 1)), most)
    return most
