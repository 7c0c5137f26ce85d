"""Python's way into the router: one commodity, one search."""

from math import inf
from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array, kernel, kernel_deadline, reference, same_types, word
from chainplace_solver.model import Commodity, Route
from chainplace_solver.routing.cheapest import cheapest_on_path, cheapest_route, connect
from chainplace_solver.routing.demand import LARGE_TABLE, QUICK_TABLE, Codec
from chainplace_solver.routing.query import (
    Routing,
    ask,
    beats,
    free_hop_price,
    new_scratch,
    true_prices,
)
from chainplace_solver.routing.ties import break_ties, real_price
from chainplace_solver.routing.topology import Topology
from chainplace_solver.routing.use import Use

# The default cap on one search: ten to twenty milliseconds.
QUICK_EFFORT = 8_000_000
QUICK_LABELS = 250_000
_EFFORT_OF_SEARCH_TO_TIES = 4
_ALL_EFFORT = 1 << 60
_ALL_LABELS = 8_000_000
_NO_PATH = np.empty(0, np.int32)


class Limits(NamedTuple):
    exhaustive: bool = False
    deadline: float = inf
    path: Array | None = None  # If set, only hosts on these arcs are chosen.
    any_bandwidth: bool = False
    any_cores: bool = False


class Finding(NamedTuple):
    route: Route | None
    price: float
    bound: float
    complete: bool


@same_types
@kernel
def _search(
    routing: Routing,
    path: Array,
    on_path: bool,
    any_bandwidth: bool,
    any_cores: bool,
    free_hop: float,
    effort: int,
    deadline: float,
) -> tuple[int, float, float, bool]:
    """Return the route's length or -1, its price, a bound, and whether the search was complete."""
    query = routing.scratch.query[0]
    query.any_bandwidth, query.any_cores = any_bandwidth, any_cores
    query.free_hop, query.effort, query.deadline = free_hop, effort, deadline
    ref = reference(routing)
    ask(ref, word(0), np.inf)
    bound = cheapest_on_path(ref, path) if on_path else cheapest_route(ref)
    complete = not beats(bound, query.price)
    if not on_path:
        bound = max(0.0, bound - free_hop * len(routing.scratch.arcs))
    if not query.found:
        return -1, np.inf, bound, complete
    price = query.price if on_path else real_price(ref)
    if not (on_path or any_bandwidth or any_cores):
        query.effort = min(effort, QUICK_EFFORT) // _EFFORT_OF_SEARCH_TO_TIES
        break_ties(ref, price)
    return query.length, price, bound, complete


class Probe:
    """Searches for one commodity at a time, against any use rates of a topology."""

    _usual: Routing  # Kept for the next search, with room for `_states`.

    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        self.codec = Codec(topology)
        self._prices = true_prices(topology.graph, 1)
        self._free_hop = free_hop_price(topology.graph, 1.0)
        self._states = 0

    def search(self, commodity: Commodity, use: Use, limits: Limits) -> Finding:
        table = LARGE_TABLE if limits.exhaustive else QUICK_TABLE
        functions, states = self.codec.make_single(commodity, table)
        routing = self._routing(states, use, limits)
        length, price, bound, complete = _search(
            routing,
            _NO_PATH if limits.path is None else limits.path,
            limits.path is not None,
            limits.any_bandwidth,
            limits.any_cores,
            self._free_hop * min(1.0, commodity.bandwidth_bps / 1e6),
            _ALL_EFFORT if limits.exhaustive else QUICK_EFFORT,
            kernel_deadline(limits.deadline),
        )
        if length < 0:
            return Finding(None, inf, bound, complete)
        arcs, hops = routing.scratch.arcs[:length], routing.scratch.hops[: len(functions)]
        route = self.codec.route(commodity, arcs.tolist(), functions, hops.tolist())
        return Finding(route, price, price if complete else min(bound, price), complete)

    def _routing(self, states: int, use: Use, limits: Limits) -> Routing:
        if limits.exhaustive or limits.path is not None:
            labels = _ALL_LABELS if limits.exhaustive else QUICK_LABELS
            return self._new_routing(
                use, states, labels, 0 if limits.path is None else len(limits.path)
            )
        if states > self._states:
            self._states = max(states, 256)
            self._usual = self._new_routing(use, self._states, QUICK_LABELS, 0)
        elif use is not self._usual.use:
            self._usual = self._usual._replace(use=use)
        return self._usual

    def _new_routing(self, use: Use, states: int, labels: int, longest_path: int) -> Routing:
        graph = self.topology.graph
        scratch = new_scratch(graph, states, labels, longest_path)
        return connect(Routing(graph, self.codec.single, use, self._prices, scratch))
