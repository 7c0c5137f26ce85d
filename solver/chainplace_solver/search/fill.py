"""The kernel that builds a solution, or goes over one, a commodity at a time."""

from chainplace_solver._jit import Array, Ref, as_int64, clock, inlined, kernel, reference
from chainplace_solver.routing.query import Routing
from chainplace_solver.search.paths import NO_PATH
from chainplace_solver.search.timeline import Timeline
from chainplace_solver.search.waves import schedule
from chainplace_solver.search.working_solution import (
    CURRENT,
    OFFERED,
    SAVED,
    WorkingSolution,
    break_route_ties,
    charge,
    copy_route,
    differs,
    has_moved,
    insert,
    undo,
)

INSERT = 0  # If it waits.
BREAK_TIES = 1  # The same, and then those of its route, unless that is the held one.
REINSERT = 2  # It keeps the route that it has, if it gets no other.
SHORTEN = 3  # Give it fewer links at no more cost, even if that is a move.


@inlined
def _may_reroute(
    routing: Ref[Routing], working: Ref[WorkingSolution], index: int, action: int
) -> bool:
    info, settings = working.info[index], working.settings[0]
    if working.path[CURRENT, index] == NO_PATH or settings.paths_fixed:
        return False
    if not info.held or has_moved(routing, working, index):
        return True
    has_moves_left = working.ranks[CURRENT].moves < settings.max_moves
    return bool(action == SHORTEN and has_moves_left and not info.on_draining)


@kernel
def fill(
    routing: Routing,
    working: WorkingSolution,
    timeline: Timeline,
    order: Array,
    preferred: int,
    insertion_mode: int,
    action: int,
) -> None:
    """Do `action` to each commodity of `order` in turn. Searches stop at the deadline."""
    routing_ref, working_ref = reference(routing), reference(working)
    path, store, settings = working.path, working.paths.store, working.settings[0]
    current, saved = as_int64(CURRENT), as_int64(SAVED)
    breaks_ties = action in (BREAK_TIES, SHORTEN)
    only_switches = action == REINSERT and not insertion_mode
    for position in range(len(order)):
        if (insertion_mode or breaks_ties) and clock() > routing.scratch.query[0].deadline:
            return
        index, member = order[position], order[position : position + 1]
        if only_switches and not differs(routing_ref, working_ref, index, current, preferred):
            continue
        copy_route(routing_ref, working_ref, index, current, saved)
        working.ranks[SAVED] = working.ranks[CURRENT]
        if action == REINSERT:
            charge(routing_ref, working_ref, index, as_int64(-1))
        if path[CURRENT, index] == NO_PATH:
            insert(routing_ref, working_ref, index, preferred, insertion_mode)
        if breaks_ties and _may_reroute(routing_ref, working_ref, index, action):
            break_route_ties(routing_ref, working_ref, index, action == SHORTEN)
        is_kept = path[CURRENT, index] != NO_PATH
        if is_kept and action == SHORTEN and path[SAVED, index] != NO_PATH:
            is_kept = store[path[CURRENT, index]] < store[path[SAVED, index]]
        if is_kept and settings.hitless:
            # With its own waves, a solution that was hitless is found to be so again.
            first = max(working.wave[OFFERED, index], 0) if preferred == OFFERED else 0
            is_kept = schedule(routing_ref, working_ref, reference(timeline), member, first)
        if not is_kept:
            undo(routing_ref, working_ref, member)
