"""Keeps a search among the placements that can be reached without interrupting anything.

Each commodity that is carried now leaves its held route once, in one of a few waves. It counts on
that route before its wave, on the new one after it, and with the larger load during it. Wherever a
wave adds load, that sum must fit. What ends is withdrawn before the first wave and what starts is
steered after the last, so neither takes any room here.
"""

from chainplace_solver._jit import Array, Ref, as_bool, as_int64, inner
from chainplace_solver.routing.paths import node_at
from chainplace_solver.routing.query import Routing
from chainplace_solver.routing.rules.cores import instances_for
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
def _limited(routing: Ref[Routing], resource: int) -> int:
    """The resource whose limit binds this one: an arc itself, or a pool's node."""
    graph = routing.graph
    if resource < len(graph.arcs):
        return resource
    return as_int64(len(graph.arcs) + graph.pool_cost.size + _node_of(routing, resource))


@inner
def _room(routing: Ref[Routing], timeline: Ref[Timeline], resource: int, wave: int) -> int:
    """What is left of an arc, or of a pool's node."""
    graph = routing.graph
    if resource < len(graph.arcs):
        return as_int64(graph.arcs[resource].capacity - timeline.load[resource, wave])
    cores = graph.nodes[_node_of(routing, resource)].cores
    return as_int64(cores - timeline.load[_limited(routing, resource), wave])


@inner
def _further_cores(routing: Ref[Routing], pool: int, load: int, bps: int) -> int:
    graph = routing.graph
    kind = graph.functions[(pool - len(graph.arcs)) % len(graph.functions)]
    # A capacity that has shrunk can make a held pool's count overflow.
    before = min(instances_for(load, kind.capacity), kind.most + 1)
    after = min(instances_for(load + bps, kind.capacity), kind.most + 1)
    return as_int64((after - before) * kind.cores)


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
        changed[listed], change[held.resources[entry]] = held.resources[entry], 0
        listed += 1
    first_new = listed
    if working.path[version, index] != NO_PATH:
        arcs = arcs_of(working.paths.store, working.path[version, index])
        for arc in arcs:
            changed[listed] = arc
            listed += 1
        for stage in range(commodity.first_stage, commodity.first_stage + commodity.stage_count):
            node = node_at(graph.arcs, commodity, arcs, as_int64(working.hops[version, stage]))
            pool = node * len(graph.functions) + demand.stages[stage].function
            changed[listed] = len(graph.arcs) + pool
            listed += 1
    for position in range(first_new, listed):
        change[changed[position]] = 0
    for position in range(first_new, listed):
        change[changed[position]] += commodity.bps
    for entry in range(held.starts[index], held.starts[index + 1]):
        change[held.resources[entry]] -= held.bps[entry]
    count = 0
    for position in range(listed):
        resource, is_new = changed[position], True
        for earlier in range(count):
            is_new &= changed[earlier] != resource
        if is_new and change[resource]:
            changed[count] = resource
            count += 1
    return count


@inner
def _book(routing: Ref[Routing], timeline: Ref[Timeline], count: int, wave: int, sign: int) -> None:
    """Make (+1) or take back (-1) the listed move in this wave."""
    load = timeline.load
    for resource in timeline.changed[:count]:
        adds, limited = timeline.change[resource] > 0, _limited(routing, resource)
        bps = sign * timeline.change[resource]
        if adds:
            timeline.entering[limited, wave] += sign
        for later in range(wave if adds else wave + 1, load.shape[1]):
            if limited != resource:
                load[limited, later] += _further_cores(
                    routing, resource, load[resource, later], bps
                )
            load[resource, later] += bps
    routing.scratch.query[0].work += _WORK_PER_CELL * count * (load.shape[1] - wave)


@inner
def _fits(
    routing: Ref[Routing], timeline: Ref[Timeline], count: int, wave: int, is_done: bool
) -> bool:
    """Whether the listed move fits in a wave: while it is made, or if it `is_done` by then."""
    arcs, further, fits = len(routing.graph.arcs), timeline.further_cores, True
    changed, change = timeline.changed[:count], timeline.change
    for resource in changed:
        if resource >= arcs and (is_done or change[resource] > 0):
            load = timeline.load[resource, wave]
            cores = _further_cores(routing, resource, load, change[resource])
            further[_node_of(routing, resource)] += cores
    for resource in changed:
        if change[resource] > 0:
            needed = further[_node_of(routing, resource)] if resource >= arcs else change[resource]
            fits &= needed <= _room(routing, timeline, resource, wave)
    for resource in changed:
        if resource >= arcs:
            further[_node_of(routing, resource)] = 0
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
    for resource in held.resources[held.starts[index] : held.starts[index + 1]]:
        entering = timeline.entering[_limited(routing, resource)]
        for wave in range(len(entering)):
            if entering[wave] and _room(routing, timeline, resource, wave) < 0:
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
