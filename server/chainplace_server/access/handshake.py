"""A trial handshake. gRPC loads some kinds of key without complaint, and then cannot sign."""

import socket
import ssl
from concurrent.futures import ThreadPoolExecutor

import grpc

from chainplace_server.settings import Address, StartError

_TIMEOUT_SECONDS = 30


def completes_handshake(key: bytes, chain: bytes, client_authorities: bytes | None) -> bool:
    """Serve with these on a free loopback port, with no service behind it, and connect once."""
    # The trial has no client certificate, so the authorities are loaded but none is required.
    credentials = grpc.ssl_server_credentials([(key, chain)], client_authorities)
    try:
        _, host = Address("127.0.0.1", 0).bindable()
    except OSError:
        host = "::1"
    with ThreadPoolExecutor(1) as pool:
        server = grpc.server(pool, options=[("grpc.so_reuseport", 0)])
        try:
            port = server.add_secure_port(str(Address(host, 0)), credentials)
        except RuntimeError:
            return False
        server.start()
        try:
            return _handshake(host, port)
        finally:
            server.stop(None).wait()


def _handshake(host: str, port: int) -> bool:
    # Not gRPC's client, which insists on checking the name and the issuer: callers judge those.
    # The server's signature is verified all the same.
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    context.set_alpn_protocols(["h2"])
    try:
        with socket.create_connection((host, port), _TIMEOUT_SECONDS) as connection:
            context.wrap_socket(connection).close()
    except (ssl.SSLError, ConnectionResetError):
        return False
    except OSError as error:
        raise StartError(f"--tls-key: cannot try the key on loopback: {error}") from None
    return True
