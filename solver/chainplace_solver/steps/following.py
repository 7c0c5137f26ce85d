"""Follows a safe order that names every move."""

from chainplace_solver.model import Route
from chainplace_solver.model.transition import Flow, SafeOrder
from chainplace_solver.steps.resources import Move, Resources, move_between
from chainplace_solver.steps.room import Room


def follow_to_the_end(room: Room, order: SafeOrder, *, detours: bool) -> list[Move] | None:
    """None if the order leaves a move out, or is not safe here, as after a later change."""
    pending = {move.id: move for move in room.resources.moves}
    made = []
    for item in order:
        key = item if isinstance(item, str) else item.commodity
        if (move := pending.pop(key, None)) is None:
            continue
        if isinstance(item, Route):
            if not detours or (loads := _loads_of_detour(room.resources, item)) is None:
                return None
            room.extend()
            pending[key] = move_between(key, loads, move.wanted)
            move = move_between(key, move.held, loads)._replace(detour=item)
        if room.lacks(move.takes):
            return None
        room.carry_out(move)
        made.append(move)
    return None if pending else made


def _loads_of_detour(resources: Resources, route: Route) -> dict[int, int] | None:
    change, rules = resources.change, resources.after.rules
    old, new = change.old[route.commodity].commodity, change.new[route.commodity].commodity
    if old.rates != new.rates or new.locked or rules.malformed(new, route):
        return None
    if rules.broken(new, route, stated_latency=True) or rules.uses_draining(route):
        return None
    return resources.loads(Flow(new, route))
