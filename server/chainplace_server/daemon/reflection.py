"""gRPC reflection that idle streams cannot block. Tools such as grpcurl keep theirs open."""

import threading
from collections.abc import Iterable, Iterator
from typing import Any

import grpc
from grpc_reflection.v1alpha import reflection

MAX_STREAMS = 64
# Each stream keeps a thread. The spare ones are for newcomers, which then make room.
THREADS = MAX_STREAMS + 8


class Reflection:
    def __init__(self, services: Iterable[str]) -> None:
        self._servicer = reflection.ReflectionServicer(services)
        self._lock = threading.Lock()
        self._streams: dict[grpc.ServicerContext, None] = {}  # The longest idle first.

    def answer(self, requests: Iterator[Any], context: grpc.ServicerContext) -> Iterator[Any]:
        try:
            self._mark_used(context)
            for reply in self._servicer.ServerReflectionInfo(requests, context):
                self._mark_used(context)
                yield reply
        finally:
            with self._lock:
                self._streams.pop(context, None)

    def _mark_used(self, context: grpc.ServicerContext) -> None:
        with self._lock:
            self._streams.pop(context, None)
            self._streams[context] = None
            if len(self._streams) <= MAX_STREAMS:
                return
            idlest = next(iter(self._streams))
            del self._streams[idlest]
        idlest.cancel()
