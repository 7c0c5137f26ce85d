"""Attempts that start afresh, with the fewest instances packed on a few pairs of neighbours.

Where links cost next to nothing, any instance with room serves as well as any other. But a route
that must tour scattered ones without a loop is long, and hard to find. Pairs allow anti-affinity.
"""

from collections.abc import Iterator

import numpy as np

from chainplace_solver._jit import Array
from chainplace_solver.bound.counts import least_instances, most_instances
from chainplace_solver.model.ranking import NONE_AT_ANY_PRIORITY
from chainplace_solver.routing.query import true_prices
from chainplace_solver.routing.rules.resources import one_more_fits
from chainplace_solver.search.searcher import Searcher, WarmStart
from chainplace_solver.search.task import CompactSolution, Task

_MOST_ROUTING_SHARE = 0.05  # Of the cost.
_LEAST_NODES, _MOST_INSTANCES = 50, 3000


def suits_packing(task: Task, best: CompactSolution) -> bool:
    is_large = len(task.graph.nodes) >= _LEAST_NODES and not task.paths_fixed
    routing = task.info["least_routing_cost"].sum()
    is_free = routing < _MOST_ROUTING_SHARE * best.rank.cost
    is_few = is_large and least_instances(task, NONE_AT_ANY_PRIORITY).sum() <= _MOST_INSTANCES
    return bool(is_free and is_few)


class Packing:
    def __init__(self, searcher: Searcher) -> None:
        self._searcher, self._random = searcher, searcher.new_random()

    def attempt(self, best: CompactSolution) -> Iterator[None]:
        task = self._searcher.task
        prices, order = true_prices(task.graph, 0), task.by_priority(self._random.random(task.size))
        warm_start = WarmStart(self._counts(), None, order, prices.toll, prices.load)
        yield from self._searcher.start_in_steps(warm_start, best)

    def _counts(self) -> Array:
        """The pairs with the most links come first, and each node gets some of every function."""
        task, graph = self._searcher.task, self._searcher.task.graph
        left, most = least_instances(task, NONE_AT_ANY_PRIORITY), most_instances(task)
        links = (graph.nodes["end_out"] - graph.nodes["first_out"]) * most.any(axis=1)
        pairs = np.column_stack([graph.arcs["tail"], graph.arcs["head"]])
        merit = links[pairs].min(axis=1) + self._random.random(len(pairs))
        counts = np.zeros(most.shape, np.int64)
        for pair in pairs[np.argsort(-merit, kind="stable")].tolist():
            for node in () if counts[pair].any() else pair:
                while (
                    wanted := (left > 0)
                    & (counts[node] < most[node])
                    & one_more_fits(graph, counts[node], node)
                ).any():
                    function = np.lexsort((-left, counts[node], ~wanted))[0]
                    counts[node, function] += 1
                    left[function] -= 1
        return counts
