"""Of equally cheap routes, the one with fewer links, and then with less loaded ones.

A second search pays a small surcharge for each link, and a smaller one for how full it would be.
Its route counts only if it costs what the first did, so ties never change a cost or a bound.
"""

from chainplace_solver._jit import Array, Ref, as_int64, inner
from chainplace_solver.routing.cheapest import cheapest_route
from chainplace_solver.routing.query import ROUNDING, Routing
from chainplace_solver.routing.relaxation import surcharge

# A link's surcharge, as a share of the route's price. The first tells the closest loads apart.
# The second is for when the first outweighs a real difference in price.
_SURCHARGES = (1e-5, 1e-8)


@inner
def _surcharges(routing: Ref[Routing]) -> float:
    scratch = routing.scratch
    total = 0.0
    for arc in scratch.arcs[: scratch.query[0].length]:
        total += surcharge(routing, as_int64(arc))
    return total


@inner
def _copy(source: Array, target: Array, count: int) -> None:
    for index in range(count):
        target[index] = source[index]


@inner
def real_price(routing: Ref[Routing]) -> float:
    """The price of the route that `cheapest_route` found, without its charges for free arcs."""
    graph, demand, scratch = routing.graph, routing.demand, routing.scratch
    query = scratch.query[0]
    price: float = query.price
    for arc in scratch.arcs[: query.length]:
        real = demand.commodities[query.commodity].mbps * graph.arcs[arc].cost
        price -= max(0.0, query.free_hop - real)
    return max(price, 0.0)


@inner
def break_ties(routing: Ref[Routing], price: float, or_less: bool) -> None:
    """Replace the answer, of real price `price`, with the best that costs that, `or_less`."""
    demand, scratch = routing.demand, routing.scratch
    query = scratch.query[0]
    length, free_hop = query.length, query.free_hop
    stages = as_int64(demand.commodities[query.commodity].stage_count)
    _copy(scratch.arcs, scratch.path, length)
    _copy(scratch.hops, scratch.trial_hops, stages)
    for share in _SURCHARGES:
        query.free_hop, query.link_surcharge = 0.0, max(share * price, free_hop)
        # All the loads of a route together weigh less than one link.
        query.load_surcharge = query.link_surcharge / (length + 1)
        query.found, query.price = False, price + _surcharges(routing)
        cheapest_route(routing)
        difference = query.price - _surcharges(routing) - price
        if not query.found or abs(difference) <= ROUNDING * query.price:
            break
        if or_less and difference < 0:
            break
        query.length = length
        _copy(scratch.path, scratch.arcs, length)
        _copy(scratch.trial_hops, scratch.hops, stages)
        if difference < 0:
            break
    query.free_hop, query.link_surcharge, query.load_surcharge = free_hop, 0.0, 0.0
    query.found, query.price = True, price
