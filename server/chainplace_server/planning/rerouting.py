"""Keeps the routes that are valid, and finds others for the rest."""

from collections.abc import Iterable

from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.plan import Entry, Plan
from chainplace_solver.model import Reason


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
