"""The plain HTTP port: /metrics, and probes that work whatever TLS the gRPC port asks for."""

import logging
import socketserver
import threading
from http import HTTPStatus

from prometheus_client import CollectorRegistry, MetricsHandler

from chainplace_server.daemon.status import Phase, Status
from chainplace_server.settings import Address, StartError, server_socket

log = logging.getLogger(__name__)

# The phases in which each probe passes.
_PROBES = {
    "/livez": tuple(Phase),
    "/readyz": (Phase.ACTIVE,),
    "/standbyz": (Phase.ACTIVE, Phase.STANDBY),
}


class _Server(socketserver.ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, address: Address, registry: CollectorRegistry, status: Status) -> None:
        self.address_family, ip = address.bindable()
        self.registry = registry
        self.status = status
        super().__init__((ip, address.port), _Handler)

    def server_bind(self) -> None:
        self.socket.close()
        self.socket = server_socket(self.address_family)
        super().server_bind()

    def handle_error(self, request: object, client_address: object) -> None:
        log.exception("a request to the metrics port failed")


class _Handler(MetricsHandler):
    server: _Server
    timeout = 10

    def handle(self) -> None:
        try:
            super().handle()
        except OSError:
            log.debug("a caller left the metrics port early")

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if path == "/metrics":
            self.registry = self.server.registry
            super().do_GET()
        elif path in _PROBES:
            phase = self.server.status.phase
            passes = phase in _PROBES[path]
            self._reply(HTTPStatus.OK if passes else HTTPStatus.SERVICE_UNAVAILABLE, phase.value)
        else:
            self._reply(HTTPStatus.NOT_FOUND, f"try /metrics, {', '.join(_PROBES)}")

    def _reply(self, status: HTTPStatus, text: str) -> None:
        self.send_response(status)
        self.send_header("Content-Type", "text/plain; charset=utf-8")
        self.end_headers()
        self.wfile.write(f"{text}\n".encode())


def serve_monitoring(address: Address, registry: CollectorRegistry, status: Status) -> Address:
    """Serve until the process ends, and return the address that was bound."""
    try:
        server = _Server(address, registry, status)
    except OSError as error:
        raise StartError(
            f"cannot serve metrics on {address}: {error.strerror}; choose another with --metrics"
        ) from None
    threading.Thread(target=server.serve_forever, name="monitoring", daemon=True).start()
    return Address(address.host, server.server_address[1])
