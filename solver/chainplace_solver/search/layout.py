"""The routes that a search holds, and the two things it does to them: take one out, put one in."""

from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array, Ref, inner, word
from chainplace_solver.routing.cheapest import cheapest_route
from chainplace_solver.routing.paths import path_price, price_of_hosts
from chainplace_solver.routing.query import Routing, ask
from chainplace_solver.routing.ties import break_ties
from chainplace_solver.routing.topology import record
from chainplace_solver.routing.use import shift_site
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
    store, path, hops = layout[0].paths.store, layout[0].path, layout[0].hops
    if not is_path(store, path[HOME, commodity], arcs_of(store, path[CURRENT, commodity])):
        return True
    for stage in range(first_stage, end_stage):  # noqa: SIM110 - numba has no generators
        if hops[CURRENT, stage] != hops[HOME, stage]:
            return True
    return False


@inner
def shift(routing: Ref[Routing], layout: Ref[Layout], index: int, sign: int) -> None:
    """Charge (+1) or take out (-1) a commodity's CURRENT route, if it has one."""
    graph, demand, use, _, scratch = routing[0]
    paths, path, hops, scores, hosts, terms, _ = layout[0]
    if path[CURRENT, index] == NO_PATH:
        return
    commodity, score = demand.commodities[index], scores[CURRENT]
    arcs, bps = arcs_of(paths.store, path[CURRENT, index]), sign * commodity.bps
    for arc in arcs:
        use.arc_load[arc] += bps
        score.cost += sign * commodity.mbps * graph.arcs[arc].cost
    first, end = commodity.first_stage, commodity.first_stage + commodity.stage_count
    for stage in range(first, end):
        hop = hops[CURRENT, stage]
        node = word(graph.arcs[arcs[hop - 1]].head if hop else commodity.source)
        score.cost += shift_site(graph, use, node, word(demand.stages[stage].function), bps)
        hosts[stage] = node if sign > 0 else -1
    score.rejected_bps -= bps
    score.dropped -= sign * terms[index].kept
    if terms[index].held and _has_moved(layout, index, first, end):
        score.moves += sign
    if sign < 0:
        path[CURRENT, index] = NO_PATH
    scratch.query[0].work += 150


@inner
def copy_route(
    routing: Ref[Routing], layout: Ref[Layout], index: int, source: int, target: int
) -> None:
    commodity, path, hops = routing[0].demand.commodities[index], layout[0].path, layout[0].hops
    path[target, index] = path[source, index]
    for stage in range(commodity.first_stage, commodity.first_stage + commodity.stage_count):
        hops[target, stage] = hops[source, stage]


@inner
def note_answer(routing: Ref[Routing], layout: Ref[Layout], index: int) -> None:
    """Make the router's answer the commodity's CURRENT route, without charging it."""
    commodity, scratch = routing[0].demand.commodities[index], routing[0].scratch
    arcs = scratch.arcs[: scratch.query[0].length]
    layout[0].path[CURRENT, index] = remember(layout[0].paths, index, arcs)
    for stage in range(commodity.stage_count):
        layout[0].hops[CURRENT, commodity.first_stage + stage] = scratch.hops[stage]


@inner
def insert(
    routing: Ref[Routing], layout: Ref[Layout], index: int, favoured: int, boldness: int
) -> None:
    """Serve a waiting commodity if it fits: as in `favoured`, unless a move saves enough."""
    commodity, query = routing[0].demand.commodities[index], routing[0].scratch.query[0]
    paths, path, hops, scores, _, terms, rules = layout[0]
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
    commodity, scratch = routing[0].demand.commodities[index], routing[0].scratch
    paths, path, hops, _, _, terms, rules = layout[0]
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
