"""One write's sole access to the state: read it, plan, `prepare`, and `commit`."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from chainplace_server import limits
from chainplace_server.convert.answer import report_bytes
from chainplace_server.convert.changes import changes_bytes
from chainplace_server.convert.events import watch_event
from chainplace_server.convert.replies import WriteResult
from chainplace_server.metrics import Rollout
from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.plan import Entry, Plan, is_moved
from chainplace_server.planning.transition import (
    adopted_transition,
    change_of,
    planned_transition,
    require_allowed_moves,
    require_safe_steps,
)
from chainplace_server.state.call import Call
from chainplace_server.state.committed import Difference
from chainplace_server.state.comparing import compare
from chainplace_server.state.held import HeldState
from chainplace_server.store import Receipt
from chainplace_solver.model import Network, Reason, SolveReport, Transition
from chainplace_solver.model.transition import SafeOrder

_NO_STEPS = Transition()


class _Prepared(NamedTuple):
    result: WriteResult
    difference: Difference | None  # None if the write declines.
    transition: Transition


class Transaction:
    _prepared: _Prepared

    def __init__(self, held: HeldState, call: Call, for_steps: Deadline) -> None:
        self._held, self._call, self._for_steps = held, call, for_steps
        self._check_cancelled = for_steps.check_cancelled
        self.revision = held.committed.revision
        self.network: Network | None = held.committed.network
        self.entries: Mapping[str, Entry] = held.committed.entries  # In the order first held.

    @property
    def plan(self) -> Plan:
        """The held plan. A small write edits it, and that is undone unless it is committed."""
        return self._held.require_plan()

    def added_since(self, position: int) -> list[str]:
        return self._held.positions.added_since(position)

    def in_held_order(self, ids: Iterable[str]) -> list[str]:
        """Held ids, in the order first held."""
        return self._held.positions.sorted(ids)

    def prepare(
        self,
        plan: Plan,
        new_ids: Iterable[str] = (),
        *,
        safe_order: SafeOrder = (),
        transition: Transition | None = None,
        detours: bool = True,
        is_adopted: bool = False,
    ) -> WriteResult:
        """Work out what committing `plan` changes. `new_ids` gives the order of what it adds.

        The steps are planned, with `safe_order` and `detours`, unless `transition` has them. What
        `is_adopted` is the caller's: its routes may be anywhere, and bad steps are bad input.
        The plan's entries become those that will be held, so that `is` means unchanged.
        """
        committed, is_small_write = self._held.committed, plan is self._held.plan
        ids: Collection[str]
        if is_small_write:
            ids = self._edited_ids(plan.edited, new_ids)
        else:
            ids = dict.fromkeys([*self.entries, *new_ids])
        difference = compare(committed, plan, ids)
        difference.totals.require_within_limits(committed.totals, is_small_write=is_small_write)
        for entry in (*difference.kept, *difference.put):
            plan.restate(entry)

        change = change_of(difference.pairs, difference.old_counts, self.network, plan)
        if not is_adopted:
            require_allowed_moves(change, plan)
        if transition is None:
            until = self._for_steps.at
            transition = planned_transition(
                change, plan, safe_order, detours=detours, deadline=until
            )
        elif is_adopted:
            transition = adopted_transition(change, plan, transition.steps)
        else:
            require_safe_steps(change, plan, transition)
        if transition.interrupted:
            interrupted = tuple(self.in_held_order(transition.interrupted))
            transition = Transition(transition.steps, interrupted)

        changes = changes_bytes(
            difference.new_outcomes(self.entries),
            difference.instances,
            difference.removed,
            difference.cost,
            difference.rejected_bps,
            transition,
        )
        revision = self.revision + (bool(difference) and not self._call.guards.dry_run)
        entries = [plan.entries[key] for key in ids if key in plan.entries]
        result = WriteResult(revision, changes, difference.cost, plan, entries)
        self._prepared = _Prepared(result, difference, transition)
        return result

    def prepare_nothing(self) -> WriteResult:
        """For a write that declines. Its edits of the held plan are undone."""
        held = self._held
        held.roll_back()
        plan = held.plan or Plan(Network())
        cost = plan.audit.cost()
        changes = changes_bytes((), (), (), cost, plan.rejected_bps, _NO_STEPS)
        result = WriteResult(self.revision, changes, cost, plan, ())
        self._prepared = _Prepared(result, None, _NO_STEPS)
        return result

    def commit(self, reply: bytes, report: SolveReport | None = None) -> bytes:
        """Store what is prepared, with the reply that a repeat must get, and return that reply.

        A `report` is kept for GetState. A dry run stores nothing.
        """
        (result, difference, transition), call = self._prepared, self._call
        guards, receipt = call.guards, None
        if guards.request_id and not guards.dry_run:
            limits.limit_stored(len(reply))
            receipt = Receipt(guards.request_id, guards.fingerprint, reply)
        if difference is not None and result.revision > self.revision:
            self._advance(result, difference, report, receipt)
            call.rollout = _rollout(difference, transition)
            if call.rollout.preempted:
                call.log_fields["preempted"] = len(call.rollout.preempted)
        elif receipt is not None:
            self._check_cancelled()
            self._held.store.commit_receipt(receipt)
        changed = len(difference.pairs) if difference else 0
        call.log_fields.update(revision=result.revision, changed=changed, cost=result.cost.total)
        if transition.steps:
            call.log_fields["steps"] = len(transition.steps)
        if transition.interrupted:
            call.log_fields["interrupted"] = len(transition.interrupted)
        return reply

    def _edited_ids(self, edited: set[str], new_ids: Iterable[str]) -> Collection[str]:
        if len(edited) < 2:
            return tuple(edited)
        held = self.in_held_order(key for key in edited if key in self.entries)
        ordered = [*held, *(key for key in new_ids if key in edited)]
        return dict.fromkeys([*ordered, *sorted(edited.difference(ordered))])

    def _advance(
        self,
        result: WriteResult,
        difference: Difference,
        report: SolveReport | None,
        receipt: Receipt | None,
    ) -> None:
        kept_report = None if report is None else report_bytes(report)
        event = watch_event(
            result.revision,
            result.changes,
            difference.new_definitions(),
            self.network,
            difference.network,
            kept_report,
        )
        limits.limit_stored(len(event))
        self._check_cancelled()
        self._held.advance(result.plan, difference, event, kept_report, receipt)


def _rollout(difference: Difference, transition: Transition) -> Rollout:
    moves, preempted = 0, []
    for old, new in difference.pairs:
        if old and new and old.route:
            moves += is_moved(old, new)
            if new.reason is Reason.PREEMPTED:
                preempted.append(new.commodity.priority)
    return Rollout(len(transition.steps), moves, len(transition.interrupted), preempted)
