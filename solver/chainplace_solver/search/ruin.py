"""Which commodities to take out together, so that putting them back may pay."""

from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array, Ref, as_int64, inlined, inner
from chainplace_solver.routing.query import Routing, next_random, random_below
from chainplace_solver.routing.rules.resources import is_full
from chainplace_solver.routing.topology import record
from chainplace_solver.search.paths import NO_PATH, arcs_of
from chainplace_solver.search.working_solution import (
    CURRENT,
    HELD,
    WorkingSolution,
    highest_avoidable,
)

# A trial may close a pool, by its node and function, and an arc; -1 is none.
TRIAL = record(size="i8", closed="i8", closed_function="i8", closed_arc="i8")
OPENING = record(node="i8", function="i8")  # An instance that runs for free, if the node is not -1.

ANY = -1
_WAITING, _MOVED, _DRAINING = range(3)

CLOSE_POOL, MOVE_POOL, OPEN_POOL, CLEAR_NODE, CLEAR_PATH, TAKE_RANDOM = range(6)

# How often each operator is drawn. CLEAR_PATH stands in for those before it if there is no pool.
RUIN_WEIGHTS = {
    CLOSE_POOL: 20,
    MOVE_POOL: 15,
    OPEN_POOL: 15,
    CLEAR_NODE: 20,
    CLEAR_PATH: 25,
    TAKE_RANDOM: 5,
}
_TOTALS = np.cumsum([RUIN_WEIGHTS[operator] for operator in sorted(RUIN_WEIGHTS)])
_THRESHOLDS = _TOTALS / _TOTALS[-1]

_EXCHANGE_SHARE = 0.1  # Of the ruins on a full node, which exchange pools in place of the table.
_SWAP_SHARE = 0.5  # Of the exchanges, in which two nodes trade functions.
_BAN_SHARE = 0.5  # Of the emptied pools, which stay closed while their users are put back.
_ARC_SHARE = 0.5  # Of the places cleared along a path, which are arcs and not nodes.
_WAITING_SHARE = 0.7  # Of the ruins, which start from waiting commodities if there are any.
_HIGHEST_SHARE = 0.5  # Of those, which look only at the highest priority that waits.
_GROUP_SHARE = 0.5  # Of the ruins around a member of a diverse group, which take all of it.
_DRAINING_SHARE = 0.3  # Of the other ruins, which start from one that is left on a draining part.

_MOST_TAKEN = 8  # For one reason, unless a pool must be emptied.
_MOST_WAITING = 3
_MOST_PLACES = 2  # Cleared along a path.
# The most commodities that compete to be the seed. Scarce moves should go where they save most.
_TOURNAMENT, _TOURNAMENT_IF_MOVES_ARE_SCARCE = 2, 32

_WORK_PER_ROUTE_SCANNED, _WORK_PER_FLAG_SCANNED, _WORK_PER_CANDIDATE = 8, 2, 20


class _Seed(NamedTuple):
    """What a ruin is built around: a commodity, one of its pools, and an arc that it could take."""

    commodity: int
    node: int  # -1 if the commodity waits or has no functions; `function` is then ANY.
    function: int
    arc: int  # -1 if it knows no path.
    most: int  # How many commodities to take for one reason.


class Ruin(NamedTuple):
    trial: Array
    openings: Array  # Two.
    members: Array  # The first `size` are taken out.
    taken: Array  # [commodity]
    owners: Array  # [stage]: its commodity.
    at_best: Array  # One rank: the trial's, if all that is still out gets served.


@inner
def _take(ruin: Ref[Ruin], index: int) -> None:
    trial, members, taken = ruin.trial, ruin.members, ruin.taken
    if not taken[index] and trial[0].size < len(members):
        taken[index] = True
        members[trial[0].size] = index
        trial[0].size += 1


@inner
def _take_users(
    routing: Ref[Routing],
    working: Ref[WorkingSolution],
    ruin: Ref[Ruin],
    node: int,
    function: int,
    most: int,
) -> None:
    """Take commodities that run `function`, or ANY, on `node`."""
    hosts, stages = working.hosts, routing.demand.stages
    stage, scanned = random_below(routing, len(hosts)), 0
    while most and scanned < len(hosts):
        if hosts[stage] == node and (function == ANY or stages[stage].function == function):
            _take(ruin, as_int64(ruin.owners[stage]))
            most -= 1
        stage, scanned = stage + 1 if stage + 1 < len(hosts) else 0, scanned + 1
    routing.scratch.query[0].work += scanned


@inner
def _take_passing(
    routing: Ref[Routing],
    working: Ref[WorkingSolution],
    ruin: Ref[Ruin],
    arc: int,
    function: int,
    most: int,
) -> None:
    """Take commodities that pass `arc`; or, given a `function`, that need it and pass its head."""
    graph, demand = routing.graph, routing.demand
    store, path = working.paths.store, working.path[CURRENT]
    index, scanned = random_below(routing, len(path)), 0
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
    routing.scratch.query[0].work += _WORK_PER_ROUTE_SCANNED * scanned


@inner
def _take_flagged(
    routing: Ref[Routing], working: Ref[WorkingSolution], ruin: Ref[Ruin], kind: int, most: int
) -> None:
    """Take commodities that are _WAITING, have _MOVED, or are left on _DRAINING parts."""
    priority = highest_avoidable(working) if kind == _WAITING else 0
    if priority and next_random(routing.scratch.query[0]) >= _HIGHEST_SHARE:
        priority = 0
    path, hops, info = working.path, working.hops, working.info
    index, scanned = random_below(routing, len(info)), 0
    while most and scanned < len(info):
        if kind == _WAITING:
            matches = path[CURRENT, index] == NO_PATH and not info[index].unservable
            matches &= routing.demand.commodities[index].priority >= priority
        else:
            commodity = routing.demand.commodities[index]
            matches = path[CURRENT, index] != path[HELD, index]
            for stage in range(
                commodity.first_stage, commodity.first_stage + commodity.stage_count
            ):
                matches |= hops[CURRENT, stage] != hops[HELD, stage]
            matches &= info[index].held
            if kind == _DRAINING:
                matches = info[index].on_draining and not (matches or info[index].locked)
        if matches:
            _take(ruin, index)
            most -= 1
        index, scanned = index + 1 if index + 1 < len(info) else 0, scanned + 1
    each = _WORK_PER_FLAG_SCANNED if kind == _WAITING else _WORK_PER_ROUTE_SCANNED
    routing.scratch.query[0].work += each * scanned


@inner
def _random_arc(routing: Ref[Routing], working: Ref[WorkingSolution], index: int) -> int:
    """An arc of one of a commodity's known paths, likelier a recent one; -1 if there is none."""
    store, known = working.paths.store, working.paths.known
    path = known[index, random_below(routing, 1 + random_below(routing, known.shape[1]))]
    if path == NO_PATH:
        path = known[index, 0]
    if path == NO_PATH or store[path] == 0:
        return -1
    return int(store[path + 1 + random_below(routing, as_int64(store[path]))])


@inner
def _costly(routing: Ref[Routing], working: Ref[WorkingSolution], candidates: int) -> int:
    """Of some random commodities, the one whose route costs most above its cheapest."""
    graph, demand, scratch = routing.graph, routing.demand, routing.scratch
    paths, path, info = working.paths, working.path, working.info
    winner, most = as_int64(0), -np.inf
    for _ in range(candidates):
        index = random_below(routing, len(info))
        excess = -info[index].least_routing_cost
        if path[CURRENT, index] != NO_PATH:
            for arc in arcs_of(paths.store, path[CURRENT, index]):
                excess += graph.arcs[arc].cost * demand.commodities[index].mbps
        if excess > most:
            winner, most = index, excess
    scratch.query[0].work += _WORK_PER_CANDIDATE * candidates
    return winner


@inner
def _open_instance(ruin: Ref[Ruin], slot: int, node: int, function: int) -> None:
    ruin.openings[slot].node, ruin.openings[slot].function = node, function


@inlined
def _close_pool(
    routing: Ref[Routing], working: Ref[WorkingSolution], ruin: Ref[Ruin], seed: _Seed
) -> None:
    """Empty the seed's pool if it has one instance, and otherwise relieve it."""
    is_single = routing.use.pools[seed.node, seed.function].count == 1
    most = len(ruin.members) if is_single else seed.most
    _take_users(routing, working, ruin, seed.node, seed.function, most)
    if is_single and next_random(routing.scratch.query[0]) < _BAN_SHARE:
        ruin.trial[0].closed, ruin.trial[0].closed_function = seed.node, seed.function


@inlined
def _open_pool(
    routing: Ref[Routing], working: Ref[WorkingSolution], ruin: Ref[Ruin], seed: _Seed
) -> None:
    """Run the seed's function at the head of its arc, for commodities that pass there."""
    if seed.arc >= 0:
        _open_instance(
            ruin, as_int64(0), as_int64(routing.graph.arcs[seed.arc].head), seed.function
        )
        _take_passing(routing, working, ruin, seed.arc, seed.function, seed.most)


@inlined
def _move_pool(
    routing: Ref[Routing], working: Ref[WorkingSolution], ruin: Ref[Ruin], seed: _Seed
) -> None:
    _close_pool(routing, working, ruin, seed)
    _open_pool(routing, working, ruin, seed)


@inlined
def _exchange_pools(
    routing: Ref[Routing], working: Ref[WorkingSolution], ruin: Ref[Ruin], seed: _Seed, swap: bool
) -> None:
    """On a full node, one function comes only if another goes: with `swap`, to where it was."""
    stage, half = random_below(routing, len(working.hosts)), len(ruin.members) // 2
    node, function = as_int64(working.hosts[stage]), as_int64(routing.demand.stages[stage].function)
    _take_users(routing, working, ruin, seed.node, seed.function, half)
    _open_instance(ruin, as_int64(0), seed.node, function)
    if node >= 0 and swap:
        _take_users(routing, working, ruin, node, function, half)
        _open_instance(ruin, as_int64(1), node, seed.function)
    elif seed.arc >= 0:
        _take_passing(routing, working, ruin, seed.arc, function, seed.most)


@inlined
def _clear_node(
    routing: Ref[Routing], working: Ref[WorkingSolution], ruin: Ref[Ruin], seed: _Seed
) -> None:
    _take_users(routing, working, ruin, seed.node, as_int64(ANY), seed.most)


@inlined
def _clear_path(
    routing: Ref[Routing], working: Ref[WorkingSolution], ruin: Ref[Ruin], seed: _Seed
) -> None:
    """Make room on arcs and nodes of the paths that the seed knows."""
    arc, most = seed.arc, seed.most // 2 + 1
    for _ in range(1 + random_below(routing, as_int64(_MOST_PLACES))):
        if arc >= 0 and next_random(routing.scratch.query[0]) < _ARC_SHARE:
            _take_passing(routing, working, ruin, arc, as_int64(ANY), most)
        elif arc >= 0:
            _take_users(
                routing, working, ruin, as_int64(routing.graph.arcs[arc].head), as_int64(ANY), most
            )
        arc = _random_arc(routing, working, seed.commodity)


@inlined
def _take_random(routing: Ref[Routing], ruin: Ref[Ruin], seed: _Seed) -> None:
    for _ in range(seed.most // 2):
        _take(ruin, random_below(routing, len(ruin.taken)))


@inlined
def _take_group(working: Ref[WorkingSolution], ruin: Ref[Ruin], seed: _Seed) -> None:
    """Without an arc that one of them likes, the first member may leave the others a better way."""
    mate = as_int64(working.info[seed.commodity].next_mate)
    while mate != seed.commodity:
        _take(ruin, mate)
        mate = as_int64(working.info[mate].next_mate)
    ruin.trial[0].closed_arc = seed.arc


@inlined
def _take_first(routing: Ref[Routing], working: Ref[WorkingSolution], ruin: Ref[Ruin]) -> None:
    """Take a few commodities that wait, one on a draining part, or one whose route is dear."""
    settings = working.settings[0]
    could_serve_more = highest_avoidable(working) >= 0
    if could_serve_more and next_random(routing.scratch.query[0]) < _WAITING_SHARE:
        most = 1 + random_below(routing, as_int64(_MOST_WAITING))
        _take_flagged(routing, working, ruin, as_int64(_WAITING), most)
    could_drain_more = ruin.trial[0].size == 0 and working.ranks[CURRENT].draining > 0
    if could_drain_more and next_random(routing.scratch.query[0]) < _DRAINING_SHARE:
        _take_flagged(routing, working, ruin, as_int64(_DRAINING), as_int64(1))
    if ruin.trial[0].size == 0:
        scarce = settings.max_moves < len(ruin.taken)
        most = as_int64(_TOURNAMENT_IF_MOVES_ARE_SCARCE if scarce else _TOURNAMENT)
        _take(ruin, _costly(routing, working, 1 + random_below(routing, most)))


@inner
def _seed_of(routing: Ref[Routing], working: Ref[WorkingSolution], index: int, most: int) -> _Seed:
    commodity = routing.demand.commodities[index]
    stage = commodity.first_stage + random_below(routing, as_int64(commodity.stage_count))
    node = as_int64(working.hosts[stage] if commodity.stage_count else -1)
    function = as_int64(routing.demand.stages[stage].function if node >= 0 else ANY)
    return _Seed(index, node, function, _random_arc(routing, working, index), most)


@inlined
def _leave_locked(working: Ref[WorkingSolution], ruin: Ref[Ruin]) -> None:
    trial, size = ruin.trial[0], 0
    for index in ruin.members[: trial.size]:
        if working.info[index].locked:
            ruin.taken[index] = False
        else:
            ruin.members[size] = index
            size += 1
    trial.size = size


@inner
def choose_ruin(routing: Ref[Routing], working: Ref[WorkingSolution], ruin: Ref[Ruin]) -> None:
    """Fill `ruin` with related commodities, and perhaps a pool to close or open."""
    query = routing.scratch.query[0]
    most = 1 + random_below(routing, as_int64(_MOST_TAKEN))
    _take_first(routing, working, ruin)
    chance, operator = next_random(query), 0
    while chance >= _THRESHOLDS[operator]:
        operator += 1
    seed = _seed_of(routing, working, as_int64(ruin.members[0]), most)
    has_mates = working.info[seed.commodity].next_mate != seed.commodity
    if has_mates and next_random(query) < _GROUP_SHARE:
        _take_group(working, ruin, seed)
    elif seed.node >= 0 and is_full(routing, seed.node) and next_random(query) < _EXCHANGE_SHARE:
        _exchange_pools(routing, working, ruin, seed, chance < _SWAP_SHARE)
    elif operator == TAKE_RANDOM:
        _take_random(routing, ruin, seed)
    elif operator == CLEAR_PATH or seed.node < 0:
        _clear_path(routing, working, ruin, seed)
    elif operator == CLOSE_POOL:
        _close_pool(routing, working, ruin, seed)
    elif operator == MOVE_POOL:
        _move_pool(routing, working, ruin, seed)
    elif operator == OPEN_POOL:
        _open_pool(routing, working, ruin, seed)
    elif operator == CLEAR_NODE:
        _clear_node(routing, working, ruin, seed)
    moves, size = working.ranks[CURRENT].moves, ruin.trial[0].size
    if moves and moves + size > working.settings[0].max_moves:
        # Undoing some moves frees the budget for better ones.
        _take_flagged(routing, working, ruin, as_int64(_MOVED), random_below(routing, size + 2))
    _leave_locked(working, ruin)
