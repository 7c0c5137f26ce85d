"""One connection to PostgreSQL, which is given up for good at its first failure."""

import contextlib
import copy
import os
import re
import socket
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Any

import psycopg

from chainplace_server.store.errors import NotWrittenError, ReplicaLostError, StoreLostError
from chainplace_server.store.postgres.target import Target
from chainplace_server.store.sql import Statement
from chainplace_server.store.tables import Row

_WATCH_SECONDS = 0.25
# No heartbeat is seen during a commit, so a large one must be quick.
_BULK_ROWS = 100
# Errors that the server reports after it rolled back, and that leave the session sound.
_REFUSALS = (
    psycopg.errors.DiskFull,
    psycopg.errors.OutOfMemory,
    psycopg.errors.LockNotAvailable,
    psycopg.errors.QueryCanceled,
)
_IF_SLOW = "; if the state is very large, raise --takeover-seconds on every daemon"
WAITS_FOR_REPLICA = "wait_event = 'SyncRep'"  # A condition on pg_stat_activity.
# A warning is the only sign of a commit that gave up on its replica.
_SET_UP = "SELECT pg_backend_pid(), set_config('client_min_messages', 'warning', false)"


class Session:
    """Thread-safe. An exchange that takes longer than `timeout` seconds ends the session."""

    def __init__(self, target: Target, timeout: float, *, diagnoses: bool = True) -> None:
        self.timeout = timeout
        self._target = target
        self._connection = target.connect()
        self._connection.add_notice_handler(self._on_notice)
        self._socket = socket.socket(fileno=os.dup(self._connection.fileno()))
        self._lock = threading.Lock()
        self._deadline: float | None = None
        self._closed = threading.Event()
        self._failure: StoreLostError | None = None
        self._diagnosed_pid: int | None = None
        self._replica_wait_deadline: float | None = None
        threading.Thread(target=self._watch, name="database-watchdog", daemon=True).start()
        try:
            [(pid, _)] = self.query(_SET_UP)
        except BaseException:
            self.close()
            raise
        self._diagnosed_pid = pid if diagnoses else None

    def require_healthy(self) -> None:
        if self._failure is not None:
            raise copy.copy(self._failure) from None  # Each thread gets its own traceback.

    def query(self, sql: str, parameters: Row = ()) -> list[Row]:
        with self._exchange():
            cursor = self._connection.execute(_native(sql), parameters, binary=True)
            return cursor.fetchall() if cursor.description else []

    def write(
        self,
        statements: Sequence[Statement],
        refusals: tuple[type[psycopg.Error], ...] = _REFUSALS,
    ) -> None:
        """Run one transaction. One of the `refusals` raises `NotWrittenError`."""
        with self._exchange():
            try:
                # A pipeline makes a small write one round trip, but does not allow COPY.
                is_small = all(len(rows) < _BULK_ROWS for _, rows in statements)
                batching = self._connection.pipeline() if is_small else contextlib.nullcontext()
                with batching, self._connection.cursor() as cursor:
                    cursor.execute("BEGIN")
                    for sql, rows in statements:
                        _run(cursor, sql, rows)
                    cursor.execute("COMMIT")
            except refusals as error:
                self._connection.rollback()
                cause = self._target.explain(error)
                raise NotWrittenError(f"the database refused the write: {cause}") from None

    def close(self) -> None:
        self._abort(StoreLostError("the store is closed"))
        with self._lock:
            self._closed.set()
            self._connection.close()
            self._socket.close()

    @contextlib.contextmanager
    def _exchange(self) -> Iterator[None]:
        with self._lock:
            self.require_healthy()
            self._deadline = time.monotonic() + self.timeout
            try:
                yield
            except NotWrittenError:
                raise
            except psycopg.Error as error:
                # A standby counts from the last heartbeat, so it may end the session first.
                is_slow = self._deadline - time.monotonic() < self.timeout / 4
                self._abort(StoreLostError(self._describe(error) + (_IF_SLOW if is_slow else "")))
            except BaseException:
                self._abort(StoreLostError("an exchange with the database was broken off"))
                raise
            finally:
                self._deadline = None
            self.require_healthy()

    def _describe(self, error: psycopg.Error) -> str:
        cause = self._target.explain(error)
        if isinstance(error, psycopg.errors.InsufficientPrivilege):
            return (
                f"the database role lacks a right: {cause}; "
                "give all the daemons one role, which may create tables in its schema"
            )
        if error.diag.source_function == "CheckCmdReplicaIdentity":
            return (
                f"a publication blocks the store: {cause}; "
                "have the table's owner run ALTER TABLE with REPLICA IDENTITY FULL"
            )
        return f"lost the database: {cause}"

    def _on_notice(self, notice: psycopg.errors.Diagnostic) -> None:
        """A commit whose wait is cancelled reports success, though no replica may have it."""
        if notice.source_function == "SyncRepWaitForLSN":
            self._abort(ReplicaLostError())

    def _watch(self) -> None:
        """TCP's own timeouts miss a server or proxy that is connected but frozen."""
        diagnosed = None
        while not self._closed.wait(_WATCH_SECONDS):
            deadline = self._deadline
            if deadline is None:
                continue
            left = deadline - time.monotonic()
            if left < 0 and deadline == self._replica_wait_deadline:
                self._abort(ReplicaLostError())
            elif left < 0:
                silence = f"the database did not answer within {self.timeout:g} s"
                self._abort(StoreLostError(silence + _IF_SLOW))
            elif left < self.timeout / 2 and deadline != diagnosed and self._diagnosed_pid:
                diagnosed = deadline
                threading.Thread(target=self._diagnose, args=[deadline], daemon=True).start()

    def _diagnose(self, deadline: float) -> None:
        """Ask on a second connection why the exchange with this deadline is slow."""
        sql = f"SELECT 1 FROM pg_stat_activity WHERE pid = ? AND {WAITS_FOR_REPLICA}"
        with (
            contextlib.suppress(StoreLostError),
            contextlib.closing(Session(self._target, self.timeout, diagnoses=False)) as other,
        ):
            if other.query(sql, (self._diagnosed_pid,)):
                self._replica_wait_deadline = deadline

    def _abort(self, failure: StoreLostError) -> None:
        """Wakes a thread that waits for the server, which frees our lock once it notices."""
        self._failure = self._failure or failure
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)


def _run(cursor: psycopg.Cursor[Any], sql: str, rows: Sequence[Row]) -> None:
    if len(rows) == 1:
        cursor.execute(_native(sql), rows[0])
    elif len(rows) >= _BULK_ROWS and (insert := re.match(r"INSERT INTO (\w+) VALUES", sql)):
        with cursor.copy(f"COPY {insert[1]} FROM STDIN (FORMAT BINARY)".encode()) as copy:
            copy.set_types(["bigint" if isinstance(value, int) else "bytea" for value in rows[0]])
            for row in rows:
                copy.write_row(row)
    else:
        cursor.executemany(_native(sql), rows)


def _native(sql: str) -> bytes:
    return sql.replace("?", "%s").encode()
