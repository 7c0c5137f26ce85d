"""Turns what a store kept into a plan. Every route passes the checker again."""

from chainplace_server.convert import stored
from chainplace_server.errors import DefectError
from chainplace_server.planning.plan import Plan
from chainplace_server.store import Snapshot, UnusableStoreError


def plan_from(snapshot: Snapshot) -> Plan | None:
    """None for a new store. Raises `UnusableStoreError` if what it kept makes no sense."""
    if snapshot.network is None:
        if snapshot.revision or snapshot.records:
            raise _damaged(f"revision {snapshot.revision} has no network")
        return None
    try:
        plan = Plan(stored.read_stored_network(snapshot.network))
        stored.check_stored_report(snapshot.report or b"")
        for each in snapshot.records:
            plan.put(stored.read_stored_entry(each.id, each.commodity, each.outcome, plan.network))
    except (stored.UnreadableError, DefectError) as error:
        raise _damaged(str(error)) from error
    plan.edited.clear()
    return plan


def _damaged(problem: str) -> UnusableStoreError:
    return UnusableStoreError(f"the stored state is damaged, and was left untouched: {problem}")
