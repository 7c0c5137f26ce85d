"""Keeps one fork server process alive, and has it fork and kill workers."""

import array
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
from dataclasses import dataclass

from chainplace_server.workers.jobs import HEADER, NOTICE, Command

_log = logging.getLogger(__name__)

# A fork server that cannot start must not be restarted in a tight loop.
_RETRY_SECONDS = 2.0


@dataclass(slots=True)
class Worker:
    connection: socket.socket
    has_died: bool = False  # Set it to have the cause logged.


class _ForkServer:
    def __init__(self) -> None:
        self.control, theirs = socket.socketpair()
        module = "chainplace_server.workers.forkserver"
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, str(theirs.fileno()), str(os.getpid())],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                process_group=0,
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            )

    def next_notice(self) -> int | None:
        """None when it has ended."""
        try:
            notice = self.control.recv(NOTICE.size, socket.MSG_WAITALL)
        except OSError:
            return None
        return NOTICE.unpack(notice)[0] if len(notice) == NOTICE.size else None

    def send(self, command: Command, number: int, *descriptors: int) -> None:
        """Never blocks. It uses `sendmsg`, since `socket.send_fds` drops its flags."""
        rights = (socket.SOL_SOCKET, socket.SCM_RIGHTS, array.array("i", descriptors))
        try:
            self.control.sendmsg([HEADER.pack(command, number)], [rights], socket.MSG_DONTWAIT)
        except OSError as error:
            # One that has missed a command would leave a worker running, so it is replaced.
            if isinstance(error, BlockingIOError):
                _log.error("the solver process takes no more commands; ending it")
            self.kill()

    def kill(self) -> None:
        """With all its workers."""
        if self._process.returncode is None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)

    def end(self) -> int:
        self.kill()
        return self._process.wait()


def _cause(exit_code: int) -> dict[str, object]:
    if exit_code >= 0:
        return {"exit_status": exit_code}
    names = {each.value: each.name for each in signal.Signals}
    cause: dict[str, object] = {"signal": names.get(-exit_code, -exit_code)}
    if exit_code == -signal.SIGKILL:
        cause["hint"] = "the kernel sends this when memory runs out"
    return cause


class Supervisor:
    def __init__(self, on_death: Callable[[], None]) -> None:
        self._on_death = on_death
        self._lock = threading.Lock()
        self._forkserver: _ForkServer | None = None
        self._numbers = itertools.count()
        self._started = threading.Event()
        self._has_been_ready = False
        self._closed = threading.Event()

    def start(self) -> None:
        with self._lock:
            if self._forkserver is None and not self._closed.is_set():
                self._forkserver = forkserver = _ForkServer()
                threading.Thread(
                    target=self._supervise, args=[forkserver], name="supervisor", daemon=True
                ).start()

    def wait_until_ready(self) -> None:
        self._started.wait()
        if not self._has_been_ready and not self._closed.is_set():
            raise RuntimeError("the solver process ended while it started; its error is above")

    def close(self) -> None:
        with self._lock:
            self._closed.set()
            if self._forkserver is not None:
                self._forkserver.end()
        self._started.set()

    @contextmanager
    def worker(self) -> Iterator[Worker]:
        """A new worker, which is killed on leaving."""
        self.start()
        ours, theirs = socket.socketpair()
        number = next(self._numbers)
        with self._lock, theirs:
            if forkserver := self._forkserver:
                forkserver.send(Command.FORK, number, theirs.fileno())
        worker = Worker(ours)
        try:
            yield worker
        finally:
            with self._lock:
                if forkserver:
                    forkserver.send(Command.REAP if worker.has_died else Command.KILL, number)
            ours.close()

    def _supervise(self, forkserver: _ForkServer) -> None:
        while True:
            if was_ready := forkserver.next_notice() is not None:
                self._has_been_ready = True
                self._started.set()
                while (exit_code := forkserver.next_notice()) is not None:
                    _log.error("how the worker died", extra={"fields": _cause(exit_code)})
            with self._lock:
                exit_code = forkserver.end()
                forkserver.control.close()
            self._started.set()
            if self._closed.wait(0 if was_ready else _RETRY_SECONDS):
                return
            fields = _cause(exit_code)
            _log.error("the solver process died; starting another", extra={"fields": fields})
            self._on_death()
            while (successor := self._replace()) is None:
                if self._closed.wait(_RETRY_SECONDS):
                    return
            forkserver = successor

    def _replace(self) -> _ForkServer | None:
        with self._lock:
            if self._closed.is_set():
                return None
            try:
                self._forkserver = _ForkServer()
            except OSError as error:
                _log.error("cannot start a solver process: %s", error)
                return None
            return self._forkserver
