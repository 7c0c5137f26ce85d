"""The gRPC face of the daemon."""

from chainplace_server.rpc.service import THREADS_NEEDED, Service

__all__ = ["THREADS_NEEDED", "Service"]
