"""The active daemon's hold on the database.

Writes are fenced by PostgreSQL itself: they travel on the very session that holds the advisory
lock, and the lock is free only once that session has ended.

Reads come from memory, so they need a lease. A heartbeat sent at time t that succeeds shows that
the session held the lock at t, and a successor waits `LEASE_SECONDS` after it gets the lock. So
nobody else writes before t + `LEASE_SECONDS`. No two machines' clocks are compared.

A lease begins with a durable commit. That waits for the synchronous replicas to have all earlier
commits too, so a write that its own daemon could not acknowledge is safe before it is served.
"""

import contextlib
import threading
import time
from collections.abc import Sequence

from chainplace_server.store.errors import StoreLostError
from chainplace_server.store.postgres.schema import read_version
from chainplace_server.store.postgres.session import Session
from chainplace_server.store.sql import Statement
from chainplace_server.store.tables import Row

LEASE_SECONDS = 1.0
_CLOCK_MARGIN_SECONDS = 0.1
_HEARTBEAT_SECONDS = 0.25

_UPDATE = "UPDATE chainplace_turn SET {} WHERE holder = pg_backend_pid() RETURNING {}"
# What need not survive a crash waits neither for the disk nor for a replica.
_NOT_DURABLE = "set_config('synchronous_commit', 'off', true)"
_HEARTBEAT = _UPDATE.format("heartbeats = heartbeats + 1", _NOT_DURABLE)
_DURABLE_HEARTBEAT = _UPDATE.format("heartbeats = heartbeats + 1", "true")
_RELEASE = _UPDATE.format("holder = NULL", _NOT_DURABLE)

# Unlike the monotonic clock, this one runs while the machine is suspended.
_CLOCK = getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)


class Lease:
    """A `Database` on a session that has just got the lock."""

    def __init__(self, session: Session, description: str) -> None:
        self.description = description
        self._session = session
        self._lease_end = 0.0
        self._renewing = threading.Lock()
        self._ending = threading.Event()
        self._predecessor_end = time.monotonic() + LEASE_SECONDS
        if session.query("SELECT holder FROM chainplace_turn") == [(None,)]:
            self._predecessor_end = 0.0  # It released the lease, or there was none.
        session.query("UPDATE chainplace_turn SET holder = pg_backend_pid()")
        threading.Thread(
            target=self._send_heartbeats, name="database-heartbeat", daemon=True
        ).start()

    def wait_for_predecessor(self) -> None:
        time.sleep(max(0.0, self._predecessor_end - time.monotonic()))

    def query(self, sql: str, parameters: Row = ()) -> list[Row]:
        return self._session.query(sql, parameters)

    def write(self, statements: Sequence[Statement], revision: int) -> None:
        self._session.write(statements)

    def read_format(self) -> int:
        return read_version(self._session)

    def write_format(self, version: int) -> None:
        self._session.write([("UPDATE chainplace_format SET version = ?", [(version,)])])

    def check_lease(self) -> None:
        if time.clock_gettime(_CLOCK) >= self._lease_end:
            with self._renewing:
                # A lapsed lease may only mean that this process was busy, so ask.
                while time.clock_gettime(_CLOCK) >= self._lease_end:
                    self._renew(_HEARTBEAT)
        self._session.require_healthy()
        if self._ending.is_set():
            raise StoreLostError("the store is closed")

    def close(self) -> None:
        self._ending.set()
        if time.monotonic() >= self._predecessor_end:
            with contextlib.suppress(StoreLostError):
                self._session.query(_RELEASE)
        self._session.close()

    def _send_heartbeats(self) -> None:
        """An occasional durable heartbeat finds a lost replica before a caller's write does."""
        durable_at = time.monotonic()
        with contextlib.suppress(StoreLostError):  # check_lease() reports it.
            while not self._ending.is_set():
                is_due = time.monotonic() - durable_at >= self._session.timeout
                with self._renewing:
                    self._renew(_DURABLE_HEARTBEAT if is_due else _HEARTBEAT)
                if is_due:
                    durable_at = time.monotonic()
                self._ending.wait(_HEARTBEAT_SECONDS)

    def _renew(self, heartbeat: str) -> None:
        sent = time.clock_gettime(_CLOCK)
        if not self._session.query(heartbeat):
            raise StoreLostError("this daemon no longer has the lease")
        self._lease_end = sent + LEASE_SECONDS - _CLOCK_MARGIN_SECONDS
