"""One thread's search over layouts."""

from collections.abc import Iterator
from math import inf

import numpy as np

from chainplace_solver._jit import Array, precompile
from chainplace_solver.routing.query import Routing, true_prices
from chainplace_solver.routing.rules.hosts import has_cores
from chainplace_solver.routing.rules.resources import counts_fit
from chainplace_solver.search.layout.anneal import Move, anneal_layout
from chainplace_solver.search.layout.candidates import (
    END,
    has_candidates,
    list_all_paths,
    list_paths,
    new_candidates,
    on_empty_network,
)
from chainplace_solver.search.layout.fitting import new_layout
from chainplace_solver.search.searcher import WarmStart
from chainplace_solver.search.task import CompactSolution, Task

_MOST_COMMODITIES, _MOST_NODES = 1000, 200
_TEMPERATURES = 64  # A cooling's steps.
# In detours of one link by an average commodity.
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 2.5, 0.4
_OVERLOAD_PRICE = 0.8  # In links.


def suits_layouts(task: Task) -> bool:
    """Whether most hosts are too small for one of each function, so that routes must detour."""
    graph = task.graph
    if task.size > _MOST_COMMODITIES or len(graph.nodes) > _MOST_NODES:
        return False
    if task.paths_fixed or not has_candidates(task) or not graph.arcs["cost"].any():
        return False
    is_used = np.bincount(task.demand.stages["function"], minlength=len(graph.functions)) > 0
    is_small = ~counts_fit(graph, is_used & (graph.pool_cost < inf))[has_cores(graph)]
    return bool(2 * is_small.sum() > len(is_small))


class LayoutSearcher:
    """It borrows the scratch space of `routing`, with its count of work and its deadline."""

    def __init__(self, task: Task, routing: Routing) -> None:
        graph = task.graph
        self._routing = on_empty_network(task, routing)
        self._task, self._query = task, routing.scratch.query[0]
        self._candidates = new_candidates(task)
        self._layout = new_layout(self._candidates)
        self._listing = list_all_paths(task, self._routing, self._candidates)
        self._move = Move(
            np.zeros(2, np.int64),
            np.zeros((2, len(graph.functions)), np.int64),
            np.zeros((2, task.size), np.int16),
        )

    def precompile(self) -> None:
        precompile(list_paths, self._routing, self._candidates, 0)
        precompile(anneal_layout, self._routing, self._candidates, self._layout, self._move, 0.0, 0)

    def warm_start(self) -> WarmStart:
        """The last cooling's best layout, with the routes that it was judged by."""
        task, fits, every = self._task, self._layout.best_fits, np.arange(self._task.size)
        is_served = fits["path"] < self._candidates.counts
        arcs = self._candidates.arcs[every, np.where(is_served, fits["path"], 0)]
        is_arc = (arcs != END) & is_served[:, None]
        heads = np.where(is_arc, task.graph.arcs["head"][arcs], END)
        nodes = np.column_stack([task.demand.commodities["source"], heads])
        hosts = fits["hosts"][task.owners, task.places]
        hops = (nodes[task.owners] == hosts[:, None]).argmax(axis=1).astype(np.int32)
        routes = CompactSolution(np.where(is_served, is_arc.sum(axis=1), -1), arcs[is_arc], hops)
        prices, order = true_prices(task.graph, 0), task.by_priority(-task.bps)
        return WarmStart(self._layout.best_counts.copy(), routes, order, prices.toll, prices.load)

    def cool(self, counts: Array, work: int, heat: float) -> Iterator[None]:
        """Anneal from these counts. `heat`, up to 1, says how far up the range it starts."""
        yield from self._listing
        self._layout = layout = new_layout(self._candidates)
        link_cost = float(self._task.graph.arcs["cost"].mean())
        layout.best_counts[:], layout.totals["best"] = counts, inf
        layout.totals["overload_price"] = _OVERLOAD_PRICE * link_cost
        first = _LAST_TEMPERATURE * (_FIRST_TEMPERATURE / _LAST_TEMPERATURE) ** heat
        detour = link_cost * self._task.bps.mean() / 1e6
        for temperature in np.geomspace(first, _LAST_TEMPERATURE, _TEMPERATURES) * detour:
            until = int(self._query["work"]) + work // _TEMPERATURES
            anneal_layout(self._routing, self._candidates, layout, self._move, temperature, until)
            yield
