"""Keeps every route that is still valid, and finds others only for the rest."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeVar

from chainplace_server.state.plan import Entry, Plan, is_cheaper, is_moved
from chainplace_solver.model import Reason

_Item = TypeVar("_Item")


def confirming(items: Iterable[_Item], confirm: Callable[[], None]) -> Iterator[_Item]:
    """Iterate, and now and then give `confirm` the chance to raise."""
    for index, item in enumerate(items):
        if not index % 256:
            confirm()
        yield item


def keep_valid(plan: Plan, entries: Iterable[Entry], confirm: Callable[[], None]) -> list[Entry]:
    """Put entries into the plan, the earlier first; return those whose routes are not valid."""
    return [entry for entry in confirming(entries, confirm) if plan.try_put(entry)]


def reroute(plan: Plan, entries: list[Entry], until: float, confirm: Callable[[], None]) -> bool:
    """Give each entry the cheapest route there is, or a rejection. False if time ran out."""
    tried = [_route_or_reject(plan, entry, until, confirm) for entry in entries]
    in_time = time.monotonic() < until
    while tried and not tried[-1].route:
        tried.pop()
    # Those served later have changed the figures, and may have filled a link, which comes first.
    for entry in tried:
        if entry.reason in (Reason.CORES, Reason.LINK_CAPACITY):
            _route_or_reject(plan, entry, until, confirm)
    return in_time or not entries


def _route_or_reject(plan: Plan, entry: Entry, until: float, confirm: Callable[[], None]) -> Entry:
    plan.take(entry.id)
    found = None
    if time.monotonic() < until:
        confirm()
        step = plan.router.find(entry.demand.commodity, deadline=until)
        found = Entry.of(entry.demand, step.outcome)
    # A search that was cut off says less than a reason that is known.
    if found is None or (found.reason is Reason.SEARCH_LIMIT and time.monotonic() >= until):
        found = Entry.undecided(entry.demand) if entry.route else entry
    plan.put(found)
    return found


def repair(plan: Plan, entries: list[Entry], until: float, confirm: Callable[[], None]) -> bool:
    """Fill an empty plan: valid routes stay, broken ones go next, and then what waits."""
    broken = keep_valid(plan, entries, confirm)
    pending = broken + [entry for entry in entries if not entry.route]
    return reroute(plan, pending, until, confirm)


def take_back_idle_moves(
    plan: Plan, held: Mapping[str, Entry], until: float, confirm: Callable[[], None]
) -> bool:
    """Return each commodity to its held route, where that is valid and costs no more."""
    left = moved = [
        before
        for key, before in held.items()
        if (entry := plan.entries.get(key))
        and entry.demand is before.demand
        and is_moved(before, entry)
    ]
    while True:  # One that goes back may make room for another.
        tried = left
        left = [
            before
            for before in confirming(tried, confirm)
            if time.monotonic() >= until or not _goes_back(plan, before)
        ]
        if len(left) == len(tried):
            return len(left) < len(moved)


def _goes_back(plan: Plan, held: Entry) -> bool:
    cost, moved = plan.cost(), plan.entries[held.id]
    plan.take(held.id)
    if not plan.try_put(held):
        if not is_cheaper(cost, plan.cost()):
            return True
        plan.take(held.id)
    plan.put_back(moved)
    return False
