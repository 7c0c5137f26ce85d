"""Which commodities to take out together, so that putting them back may pay."""

from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array, Ref, inner, word
from chainplace_solver.routing.query import Routing, draw
from chainplace_solver.routing.topology import record
from chainplace_solver.search.layout import CURRENT, HOME, Layout
from chainplace_solver.search.paths import NO_PATH, arcs_of

TRIAL = record(size="i8", closed="i8", closed_function="i8")  # No site is closed if it is -1.
OPENING = record(node="i8", function="i8")  # An instance that runs for free, if the node is not -1.

_SCALE = 8  # The most commodities taken for one reason, unless a site must be emptied.
ANY = -1
_WAITING, _MOVED = range(2)


class Ruin(NamedTuple):
    trial: Array
    openings: Array  # Two.
    members: Array  # The first `size` are taken out.
    taken: Array  # [commodity]
    owners: Array  # [stage]: its commodity.


@inner
def _take(ruin: Ref[Ruin], index: int) -> None:
    trial, _, members, taken, _ = ruin[0]
    if not taken[index] and trial[0].size < len(members):
        taken[index] = True
        members[trial[0].size] = index
        trial[0].size += 1


@inner
def _below(routing: Ref[Routing], count: int) -> int:
    return int(draw(routing[0].scratch.query[0]) * count)


@inner
def _take_users(
    routing: Ref[Routing], layout: Ref[Layout], ruin: Ref[Ruin], node: int, function: int, most: int
) -> None:
    """Take commodities that run `function`, or ANY, on `node`."""
    hosts, stages = layout[0].hosts, routing[0].demand.stages
    stage, scanned = _below(routing, len(hosts)), 0
    while most and scanned < len(hosts):
        if hosts[stage] == node and (function == ANY or stages[stage].function == function):
            _take(ruin, word(ruin[0].owners[stage]))
            most -= 1
        stage, scanned = stage + 1 if stage + 1 < len(hosts) else 0, scanned + 1
    routing[0].scratch.query[0].work += scanned


@inner
def _take_passers(
    routing: Ref[Routing], layout: Ref[Layout], ruin: Ref[Ruin], arc: int, function: int, most: int
) -> None:
    """Take commodities that pass `arc`; or, given a `function`, that need it and pass its head."""
    graph, demand = routing[0].graph, routing[0].demand
    store, path = layout[0].paths.store, layout[0].path[CURRENT]
    index, scanned = _below(routing, len(path)), 0
    while most and scanned < len(path):
        passes = False
        if path[index] != NO_PATH:
            for other in arcs_of(store, path[index]):
                near = function != ANY and graph.arcs[other].head == graph.arcs[arc].head
                passes |= other == arc or near
        if passes and function != ANY:
            commodity, passes = demand.commodities[index], False
            for stage in range(commodity.stage_count):
                passes |= demand.stages[commodity.first_stage + stage].function == function
        if passes:
            _take(ruin, index)
            most -= 1
        index, scanned = index + 1 if index + 1 < len(path) else 0, scanned + 1
    routing[0].scratch.query[0].work += 8 * scanned


@inner
def _take_unsettled(
    routing: Ref[Routing], layout: Ref[Layout], ruin: Ref[Ruin], kind: int, most: int
) -> None:
    """Take commodities that are _WAITING, or that have _MOVED."""
    _, path, hops, _, _, terms, _ = layout[0]
    index, scanned = _below(routing, len(terms)), 0
    while most and scanned < len(terms):
        if kind == _WAITING:
            unsettled = path[CURRENT, index] == NO_PATH and not terms[index].hopeless
        else:
            commodity = routing[0].demand.commodities[index]
            unsettled = path[CURRENT, index] != path[HOME, index]
            for stage in range(
                commodity.first_stage, commodity.first_stage + commodity.stage_count
            ):
                unsettled |= hops[CURRENT, stage] != hops[HOME, stage]
            unsettled &= terms[index].held
        if unsettled:
            _take(ruin, index)
            most -= 1
        index, scanned = index + 1 if index + 1 < len(terms) else 0, scanned + 1
    routing[0].scratch.query[0].work += scanned * (2 if kind == _WAITING else 8)


@inner
def _random_arc(routing: Ref[Routing], layout: Ref[Layout], index: int) -> int:
    """An arc of one of a commodity's known paths, likelier a recent one; -1 if there is none."""
    store, known = layout[0].paths
    path = known[index, _below(routing, 1 + _below(routing, known.shape[1]))]
    if path == NO_PATH:
        path = known[index, 0]
    if path == NO_PATH or store[path] == 0:
        return -1
    return int(store[path + 1 + _below(routing, word(store[path]))])


@inner
def _costly(routing: Ref[Routing], layout: Ref[Layout], entrants: int) -> int:
    """Of some random commodities, the one whose route costs most above its floor."""
    graph, demand, _, _, scratch = routing[0]
    paths, path, _, _, _, terms, _ = layout[0]
    winner, most = word(0), -np.inf
    for _ in range(entrants):
        index = _below(routing, len(terms))
        excess = -terms[index].floor
        if path[CURRENT, index] != NO_PATH:
            for arc in arcs_of(paths.store, path[CURRENT, index]):
                excess += graph.arcs[arc].cost * demand.commodities[index].mbps
        if excess > most:
            winner, most = index, excess
    scratch.query[0].work += 20 * entrants
    return winner


@inner
def choose_ruin(routing: Ref[Routing], layout: Ref[Layout], ruin: Ref[Ruin]) -> None:
    """Fill `ruin` with related commodities, and perhaps a site to close or open."""
    graph, demand, use, _, scratch = routing[0]
    query, trial, hosts = scratch.query[0], ruin[0].trial[0], layout[0].hosts
    score, rules = layout[0].scores[CURRENT], layout[0].rules[0]
    openings = ruin[0].openings
    most, whole, any_function = 1 + _below(routing, word(_SCALE)), len(ruin[0].members), word(ANY)
    if score.rejected_bps > rules.least_rejected_bps and draw(query) < 0.7:
        _take_unsettled(routing, layout, ruin, word(_WAITING), 1 + _below(routing, word(3)))
    if trial.size == 0:
        scarce = rules.max_moves < len(demand.commodities)
        _take(ruin, _costly(routing, layout, 1 + _below(routing, word(32 if scarce else 2))))
    seed = word(ruin[0].members[0])
    commodity, kind = demand.commodities[seed], draw(query)
    stage = commodity.first_stage + _below(routing, word(commodity.stage_count))
    node = word(hosts[stage] if commodity.stage_count else -1)
    arc = _random_arc(routing, layout, seed)
    function = word(demand.stages[stage].function if node >= 0 else ANY)
    if node >= 0 and use.hosts[node].cores == graph.nodes[node].cores and draw(query) < 0.1:
        # On a full node, one function comes only if another goes: often to where that one was.
        other = _below(routing, len(hosts))
        other_node, other_function = word(hosts[other]), word(demand.stages[other].function)
        _take_users(routing, layout, ruin, node, function, whole // 2)
        openings[0].node, openings[0].function = node, other_function
        if other_node >= 0 and kind < 0.5:
            _take_users(routing, layout, ruin, other_node, other_function, whole // 2)
            openings[1].node, openings[1].function = other_node, function
        elif arc >= 0:
            _take_passers(routing, layout, ruin, arc, other_function, most)
    elif node >= 0 and kind < 0.5:
        # Close a site, open one nearby, or both, which moves it.
        site = use.sites[node, function]
        if kind < 0.35:
            _take_users(routing, layout, ruin, node, function, whole if site.count == 1 else most)
            if site.count == 1 and draw(query) < 0.5:
                trial.closed, trial.closed_function = node, function
        if kind > 0.2 and arc >= 0:
            openings[0].node, openings[0].function = graph.arcs[arc].head, function
            _take_passers(routing, layout, ruin, arc, function, most)
    elif node >= 0 and kind < 0.7:
        _take_users(routing, layout, ruin, node, any_function, most)
    elif kind < 0.95:
        # Clear the way along a path that the seed has known.
        for _ in range(1 + _below(routing, word(2))):
            if arc >= 0 and draw(query) < 0.5:
                _take_passers(routing, layout, ruin, arc, any_function, most // 2 + 1)
            elif arc >= 0:
                head = word(graph.arcs[arc].head)
                _take_users(routing, layout, ruin, head, any_function, most // 2 + 1)
            arc = _random_arc(routing, layout, seed)
    else:
        for _ in range(most // 2):
            _take(ruin, _below(routing, len(demand.commodities)))
    if score.moves and score.moves + trial.size > rules.max_moves:
        # Sending some home frees the budget for better moves.
        _take_unsettled(routing, layout, ruin, word(_MOVED), _below(routing, trial.size + 2))
