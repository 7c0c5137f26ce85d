"""Keeps one template process alive, and has it fork and kill workers."""

import itertools
import logging
import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from chainplace_server.workers.jobs import HEADER, Order

_log = logging.getLogger(__name__)

# A template that cannot start must not be restarted in a tight loop.
_RETRY_SECONDS = 2.0


class _Template:
    def __init__(self) -> None:
        self.control, theirs = socket.socketpair()
        module = "chainplace_server.workers.template"
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, str(theirs.fileno()), str(os.getpid())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                process_group=0,
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            )

    def wait_for_word(self) -> bool:
        """True when it says that it is ready; False when it has ended."""
        try:
            return bool(self.control.recv(16))
        except OSError:
            return False

    def order(self, order: Order, number: int, *descriptors: int) -> None:
        # If the template is dead, its workers' connections end, and that is noticed there.
        with suppress(OSError):
            message = HEADER.pack(order, number)
            socket.send_fds(self.control, [message], descriptors, socket.MSG_DONTWAIT)

    def end(self) -> None:
        """Kill it with all its workers."""
        if self._process.returncode is None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()


class Supervisor:
    def __init__(self, on_death: Callable[[], None]) -> None:
        self._on_death = on_death
        self._lock = threading.Lock()
        self._template: _Template | None = None
        self._numbers = itertools.count()
        self._started = threading.Event()
        self._has_been_ready = False
        self._closed = threading.Event()

    def start(self) -> None:
        with self._lock:
            if self._template is None and not self._closed.is_set():
                self._template = template = _Template()
                threading.Thread(
                    target=self._supervise, args=[template], name="supervisor", daemon=True
                ).start()

    def wait_until_ready(self) -> None:
        self._started.wait()
        if not self._has_been_ready and not self._closed.is_set():
            raise RuntimeError("the solver process ended while it started; its error is above")

    def close(self) -> None:
        with self._lock:
            self._closed.set()
            if self._template is not None:
                self._template.end()
        self._started.set()

    @contextmanager
    def worker(self) -> Iterator[socket.socket]:
        """A connection to a new worker, which is killed on leaving."""
        self.start()
        ours, theirs = socket.socketpair()
        number = next(self._numbers)
        with self._lock, theirs:
            if template := self._template:
                template.order(Order.FORK, number, theirs.fileno())
        try:
            yield ours
        finally:
            with self._lock:
                if template:
                    template.order(Order.KILL, number)
            ours.close()

    def _supervise(self, template: _Template) -> None:
        while True:
            if was_ready := template.wait_for_word():
                self._has_been_ready = True
                self._started.set()
                while template.wait_for_word():
                    pass
            with self._lock:
                template.end()
                template.control.close()
            self._started.set()
            if self._closed.wait(0 if was_ready else _RETRY_SECONDS):
                return
            _log.error("the solver process died; starting another")
            self._on_death()
            while (successor := self._replace()) is None:
                if self._closed.wait(_RETRY_SECONDS):
                    return
            template = successor

    def _replace(self) -> _Template | None:
        with self._lock:
            if self._closed.is_set():
                return None
            try:
                self._template = _Template()
            except OSError as error:
                _log.error("cannot start a solver process: %s", error)
                return None
            return self._template
