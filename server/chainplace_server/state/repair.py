"""Keeps every route that is still valid, and finds others only for the rest."""

import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from chainplace_server.state.plan import Entry, Plan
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
    # Those served later may have filled a link, and that reason comes before a lack of cores.
    for entry in tried:
        if entry.reason is Reason.CORES:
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
