"""A node runs as many instances as its loads need, and they stay within its cores.

In the arguments, `pool` is a record of `Use.pools` and `kind` one of `Graph.functions`.
"""

from typing import Any

import numpy as np

from chainplace_solver._jit import Array, Record, Ref, inner, jitable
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
def free_cores(routing: Ref[Routing], node: int | slice) -> Any:
    """What is left of a node; from Python, also of a slice of them."""
    return routing.graph.nodes[node]["cores"] - routing.use.hosts[node]["cores"]


@jitable
def cores_fit(routing: Ref[Routing], node: int, cores: float) -> bool:
    return bool(cores <= free_cores(routing, node) or routing.scratch.query[0]["any_cores"])


@inner
def instances_fit(routing: Ref[Routing], node: int, pool: Record, kind: Record, added: int) -> bool:
    """Whether a pool on `node` can run `added` more instances."""
    countable = pool.count + added <= kind.most or routing.scratch.query[0].any_cores
    return bool(countable and cores_fit(routing, node, float(added) * kind.cores))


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
def most_cores_of_stage(stage: Record, kind: Record, bps: int, added: int) -> float:
    """The most that a stage can take on a node where, by itself, it adds `added` instances."""
    return float((bps / kind.capacity + 1 if stage.repeats else added) * kind.cores)


@inner
def stages_fit(routing: Ref[Routing], stages: Array, bps: int, node: int, together: int) -> bool:
    """Whether a node has the cores for all the stages in the mask `together`."""
    pools, functions = routing.use.pools, routing.graph.functions
    cores = 0.0
    for index in range(len(stages)):
        stage = stages[index]
        if together >> index & 1:
            pool, kind = pools[node, stage.function], functions[stage.function]
            earlier = count_bits(stage.repeats & together & ((1 << index) - 1))
            cores += kind.cores * added_by_pass(pool, kind, bps, earlier)
    return cores_fit(routing, node, cores)


@inner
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
    host.cores += added * kind.cores
    host.instances += added
    if host.instances == 0:
        cost -= graph.nodes[node].activation
    return cost


def reserve_instances(graph: Graph, use: Use, counts: Array) -> None:
    """Run at least `counts[node, function]` instances, whatever the loads."""
    needed = instances_for(use.pools["load"], graph.functions["capacity"])
    use.pools["reserved"], use.pools["count"] = counts, np.maximum(needed, counts)
    use.hosts["cores"] = use.pools["count"] @ graph.functions["cores"]
    use.hosts["instances"] = use.pools["count"].sum(axis=1)


def counts_fit(graph: Graph, counts: Array, nodes: int | slice = slice(None)) -> Array:
    """For each of `nodes`, whether it could run its row of `counts[..., function]` if empty."""
    return np.asarray(counts @ graph.functions["cores"] <= graph.nodes["cores"][nodes])


def one_more_fits(graph: Graph, counts: Array, nodes: int | slice = slice(None)) -> Array:
    """As `counts_fit`, with a last axis for the function that gets one more instance."""
    left = graph.nodes["cores"][nodes] - counts @ graph.functions["cores"]
    return np.asarray(graph.functions["cores"] <= left[..., None])


def most_fitting(graph: Graph) -> Array:
    """[node, function]: how many instances the node could run, with nothing else on it."""
    present, cores = graph.nodes["cores"][:, None], graph.functions["cores"]
    return np.where(cores > 0, present // np.maximum(cores, 1), graph.functions["most"])
