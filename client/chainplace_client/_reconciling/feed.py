"""What one connection to a daemon tells: its state, and then each revision until it breaks."""

import queue
import threading
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import grpc

from chainplace.v1 import placement_pb2 as pb
from chainplace_client._client import Client
from chainplace_client._errors import OutOfRangeError, from_rpc_error
from chainplace_client._reconciling.status import Progress
from chainplace_client._watch import Watch

_MOST_QUEUED = 10_000  # Revisions. Further behind, it is better to start from the state.
_RECENT = (1000, 30, 1)  # How far back to ask for history, as a daemon may keep little.


class FeedEndedError(Exception):
    """No revision follows. The cause is the daemon's error, if there was one."""


class _Stream(Watch):
    """A watch that does not resume: the next daemon may have another history."""

    def __init__(self, client: Client, after_revision: int) -> None:
        super().__init__(client._transport, after_revision)

    def __next__(self) -> pb.WatchResponse:
        try:
            return self._receive()
        except grpc.RpcError as error:
            raise from_rpc_error(error, "") from None


class Feed:
    """Reads on a thread of its own, so that the lag is known while a step is stuck."""

    def __init__(self, client: Client, progress: Progress) -> None:
        self._client, self._progress = client, progress
        self._items: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._stream: _Stream | None = None
        self._lock = threading.Lock()
        self._steered_at: dict[str, int] = {}  # The last queued revision to steer each.
        self._is_closed = False
        threading.Thread(target=self._read, name="chainplace-feed", daemon=True).start()

    @property
    def news(self) -> int:
        """How many revisions wait, with the end of the feed as one."""
        return self._items.qsize()

    def state(self) -> pb.GetStateResponse:
        state = self._next()
        assert isinstance(state, pb.GetStateResponse)
        return state

    def event(self) -> pb.WatchResponse:
        event = self._next()
        assert isinstance(event, pb.WatchResponse)
        with self._lock:
            for key in _steered(event):
                if self._steered_at.get(key) == event.revision:
                    del self._steered_at[key]
        return event

    def is_undone(self, event: pb.WatchResponse) -> bool:
        """Whether it ends a commodity's service, and a revision that waits has restored that."""
        ended = withdrawn_by(event).difference(_steered(event))
        with self._lock:
            return any(key in self._steered_at for key in ended)

    def close(self) -> None:
        self._is_closed = True
        self._items.put(None)
        if (stream := self._stream) is not None:
            stream.close()

    def _next(self) -> object:
        item = self._items.get()
        if item is None or isinstance(item, Exception):
            raise FeedEndedError from item
        return item

    def _read(self) -> None:
        try:
            state = self._client.get_state()
            with _Stream(self._client, state.revision) as self._stream:
                self._put(state, afresh=True)
                while not self._is_closed and self.news < _MOST_QUEUED:
                    event = next(self._stream)
                    with self._lock:
                        self._steered_at.update(dict.fromkeys(_steered(event), event.revision))
                    self._put(event)
            self._items.put(None)
        except Exception as error:
            if not self._is_closed:
                self._progress.update(is_connected=False)
            self._items.put(error)

    def _put(self, item: pb.GetStateResponse | pb.WatchResponse, *, afresh: bool = False) -> None:
        if not self._is_closed:
            self._progress.hear_of(item.revision, afresh=afresh)
            self._items.put(item)


def withdrawn_by(event: pb.WatchResponse) -> set[str]:
    return {key for step in event.changes.steps for key in step.withdraw}


def _steered(event: pb.WatchResponse) -> Iterator[str]:
    return (key for step in event.changes.steps for key in step.steer)


def events_between(client: Client, after: int, last: int) -> Iterator[pb.WatchResponse]:
    with _Stream(client, after) as stream:
        while stream.revision < last:
            yield next(stream)


class History(NamedTuple):
    """What a daemon's latest revisions show."""

    removed: frozenset[str] = frozenset()
    last_steps: Sequence[pb.Step] = ()  # Of the last revision that had any.
    is_piecemeal: bool = False  # Since it was empty, it has never been given a whole scenario.


def recent_history(client: Client, last: int) -> History:
    for count in _RECENT:
        removed, steps, is_piecemeal = set[str](), list[pb.Step](), last <= count
        try:
            for event in events_between(client, max(last - count, 0), last):
                removed.update(event.changes.removed)
                steps = list(event.changes.steps) or steps
                if event.commodities and (event.HasField("network") or event.HasField("report")):
                    is_piecemeal = False
        except OutOfRangeError:
            continue
        return History(frozenset(removed), steps, is_piecemeal)
    return History()
