"""A desk for relaxations: its routes are priced, and never charged."""

from math import inf

import numpy as np

from chainplace_solver._jit import Array, precompile
from chainplace_solver.bound.pricing import price
from chainplace_solver.routing.probe import QUICK_EFFORT
from chainplace_solver.routing.query import Prices
from chainplace_solver.search.desk import Desk
from chainplace_solver.search.task import Task

_EFFORT_OF_A_ROUND = 200_000_000
_LEAST_EFFORT = 100_000


class Pricer(Desk):
    def __init__(
        self, task: Task, prices: Prices, deadline: float, *, connected: bool = True
    ) -> None:
        super().__init__(task, prices, deadline, connected=connected)
        self.query["instance_weight"], self.query["load_weight"] = 0.0, 1.0
        effort = _EFFORT_OF_A_ROUND // max(task.size, 1)
        self.query["effort"] = min(QUICK_EFFORT, max(_LEAST_EFFORT, effort))
        self.bounds: Array = np.zeros(task.size)

    def precompile(self) -> None:
        precompile(price, self.routing, self.layout, True, inf, self.bounds)

    def price(self, *, exact: bool, rejection: float = inf) -> float:
        self.make_room()
        return price(self.routing, self.layout, exact, rejection, self.bounds)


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
