"""Whether a commodity may take an arc, and what it pays there. Every search asks here."""

from chainplace_solver._jit import Record, Ref, hot, inner
from chainplace_solver.routing.query import Routing
from chainplace_solver.routing.rules.bandwidth import has_way_back
from chainplace_solver.routing.rules.draining import avoids_draining
from chainplace_solver.routing.rules.exclusions import avoids_closed


@hot
def is_open(routing: Ref[Routing], commodity: Record, arc: int) -> bool:
    """Under the rules that depend neither on the loads nor on the route so far."""
    return (
        avoids_draining(routing, commodity, arc)
        and has_way_back(routing, commodity, arc)
        and (not routing.scratch.query[0].has_closed or avoids_closed(routing, arc))
    )


@inner
def _group_toll(routing: Ref[Routing], arc: int) -> float:
    tolls, starts = routing.prices.group_tolls, routing.prices.group_toll_starts
    index = routing.scratch.query[0].commodity
    low, high = starts[index], starts[index + 1]
    while low < high:
        middle = (low + high) // 2
        if tolls[middle].arc == arc:
            return float(tolls[middle].rate)
        low, high = (middle + 1, high) if tolls[middle].arc < arc else (low, middle)
    return 0.0


@hot
def arc_rate(routing: Ref[Routing], commodity: Record, arc: int) -> float:
    """The price of an open arc, for each Mbit/s of both rates together."""
    way, prices = routing.graph.arcs[arc], routing.prices
    toll = prices.toll[arc]
    if commodity.return_bps:
        back = prices.toll[way.reverse]
        toll = (commodity.forward_bps * toll + commodity.return_bps * back) / commodity.bps
    if len(prices.group_tolls):
        toll += _group_toll(routing, arc)
    return float(way.cost + routing.scratch.query[0].load_weight * toll)
