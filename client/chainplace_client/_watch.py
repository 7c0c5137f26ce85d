"""The stream of revisions, resumed across restarts and failovers."""

import time
from typing import Any

import grpc
from typing_extensions import Self

from chainplace.v1 import placement_pb2 as pb
from chainplace_client._transport import CONNECT_SECONDS, Retry, Transport


class Watch:
    """Yields every revision after the first one asked for, in order, once. See `Client.watch`."""

    def __init__(self, transport: Transport, after_revision: int) -> None:
        self._transport = transport
        self._request = pb.WatchRequest(after_revision=after_revision)
        self._peer = transport.active
        self._stream: Any = None
        self._opened = 0.0
        self._sent_metadata = transport.token.metadata
        self._is_closed = False

    @property
    def revision(self) -> int:
        """The last revision that was yielded, or the one that the watch began after."""
        return self._request.after_revision

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> pb.WatchResponse:
        retry = None
        while not self._has_ended():
            try:
                return self._receive()
            except grpc.RpcError as error:
                self._stream = None
                if self._has_ended():
                    break
                # A stream that outlived the connect time-out was working, though quiet.
                if retry is None or time.monotonic() - self._opened > 1.5 * CONNECT_SECONDS:
                    retry = Retry(self._transport)
                self._peer = retry.next_peer(self._peer, error, self._sent_metadata)
        raise StopIteration

    def _receive(self) -> pb.WatchResponse:
        if self._stream is None:
            self._opened = time.monotonic()
            self._sent_metadata = self._transport.token.metadata
            self._stream = self._peer.stub.Watch(self._request, metadata=self._sent_metadata)
            if self._is_closed:
                self._stream.cancel()
        event: pb.WatchResponse | None = next(self._stream, None)
        if event is None:
            raise _StreamEndedError
        self._transport.served_by(self._peer)
        self._request = pb.WatchRequest(after_revision=event.revision)
        return event

    def _has_ended(self) -> bool:
        return self._is_closed or self._transport.closed.is_set()

    def close(self) -> None:
        """End the iteration. Any thread may call this."""
        self._is_closed = True
        if (stream := self._stream) is not None:
            stream.cancel()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class _StreamEndedError(grpc.RpcError):
    """A watch has no end, so one that ends with OK is resumed like one that broke."""

    def code(self) -> grpc.StatusCode:
        return grpc.StatusCode.UNAVAILABLE

    def details(self) -> str:
        return "it ended the stream"

    def trailing_metadata(self) -> tuple[()]:
        return ()
