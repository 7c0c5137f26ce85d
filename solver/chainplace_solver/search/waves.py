"""Keeps a search among the placements that can be reached without interrupting anything.

Each commodity that is carried now leaves its held route once, in one of a few waves. It counts on
that route before its wave, on the new one after it, and with the larger load during it. Wherever a
wave adds load, that sum must fit. What ends is withdrawn before the first wave and what starts is
steered after the last, so neither takes any room here.
"""

from chainplace_solver._jit import Array, Ref, as_bool, as_int64, inner
from chainplace_solver.routing.paths import node_at
from chainplace_solver.routing.query import Routing
from chainplace_solver.routing.rules.resources import instances_for
from chainplace_solver.search.paths import NO_PATH, arcs_of
from chainplace_solver.search.timeline import Timeline
from chainplace_solver.search.working_solution import CURRENT, SAVED, WorkingSolution, differs

WITHDRAWN = -1  # The wave of a commodity that is not served.
_UNPLACED = -2
_WORK_PER_CELL = 2


@inner
def _is_carried(timeline: Ref[Timeline], index: int) -> bool:
    return bool(timeline.held.starts[index] < timeline.held.starts[index + 1])


@inner
def _node_of(routing: Ref[Routing], pool: int) -> int:
    graph = routing.graph
    return (pool - len(graph.arcs)) // len(graph.functions)


@inner
def _limits(routing: Ref[Routing], row: int) -> tuple[int, int]:
    """The first row whose limit binds this one, and how many do: an arc's own, or a node's."""
    graph = routing.graph
    if row < len(graph.arcs):
        return row, as_int64(1)
    first = len(graph.arcs) + graph.pool_cost.size + _node_of(routing, row) * graph.resources
    return as_int64(first), graph.resources


@inner
def _room(
    routing: Ref[Routing], timeline: Ref[Timeline], row: int, resource: int, wave: int
) -> int:
    """What is left of an arc, or of a resource on a pool's node."""
    graph, load = routing.graph, timeline.load[_limits(routing, row)[0] + resource, wave]
    if row < len(graph.arcs):
        return as_int64(graph.arcs[row].capacity - load)
    return as_int64(graph.nodes[_node_of(routing, row)].supply[resource] - load)


@inner
def _further_amount(routing: Ref[Routing], pool: int, resource: int, load: int, bps: int) -> int:
    graph = routing.graph
    kind = graph.functions[(pool - len(graph.arcs)) % len(graph.functions)]
    # A capacity that has shrunk can make a held pool's count overflow.
    before = min(instances_for(load, kind.capacity), kind.most + 1)
    after = min(instances_for(load + bps, kind.capacity), kind.most + 1)
    return as_int64((after - before) * kind.needs[resource])


@inner
def _list_changes(
    routing: Ref[Routing],
    working: Ref[WorkingSolution],
    timeline: Ref[Timeline],
    index: int,
    version: int,
) -> int:
    """Fill `changed` and `change` for the move to this version's route; return how many."""
    graph, demand, held = routing.graph, routing.demand, timeline.held
    change, changed = timeline.change, timeline.changed
    commodity, listed = demand.commodities[index], 0
    for entry in range(held.starts[index], held.starts[index + 1]):
        changed[listed], change[held.rows[entry]] = held.rows[entry], 0
        listed += 1
    first_new = end_of_arcs = end_of_replies = listed
    if working.path[version, index] != NO_PATH:
        arcs = arcs_of(working.paths.store, working.path[version, index])
        for arc in arcs:
            changed[listed] = arc
            listed += 1
        end_of_arcs = listed
        for arc in arcs[: len(arcs) if commodity.return_bps else 0]:
            changed[listed] = graph.arcs[arc].reverse
            listed += 1
        end_of_replies = listed
        for stage in range(commodity.first_stage, commodity.first_stage + commodity.stage_count):
            node = node_at(graph.arcs, commodity, arcs, as_int64(working.hops[version, stage]))
            pool = node * len(graph.functions) + demand.stages[stage].function
            changed[listed] = len(graph.arcs) + pool
            listed += 1
    for position in range(first_new, listed):
        change[changed[position]] = 0
    for position in range(first_new, listed):
        bps = commodity.return_bps if position < end_of_replies else commodity.bps
        change[changed[position]] += commodity.forward_bps if position < end_of_arcs else bps
    for entry in range(held.starts[index], held.starts[index + 1]):
        change[held.rows[entry]] -= held.bps[entry]
    count = 0
    for position in range(listed):
        row, is_new = changed[position], True
        for earlier in range(count):
            is_new &= changed[earlier] != row
        if is_new and change[row]:
            changed[count] = row
            count += 1
    return count


@inner
def _book(routing: Ref[Routing], timeline: Ref[Timeline], count: int, wave: int, sign: int) -> None:
    """Make (+1) or take back (-1) the listed move in this wave."""
    load = timeline.load
    for row in timeline.changed[:count]:
        adds, (limited, limits) = timeline.change[row] > 0, _limits(routing, row)
        bps = sign * timeline.change[row]
        if adds:
            timeline.entering[limited, wave] += sign
        for later in range(wave if adds else wave + 1, load.shape[1]):
            for resource in range(limits if limited != row else 0):
                further = _further_amount(routing, row, resource, load[row, later], bps)
                load[limited + resource, later] += further
            load[row, later] += bps
    routing.scratch.query[0].work += _WORK_PER_CELL * count * (load.shape[1] - wave)


@inner
def _fits(
    routing: Ref[Routing], timeline: Ref[Timeline], count: int, wave: int, is_done: bool
) -> bool:
    """Whether the listed move fits in a wave: while it is made, or if it `is_done` by then."""
    arcs, further, fits = len(routing.graph.arcs), timeline.further, True
    changed, change = timeline.changed[:count], timeline.change
    for resource in range(routing.graph.resources):
        for row in changed:
            if row >= arcs and (is_done or change[row] > 0):
                amount = _further_amount(
                    routing, row, resource, timeline.load[row, wave], change[row]
                )
                further[_node_of(routing, row)] += amount
        for row in changed:
            if change[row] > 0 and (row >= arcs or resource == 0):
                needed = further[_node_of(routing, row)] if row >= arcs else change[row]
                fits &= needed <= _room(routing, timeline, row, resource, wave)
        for row in changed:
            if row >= arcs:
                further[_node_of(routing, row)] = 0
    routing.scratch.query[0].work += _WORK_PER_CELL * count
    return fits


@inner
def _earliest_wave(routing: Ref[Routing], timeline: Ref[Timeline], count: int, first: int) -> int:
    """For the listed move, and not before `first`; _UNPLACED if there is none."""
    earliest = _UNPLACED
    for wave in range(timeline.load.shape[1] - 1, first - 1, -1):
        if _fits(routing, timeline, count, wave, as_bool(False)):
            earliest = wave
        elif not _fits(routing, timeline, count, wave, as_bool(True)):
            break
    return earliest


@inner
def _may_linger(routing: Ref[Routing], timeline: Ref[Timeline], index: int) -> bool:
    """Whether a commodity stays on its held route in no wave that needs the room."""
    held = timeline.held
    for row in held.rows[held.starts[index] : held.starts[index + 1]]:
        limited, limits = _limits(routing, row)
        for wave in range(timeline.entering.shape[1]):
            for resource in range(limits if timeline.entering[limited, wave] else 0):
                if _room(routing, timeline, row, resource, wave) < 0:
                    return False
    return True


@inner
def _rebook(
    routing: Ref[Routing],
    working: Ref[WorkingSolution],
    timeline: Ref[Timeline],
    members: Array,
    version: int,
    sign: int,
) -> None:
    """Make or take back a version's moves, of the members that a trial has changed."""
    for index in members:
        wave = as_int64(working.wave[version, index])
        if wave != _UNPLACED and _is_changed(routing, working, timeline, index):
            count = _list_changes(routing, working, timeline, index, version)
            _book(routing, timeline, count, wave, sign)


@inner
def _is_changed(
    routing: Ref[Routing], working: Ref[WorkingSolution], timeline: Ref[Timeline], index: int
) -> bool:
    if not _is_carried(timeline, index):
        return False
    return differs(routing, working, index, as_int64(CURRENT), as_int64(SAVED))


@inner
def _advance(
    routing: Ref[Routing], working: Ref[WorkingSolution], timeline: Ref[Timeline], index: int
) -> None:
    """Give a move an earlier wave if there is one, so that later ones can follow it."""
    wave = as_int64(working.wave[CURRENT, index])
    count = _list_changes(routing, working, timeline, index, as_int64(CURRENT))
    _book(routing, timeline, count, wave, as_int64(-1))
    earliest = _earliest_wave(routing, timeline, count, as_int64(0))
    if _UNPLACED < earliest < wave:
        wave = earliest
    _book(routing, timeline, count, wave, as_int64(1))
    working.wave[CURRENT, index] = working.wave[SAVED, index] = wave


@inner
def schedule(
    routing: Ref[Routing],
    working: Ref[WorkingSolution],
    timeline: Ref[Timeline],
    members: Array,
    first: int,
) -> bool:
    """Find waves, from `first` on, for the members whose CURRENT routes are not those SAVED.

    If there are none, the timeline stays that of the SAVED routes.
    """
    waves, unplaced = working.wave[CURRENT], 0
    for index in members:
        waves[index] = working.wave[SAVED, index]
        if _is_changed(routing, working, timeline, index):
            waves[index] = _UNPLACED
            unplaced += 1
        elif waves[index] > 0:
            _advance(routing, working, timeline, index)
    _rebook(routing, working, timeline, members, as_int64(SAVED), as_int64(-1))
    tried = unplaced + 1
    while 0 < unplaced < tried:  # One that leaves may make room for another.
        tried = unplaced
        for index in members:
            if waves[index] == _UNPLACED:
                count = _list_changes(routing, working, timeline, index, as_int64(CURRENT))
                is_served = working.path[CURRENT, index] != NO_PATH
                wave = _earliest_wave(routing, timeline, count, first) if is_served else WITHDRAWN
                if wave != _UNPLACED:
                    _book(routing, timeline, count, wave, as_int64(1))
                    waves[index], unplaced = wave, unplaced - 1
    is_safe = unplaced == 0
    for index in members:
        if is_safe and _is_changed(routing, working, timeline, index):
            is_safe = _may_linger(routing, timeline, index)
    if not is_safe:
        _rebook(routing, working, timeline, members, as_int64(CURRENT), as_int64(-1))
        _rebook(routing, working, timeline, members, as_int64(SAVED), as_int64(1))
    return is_safe
