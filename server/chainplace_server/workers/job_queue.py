"""A bounded queue for a fixed number of workers, first come first served."""

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from prometheus_client import Gauge

from chainplace_server.errors import BusyError
from chainplace_server.planning.deadline import Deadline

POLL_SECONDS = 0.02


class JobQueue:
    def __init__(self, what: str, length: int, pending: Gauge, workers: int = 1) -> None:
        self._what = what
        self._length = length
        self._pending = pending
        self._workers = workers
        self._moved = threading.Condition()
        self._tickets: deque[object] = deque()

    def is_busy(self) -> bool:
        return bool(self._tickets)

    @contextmanager
    def slot(self, deadline: Deadline) -> Iterator[bool]:
        """Yield True when a worker is free, or False at the deadline."""
        ticket = object()
        with self._moved:
            if len(self._tickets) >= self._length:
                message = f"the queue of {self._what} is full, at {self._length}; try again later"
                raise BusyError("QUEUE_FULL", message)
            self._tickets.append(ticket)
        self._pending.inc()
        try:
            with self._moved:
                while not self._is_due(ticket) and not deadline.has_passed():
                    self._moved.wait(POLL_SECONDS)
                    deadline.check_cancelled()
                is_due = self._is_due(ticket)
            yield is_due
        finally:
            self._pending.dec()
            with self._moved:
                self._tickets.remove(ticket)
                self._moved.notify_all()

    def _is_due(self, ticket: object) -> bool:
        return self._tickets.index(ticket) < self._workers
