"""Limits on the numbers of instances, and their rounding."""

from math import inf

import numpy as np

from chainplace_solver._jit import Array
from chainplace_solver.search.task import Task

WHOLE = 1e-6  # A count this close to a whole number is one.
FRACTIONAL = 0.1  # A mean of counts this far from a whole number is in doubt.


def _loads(task: Task, bps: Array) -> Array:
    """[function], in whole bit/s: floats would lose a small rate beside the largest."""
    loads = np.zeros(len(task.graph.functions), np.int64)
    np.add.at(loads, task.demand.stages["function"], bps[task.owners])
    return loads


def least_instances(task: Task, spare_bps: int) -> Array:
    """For each function, what every placement runs that rejects at most `spare_bps` by choice."""
    stages, capacity = task.demand.stages, task.graph.functions["capacity"]
    loads = _loads(task, np.where(task.terms["hopeless"], 0, task.demand.commodities["bps"]))
    passes = np.ones(len(capacity), np.int64)
    np.maximum.at(passes, stages["function"], 1 + np.bitwise_count(stages["twins"]))
    spared = passes * np.minimum(spare_bps, loads // passes + 1)  # Capped, so as not to overflow.
    return np.asarray(-(-np.maximum(loads - spared, 0) // capacity), float)


def most_instances(task: Task) -> Array:
    """[node, function]: no placement runs more."""
    graph = task.graph
    needed = -(-_loads(task, task.demand.commodities["bps"]) // graph.functions["capacity"])
    node_cores, cores = graph.nodes["cores"][:, None], graph.functions["cores"]
    fitting = np.where(cores > 0, node_cores // np.maximum(cores, 1), graph.functions["most"])
    allowed = (graph.site_cost < inf) & (node_cores > 0)
    return np.where(allowed, np.minimum(needed, fitting), 0.0)


def round_within(counts: Array, cores: Array, available: int) -> Array:
    """Round down, and then up again, largest fraction first, while the cores last."""
    rounded = np.floor(counts + WHOLE)
    available -= int((rounded * cores).sum())
    for site in np.argsort(rounded - counts, kind="stable"):
        if counts[site] > rounded[site] + WHOLE and cores[site] <= available:
            rounded[site] += 1
            available -= cores[site]
    return np.asarray(rounded)
