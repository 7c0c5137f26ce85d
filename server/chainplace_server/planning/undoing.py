"""Takes back the moves of a re-plan that are not worth making."""

from collections.abc import Mapping

from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.plan import Entry, Plan, is_alike, is_cheaper, is_moved
from chainplace_server.planning.replanning import SolveLimits


def undo_gainless_moves(
    plan: Plan, held: Mapping[str, Entry], limits: SolveLimits, deadline: Deadline
) -> bool:
    """Return each commodity to its held route, where that is valid and costs no more.

    Says whether any went back.
    """
    left = moved = [
        before.for_commodity(entry.commodity)
        for key, before in held.items()
        if (entry := plan.entries.get(key))
        and is_alike(entry.commodity, before.commodity)
        and is_moved(before, entry)
        and not _gains_more_than_cost(plan, before, entry, limits)
    ]
    while True:  # One that goes back may make room for another.
        tried = left
        left = [
            before
            for before in deadline.cancellable(tried)
            if deadline.has_passed() or not _try_undo(plan, before, limits.move_cost)
        ]
        if len(left) == len(tried):
            return len(left) < len(moved)


def _gains_more_than_cost(plan: Plan, before: Entry, after: Entry, limits: SolveLimits) -> bool:
    old, new = before.route, after.route
    if old is None or new is None:
        return False
    is_shorter = limits.shortens_routes and len(new.links) < len(old.links)
    return is_shorter or plan.audit.rules.uses_draining(old)


def _try_undo(plan: Plan, held: Entry, move_cost: float) -> bool:
    cost, moved = plan.cost() + move_cost, plan.entries[held.id]
    plan.take(held.id)
    if not plan.try_put(held):
        if not is_cheaper(cost, plan.cost()):
            return True
        plan.take(held.id)
    plan.put_back(moved)
    return False
