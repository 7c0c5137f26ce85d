"""PlacementService and its life cycle."""

from collections.abc import Callable

import grpc

from chainplace.v1 import placement_pb2_grpc
from chainplace_server.metrics import Metrics
from chainplace_server.store import Store

THREADS_NEEDED = 64


class Service:
    THREADS_NEEDED = THREADS_NEEDED

    def __init__(self, metrics: Metrics, on_store_failure: Callable[[Exception], None]) -> None:
        self._metrics = metrics

    def register(self, server: grpc.Server) -> None:
        placement_pb2_grpc.add_PlacementServiceServicer_to_server(
            placement_pb2_grpc.PlacementServiceServicer(), server
        )

    def warm_up(self) -> None:
        """Block until solves can start at once."""

    def activate(self, store: Store) -> None:
        """Load the state and serve it."""
        self._metrics.active.set(1)

    def deactivate(self, why: str) -> None:
        """Answer UNAVAILABLE with `why`, and end watches and solves."""
        self._metrics.active.set(0)

    def close(self) -> None:
        """Stop the workers."""
