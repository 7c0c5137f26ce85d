"""The load on each direction of a link stays within its bandwidth. Replies load the other one."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

from chainplace_solver._jit import Array, Record, Ref, as_int64, hot, jitable
from chainplace_solver.model import Rates
from chainplace_solver.routing.query import Routing
from chainplace_solver.routing.topology import Graph
from chainplace_solver.routing.use import Use


@jitable
def free_bps(routing: Ref[Routing], arc: int | slice) -> Any:
    """What is left of an arc; from Python, also of a slice of them."""
    return routing.graph.arcs[arc]["capacity"] - routing.use.arc_load[arc]


@hot
def has_way_back(routing: Ref[Routing], commodity: Record, arc: int) -> bool:
    return bool(not commodity.return_bps or routing.graph.arcs[arc].reverse >= 0)


@hot
def fits_on_arc(
    routing: Ref[Routing], commodity: Record, arc: int, passes: int, passes_back: int
) -> bool:
    """For a route that takes the arc and its reverse so often. It must have `has_way_back`."""
    forward, replies = commodity.forward_bps, commodity.return_bps
    fits = passes * forward + passes_back * replies <= free_bps(routing, arc)
    if replies:
        back = routing.graph.arcs[arc].reverse
        fits &= passes_back * forward + passes * replies <= free_bps(routing, as_int64(back))
    return bool(fits or routing.scratch.query[0].any_bandwidth)


@hot
def charge_arcs(graph: Graph, use: Use, arcs: Array, forward_bps: int, return_bps: int) -> None:
    """Add the rates, which may be negative, for each pass over an arc."""
    for arc in arcs:
        use.arc_load[arc] += forward_bps
        if return_bps and graph.arcs[arc].reverse >= 0:
            use.arc_load[graph.arcs[arc].reverse] += return_bps


def arc_loads(graph: Graph, arcs: Iterable[int], rates: Rates) -> Counter[int]:
    """What `charge_arcs` would add to each arc."""
    loads: Counter[int] = Counter()
    for arc in arcs:
        loads[arc] += rates.forward_bps
        if rates.return_bps and (back := int(graph.arcs["reverse"][arc])) >= 0:
            loads[back] += rates.return_bps
    return loads
