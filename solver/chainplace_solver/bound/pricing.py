"""The routing half of every relaxation: each commodity's cheapest route, alone, under prices."""

import numpy as np

from chainplace_solver._jit import Array, Ref, as_int64, clock, inner, kernel, reference
from chainplace_solver.routing.cheapest import cheapest_route
from chainplace_solver.routing.query import Routing, start_query
from chainplace_solver.search.paths import NO_PATH, cheapest_known
from chainplace_solver.search.working_solution import (
    CURRENT,
    HELD,
    WorkingSolution,
    copy_route,
    price_version,
    store_answer,
)

# Known paths will do until their price has risen by a fifth of what it had above the least
# routing cost, and a hundredth of that cost.
_PRICE_WEIGHT, _FLOOR_WEIGHT = 1.2, 0.19


@inner
def price_routes(
    routing: Ref[Routing],
    working: Ref[WorkingSolution],
    exact: bool,
    rejection: Array,
    bounds: Array,
) -> float:
    """Make the cheapest routes CURRENT, and return the sum of their prices.

    A commodity may wait instead, for `rejection[priority]` per Mbit/s. If `exact`, all routes are
    searched, and `bounds[commodity]` is a proved bound on its price; otherwise only its known
    paths are, as long as they are not much dearer than at the last full search.
    """
    demand, scratch = routing.demand, routing.scratch
    paths, path = working.paths, working.path
    info, settings = working.info, working.settings
    query, total = scratch.query[0], 0.0
    for index in range(len(info)):
        path[CURRENT, index], bounds[index] = NO_PATH, 0.0
        if info[index].unservable or clock() > query.deadline:
            continue
        commodity = demand.commodities[index]
        cutoff = (
            np.inf if info[index].keep_served else rejection[commodity.priority] * commodity.mbps
        )
        # No search finds a held route on draining parts, and a locked one needs none.
        stay, may_move = np.inf, not info[index].locked
        if info[index].locked or info[index].on_draining:
            stay = price_version(routing, working, index, as_int64(HELD))
        start_query(routing, index, min(cutoff, stay))
        bound = cheapest_known(routing, paths, index, not exact) if may_move else stay
        searches = may_move and not settings[0].paths_fixed
        if searches and (exact or query.price >= info[index].full_search_price):
            bound = max(0.0, cheapest_route(routing) - query.free_hop * len(scratch.arcs))
            info[index].full_search_price = (
                _PRICE_WEIGHT * query.price - _FLOOR_WEIGHT * info[index].least_routing_cost
            )
        bounds[index] = min(bound, query.price)
        total += query.price if query.price < np.inf else bound
        if query.found:
            store_answer(routing, working, index)
        elif stay < cutoff:
            copy_route(routing, working, index, as_int64(HELD), as_int64(CURRENT))
    return total


@kernel
def price(
    routing: Routing, working: WorkingSolution, exact: bool, rejection: Array, bounds: Array
) -> float:
    return price_routes(reference(routing), reference(working), exact, rejection, bounds)
