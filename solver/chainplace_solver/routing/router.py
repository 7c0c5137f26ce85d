"""The cheapest next step on a network's use rates."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from math import inf

import numpy as np

from chainplace_solver._jit import Array, as_int64, kernel
from chainplace_solver.model import (
    Commodity,
    Function,
    Link,
    Network,
    Node,
    Rejection,
    Route,
    Scenario,
    Step,
)
from chainplace_solver.routing.explain import explain
from chainplace_solver.routing.finder import RouteFinder, SearchLimits
from chainplace_solver.routing.rules.bandwidth import charge_arcs
from chainplace_solver.routing.rules.cores import charge_pool
from chainplace_solver.routing.topology import Graph, Topology
from chainplace_solver.routing.use import Use, no_use


class Router:
    """Keeps the use rates of a network, and finds the cheapest route for one more commodity.

    No call depends on how many routes are charged. Not thread-safe, but a copy is independent.
    """

    def __init__(self, network: Network) -> None:
        self.topology = Topology(network)
        self._finder = RouteFinder(self.topology)
        self.use = no_use(self.topology.graph)

    def __getstate__(self) -> tuple[Topology, Use]:
        return self.topology, self.use

    def __setstate__(self, state: tuple[Topology, Use]) -> None:
        self.topology, self.use = state
        self._finder = RouteFinder(self.topology)

    def copy(self) -> "Router":
        clone = copy(self)
        clone.use = Use(*(array.copy() for array in self.use))
        return clone

    def charge(self, commodity: Commodity, route: Route) -> None:
        """Take what a valid route needs."""
        charge_route(self.topology, self.use, route, commodity.bandwidth_bps)

    def release(self, commodity: Commodity, route: Route) -> None:
        charge_route(self.topology, self.use, route, -commodity.bandwidth_bps)

    @contextmanager
    def charged(self, commodity: Commodity, route: Route) -> Iterator[None]:
        """Keep room for a route meanwhile, even where there is none."""
        self.charge(commodity, route)
        try:
            yield
        finally:
            self.release(commodity, route)

    @contextmanager
    def released(self, commodity: Commodity, route: Route) -> Iterator[None]:
        """Free what a charged route takes meanwhile."""
        self.release(commodity, route)
        try:
            yield
        finally:
            self.charge(commodity, route)

    @contextmanager
    def leaving(self, commodity: Commodity, route: Route) -> Iterator[None]:
        """As `released`, but its instances go on running, as they do during a move."""
        nodes = [self.topology.node_index[met.node] for met in route.assignments]
        functions = [self.topology.function_index[met.function] for met in route.assignments]
        reserved = self.use.pools["reserved"]
        reserved[nodes, functions] = self.use.pools["count"][nodes, functions]
        try:
            with self.released(commodity, route):
                yield
        finally:
            reserved[nodes, functions] = 0

    def find(
        self, commodity: Commodity, *, exhaustive: bool = False, deadline: float | None = None
    ) -> Step:
        """The optimum of the paper's one-commodity ILP (20), if the step is `complete`.

        Changes nothing. Effort is capped by a count unless `exhaustive`; `deadline` is a
        `time.monotonic()` value.
        """
        limits = SearchLimits(exhaustive, inf if deadline is None else deadline)
        result = self._finder.search(commodity, self.use, limits)
        if result.route is not None:
            return Step(result.route, result.price, result.bound, result.complete)
        rejection = explain(self._finder, self.use, commodity, limits, result)
        return Step(rejection, 0.0, 0.0 if result.complete else None, result.complete)

    def explain(self, commodity: Commodity) -> Rejection:
        """Why the commodity is not served, at the present use rates."""
        return explain(self._finder, self.use, commodity, SearchLimits())


@kernel
def _charge_indices(
    graph: Graph, use: Use, arcs: Array, nodes: Array, functions: Array, bps: int
) -> None:
    charge_arcs(use, arcs, bps)
    for stage in range(len(nodes)):
        charge_pool(graph, use, as_int64(nodes[stage]), as_int64(functions[stage]), bps)


def charge_route(topology: Topology, use: Use, route: Route, bps: int) -> None:
    """Add `bps`, which may be negative, to the links and functions of a route."""
    arcs = [topology.arc_index[way] for way in zip(route.links, route.nodes, strict=False)]
    nodes = [topology.node_index[met.node] for met in route.assignments]
    functions = [topology.function_index[met.function] for met in route.assignments]
    indices = np.array(arcs, np.int32), np.array(nodes, np.int32), np.array(functions, np.int32)
    _charge_indices(topology.graph, use, *indices, int(bps))


SAMPLE = Scenario(
    Network((Node("a"), Node("b", cores=1)), (Link("ab", "a", "b", 1),), (Function("f", 1),)),
    (Commodity("c", "a", "b", 1, chain=("f",)),),
)
"""Gives kernels their argument types. There is room for its commodity once, and not twice."""


def warm_up() -> None:
    """Compile the router's kernels, or load them from the cache."""
    router, commodity = Router(SAMPLE.network), SAMPLE.commodities[0]
    route = router.find(commodity).outcome
    assert isinstance(route, Route)
    router.charge(commodity, route)
    router.find(commodity)
