"""Actions that are put off for a fixed time."""

import time
from collections import deque
from collections.abc import Callable


class Delayed:
    """Unlike `sched`, it runs one action at a time, so that urgent work can come between."""

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds
        self._queue: deque[tuple[float, Callable[[], None]]] = deque()

    def add(self, action: Callable[[], None]) -> None:
        self._queue.append((time.monotonic() + self._seconds, action))

    @property
    def wait(self) -> float | None:
        """The seconds until the next is due, if there is one."""
        return max(self._queue[0][0] - time.monotonic(), 0) if self._queue else None

    def run_next(self) -> None:
        self._queue.popleft()[1]()
