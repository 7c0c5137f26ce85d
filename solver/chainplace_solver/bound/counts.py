"""Limits on the numbers of instances, and their rounding."""

from itertools import accumulate, compress

import numpy as np

from chainplace_solver._jit import Array
from chainplace_solver.model.ranking import ByPriority
from chainplace_solver.routing.rules.hosts import allowed_pools
from chainplace_solver.routing.rules.resources import (
    counts_fit,
    instances_for,
    most_fitting,
    needs,
    one_more_fits,
    supplies,
)
from chainplace_solver.routing.topology import Graph
from chainplace_solver.search.task import Task

WHOLE = 1e-6  # A count this close to a whole number is one.
FRACTIONAL = 0.1  # A mean of counts this far from a whole number needs a choice.


def _loads(task: Task, bps: Array) -> Array:
    """[function], in whole bit/s: floats would lose a small rate beside the largest."""
    loads = np.zeros(len(task.graph.functions), np.int64)
    np.add.at(loads, task.demand.stages["function"], bps[task.owners])
    return loads


def least_instances(task: Task, spare: ByPriority) -> Array:
    """For each function, what every placement runs that rejects at most `spare` by choice."""
    stages, capacity = task.demand.stages, task.graph.functions["capacity"]
    loads = _loads(task, np.where(task.info["unservable"], 0, task.demand.commodities["bps"]))
    passes = np.ones(len(capacity), np.int64)
    np.maximum.at(passes, stages["function"], 1 + np.bitwise_count(stages["repeats"]))
    spared = passes * np.minimum(sum(spare), loads // passes + 1)  # Capped, so as not to overflow.
    return np.asarray(instances_for(np.maximum(loads - spared, 0), capacity), float)


def most_instances(task: Task) -> Array:
    """[node, function]: no placement runs more."""
    graph = task.graph
    loads = _loads(task, task.demand.commodities["bps"])
    needed = instances_for(loads, graph.functions["capacity"])
    return np.where(allowed_pools(graph), np.minimum(needed, most_fitting(graph)), 0.0)


def least_nodes_on(graph: Graph, instances: Array, must: Array, may: Array) -> int:
    """How many nodes it takes to hold `instances[function]`, if those of `must` are among them."""
    least = 0
    for supply, need in zip(supplies(graph).T.tolist(), needs(graph).T.tolist(), strict=True):
        # Python's integers, as the sums can pass 64 bits.
        short = sum(int(count) * each for count, each in zip(instances, need, strict=True))
        short -= sum(compress(supply, must))
        largest_first = sorted(compress(supply, may & ~must), reverse=True)
        least = max(least, sum(total < short for total in accumulate(largest_first, initial=0)))
    return least + int(must.sum())


def least_hosting_cost(task: Task, spare: ByPriority) -> float:
    """The least instances at their lowest prices, and the least nodes, the cheapest ones."""
    graph, instances = task.graph, least_instances(task, spare)
    is_allowed = allowed_pools(graph)
    prices = graph.pool_cost.min(axis=0, initial=np.inf, where=is_allowed)
    hosts = np.asarray(is_allowed.any(axis=1))
    nodes = least_nodes_on(graph, instances, np.zeros_like(hosts), hosts)
    activations = np.sort(graph.nodes["activation"][hosts])[:nodes]
    return float((instances * np.where(prices < np.inf, prices, 0.0)).sum() + activations.sum())


def hosts_cost_alike(graph: Graph) -> bool:
    """Whether it makes no difference to the cost which nodes run the instances."""
    prices = graph.pool_cost.max(axis=0, initial=0.0, where=allowed_pools(graph))
    is_cheaper = (graph.pool_cost < prices) & allowed_pools(graph)
    return not is_cheaper.any() and not graph.nodes["activation"].any()


def round_within(graph: Graph, node: int, counts: Array) -> Array:
    """Round a node's counts down, and then up again, largest fraction first, while they fit."""
    rounded = np.floor(counts + WHOLE)
    for function in np.argsort(rounded - counts, kind="stable"):
        is_fractional = counts[function] > rounded[function] + WHOLE
        if is_fractional and one_more_fits(graph, rounded, node)[function]:
            rounded[function] += 1
    return np.asarray(rounded)


def rounded_to_fit(graph: Graph, rounded: Array, counts: Array) -> Array:
    """`rounded[node, function]`, but where that overfills a node, `round_within` its `counts`."""
    whole = rounded.astype(np.int64)
    for node in np.flatnonzero(~counts_fit(graph, rounded)).tolist():
        whole[node] = round_within(graph, node, counts[node])
    return whole
