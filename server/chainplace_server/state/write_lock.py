"""The lock on the state, which writes get in the order in which they came."""

import threading
from collections import deque
from collections.abc import Callable

_POLL_SECONDS = 0.1  # Hundreds of writes may wait, and each look takes the GIL.


class WriteLock:
    def __init__(self) -> None:
        self._mutex = threading.Lock()
        self._is_held = False
        self._waiters: deque[threading.Event] = deque()

    def acquire(self, seconds_left: Callable[[], float], *, first: bool = False) -> bool:
        """Wait until `seconds_left` runs out or raises. With `first`, go ahead of the others."""
        with self._mutex:
            if not self._is_held:
                self._is_held = True
                return True
            granted = threading.Event()
            self._waiters.insert(0 if first else len(self._waiters), granted)
        try:
            while (seconds := seconds_left()) > 0:
                if granted.wait(min(seconds, _POLL_SECONDS)):
                    return True
        except BaseException:
            self._withdraw(granted)
            raise
        self._withdraw(granted)
        return False

    def release(self) -> None:
        with self._mutex:
            if self._waiters:
                self._waiters.popleft().set()
            else:
                self._is_held = False

    def _withdraw(self, granted: threading.Event) -> None:
        with self._mutex:
            if not granted.is_set():
                self._waiters.remove(granted)
                return
        self.release()
