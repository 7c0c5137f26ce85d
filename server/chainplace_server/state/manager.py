"""Lets one write at a time into the state, and applies its guards."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from chainplace_server.errors import AbortedError, BusyError, UnavailableError
from chainplace_server.planning.deadline import Deadline
from chainplace_server.state.call import Call, TimeBudget
from chainplace_server.state.held import HeldState
from chainplace_server.state.transaction import Transaction
from chainplace_server.state.write_lock import WriteLock
from chainplace_server.store import Store
from chainplace_solver.model import Network
from chainplace_solver.model.faults import Fault, InvalidInputError, shown

# Even a call whose time is up waits this long for the lock, since it may have a result to commit.
_LEAST_WAIT_SECONDS = 0.25


class AlreadyAnswered(Exception):
    """Ends a repeated request, with the reply that it got the first time."""

    def __init__(self, reply: bytes) -> None:
        super().__init__()
        self.reply = reply


@dataclass(frozen=True, slots=True)
class Checkpoint:
    """Enough of one moment to tell later what a caller could not have known then."""

    position: int
    network: Network | None
    networks_from_solves: int


class StateManager:
    """The state of one store, from its loading until `stop`."""

    def __init__(self, store: Store) -> None:
        self._held = HeldState(store)
        self._lock = WriteLock()
        self._why_stopped: str | None = None
        self.committed = self._held.committed
        self.feed = self._held.feed

    def stop(self, why: str) -> None:
        self._why_stopped = why
        self.feed.wake()

    def require_serving(self) -> None:
        if self._why_stopped is not None:
            raise UnavailableError("NOT_SERVING", self._why_stopped)
        self._held.store.check_lease()

    def require_network(self) -> Network:
        """The held one, which may change until a transaction begins."""
        return self._held.require_plan().network

    def checkpoint(self) -> Checkpoint:
        held = self._held
        return Checkpoint(held.positions.next, self.committed.network, held.networks_from_solves)

    def deadline(self, call: Call, at: float) -> Deadline:
        """For work that also ends if the call is cancelled, or this daemon stops serving."""
        return Deadline(at, partial(self._check_cancelled, call))

    def replay_if_repeated(self, call: Call) -> None:
        """Raise `AlreadyAnswered` if this request has been answered before."""
        request_id = call.guards.request_id
        if request_id and (receipt := self._held.store.receipt(request_id)):
            if call.guards.has_fingerprint(receipt.fingerprint):
                raise AlreadyAnswered(receipt.reply)
            problem = f"{shown(request_id)} belongs to another request; give each its own id"
            raise InvalidInputError(Fault("request_id", "REQUEST_ID_REUSED", problem))

    @contextmanager
    def transaction(
        self, call: Call, budget: TimeBudget, *, first: bool = False
    ) -> Iterator[Transaction]:
        """Shut out other writes. A call that comes back with a worker's result goes `first`."""
        self._acquire(call, budget, first)
        try:
            self.require_serving()
            self.replay_if_repeated(call)
            self._require_revision(call.guards.expected_revision)
            yield Transaction(self._held, call, self.deadline(call, budget.last_search))
        finally:
            try:
                self._held.roll_back()
            finally:
                self._lock.release()

    def _check_cancelled(self, call: Call) -> None:
        self.require_serving()
        call.check_cancelled()

    def _acquire(self, call: Call, budget: TimeBudget, first: bool) -> None:
        give_up = max(budget.reply_by - 0.1, time.monotonic() + _LEAST_WAIT_SECONDS)

        def seconds_left() -> float:
            self._check_cancelled(call)
            return give_up - time.monotonic()

        if not self._lock.acquire(seconds_left, first=first):
            message = "other writes took all of this call's time limit; try again"
            raise BusyError("QUEUE_FULL", message)

    def _require_revision(self, expected: int | None) -> None:
        if expected is not None and expected != self.committed.revision:
            problem = f"{expected} is stale: the state is at revision {self.committed.revision}"
            raise AbortedError("STALE_REVISION", f"expected_revision: {problem}; read it again")
