"""What the main thread is told to do, by signals and by other threads."""

import contextlib
import enum
import os
import queue
import signal
import threading


class Signal(enum.Enum):
    STOP = enum.auto()
    RELOAD = enum.auto()


class Signals:
    """A queue of signals. An exception in it stops the daemon with that error."""

    def __init__(self) -> None:
        # Unlike a lock or an Event, a SimpleQueue is safe to use in a signal handler.
        self._queue: queue.SimpleQueue[Signal | Exception] = queue.SimpleQueue()

    def handle_os_signals(self) -> None:
        signal.signal(signal.SIGTERM, lambda *_: self._queue.put(Signal.STOP))
        signal.signal(signal.SIGINT, lambda *_: self._queue.put(Signal.STOP))
        signal.signal(signal.SIGHUP, lambda *_: self._queue.put(Signal.RELOAD))

    def stop_when_stdin_closes(self) -> None:
        def wait() -> None:
            with contextlib.suppress(OSError):
                while os.read(0, 4096):
                    pass
            self._queue.put(Signal.STOP)

        threading.Thread(target=wait, name="stdin", daemon=True).start()

    def fail(self, error: Exception) -> None:
        self._queue.put(error)

    def next(self) -> Signal:
        """Wait for a signal, or raise the error that another thread failed with."""
        while True:
            # A signal that lands on another thread is handled only once this one wakes.
            with contextlib.suppress(queue.Empty):
                received = self._queue.get(timeout=0.25)
                break
        if isinstance(received, Exception):
            raise received
        return received
