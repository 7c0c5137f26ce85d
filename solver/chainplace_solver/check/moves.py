"""The rules on what a change may move, and where to: draining parts and locks."""

from collections.abc import Container, Iterable
from dataclasses import fields
from operator import attrgetter

from chainplace_solver.check.audit import Audit
from chainplace_solver.check.violation import Rule, Violation
from chainplace_solver.model import Commodity
from chainplace_solver.model.transition import Change, Flow

_definition = attrgetter(*(each.name for each in fields(Commodity) if each.name != "priority"))


def has_same_definition(old: Commodity, new: Commodity) -> bool:
    """Whether they differ at most in priority, which is no cause to move a route."""
    return old is new or _definition(old) == _definition(new)


def move_violations(
    change: Change, after: Audit, flows: Iterable[Flow], removed: Container[str] = ()
) -> list[Violation]:
    """New routes on draining parts, and locked commodities that lose a valid route.

    `flows` are all that the new placement serves, and are read only if a locked one loses its
    route. `removed` has the ids that are no longer held, or that wait with another definition, as
    `has_same_definition` tells. A higher priority is no excuse: a locked one is never preempted.
    """
    rules, violations = after.rules, []
    if rules.draining_nodes or rules.draining_links:
        for key, new in change.new.items():
            if rules.uses_draining(new.route) and not _stays(change, key):
                message = f'commodity "{key}": its new route uses a part that is draining'
                violations.append(Violation(Rule.DRAINING, message, key))
    displaced = [
        old
        for key, old in change.old.items()
        if old.commodity.locked
        and key not in removed
        and (key not in change.new or has_same_definition(old.commodity, change.new[key].commodity))
        and not _stays(change, key)
        and not (rules.malformed(*old) or rules.broken(*old, stated_latency=False))
    ]
    if displaced:
        staying = _locked_routes_that_stay(change, flows)
        for commodity, route in displaced:
            if not staying.check(commodity, route, stated_latency=False):
                message = f'commodity "{commodity.id}": it is locked, but loses a valid route'
                violations.append(Violation(Rule.LOCKS, message, commodity.id))
    return violations


def _stays(change: Change, key: str) -> bool:
    """Whether it has the same path and hosts as before, whatever its rate."""
    if key not in change.old or key not in change.new:
        return False
    old, new = change.old[key].route, change.new[key].route
    old_hosts, new_hosts = (sorted((m.hop, m.function) for m in r.assignments) for r in (old, new))
    return (old.nodes, old.links, old_hosts) == (new.nodes, new.links, new_hosts)


def _locked_routes_that_stay(change: Change, flows: Iterable[Flow]) -> Audit:
    audit = Audit(change.network)
    for commodity, route in flows:
        if commodity.locked and (commodity.id not in change.new or _stays(change, commodity.id)):
            audit.add(commodity, route)
    return audit
