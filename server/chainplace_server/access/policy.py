"""Turns the access flags into what the gRPC server needs, and refuses an unsafe set-up."""

import logging
from collections.abc import Callable

import grpc
from prometheus_client import CollectorRegistry, Gauge

from chainplace_server.access.interceptor import AccessInterceptor
from chainplace_server.access.tls import Tls
from chainplace_server.access.tokens import read_tokens
from chainplace_server.settings import Settings, StartError

log = logging.getLogger(__name__)


class Access:
    """With no authentication there is no interceptor, and calls pay nothing."""

    def __init__(self, settings: Settings, registry: CollectorRegistry) -> None:
        _refuse_exposure(settings)
        self._reloaders: dict[str, Callable[[], None]] = {}
        self.credentials = None
        self.interceptors: list[grpc.ServerInterceptor] = []

        if settings.tls_cert and settings.tls_key:
            tls = Tls(settings.tls_cert, settings.tls_key, settings.client_ca)
            self.credentials = tls.credentials
            self._reloaders["certificates"] = tls.reload

        files = (settings.token_file, settings.read_token_file)
        tokens = read_tokens(*files)
        if tokens or settings.client_ca:
            interceptor = AccessInterceptor(
                tokens, certificates=settings.client_ca is not None, registry=registry
            )
            self.interceptors.append(interceptor)
        if tokens:
            self._reloaders["tokens"] = lambda: interceptor.replace_tokens(read_tokens(*files))
        if settings.read_token_file and not settings.token_file:
            log.warning("nobody can write: there is a --read-token-file but no --token-file")

        self._reload_failed = Gauge(
            "chainplace_access_reload_failed",
            "1 if the last reload refused these files, so that the old ones are still in use.",
            ["files"],
            registry=registry if self._reloaders else None,
        )
        for name in self._reloaders:
            self._reload_failed.labels(name).set(0)

        in_use = {"tls": settings.tls_cert, "client-certificates": settings.client_ca}
        names = [name for name, used in {**in_use, "tokens": tokens}.items() if used]
        self.description = ",".join(names) or "open"

    def reload(self) -> None:
        """Read the files again. What is unfit stays as it was."""
        if not self._reloaders:
            log.info("there are no tokens or certificates to reload")
        for name, reload in self._reloaders.items():
            try:
                reload()
            except StartError as error:
                self._reload_failed.labels(name).set(1)
                log.error("kept the old %s", name, extra={"fields": {"cause": str(error)}})
            else:
                self._reload_failed.labels(name).set(0)
                log.info("reloaded %s", name)


def _refuse_exposure(settings: Settings) -> None:
    missing = []
    if settings.tls_cert is None:
        missing.append("TLS (--tls-cert and --tls-key)")
    if not (settings.client_ca or settings.token_file or settings.read_token_file):
        missing.append("a way to authenticate (--token-file or --client-ca)")
    if not missing or settings.listen.is_loopback():
        return
    if not settings.insecure:
        raise StartError(
            f"--listen {settings.listen} reaches beyond loopback, which needs "
            f"{' and '.join(missing)}; or give --insecure if the network in front is trusted"
        )
    log.warning("listening beyond loopback without %s", " or ".join(missing))
