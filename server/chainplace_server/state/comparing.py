"""Works out what turns the committed state into a plan, and changes neither."""

import re
from collections.abc import Iterable
from dataclasses import replace

from chainplace_server.convert.entries import encoded
from chainplace_server.planning.plan import Entry, Plan
from chainplace_server.planning.transition import BeforeAndAfter
from chainplace_server.state.committed import CommittedState, Difference, PoolOrder
from chainplace_solver.model import Instance, Route
from chainplace_solver.model.transition import Pool

_NOT_RUNNING = Instance("", "", 0, 0)
_AS_OF = " (as of revision {})"
_WITH_AS_OF = re.compile(r"(.*) \(as of revision \d+\)", re.DOTALL)


def compare(before: CommittedState, plan: Plan, ids: Iterable[str]) -> Difference:
    """Compare these commodities, in this order. The plan must hold all others unchanged."""
    network = None if plan.network is before.network else plan.network
    kept, pairs = [], []
    for commodity_id in ids:
        old, new = before.entries.get(commodity_id), plan.entries.get(commodity_id)
        if old is new:
            continue
        if old and new:
            new = new.after(old)
        if old and new and _repeats(old, new):
            kept.append(old)
        else:
            pairs.append((old, new))
    if network is None and all(_is_reworded(old, new) for old, new in pairs):
        # Fresher figures in a message are not worth a revision.
        kept, pairs = kept + [old for old, _ in pairs if old], []
    put = [encoded(_with_revision(new, before.revision + 1)) for _, new in pairs if new]
    instances, old_counts, link_loads = _changed_use(before, plan, pairs)
    return Difference(
        network,
        pairs,
        put,
        kept,
        [old.id for old, new in pairs if old and not new],
        instances,
        old_counts,
        link_loads,
        plan.audit.cost(),
        plan.rejected_bps,
        len(plan.remaining),
        before.totals.after([old for old, _ in pairs if old], put, network),
    )


def _changed_use(
    before: CommittedState, plan: Plan, pairs: list[BeforeAndAfter]
) -> tuple[list[Instance], dict[Pool, int], dict[str, tuple[int, int]]]:
    audit = plan.audit
    if plan.network is before.network:
        routes = [entry.route for pair in pairs for entry in pair if entry and entry.route]
        pools = {(met.node, met.function) for route in routes for met in route.assignments}
        order, links = before.pool_order, {link for route in routes for link in route.links}
    else:
        pools = {(each.node, each.function) for each in audit.instances()}.union(before.instances)
        order, links = PoolOrder(plan.network), {link.id for link in plan.network.links}
    instances, old_counts = [], {}
    for pool in order.sorted(pools):
        now, held = audit.instance(*pool), before.instances.get(pool, _NOT_RUNNING)
        if now.load_bps != held.load_bps or now.count != held.count:
            instances.append(now)
        if now.count != held.count:
            old_counts[pool] = held.count
    return instances, old_counts, {link: audit.link_load_bps(link) for link in links}


def _with_revision(entry: Entry, revision: int) -> Entry:
    """A new rejection says which revision its figures are from, as they will go stale."""
    if entry.keeps_message or isinstance(entry.outcome, Route):
        return entry
    rejection = replace(entry.outcome, message=entry.outcome.message + _AS_OF.format(revision))
    return Entry(entry.commodity, rejection, keeps_message=True)


def _repeats(old: Entry, new: Entry) -> bool:
    """Whether `new` says nothing that `old` does not."""
    if old.commodity != new.commodity:
        return False
    if new.keeps_message or isinstance(old.outcome, Route) or isinstance(new.outcome, Route):
        return old.outcome == new.outcome
    text = _WITH_AS_OF.fullmatch(old.outcome.message)
    return old.reason is new.reason and text is not None and text[1] == new.outcome.message


def _is_reworded(old: Entry | None, new: Entry | None) -> bool:
    if old is None or new is None:
        return False
    return old.reason is not None and old.reason is new.reason and old.commodity == new.commodity
