"""The gRPC server, with health and reflection."""

from concurrent.futures import ThreadPoolExecutor

import grpc
from grpc_health.v1 import health, health_pb2_grpc
from grpc_reflection.v1alpha import reflection, reflection_pb2

from chainplace_server.access import Access
from chainplace_server.daemon.reflection import THREADS, Reflection
from chainplace_server.daemon.status import PLACEMENT_SERVICE, Status
from chainplace_server.handlers.pools import on_pool
from chainplace_server.limits import MAX_ADOPT_BYTES
from chainplace_server.settings import Address, StartError

# A caller that has vanished is dropped after the sum of these, so that its watches end.
PING_AFTER_MS, PING_TIMEOUT_MS = 30_000, 20_000

_OPTIONS = (
    ("grpc.so_reuseport", 0),  # Or a second daemon would silently share the port.
    ("grpc.max_receive_message_length", MAX_ADOPT_BYTES),
    # Past these, gRPC cancels calls at random before a handler can answer or refuse them.
    ("grpc.server.max_pending_requests", 20_000),
    ("grpc.server.max_pending_requests_hard_limit", 30_000),
    # A state that was built by many small writes must stay readable, however large it is.
    ("grpc.max_send_message_length", -1),
    ("grpc.http2.max_pings_without_data", 0),
    # Let callers ping often, which is how they find that this daemon hangs.
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.min_ping_interval_without_data_ms", 500),
)

# The two versions differ only in name.
_REFLECTION_SERVICES = ("grpc.reflection.v1.ServerReflection", reflection.SERVICE_NAME)


def build_server(threads: int, access: Access, status: Status) -> grpc.Server:
    keepalive = (
        ("grpc.keepalive_time_ms", PING_AFTER_MS),
        ("grpc.keepalive_timeout_ms", PING_TIMEOUT_MS),
        ("grpc.http2.ping_timeout_ms", PING_TIMEOUT_MS),  # gRPC heeds this one, 60 s by default.
    )
    server = grpc.server(
        ThreadPoolExecutor(threads, thread_name_prefix="call"),
        interceptors=access.interceptors,
        options=_OPTIONS + keepalive,
    )
    _add_health(server, status)
    _add_reflection(server)
    return server


def bind(server: grpc.Server, address: Address, access: Access) -> Address:
    """Open the port, and return the address that was bound."""
    try:
        # gRPC does not say why it cannot bind, and is content with one of a name's addresses.
        address.bindable()
        if access.credentials is None:
            return Address(address.host, server.add_insecure_port(str(address)))
        return Address(address.host, server.add_secure_port(str(address), access.credentials))
    except OSError as error:
        raise StartError(
            f"cannot listen on {address}: {error.strerror}; choose another with --listen"
        ) from None
    except RuntimeError:
        raise StartError(f"cannot listen on {address}: the address is not free") from None


def _add_health(server: grpc.Server, status: Status) -> None:
    pool = ThreadPoolExecutor(4, thread_name_prefix="health")
    status.health.Check = on_pool(pool, status.health.Check)
    status.health.Watch = on_pool(pool, status.health.Watch)
    health_pb2_grpc.add_HealthServicer_to_server(status.health, server)


def _add_reflection(server: grpc.Server) -> None:
    names = (PLACEMENT_SERVICE, health.SERVICE_NAME, reflection.SERVICE_NAME)
    pool = ThreadPoolExecutor(THREADS, thread_name_prefix="reflection")
    handler = grpc.stream_stream_rpc_method_handler(
        on_pool(pool, Reflection(names).answer),
        request_deserializer=reflection_pb2.ServerReflectionRequest.FromString,
        response_serializer=reflection_pb2.ServerReflectionResponse.SerializeToString,
    )
    server.add_generic_rpc_handlers(
        [
            grpc.method_handlers_generic_handler(service, {"ServerReflectionInfo": handler})
            for service in _REFLECTION_SERVICES
        ]
    )
