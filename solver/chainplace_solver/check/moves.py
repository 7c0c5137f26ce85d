"""The rules on what a change may move, and where to: draining parts and locks."""

from collections.abc import Container, Iterable

from chainplace_solver.check.audit import Audit
from chainplace_solver.check.ledger import Ledger, Loads
from chainplace_solver.check.route import RouteRules
from chainplace_solver.check.violation import Rule, Violation
from chainplace_solver.model.transition import Change, Flow


def move_violations(
    change: Change, after: Audit, flows: Iterable[Flow], removed: Container[str] = ()
) -> list[Violation]:
    """New routes on draining parts, and locked commodities that lose a valid route.

    `flows` are all that the new placement serves, and are read only if a locked one loses its
    route. `removed` has the ids that are no longer held, or that wait with another definition.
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
        and (key not in change.new or change.new[key].commodity == old.commodity)
        and not _stays(change, key)
        and not (rules.malformed(*old) or rules.broken(*old, stated_latency=False))
    ]
    if displaced:
        ledger = _locked_routes_that_stay(change, rules, flows)
        for commodity, route in displaced:
            if not any(ledger.overloads(Loads().carry(route, commodity.bandwidth_bps))):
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


def _locked_routes_that_stay(change: Change, rules: RouteRules, flows: Iterable[Flow]) -> Ledger:
    loads, ledger = Loads(), Ledger(rules)
    for commodity, route in flows:
        if commodity.locked and (commodity.id not in change.new or _stays(change, commodity.id)):
            loads.carry(route, commodity.bandwidth_bps)
    ledger.book(loads)
    return ledger
