"""Limits on the numbers of instances, and their rounding."""

from math import inf

import numpy as np

from chainplace_solver._jit import Array
from chainplace_solver.search.task import Task

WHOLE = 1e-6  # A count this close to a whole number is one.
FRACTIONAL = 0.1  # A mean of counts this far from a whole number is in doubt.


def least_instances(task: Task, spare_bps: float) -> Array:
    """For each function, what every placement runs that rejects at most `spare_bps` by choice."""
    functions = task.demand.stages["function"]
    capacity = task.graph.functions["capacity"]
    bps = np.where(task.terms["hopeless"], 0.0, task.bps)[task.owners]
    load = np.bincount(functions, bps, len(capacity))
    passes = np.ones(len(capacity))
    np.maximum.at(passes, functions, 1.0 + np.bitwise_count(task.demand.stages["twins"]))
    return np.asarray(np.ceil(np.maximum(load - spare_bps * passes, 0) / capacity * (1 - 1e-12)))


def most_instances(task: Task) -> Array:
    """[node, function]: no placement runs more."""
    graph = task.graph
    load = np.bincount(task.demand.stages["function"], task.bps[task.owners], len(graph.functions))
    needed = np.ceil(load / graph.functions["capacity"])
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
