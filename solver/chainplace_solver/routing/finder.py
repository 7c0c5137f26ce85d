"""Python's way into the router: one commodity, one search."""

from math import inf
from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array, as_bool, as_int64, kernel, kernel_deadline, reference
from chainplace_solver.model import Commodity, Route
from chainplace_solver.model.transition import Flow
from chainplace_solver.routing.cheapest import cheapest_on_path, cheapest_route, link_search
from chainplace_solver.routing.demand import LARGE_TABLE, QUICK_TABLE, Codec
from chainplace_solver.routing.query import (
    Routing,
    free_hop_price,
    new_scratch,
    start_query,
    true_prices,
    undercuts,
)
from chainplace_solver.routing.rules.diversity import closed_parts
from chainplace_solver.routing.ties import break_ties, real_price
from chainplace_solver.routing.topology import Topology
from chainplace_solver.routing.use import Use

# The default cap on one search: ten to twenty milliseconds.
QUICK_EFFORT = 8_000_000
QUICK_LABELS = 250_000
_EFFORT_OF_SEARCH_TO_TIES = 4
_ALL_EFFORT = 1 << 60
_ALL_LABELS = 8_000_000
_LEAST_STATES = 256  # That the kept scratch space has room for.


class SearchLimits(NamedTuple):
    exhaustive: bool = False
    deadline: float = inf
    path: Array | None = None  # If set, only hosts on these arcs are chosen.
    any_bandwidth: bool = False
    any_cores: bool = False
    any_resources: bool = False
    mates: tuple[Flow, ...] = ()  # The served members of its diverse group.
    closed: frozenset[int] = frozenset()  # Further parts to keep off.


class SearchResult(NamedTuple):
    route: Route | None
    price: float
    bound: float
    complete: bool


@kernel
def _search(routing: Routing) -> tuple[int, float, float, bool]:
    """Return the route's length or -1, its price, a bound, and whether the search was complete."""
    query, ref = routing.scratch.query[0], reference(routing)
    on_path, free_hop = query.path_length >= 0, query.free_hop
    start_query(ref, as_int64(0), np.inf)
    if on_path:
        bound = cheapest_on_path(ref, routing.scratch.path[: query.path_length])
    else:
        bound = cheapest_route(ref)
    complete = not undercuts(bound, query.price)
    if not on_path:
        bound = max(0.0, bound - free_hop * len(routing.scratch.arcs))
    if not query.found:
        return -1, np.inf, bound, complete
    price = query.price if on_path else real_price(ref)
    if not (on_path or query.any_bandwidth or query.any_cores or query.any_resources):
        query.effort = min(query.effort, QUICK_EFFORT) // _EFFORT_OF_SEARCH_TO_TIES
        break_ties(ref, price, as_bool(False))
    return query.length, price, bound, complete


class RouteFinder:
    """Searches for one commodity at a time, against any use rates of a topology."""

    _reusable: Routing  # Kept for the next search, with room for `_states`.

    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        self.codec = Codec(topology)
        self.prices = true_prices(topology.graph, 1)
        self._free_hop = free_hop_price(topology.graph, 1.0)
        self._states = 0

    def search(self, commodity: Commodity, use: Use, limits: SearchLimits) -> SearchResult:
        routing = self.prepare(commodity, use, limits)
        length, price, bound, complete = _search(routing)
        if length < 0:
            return SearchResult(None, inf, bound, complete)
        stages = len(commodity.chain or commodity.functions)
        functions = routing.demand.stages["function"][:stages].tolist()
        arcs, hops = routing.scratch.arcs[:length].tolist(), routing.scratch.hops[:stages].tolist()
        route = self.codec.route(commodity, arcs, functions, hops)
        return SearchResult(route, price, price if complete else min(bound, price), complete)

    def prepare(self, commodity: Commodity, use: Use, limits: SearchLimits) -> Routing:
        """The kernels' form of a search, with the commodity at index 0. Good until the next."""
        closed = closed_parts(self.topology, commodity, limits.mates) | limits.closed
        table = LARGE_TABLE if limits.exhaustive else QUICK_TABLE
        single = self.codec.make_single(commodity, table, closed)
        routing = self._routing(int(single["state_count"]), use, limits)
        query = routing.scratch.query[0]
        query["any_bandwidth"], query["any_cores"] = limits.any_bandwidth, limits.any_cores
        query["any_resources"] = limits.any_resources
        query["load_weight"] = 1.0  # `prices` are 0, unless a caller has set some.
        query["free_hop"] = self._free_hop * min(1.0, commodity.total_bps / 1e6)
        query["effort"] = _ALL_EFFORT if limits.exhaustive else QUICK_EFFORT
        query["deadline"] = kernel_deadline(limits.deadline)
        query["path_length"] = -1 if limits.path is None else len(limits.path)
        if limits.path is not None:
            routing.scratch.path[: len(limits.path)] = limits.path
        return routing

    def _routing(self, states: int, use: Use, limits: SearchLimits) -> Routing:
        if limits.exhaustive or limits.path is not None:
            labels = _ALL_LABELS if limits.exhaustive else QUICK_LABELS
            return self._new_routing(
                use, states, labels, 0 if limits.path is None else len(limits.path)
            )
        if states > self._states:
            self._states = max(states, _LEAST_STATES)
            self._reusable = self._new_routing(use, self._states, QUICK_LABELS, 0)
        elif use is not self._reusable.use:
            self._reusable = self._reusable._replace(use=use)
        return self._reusable

    def _new_routing(self, use: Use, states: int, labels: int, longest_path: int) -> Routing:
        graph = self.topology.graph
        scratch = new_scratch(graph, states, labels, longest_path)
        return link_search(Routing(graph, self.codec.single, use, self.prices, scratch))
