"""How far the reconciler has come, for other threads to read."""

import logging
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

log = logging.getLogger("chainplace_client.reconciler")


@dataclass(frozen=True)
class ReconcilerStatus:
    revision: int | None = None  # The last one that is fully deployed.
    held_revision: int | None = None  # The daemon's, as last heard.
    is_connected: bool = False
    lag_seconds: float = 0.0  # Since it heard of the oldest revision that is not deployed.
    stuck: tuple[str, ...] = ()  # What it is trying again or waiting for, and why.
    interrupted: tuple[str, ...] = ()  # By the steps under way, or by the last that ran.
    calls: Mapping[str, int] = field(default_factory=dict)  # Of each method of the driver.
    failures: Mapping[str, int] = field(default_factory=dict)  # Those of them that raised.


class Progress:
    """Tells `listener` of each change, but for those of the counts and the lag."""

    def __init__(self, listener: Callable[[ReconcilerStatus], None] | None) -> None:
        self._listener = listener
        self._changed = threading.Condition()
        self._status = ReconcilerStatus()
        self._calls: Counter[str] = Counter()
        self._failures: Counter[str] = Counter()
        self._heard: deque[tuple[int, float]] = deque()  # The revisions to deploy, and since when.

    @property
    def status(self) -> ReconcilerStatus:
        with self._changed:
            lag = time.monotonic() - self._heard[0][1] if self._heard else 0.0
            counts = {"calls": dict(self._calls), "failures": dict(self._failures)}
            return replace(self._status, lag_seconds=lag, **counts)  # type: ignore[arg-type]

    def update(self, **fields: Any) -> None:
        with self._changed:
            before, self._status = self._status, replace(self._status, **fields)
            if self._status != before:
                self._changed.notify_all()
                try:
                    if self._listener:
                        self._listener(self.status)
                except Exception:
                    log.exception("on_status failed")

    def count(self, method: str, *, failed: bool) -> None:
        with self._changed:
            self._calls[method] += 1
            self._failures[method] += failed

    def hear_of(self, revision: int, *, afresh: bool = False) -> None:
        """`afresh` if earlier revisions may be of another history."""
        with self._changed:
            since = self._heard[0][1] if afresh and self._heard else time.monotonic()
            if afresh:
                self._heard.clear()
            self._heard.append((revision, since))
            self.update(held_revision=revision, is_connected=True)

    def finish(self, revision: int) -> None:
        with self._changed:
            while self._heard and self._heard[0][0] <= revision:
                self._heard.popleft()
            self.update(revision=revision, stuck=())

    def wait_for(self, revision: int, timeout: float | None) -> bool:
        def is_deployed() -> bool:
            return self._status.revision is not None and self._status.revision >= revision

        with self._changed:
            return self._changed.wait_for(is_deployed, timeout)
