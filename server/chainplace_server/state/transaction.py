"""One write's sole access to the state: read it, plan, `prepare`, and `commit`."""

from collections.abc import Callable, Iterable, Mapping

from chainplace_server.convert.answer import report_bytes
from chainplace_server.convert.replies import WriteResult, changes_bytes, watch_event
from chainplace_server.planning.plan import Entry, Plan
from chainplace_server.state.call import Call
from chainplace_server.state.committed import Difference
from chainplace_server.state.comparing import compare
from chainplace_server.state.held import HeldState
from chainplace_server.store import Receipt
from chainplace_solver.model import Network, SolveReport


class Transaction:
    _prepared: tuple[WriteResult, Difference]

    def __init__(self, held: HeldState, call: Call, check_cancelled: Callable[[], None]) -> None:
        self._held, self._call, self._check_cancelled = held, call, check_cancelled
        self.revision = held.committed.revision
        self.network: Network | None = held.committed.network
        self.entries: Mapping[str, Entry] = held.committed.entries  # In the order first held.

    @property
    def plan(self) -> Plan:
        """The held plan. A small write edits it, and that is undone unless it is committed."""
        return self._held.require_plan()

    def added_since(self, position: int) -> list[str]:
        return self._held.positions.added_since(position)

    def prepare(self, plan: Plan, new_ids: Iterable[str] = ()) -> WriteResult:
        """Work out what committing `plan` changes. `new_ids` gives the order of what it adds.

        The plan's entries become those that will be held, so that `is` means unchanged.
        """
        committed, is_small_write = self._held.committed, plan is self._held.plan
        ids = sorted(plan.edited) if is_small_write else dict.fromkeys([*self.entries, *new_ids])
        difference = compare(committed, plan, ids)
        difference.totals.require_within_limits(committed.totals, is_small_write=is_small_write)
        for entry in (*difference.kept, *difference.put):
            plan.restate(entry)
        changes = changes_bytes(
            difference.new_outcomes(self.entries),
            difference.instances,
            difference.removed,
            difference.cost,
            difference.rejected_bps,
        )
        revision = self.revision + (bool(difference) and not self._call.guards.dry_run)
        entries = [plan.entries[key] for key in ids if key in plan.entries]
        result = WriteResult(revision, changes, difference.cost, plan, entries)
        self._prepared = result, difference
        return result

    def commit(self, reply: bytes, report: SolveReport | None = None) -> bytes:
        """Store what is prepared, with the reply that a repeat must get, and return that reply.

        A `report` is kept for GetState. A dry run stores nothing.
        """
        (result, difference), guards = self._prepared, self._call.guards
        receipt = None
        if guards.request_id and not guards.dry_run:
            receipt = Receipt(guards.request_id, guards.fingerprint, reply)
        if result.revision > self.revision:
            kept_report = None if report is None else report_bytes(report)
            self._check_cancelled()
            self._held.advance(result.plan, difference, watch_event(result), kept_report, receipt)
        elif receipt is not None:
            self._check_cancelled()
            self._held.store.commit_receipt(receipt)
        changed = len(difference.put) + len(difference.removed)
        self._call.log_fields.update(
            revision=result.revision, changed=changed, cost=difference.cost.total
        )
        return reply
