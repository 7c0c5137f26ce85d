"""A caller that vanishes without closing its connection is dropped."""

import socket
from types import SimpleNamespace

from chainplace_server.daemon import grpc_server
from chainplace_server.daemon.status import Status

# The HTTP/2 preface, empty settings, and the acknowledgement of the server's.
GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes.fromhex(
    "000000040000000000 000000040100000000"
)


def test_an_unanswered_ping_ends_the_connection_at_the_timeout_that_is_set(monkeypatch):
    monkeypatch.setattr(grpc_server, "PING_AFTER_MS", 100)
    monkeypatch.setattr(grpc_server, "PING_TIMEOUT_MS", 100)
    server = grpc_server.build_server(1, SimpleNamespace(interceptors=()), Status())
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    try:
        # Left to itself, gRPC waits 60 s for the answer to a ping.
        with socket.create_connection(("127.0.0.1", port), timeout=30) as silent:
            silent.sendall(GREETING)
            received = b"".join(iter(lambda: silent.recv(4096), b""))
        assert b"ping" in received.lower() or b"keepalive" in received.lower()
    finally:
        server.stop(0).wait()
