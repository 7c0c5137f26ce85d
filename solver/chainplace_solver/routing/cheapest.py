"""The router's two searches: the cheapest hosts on a given path, and the cheapest route of all.

Each improves the answer of the present query, and returns a bound on the prices it searched.
The answer is proved cheapest when that bound does not beat it.
"""

from typing import Any

import numpy as np

from chainplace_solver._jit import Array, Ref, call, clock, inner, subroutine
from chainplace_solver.routing.labels import search_labels
from chainplace_solver.routing.paths import follow_relaxation, path_price, relax_on_path
from chainplace_solver.routing.query import Routing, undercuts
from chainplace_solver.routing.relaxation import relax
from chainplace_solver.routing.rules.exclusions import may_start
from chainplace_solver.routing.rules.latency import meets_latency

# How many labels are expanded at each (vertex, state): at first, and the factor for each retry.
_FIRST_WIDTH, _WIDENING = 2, 4
_WIDEST_BEFORE_A_DIVE = 8


def _search(routing: Ref[Routing]) -> float:
    """Relax, then widen the label search until it is complete or out of effort."""
    demand, scratch = routing.demand, routing.scratch
    query = scratch.query[0]
    commodity = demand.commodities[query.commodity]
    if not may_start(routing, commodity) or not meets_latency(commodity, 0.0):
        return np.inf
    if query.path_length < 0:
        relax(routing)
        bound: float = scratch.to_go[commodity.source]
    elif commodity.state_count * (query.path_length + 1) > len(scratch.to_go):
        return float(query.path_price)
    else:
        path = scratch.path[: query.path_length]
        relax_on_path(routing, path)
        bound = query.path_price + scratch.to_go[0]
        if undercuts(bound, query.price) and follow_relaxation(routing, path):
            bound = query.price
    allowed = query.effort + query.spare_effort // 2
    stop, width, dived = query.work + allowed, _FIRST_WIDTH, False
    too_wide = _WIDENING * len(scratch.labels)
    while undercuts(bound, query.price) and query.work < stop and width < too_wide:
        # Until there is an answer, keep effort back for a dive that settles for any.
        cautious = not dived and query.price == np.inf
        dive = cautious and (width > _WIDEST_BEFORE_A_DIVE or query.work > stop - allowed // 2)
        effort = (stop - query.work) // (2 if cautious else 1)
        reached = search_labels(routing, 0 if dive else width, effort)
        if dive:
            dived = True
        else:
            bound, width = max(bound, reached), width * _WIDENING
        if clock() > query.deadline:
            break
    if query.path_length < 0:
        query.spare_effort = max(
            0, min(query.most_spare_effort, query.spare_effort // 2 + stop - query.work)
        )
    return 0.0 if commodity.narrowed else bound


_compiled: list[Any] = []


def link_search(routing: Routing) -> Routing:
    """Give a new `Routing` the address of the compiled search, which its kernels call."""
    if not _compiled:
        _compiled.append(subroutine(_search, routing))
    routing.scratch.query["search"] = _compiled[0].address
    return routing


@inner
def cheapest_on_path(routing: Ref[Routing], path: Array) -> float:
    scratch = routing.scratch
    query = scratch.query[0]
    query.path_length, query.path_price = len(path), path_price(routing, path)
    if not undercuts(query.path_price, query.price):
        return float(query.path_price)
    for hop in range(len(path)):
        scratch.path[hop] = path[hop]
    return call(query.search, routing)


@inner
def cheapest_route(routing: Ref[Routing]) -> float:
    query = routing.scratch.query[0]
    query.path_length = -1
    return call(query.search, routing)
