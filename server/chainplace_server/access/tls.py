"""The server's certificate and the clients' CAs, which can be replaced while it runs."""

import ssl
from pathlib import Path
from typing import NoReturn

import grpc

from chainplace_server.access.files import read_small_file
from chainplace_server.access.handshake import completes_handshake
from chainplace_server.settings import StartError


class Tls:
    def __init__(self, certificate: Path, key: Path, client_ca: Path | None) -> None:
        self._certificate = certificate
        self._key = key
        self._client_ca = client_ca
        self._reloaded: list[grpc.ServerCertificateConfiguration] = []
        self.credentials = grpc.dynamic_ssl_server_credentials(
            self._read(),
            self._take_reloaded,  # type: ignore[arg-type]  # The stubs omit the documented None.
            require_client_authentication=client_ca is not None,
        )

    def reload(self) -> None:
        """Use the files' present content for new connections. Raises if it is unfit."""
        self._reloaded[:] = [self._read()]

    def _take_reloaded(self) -> grpc.ServerCertificateConfiguration | None:
        """gRPC asks before each handshake; None keeps what it has."""
        try:
            return self._reloaded.pop()
        except IndexError:
            return None

    def _read(self) -> grpc.ServerCertificateConfiguration:
        chain = _read_certificates("--tls-cert", self._certificate)
        key = read_small_file("--tls-key", self._key)
        self._check_key()
        authorities = (
            _read_certificates("--client-ca", self._client_ca) if self._client_ca else None
        )
        if not completes_handshake(key, chain, authorities):
            raise StartError(
                f"--tls-key: gRPC cannot complete a handshake with {self._key} and "
                f"{self._certificate}; use an RSA key (not RSA-PSS), or an ECDSA key on the "
                "named curve P-256 or P-384"
            )
        return grpc.ssl_server_certificate_configuration([(key, chain)], authorities)

    def _check_key(self) -> None:
        """gRPC does not say what is wrong with a key, so OpenSSL is asked first."""

        def refuse_passphrase() -> NoReturn:
            raise StartError(f"--tls-key: {self._key} is encrypted; give a key with no passphrase")

        try:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(self._certificate, self._key, refuse_passphrase)
        except OSError as error:
            reason = getattr(error, "reason", None)
            detail = f" ({reason.lower().replace('_', ' ')})" if reason else ""
            raise StartError(
                f"--tls-key: {self._key} is not a usable PEM private key "
                f"for the certificate in {self._certificate}{detail}"
            ) from None


def _read_certificates(flag: str, path: Path) -> bytes:
    content = read_small_file(flag, path)
    try:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.load_verify_locations(cadata=content.decode("ascii", errors="ignore"))
    except (ssl.SSLError, ValueError):
        raise StartError(f"{flag}: {path} holds no PEM certificate, or a damaged one") from None
    return content
