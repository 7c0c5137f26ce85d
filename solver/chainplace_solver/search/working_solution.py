"""The routes that a search holds, and the two things it does to them: take one out, put one in."""

from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array, Ref, as_int64, inlined, inner
from chainplace_solver.routing.cheapest import cheapest_route
from chainplace_solver.routing.paths import node_at, path_price, price_of_hosts
from chainplace_solver.routing.query import Routing, start_query
from chainplace_solver.routing.rules.bandwidth import charge_arcs
from chainplace_solver.routing.rules.cores import charge_pool
from chainplace_solver.routing.ties import break_ties
from chainplace_solver.routing.topology import record
from chainplace_solver.search.paths import (
    NO_PATH,
    Paths,
    arcs_of,
    cheapest_known,
    is_path,
    remember,
)

# Versions of a working solution. HELD is what was in service, and SAVED undoes a trial.
CURRENT, BEST, HELD, SAVED, OFFERED = range(5)
VERSIONS = 5

_WORK_PER_CHARGE = 150

# What an insertion searches, beside the preferred route.
PREFERRED_ONLY, KNOWN_PATHS, ANY_ROUTE_IF_STUCK, ANY_ROUTE = range(4)

# The fields of `Rank`, in its order.
RANK = record(dropped="i8", rejected_bps="i8", cost="f8", moves="i8")
COMMODITY_INFO = record(
    held="?",  # Serving it in another way is a move.
    keep_served="?",  # Rejecting it counts in `Rank.dropped`.
    unservable="?",  # It is proved not to fit, even alone.
    least_routing_cost="f8",  # Its routing costs at least this.
    full_search_price="f8",  # A relaxation looks beyond its known paths when they are this dear.
)
SETTINGS = record(
    max_moves="i8",
    move_price="f8",  # What a move has to save.
    paths_fixed="?",
    least_rejected_bps="i8",
)


class WorkingSolution(NamedTuple):
    paths: Paths
    path: Array  # [version, commodity]; NO_PATH if it is not served.
    hops: Array  # [version, stage]
    ranks: Array  # [version]
    hosts: Array  # [stage], in CURRENT; -1 if it is not served.
    info: Array  # [commodity]
    settings: Array


@inner
def _has_moved(
    working: Ref[WorkingSolution], commodity: int, first_stage: int, end_stage: int
) -> bool:
    store, path, hops = working.paths.store, working.path, working.hops
    if not is_path(store, path[HELD, commodity], arcs_of(store, path[CURRENT, commodity])):
        return True
    for stage in range(first_stage, end_stage):  # noqa: SIM110 - numba has no generators
        if hops[CURRENT, stage] != hops[HELD, stage]:
            return True
    return False


@inner
def charge(routing: Ref[Routing], working: Ref[WorkingSolution], index: int, sign: int) -> None:
    """Charge (+1) or take out (-1) a commodity's CURRENT route, if it has one."""
    graph, demand = routing.graph, routing.demand
    use, scratch = routing.use, routing.scratch
    paths, path, hops = working.paths, working.path, working.hops
    ranks, hosts, info = working.ranks, working.hosts, working.info
    if path[CURRENT, index] == NO_PATH:
        return
    commodity, rank = demand.commodities[index], ranks[CURRENT]
    arcs, bps = arcs_of(paths.store, path[CURRENT, index]), sign * commodity.bps
    charge_arcs(use, arcs, bps)
    for arc in arcs:
        rank.cost += sign * commodity.mbps * graph.arcs[arc].cost
    first, end = commodity.first_stage, commodity.first_stage + commodity.stage_count
    for stage in range(first, end):
        node = node_at(graph.arcs, commodity, arcs, as_int64(hops[CURRENT, stage]))
        rank.cost += charge_pool(graph, use, node, as_int64(demand.stages[stage].function), bps)
        hosts[stage] = node if sign > 0 else -1
    rank.rejected_bps -= bps
    rank.dropped -= sign * info[index].keep_served
    if info[index].held and _has_moved(working, index, first, end):
        rank.moves += sign
    if sign < 0:
        path[CURRENT, index] = NO_PATH
    scratch.query[0].work += _WORK_PER_CHARGE


@inner
def copy_route(
    routing: Ref[Routing], working: Ref[WorkingSolution], index: int, source: int, target: int
) -> None:
    commodity, path, hops = routing.demand.commodities[index], working.path, working.hops
    path[target, index] = path[source, index]
    for stage in range(commodity.first_stage, commodity.first_stage + commodity.stage_count):
        hops[target, stage] = hops[source, stage]


@inner
def store_answer(routing: Ref[Routing], working: Ref[WorkingSolution], index: int) -> None:
    """Make the router's answer the commodity's CURRENT route, without charging it."""
    commodity, scratch = routing.demand.commodities[index], routing.scratch
    arcs = scratch.arcs[: scratch.query[0].length]
    working.path[CURRENT, index] = remember(working.paths, index, arcs)
    for stage in range(commodity.stage_count):
        working.hops[CURRENT, commodity.first_stage + stage] = scratch.hops[stage]


@inner
def insert(
    routing: Ref[Routing],
    working: Ref[WorkingSolution],
    index: int,
    preferred: int,
    insertion_mode: int,
) -> None:
    """Serve a waiting commodity if it fits: as in `preferred`, unless a move saves enough."""
    commodity, query = routing.demand.commodities[index], routing.scratch.query[0]
    paths, path, hops = working.paths, working.path, working.hops
    ranks, info, settings = working.ranks, working.info, working.settings
    start_query(routing, index, np.inf)
    stay = np.inf
    if path[preferred, index] != NO_PATH:
        arcs = arcs_of(paths.store, path[preferred, index])
        stay = path_price(routing, arcs)
        stay += price_of_hosts(routing, arcs, hops[preferred, commodity.first_stage :])
    may_move = not info[index].held or ranks[CURRENT].moves < settings[0].max_moves
    if insertion_mode and may_move and not info[index].unservable and stay > settings[0].move_price:
        query.price = stay - settings[0].move_price
        cheapest_known(routing, paths, index)
        stuck = query.price == np.inf
        if not settings[0].paths_fixed and insertion_mode >= (
            ANY_ROUTE_IF_STUCK if stuck else ANY_ROUTE
        ):
            cheapest_route(routing)
    if query.found:
        store_answer(routing, working, index)
    elif stay < np.inf:
        copy_route(routing, working, index, preferred, as_int64(CURRENT))
    charge(routing, working, index, as_int64(1))


@inlined
def break_route_ties(routing: Ref[Routing], working: Ref[WorkingSolution], index: int) -> None:
    """Give a new or moved route the shortest and least loaded way that costs the same."""
    commodity, scratch = routing.demand.commodities[index], routing.scratch
    paths, path = working.paths, working.path
    hops, info, settings = working.hops, working.info, working.settings
    first, end = commodity.first_stage, commodity.first_stage + commodity.stage_count
    present = path[CURRENT, index]
    if present == NO_PATH or settings[0].paths_fixed:
        return
    if info[index].held and not _has_moved(working, index, first, end):
        return
    arcs = arcs_of(paths.store, present)
    charge(routing, working, index, as_int64(-1))
    start_query(routing, index, np.inf)
    price = path_price(routing, arcs) + price_of_hosts(routing, arcs, hops[CURRENT, first:])
    scratch.query[0].length = len(arcs)
    for hop in range(len(arcs)):
        scratch.arcs[hop] = arcs[hop]
    for stage in range(first, end):
        scratch.hops[stage - first] = hops[CURRENT, stage]
    break_ties(routing, price)
    store_answer(routing, working, index)
    if path[CURRENT, index] == NO_PATH:  # The store of paths is full.
        path[CURRENT, index] = present
        for stage in range(first, end):
            hops[CURRENT, stage] = scratch.trial_hops[stage - first]
    charge(routing, working, index, as_int64(1))
