"""Hands each revision to the watchers. A write only appends; each watcher reads at its own pace."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice

from chainplace_server.errors import OutOfRangeError
from chainplace_server.store import HistoryGoneError, Store

# Watchers that keep up are served from here, so that they never contend for the store.
_RECENT_EVENTS = 1024
_RECENT_BYTES = 4 << 20
_BATCH = 64
_IDLE_SECONDS = 1.0


class Feed:
    def __init__(self, store: Store, revision: int) -> None:
        self._store = store
        self._lock = threading.Lock()
        self._revision = revision
        self._recent: deque[bytes] = deque()
        self._recent_bytes = 0
        self._waiting: set[threading.Event] = set()

    def publish(self, event: bytes, make_visible: Callable[[], None]) -> None:
        """Announce the next revision, as a serialized `WatchResponse`, and call `make_visible`.

        The two are one step, so a revision that either has told of is known to the other.
        """
        with self._lock:
            make_visible()
            self._revision += 1
            self._recent.append(event)
            self._recent_bytes += len(event)
            while len(self._recent) > 1 and (
                len(self._recent) > _RECENT_EVENTS or self._recent_bytes > _RECENT_BYTES
            ):
                self._recent_bytes -= len(self._recent.popleft())
        self.wake()

    def wake(self) -> None:
        """Have every watcher look for news, and ask again whether it should go on."""
        with self._lock:
            waiting, self._waiting = self._waiting, set()
        for wakeup in waiting:
            wakeup.set()

    def follow(
        self, after: int, should_continue: Callable[[], bool], wakeup: threading.Event
    ) -> Iterator[bytes]:
        """Every revision after this one, in order, for as long as `should_continue` says.

        Set `wakeup` to have it ask `should_continue` at once.
        """
        try:
            while should_continue():
                events = self._next_events(after, wakeup)
                if not events:
                    wakeup.wait(_IDLE_SECONDS)
                    wakeup.clear()
                yield from events
                after += len(events)
        finally:
            with self._lock:
                self._waiting.discard(wakeup)

    def _next_events(self, after: int, wakeup: threading.Event) -> list[bytes]:
        with self._lock:
            behind = self._revision - after
            if behind < 0:
                raise _out_of_range(f"{after} is past the latest revision, {self._revision}")
            if behind == 0:
                self._waiting.add(wakeup)
            if behind <= len(self._recent):
                return list(islice(reversed(self._recent), behind))[::-1][:_BATCH]
        try:
            # The store may already have a revision that is not published yet.
            return [event.payload for event in self._store.history(after)][:behind]
        except HistoryGoneError as gone:
            raise _out_of_range(f"what followed {after} is no longer kept: {gone}") from None


def _out_of_range(problem: str) -> OutOfRangeError:
    remedy = "call GetState, and watch from its revision"
    return OutOfRangeError("HISTORY_GONE", f"after_revision: {problem}; {remedy}")
