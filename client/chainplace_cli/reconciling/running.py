"""Runs a reconciler in the foreground: its log, the signals that stop it, and a single pass."""

import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager

from chainplace_cli.exit_codes import ExitCode
from chainplace_client import Reconciler, ReconcilerStatus
from chainplace_client._dicts.errors import printable

log = logging.getLogger(__name__)

_LOGGERS = ("chainplace_client.reconciler", "chainplace_cli.reconciling")
_POLL_SECONDS = 0.05


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"{self.formatTime(record, '%Y-%m-%d %H:%M:%S')} {printable(record.getMessage())}"


@contextmanager
def printing_log() -> Iterator[None]:
    """What is deployed goes to stdout, and all that is amiss to stderr."""
    news, warnings = logging.StreamHandler(sys.stdout), logging.StreamHandler(sys.stderr)
    news.addFilter(lambda record: record.levelno < logging.WARNING)
    warnings.setLevel(logging.WARNING)
    pairs = [(logging.getLogger(name), each) for name in _LOGGERS for each in (news, warnings)]
    for logger, handler in pairs:
        handler.setFormatter(_Formatter())
        logger.setLevel(logging.INFO)
        logger.addHandler(handler)
    try:
        yield
    finally:
        for logger, handler in pairs:
            logger.removeHandler(handler)


class Once:
    """Says when a single pass is over: at that revision, or after being stuck for too long."""

    def __init__(self, revision: int, give_up_seconds: float) -> None:
        self._revision, self._give_up_seconds = revision, give_up_seconds
        self._stuck_since: float | None = None

    def is_deployed(self, status: ReconcilerStatus) -> bool:
        at = status.revision
        return at is not None and (at >= self._revision or at == status.held_revision)

    def is_over(self, status: ReconcilerStatus) -> bool:
        if not status.stuck:
            self._stuck_since = None
            return self.is_deployed(status)
        self._stuck_since = self._stuck_since or time.monotonic()
        return time.monotonic() - self._stuck_since >= self._give_up_seconds


def run_until(
    reconciler: Reconciler, is_over: Callable[[ReconcilerStatus], bool], stopping: threading.Event
) -> bool:
    """Whether a signal stopped it. Either way, the actions that ran have ended."""
    with _caught_signals() as caught, ThreadPoolExecutor(1) as executor:
        running = executor.submit(reconciler.run)
        try:
            while not (caught or running.done() or is_over(reconciler.status)):
                wait([running], _POLL_SECONDS)
        finally:
            stopping.set()
            reconciler.stop()
        if caught:
            log.warning("stopping once the running actions end; a second signal kills them")
        while not wait([running], _POLL_SECONDS).done:
            if len(caught) > 1:
                os._exit(ExitCode.INTERRUPTED)  # As in a crash, each program's guard kills it.
        running.result()
        return bool(caught)


@contextmanager
def _caught_signals() -> Iterator[list[int]]:
    caught: list[int] = []
    before = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield caught
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
