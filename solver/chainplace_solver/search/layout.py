"""The routes that a search holds, and the two things it does to them: take one out, put one in."""

from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array, Ref, inner, word
from chainplace_solver.routing.cheapest import cheapest_route
from chainplace_solver.routing.paths import node_at, path_price, price_of_hosts
from chainplace_solver.routing.query import Routing, ask
from chainplace_solver.routing.rules.bandwidth import charge_arcs
from chainplace_solver.routing.rules.cores import charge_site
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

# Versions of a layout. HOME is what was in service, and SAVED undoes a trial.
CURRENT, BEST, HOME, SAVED, OFFERED = range(5)
VERSIONS = 5

_WORK_PER_CHARGE = 150

# What an insertion searches, beside the favoured route.
NOTHING_ELSE, KNOWN_PATHS, ANY_ROUTE_IF_STUCK, ANY_ROUTE = range(4)

# The fields of `Rank`, in its order.
SCORE = record(dropped="i8", rejected_bps="i8", cost="f8", moves="i8")
TERMS = record(
    held="?",  # Serving it in another way is a move.
    kept="?",  # Rejecting it abandons it.
    hopeless="?",  # Proved unservable, even alone.
    floor="f8",  # Its routing costs at least this.
    trusted="f8",  # A relaxation looks beyond its known paths when they are this dear.
)
RULES = record(
    max_moves="i8",
    move_price="f8",  # What a move has to save.
    paths_fixed="?",
    least_rejected_bps="i8",
)


class Layout(NamedTuple):
    paths: Paths
    path: Array  # [version, commodity]; NO_PATH if it is not served.
    hops: Array  # [version, stage]
    scores: Array  # [version]
    hosts: Array  # [stage], in CURRENT; -1 if it is not served.
    terms: Array  # [commodity]
    rules: Array


@inner
def _has_moved(layout: Ref[Layout], commodity: int, first_stage: int, end_stage: int) -> bool:
    store, path, hops = layout.paths.store, layout.path, layout.hops
    if not is_path(store, path[HOME, commodity], arcs_of(store, path[CURRENT, commodity])):
        return True
    for stage in range(first_stage, end_stage):  # noqa: SIM110 - numba has no generators
        if hops[CURRENT, stage] != hops[HOME, stage]:
            return True
    return False


@inner
def shift(routing: Ref[Routing], layout: Ref[Layout], index: int, sign: int) -> None:
    """Charge (+1) or take out (-1) a commodity's CURRENT route, if it has one."""
    graph, demand = routing.graph, routing.demand
    use, scratch = routing.use, routing.scratch
    paths, path, hops = layout.paths, layout.path, layout.hops
    scores, hosts, terms = layout.scores, layout.hosts, layout.terms
    if path[CURRENT, index] == NO_PATH:
        return
    commodity, score = demand.commodities[index], scores[CURRENT]
    arcs, bps = arcs_of(paths.store, path[CURRENT, index]), sign * commodity.bps
    charge_arcs(use, arcs, bps)
    for arc in arcs:
        score.cost += sign * commodity.mbps * graph.arcs[arc].cost
    first, end = commodity.first_stage, commodity.first_stage + commodity.stage_count
    for stage in range(first, end):
        node = node_at(graph.arcs, commodity, arcs, word(hops[CURRENT, stage]))
        score.cost += charge_site(graph, use, node, word(demand.stages[stage].function), bps)
        hosts[stage] = node if sign > 0 else -1
    score.rejected_bps -= bps
    score.dropped -= sign * terms[index].kept
    if terms[index].held and _has_moved(layout, index, first, end):
        score.moves += sign
    if sign < 0:
        path[CURRENT, index] = NO_PATH
    scratch.query[0].work += _WORK_PER_CHARGE


@inner
def copy_route(
    routing: Ref[Routing], layout: Ref[Layout], index: int, source: int, target: int
) -> None:
    commodity, path, hops = routing.demand.commodities[index], layout.path, layout.hops
    path[target, index] = path[source, index]
    for stage in range(commodity.first_stage, commodity.first_stage + commodity.stage_count):
        hops[target, stage] = hops[source, stage]


@inner
def note_answer(routing: Ref[Routing], layout: Ref[Layout], index: int) -> None:
    """Make the router's answer the commodity's CURRENT route, without charging it."""
    commodity, scratch = routing.demand.commodities[index], routing.scratch
    arcs = scratch.arcs[: scratch.query[0].length]
    layout.path[CURRENT, index] = remember(layout.paths, index, arcs)
    for stage in range(commodity.stage_count):
        layout.hops[CURRENT, commodity.first_stage + stage] = scratch.hops[stage]


@inner
def insert(
    routing: Ref[Routing], layout: Ref[Layout], index: int, favoured: int, boldness: int
) -> None:
    """Serve a waiting commodity if it fits: as in `favoured`, unless a move saves enough."""
    commodity, query = routing.demand.commodities[index], routing.scratch.query[0]
    paths, path, hops = layout.paths, layout.path, layout.hops
    scores, terms, rules = layout.scores, layout.terms, layout.rules
    ask(routing, index, np.inf)
    stay = np.inf
    if path[favoured, index] != NO_PATH:
        arcs = arcs_of(paths.store, path[favoured, index])
        stay = path_price(routing, arcs)
        stay += price_of_hosts(routing, arcs, hops[favoured, commodity.first_stage :])
    may_move = not terms[index].held or scores[CURRENT].moves < rules[0].max_moves
    if boldness and may_move and not terms[index].hopeless and stay > rules[0].move_price:
        query.price = stay - rules[0].move_price
        cheapest_known(routing, paths, index)
        stuck = query.price == np.inf
        if not rules[0].paths_fixed and boldness >= (ANY_ROUTE_IF_STUCK if stuck else ANY_ROUTE):
            cheapest_route(routing)
    if query.found:
        note_answer(routing, layout, index)
    elif stay < np.inf:
        copy_route(routing, layout, index, favoured, word(CURRENT))
    shift(routing, layout, index, word(1))


@inner
def take_best_of_equals(routing: Ref[Routing], layout: Ref[Layout], index: int) -> None:
    """Give a new or moved route the shortest and least loaded way that costs the same."""
    commodity, scratch = routing.demand.commodities[index], routing.scratch
    paths, path = layout.paths, layout.path
    hops, terms, rules = layout.hops, layout.terms, layout.rules
    first, end = commodity.first_stage, commodity.first_stage + commodity.stage_count
    present = path[CURRENT, index]
    if present == NO_PATH or rules[0].paths_fixed:
        return
    if terms[index].held and not _has_moved(layout, index, first, end):
        return
    arcs = arcs_of(paths.store, present)
    shift(routing, layout, index, word(-1))
    ask(routing, index, np.inf)
    price = path_price(routing, arcs) + price_of_hosts(routing, arcs, hops[CURRENT, first:])
    scratch.query[0].length = len(arcs)
    for hop in range(len(arcs)):
        scratch.arcs[hop] = arcs[hop]
    for stage in range(first, end):
        scratch.hops[stage - first] = hops[CURRENT, stage]
    break_ties(routing, price)
    note_answer(routing, layout, index)
    if path[CURRENT, index] == NO_PATH:  # The store of paths is full.
        path[CURRENT, index] = present
        for stage in range(first, end):
            hops[CURRENT, stage] = scratch.trial_hops[stage - first]
    shift(routing, layout, index, word(1))
