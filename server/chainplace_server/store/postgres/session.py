"""One connection to PostgreSQL, which is given up for good at its first failure."""

import contextlib
import os
import re
import socket
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Any

import psycopg

from chainplace_server.store.errors import NotWrittenError, StoreLostError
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


class Session:
    """Thread-safe. An exchange that takes longer than `patience` seconds ends the session."""

    def __init__(self, target: Target, patience: float) -> None:
        self._target = target
        self._patience = patience
        self._connection = target.connect()
        self._socket = socket.socket(fileno=os.dup(self._connection.fileno()))
        self._lock = threading.Lock()
        self._deadline: float | None = None
        self._closed = threading.Event()
        self.failure: str | None = None
        threading.Thread(target=self._watch, name="database-watchdog", daemon=True).start()

    def query(self, sql: str, parameters: Row = ()) -> list[Row]:
        with self._exchange():
            cursor = self._connection.execute(_native(sql), parameters, binary=True)
            return cursor.fetchall() if cursor.description else []

    def write(self, statements: Sequence[Statement]) -> None:
        """Run one transaction."""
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
            except _REFUSALS as error:
                self._connection.rollback()
                cause = self._target.explain(error)
                raise NotWrittenError(f"the database refused the write: {cause}") from None

    def close(self) -> None:
        self._cut("the store is closed")
        with self._lock:
            self._closed.set()
            self._connection.close()
            self._socket.close()

    @contextlib.contextmanager
    def _exchange(self) -> Iterator[None]:
        with self._lock:
            if self.failure is not None:
                raise StoreLostError(self.failure)
            self._deadline = time.monotonic() + self._patience
            try:
                yield
            except NotWrittenError:
                raise
            except psycopg.Error as error:
                self._cut(self._describe(error))
                raise StoreLostError(self.failure) from None
            except BaseException:
                self._cut("an exchange with the database was broken off")
                raise
            finally:
                self._deadline = None

    def _describe(self, error: psycopg.Error) -> str:
        cause = self._target.explain(error)
        if isinstance(error, psycopg.errors.InsufficientPrivilege):
            return (
                f"the database role lacks a right: {cause}; "
                "give all the daemons one role, which may create tables in its schema"
            )
        return f"lost the database: {cause}"

    def _watch(self) -> None:
        """TCP's own timeouts miss a server or proxy that is connected but frozen."""
        while not self._closed.wait(_WATCH_SECONDS):
            deadline = self._deadline
            if deadline is not None and time.monotonic() > deadline:
                self._cut(f"the database did not answer within {self._patience:g} s")

    def _cut(self, why: str) -> None:
        """Wakes a thread that waits for the server, and has the server free our lock."""
        self.failure = self.failure or why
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
