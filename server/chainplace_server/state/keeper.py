"""Gives writes their turns, and takes each from a checked plan to the store, memory and reply."""

import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from chainplace.v1 import placement_pb2 as pb
from chainplace_server import store
from chainplace_server.convert.wire import field, integer
from chainplace_server.errors import AbortedError, BusyError, PreconditionError, UnavailableError
from chainplace_server.state.call import Budget, Call
from chainplace_server.state.feed import Feed
from chainplace_server.state.holdings import Difference, Holdings
from chainplace_server.state.loading import plan_from
from chainplace_server.state.plan import Plan
from chainplace_server.state.replies import held_outcome
from chainplace_server.state.write_lock import WriteLock
from chainplace_solver.model.faults import Fault, InvalidInputError, shown

# Even a call whose time is up waits this long for its turn, since it may have a result to land.
_LEAST_PATIENCE_SECONDS = 0.25

# Every reply to a write gives `revision` and `changes` the same two field numbers.
_AnyReply = pb.PlaceResponse


class AlreadyAnswered(Exception):
    """Ends a repeated request, with the reply that it got the first time."""

    def __init__(self, reply: bytes) -> None:
        super().__init__()
        self.reply = reply


class Keeper:
    """The state that one store holds, from its loading until `stop`."""

    def __init__(self, kept: store.Store) -> None:
        snapshot = kept.load()
        self._store = kept
        self._writing = WriteLock()
        self._stopped: str | None = None
        self._positions = {entry.id: entry.position for entry in snapshot.entries}
        self.next_position = max(self._positions.values(), default=-1) + 1
        # Commodities from this position on were added one by one, after the last Place or Adopt.
        self._first_single = self.next_position
        self.networks_from_solves = 0  # How often a long solve has brought another network.
        self.holdings = Holdings()
        self.feed = Feed(kept, snapshot.revision)
        # Equal to the holdings between turns.
        self.plan = plan = plan_from(snapshot)
        if plan is not None:
            everything = self.holdings.difference(plan, self._positions)
            self.holdings.advance(snapshot.revision, everything, snapshot.report)

    def stop(self, why: str) -> None:
        self._stopped = why
        self.feed.wake()

    def confirm_serving(self) -> None:
        if self._stopped is not None:
            raise UnavailableError("NOT_SERVING", self._stopped)
        self._store.confirm_turn()

    def confirm(self, call: Call) -> None:
        """Raise if the call should be given up."""
        self.confirm_serving()
        call.confirm_wanted()

    def recall(self, call: Call) -> None:
        """Raise `AlreadyAnswered` if this request has been answered before."""
        if call.request_id and (receipt := self._store.receipt(call.request_id)):
            if receipt.fingerprint == call.fingerprint or call.had(receipt.fingerprint):
                raise AlreadyAnswered(receipt.reply)
            problem = f"{shown(call.request_id)} belongs to another request; give each its own id"
            raise InvalidInputError(Fault("request_id", "REQUEST_ID_REUSED", problem))

    def current_plan(self) -> Plan:
        if self.plan is None:
            message = "no network is held yet; call Place with a scenario, or UpdateNetwork, first"
            raise PreconditionError("NO_NETWORK", message)
        return self.plan

    def added_since(self, position: int) -> list[str]:
        """The ids that AddCommodity has brought since `next_position` had this value."""
        first, ids = max(position, self._first_single), []
        for commodity_id, held_at in reversed(self._positions.items()):
            if held_at < first:
                break
            ids.append(commodity_id)
        return ids

    @contextmanager
    def turn(
        self, call: Call, budget: Budget, editing: str | None = None, *, first: bool = False
    ) -> Iterator[None]:
        """Shut out other writes, and apply the call's guards.

        The body may change the commodity `editing` in the current plan itself. That is undone
        unless it is committed. A call that has a result to land goes `first`.
        """
        self._wait_for_turn(call, budget, first)
        try:
            self.confirm_serving()
            self.recall(call)
            self._confirm_revision(call.expected_revision)
            yield
        finally:
            try:
                if editing is not None:
                    self._restore(editing)
            finally:
                self._writing.release()

    def commit(
        self,
        call: Call,
        plan: Plan,
        difference: Difference,
        body: bytes,
        report: bytes | None = None,
    ) -> bytes:
        """Make the plan the state, within a turn. Returns `body` completed to a whole reply."""
        difference.totals.confirm_within_limits(self.holdings.totals, by_one=plan is self.plan)
        changes = self.holdings.changes_bytes(difference)
        lands = bool(difference) and not call.dry_run
        revision = self.holdings.revision + lands
        reply = b"".join(
            (
                body,
                integer(_AnyReply.REVISION_FIELD_NUMBER, revision),
                field(_AnyReply.CHANGES_FIELD_NUMBER, changes),
            )
        )
        receipt = None
        if call.request_id and not call.dry_run:
            receipt = store.Receipt(call.request_id, call.fingerprint, reply)
        if lands:
            event = integer(pb.WatchResponse.REVISION_FIELD_NUMBER, revision)
            event += field(pb.WatchResponse.CHANGES_FIELD_NUMBER, changes)
            network = difference.topology.serialized if difference.topology else None
            put = self._records(difference)
            change = store.Change(
                revision, event, network, report, put, difference.removed, receipt
            )
            self.confirm(call)
            self._store.commit(change)
            self._swap(plan, difference, change)
        elif receipt is not None:
            self.confirm(call)
            self._store.commit_receipt(receipt)
        changed = len(difference.put) + len(difference.removed)
        call.notes.update(revision=revision, changed=changed, cost=difference.cost.total)
        return reply

    def all_ids(self, new: Iterable[str] = ()) -> dict[str, None]:
        """The held ids and then the new ones, which is the order first held."""
        ids = dict.fromkeys(self.holdings.entries)
        ids.update(dict.fromkeys(new))
        return ids

    def _wait_for_turn(self, call: Call, budget: Budget, first: bool) -> None:
        give_up = max(budget.reply_by - 0.1, time.monotonic() + _LEAST_PATIENCE_SECONDS)

        def seconds_left() -> float:
            self.confirm(call)
            return give_up - time.monotonic()

        if not self._writing.acquire(seconds_left, first=first):
            message = "other writes took all of this call's time limit; try again"
            raise BusyError("QUEUE_FULL", message)

    def _confirm_revision(self, expected: int | None) -> None:
        if expected is not None and expected != self.holdings.revision:
            problem = f"{expected} is stale: the state is at revision {self.holdings.revision}"
            raise AbortedError("STALE_REVISION", f"expected_revision: {problem}; read it again")

    def _restore(self, commodity_id: str) -> None:
        held = self.holdings.entries.get(commodity_id)
        if self.plan is not None and self.plan.entries.get(commodity_id) is not held:
            self.plan.take(commodity_id)
            if held is not None:
                self.plan.put_back(held)

    def _records(self, difference: Difference) -> list[store.Entry]:
        records, fresh = [], self.next_position
        for entry in difference.put:
            position = self._positions.get(entry.id)
            if position is None:
                position, fresh = fresh, fresh + 1
            demand = entry.demand.serialized
            records.append(store.Entry(entry.id, position, demand, held_outcome(entry)))
        return records

    def _swap(self, plan: Plan, difference: Difference, change: store.Change) -> None:
        before = self.next_position
        for commodity_id in change.removed:
            del self._positions[commodity_id]
        for record in change.put:
            self._positions[record.id] = record.position
            self.next_position = max(self.next_position, record.position + 1)
        if plan is not self.plan and self.next_position > before:
            self._first_single = self.next_position
        self.networks_from_solves += bool(change.report and change.network is not None)
        self.plan = plan
        self.feed.publish(
            change.event, lambda: self.holdings.advance(change.revision, difference, change.report)
        )
