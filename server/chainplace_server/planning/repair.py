"""Keeps every route that is still valid, and finds others only for the rest."""

from collections.abc import Iterable, Mapping

from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.plan import Entry, Plan, is_cheaper, is_moved
from chainplace_solver.model import Network, Reason, Termination


def repair(
    held: Plan | None, entries: list[Entry], network: Network, deadline: Deadline
) -> tuple[Plan, Termination]:
    """Valid routes stay, broken ones go next, and then what waits; each in the order given.

    `held` is a plan of these `entries`, and is not changed.
    """
    if held is not None and held.network is network:
        plan, broken = held.copy(), []
    else:
        plan = Plan(network)
        broken = keep_valid(plan, entries, deadline)
    in_time = reroute(plan, broken + [entry for entry in entries if not entry.route], deadline)
    return plan, Termination.FINISHED if in_time else Termination.TIME_LIMIT


def keep_valid(plan: Plan, entries: Iterable[Entry], deadline: Deadline) -> list[Entry]:
    """Put entries into the plan, the earlier first; return those whose routes are not valid."""
    return [entry for entry in deadline.cancellable(entries) if plan.try_put(entry)]


def reroute(plan: Plan, entries: list[Entry], deadline: Deadline) -> bool:
    """Give each entry the cheapest route there is, or a rejection. False if time ran out."""
    tried = [_route_or_reject(plan, entry, deadline) for entry in entries]
    in_time = not deadline.has_passed()
    while tried and not tried[-1].route:
        tried.pop()
    # Those served later have changed the figures, and may have filled a link, which comes first.
    for entry in tried:
        if entry.reason in (Reason.CORES, Reason.LINK_CAPACITY):
            _route_or_reject(plan, entry, deadline)
    return in_time or not entries


def _route_or_reject(plan: Plan, entry: Entry, deadline: Deadline) -> Entry:
    plan.take(entry.id)
    found = None
    if not deadline.has_passed():
        deadline.check_cancelled()
        step = plan.router.find(entry.commodity, deadline=deadline.at)
        found = Entry(entry.commodity, step.outcome)
    # A search that was cut off says less than a reason that is known.
    if found is None or (found.reason is Reason.SEARCH_LIMIT and deadline.has_passed()):
        found = Entry.undecided(entry.commodity) if entry.route else entry
    plan.put(found)
    return found


def undo_gainless_moves(plan: Plan, held: Mapping[str, Entry], deadline: Deadline) -> bool:
    """Return each commodity to its held route, where that is valid and costs no more.

    Says whether any went back.
    """
    left = moved = [
        before
        for key, before in held.items()
        if (entry := plan.entries.get(key))
        and entry.commodity is before.commodity
        and is_moved(before, entry)
    ]
    while True:  # One that goes back may make room for another.
        tried = left
        left = [
            before
            for before in deadline.cancellable(tried)
            if deadline.has_passed() or not _try_undo(plan, before)
        ]
        if len(left) == len(tried):
            return len(left) < len(moved)


def _try_undo(plan: Plan, held: Entry) -> bool:
    cost, moved = plan.cost(), plan.entries[held.id]
    plan.take(held.id)
    if not plan.try_put(held):
        if not is_cheaper(cost, plan.cost()):
            return True
        plan.take(held.id)
    plan.put_back(moved)
    return False
