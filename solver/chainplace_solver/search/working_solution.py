"""The routes that a search holds, and the two things it does to them: take one out, put one in."""

from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array, Record, Ref, as_bool, as_int64, hot, inlined, inner
from chainplace_solver.model.problem import PRIORITIES
from chainplace_solver.model.ranking import Rank
from chainplace_solver.routing.cheapest import cheapest_on_path, cheapest_route
from chainplace_solver.routing.paths import node_at, path_price, price_of_hosts
from chainplace_solver.routing.query import Routing, start_query
from chainplace_solver.routing.rules.bandwidth import charge_arcs
from chainplace_solver.routing.rules.diversity import close_route_of
from chainplace_solver.routing.rules.resources import charge_pool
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
PREFERRED_ONLY, PREFERRED_PATH, KNOWN_PATHS, ANY_ROUTE_IF_STUCK, ANY_ROUTE = range(5)

BY_PRIORITY = f"({PRIORITIES},)i8"

# The fields of `Rank`, in its order.
RANK = record(
    dropped="i8",
    preempted=BY_PRIORITY,
    rejected=BY_PRIORITY,
    draining="i8",
    cost="f8",
    move_charge="f8",
    moves="i8",
)
COMMODITY_INFO = record(
    held="?",  # Serving it in another way is a move.
    keep_served="?",  # Rejecting it counts in `Rank.dropped`.
    preemptible="?",  # Rejecting it counts in `Rank.preempted`.
    next_mate="i4",  # Leads round its diverse group, and back to itself.
    locked="?",  # It keeps its held route, which is valid.
    on_draining="?",  # Its held route uses a draining part.
    unservable="?",  # It is proved not to fit: alone, or beside mates that come first.
    least_routing_cost="f8",  # Its routing costs at least this.
    full_search_price="f8",  # A relaxation looks beyond its known paths when they are this dear.
)
SETTINGS = record(
    max_moves="i8",
    move_cost="f8",
    move_price="f8",  # What a move has to save.
    hitless="?",
    paths_fixed="?",
    keeps_diverse="?",  # A relaxation does not.
    least_rejected=BY_PRIORITY,
)


class WorkingSolution(NamedTuple):
    paths: Paths
    path: Array  # [version, commodity]; NO_PATH if it is not served.
    hops: Array  # [version, stage]
    wave: Array  # [version, commodity]: when it leaves its held route, if `hitless`.
    ranks: Array  # [version]
    hosts: Array  # [stage], in CURRENT; -1 if it is not served.
    info: Array  # [commodity]
    settings: Array


def rank_of(entry: Record) -> Rank:
    dropped, preempted, rejected, *others = entry.item()
    return Rank(dropped, tuple(preempted.tolist()), tuple(rejected.tolist()), *others)


@inner
def highest_avoidable(working: Ref[WorkingSolution]) -> int:
    """The highest priority at which CURRENT rejects what might be served; -1 if there is none."""
    rejected, least = working.ranks[CURRENT].rejected, working.settings[0].least_rejected
    priority = PRIORITIES - 1
    while priority >= 0 and rejected[priority] <= least[priority]:
        priority -= 1
    return priority


@hot
def count_served(rank: Record, commodity: Record, info: Record, sign: int) -> None:
    """Count a commodity as served (+1), or as rejected again (-1)."""
    rank.rejected[commodity.priority] -= sign * commodity.bps
    rank.preempted[commodity.priority] -= sign * info.preemptible
    rank.dropped -= sign * info.keep_served


@hot
def _start_beside_mates(routing: Ref[Routing], working: Ref[WorkingSolution], index: int) -> None:
    """Start a query that keeps clear of the CURRENT routes of the commodity's diverse group."""
    start_query(routing, index, np.inf)
    mate = working.info[index].next_mate
    while mate != index and working.settings[0].keeps_diverse:
        if working.path[CURRENT, mate] != NO_PATH:
            arcs = arcs_of(working.paths.store, working.path[CURRENT, mate])
            close_route_of(routing, routing.demand.commodities[mate], arcs)
        mate = working.info[mate].next_mate


@inner
def differs(
    routing: Ref[Routing], working: Ref[WorkingSolution], index: int, ours: int, theirs: int
) -> bool:
    """Whether two versions serve a commodity in different ways, or only one of them does."""
    store, path, hops = working.paths.store, working.path, working.hops
    if path[ours, index] == NO_PATH:
        return bool(path[theirs, index] != NO_PATH)
    if not is_path(store, path[theirs, index], arcs_of(store, path[ours, index])):
        return True
    commodity = routing.demand.commodities[index]
    for stage in range(commodity.first_stage, commodity.first_stage + commodity.stage_count):
        if hops[ours, stage] != hops[theirs, stage]:
            return True
    return False


@inner
def has_moved(routing: Ref[Routing], working: Ref[WorkingSolution], index: int) -> bool:
    """Whether a served commodity is off a route that it held."""
    if not working.info[index].held:
        return False
    return differs(routing, working, index, as_int64(CURRENT), as_int64(HELD))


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
    charge_arcs(graph, use, arcs, sign * commodity.forward_bps, sign * commodity.return_bps)
    for arc in arcs:
        rank.cost += sign * commodity.mbps * graph.arcs[arc].cost
    first, end = commodity.first_stage, commodity.first_stage + commodity.stage_count
    for stage in range(first, end):
        node = node_at(graph.arcs, commodity, arcs, as_int64(hops[CURRENT, stage]))
        rank.cost += charge_pool(graph, use, node, as_int64(demand.stages[stage].function), bps)
        hosts[stage] = node if sign > 0 else -1
    count_served(rank, commodity, info[index], sign)
    if has_moved(routing, working, index):
        rank.moves += sign
        rank.move_charge = rank.moves * working.settings[0].move_cost
    elif info[index].on_draining and not info[index].locked:
        rank.draining += sign
    if sign < 0:
        path[CURRENT, index] = NO_PATH
    scratch.query[0].work += _WORK_PER_CHARGE


@inner
def copy_route(
    routing: Ref[Routing], working: Ref[WorkingSolution], index: int, source: int, target: int
) -> None:
    commodity, path, hops = routing.demand.commodities[index], working.path, working.hops
    path[target, index] = path[source, index]
    working.wave[target, index] = working.wave[source, index]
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
def price_version(
    routing: Ref[Routing], working: Ref[WorkingSolution], index: int, version: int
) -> float:
    """Start a query for a commodity, and price its route in a version; infinite if it has none."""
    query, path = routing.scratch.query[0], working.path[version, index]
    _start_beside_mates(routing, working, index)
    if path == NO_PATH:
        return np.inf
    if working.info[index].on_draining:
        query.on_held_route = not differs(routing, working, index, version, as_int64(HELD))
    arcs, first = arcs_of(working.paths.store, path), routing.demand.commodities[index].first_stage
    price = path_price(routing, arcs) + price_of_hosts(routing, arcs, working.hops[version, first:])
    if query.on_held_route:
        query.on_held_route = False
        _start_beside_mates(routing, working, index)  # The nodes' prices were for that route alone.
    return price


@inner
def insert(
    routing: Ref[Routing],
    working: Ref[WorkingSolution],
    index: int,
    preferred: int,
    insertion_mode: int,
) -> None:
    """Serve a waiting commodity if it fits: as in `preferred`, unless a move saves enough."""
    query, paths = routing.scratch.query[0], working.paths
    ranks, info, settings = working.ranks, working.info, working.settings
    stay = price_version(routing, working, index, preferred)
    most_price = np.inf if info[index].on_draining else stay - settings[0].move_price
    may_move = not info[index].held or ranks[CURRENT].moves < settings[0].max_moves
    if insertion_mode and may_move and not info[index].unservable and most_price > 0:
        query.price = most_price
        if insertion_mode != PREFERRED_PATH:
            cheapest_known(routing, paths, index, as_bool(False))
        elif working.path[preferred, index] != NO_PATH:
            cheapest_on_path(routing, arcs_of(paths.store, working.path[preferred, index]))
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


@inner
def undo(routing: Ref[Routing], working: Ref[WorkingSolution], members: Array) -> None:
    """Return these commodities, and the rank, to what was SAVED."""
    for index in members:
        charge(routing, working, index, as_int64(-1))
    for index in members:
        copy_route(routing, working, index, as_int64(SAVED), as_int64(CURRENT))
        charge(routing, working, index, as_int64(1))
    working.ranks[CURRENT] = working.ranks[SAVED]


@inlined
def break_route_ties(
    routing: Ref[Routing], working: Ref[WorkingSolution], index: int, or_cheaper: bool
) -> None:
    """Give a served commodity the shortest and least loaded way that costs the same."""
    commodity, scratch = routing.demand.commodities[index], routing.scratch
    paths, path, hops = working.paths, working.path, working.hops
    first, end = commodity.first_stage, commodity.first_stage + commodity.stage_count
    present = path[CURRENT, index]
    arcs = arcs_of(paths.store, present)
    charge(routing, working, index, as_int64(-1))
    _start_beside_mates(routing, working, index)
    price = path_price(routing, arcs) + price_of_hosts(routing, arcs, hops[CURRENT, first:])
    scratch.query[0].length = len(arcs)
    for hop in range(len(arcs)):
        scratch.arcs[hop] = arcs[hop]
    for stage in range(first, end):
        scratch.hops[stage - first] = hops[CURRENT, stage]
    break_ties(routing, price, or_cheaper)
    store_answer(routing, working, index)
    if path[CURRENT, index] == NO_PATH:  # The store of paths is full.
        path[CURRENT, index] = present
        for stage in range(first, end):
            hops[CURRENT, stage] = scratch.trial_hops[stage - first]
    charge(routing, working, index, as_int64(1))
