"""Keeps the routes that are valid, and finds others for the rest."""

from collections import defaultdict, deque
from collections.abc import Iterable
from itertools import islice

from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.plan import SHORTAGES, Entry, Plan, by_priority
from chainplace_solver.model import Commodity, Reason

MOST_TOGETHER = 8  # Members of a diverse group that one search routes.


def keep_valid(plan: Plan, entries: Iterable[Entry], deadline: Deadline) -> list[Entry]:
    """Put entries into the plan, the earlier first; return those whose routes are not valid."""
    return [entry for entry in deadline.cancellable(entries) if plan.try_put(entry)]


def reroute(
    plan: Plan, entries: list[Entry], deadline: Deadline, *, later: Iterable[Entry] = ()
) -> bool:
    """Give each the cheapest route there is, or a rejection: by priority, and then in this order.

    A member of a diverse group leaves a way for those that follow, here or among the `later` ones.
    False if time ran out.
    """
    entries = by_priority(entries)
    groups: dict[str, deque[Commodity]] = defaultdict(deque)
    for entry in (*entries, *by_priority(later)):
        if entry.commodity.diverse_group:
            groups[entry.commodity.diverse_group].append(entry.commodity)
    tried = []
    for entry in entries:
        if mates := groups.get(entry.commodity.diverse_group, ()):
            groups[entry.commodity.diverse_group].popleft()
        tried.append(_route_or_reject(plan, entry, deadline, mates))
    in_time = not deadline.has_passed()
    while tried and not tried[-1].route:
        tried.pop()
    # Those served later have changed the figures, and may have filled a link, which comes first.
    for entry in tried:
        if entry.reason in SHORTAGES:
            _route_or_reject(plan, entry, deadline)
    return in_time or not entries


def _route_or_reject(
    plan: Plan, entry: Entry, deadline: Deadline, mates: Iterable[Commodity] = ()
) -> Entry:
    plan.take(entry.id)
    found = None
    if not deadline.has_passed():
        deadline.check_cancelled()
        step = plan.router.find(entry.commodity, deadline=deadline.at)
        found = Entry(entry.commodity, step.outcome).after(entry)
        if found.route and mates:
            members = [entry.commodity, *islice(mates, MOST_TOGETHER - 1)]
            routes = plan.router.find_together(members, deadline.at)
            if len(routes) > 1 and routes[0].commodity == entry.id:
                found = Entry(entry.commodity, routes[0])
    # A search that was cut off says less than a reason that is known.
    if found is None or (found.reason is Reason.SEARCH_LIMIT and deadline.has_passed()):
        found = Entry.undecided(entry.commodity) if entry.route else entry
    plan.put(found)
    return found
