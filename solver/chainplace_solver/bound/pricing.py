"""The routing half of every relaxation: each commodity's cheapest route, alone, under prices."""

import numpy as np

from chainplace_solver._jit import Array, Ref, clock, inner, kernel, reference
from chainplace_solver.routing.cheapest import cheapest_route
from chainplace_solver.routing.query import Routing, ask
from chainplace_solver.search.layout import CURRENT, Layout, note_answer
from chainplace_solver.search.paths import NO_PATH, cheapest_known

# Known paths will do until their price has risen by a fifth of what it had above the least
# routing cost, and a hundredth of that cost.
_PRICE_WEIGHT, _FLOOR_WEIGHT = 1.2, 0.19


@inner
def price_routes(
    routing: Ref[Routing], layout: Ref[Layout], exact: bool, rejection: float, bounds: Array
) -> float:
    """Make the cheapest routes CURRENT, and return the sum of their prices.

    A commodity may wait instead, for `rejection` per Mbit/s. If `exact`, all routes are searched,
    and `bounds[commodity]` is a proved bound on its price; otherwise only its known paths are,
    as long as they are not much dearer than at the last full search.
    """
    demand, scratch = routing.demand, routing.scratch
    paths, path = layout.paths, layout.path
    terms, rules = layout.terms, layout.rules
    query, total = scratch.query[0], 0.0
    for index in range(len(terms)):
        path[CURRENT, index], bounds[index] = NO_PATH, 0.0
        if terms[index].hopeless or clock() > query.deadline:
            continue
        cutoff = np.inf if terms[index].kept else rejection * demand.commodities[index].mbps
        ask(routing, index, cutoff)
        bound = cheapest_known(routing, paths, index)
        if (exact or query.price >= terms[index].trusted) and not rules[0].paths_fixed:
            bound = max(0.0, cheapest_route(routing) - query.free_hop * len(scratch.arcs))
            terms[index].trusted = _PRICE_WEIGHT * query.price - _FLOOR_WEIGHT * terms[index].floor
        bounds[index] = min(bound, query.price)
        total += query.price if query.price < np.inf else bound
        if query.found:
            note_answer(routing, layout, index)
    return total


@kernel
def price(routing: Routing, layout: Layout, exact: bool, rejection: float, bounds: Array) -> float:
    return price_routes(reference(routing), reference(layout), exact, rejection, bounds)
