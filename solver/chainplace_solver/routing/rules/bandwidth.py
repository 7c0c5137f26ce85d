"""The load on each direction of a link stays within its bandwidth."""

from typing import Any

from chainplace_solver._jit import Array, Record, Ref, inner, jitable
from chainplace_solver.routing.query import Routing
from chainplace_solver.routing.use import Use


@jitable
def free_bps(routing: Ref[Routing], arc: int | slice) -> Any:
    """What is left of an arc; from Python, also of a slice of them."""
    return routing.graph.arcs[arc]["capacity"] - routing.use.arc_load[arc]


@jitable
def fits_on_arc(routing: Ref[Routing], commodity: Record, arc: int, passes: int) -> bool:
    fits = passes * commodity["bps"] <= free_bps(routing, arc)
    return bool(fits or routing.scratch.query[0]["any_bandwidth"])


@inner
def charge_arcs(use: Use, arcs: Array, bps: int) -> None:
    """Add `bps`, which may be negative, for each pass over an arc."""
    for arc in arcs:
        use.arc_load[arc] += bps
