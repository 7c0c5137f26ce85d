"""TLS files and bearer tokens."""

import codecs
import contextlib
import os
import ssl
from pathlib import Path

import grpc

from chainplace_client._errors import InvalidArgumentError

FilePath = str | os.PathLike[str]


def tls_credentials(
    ca_file: FilePath | None, cert_file: FilePath | None, key_file: FilePath | None
) -> grpc.ChannelCredentials:
    if (cert_file is None) != (key_file is None):
        raise InvalidArgumentError("a client certificate and its key go together; give both")
    _check_tls_files(ca_file, cert_file, key_file)
    return grpc.ssl_channel_credentials(
        *(None if path is None else _read(path) for path in (ca_file, key_file, cert_file))
    )


def _check_tls_files(
    ca_file: FilePath | None, cert_file: FilePath | None, key_file: FilePath | None
) -> None:
    """gRPC would report a bad file only as a failure to connect."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        if ca_file is not None:
            context.load_verify_locations(ca_file)
    except OSError as error:
        _read(str(ca_file))
        raise InvalidArgumentError(f"{ca_file} holds no PEM certificate") from error
    try:
        if cert_file is not None:
            context.load_cert_chain(cert_file, key_file, password="")
    except OSError as error:
        _read(str(cert_file))
        _read(str(key_file))
        raise InvalidArgumentError(
            f"{cert_file} and {key_file} are not a PEM certificate and its unencrypted key"
        ) from error


def _read(path: FilePath) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InvalidArgumentError(f"cannot read {path}: {error.strerror}") from error


class Token:
    """The metadata that every call carries. No message of this class shows the token."""

    def __init__(self, token: str | None, token_file: FilePath | None) -> None:
        if token is not None and token_file is not None:
            raise InvalidArgumentError("give a token or a token file, not both")
        self._file = token_file
        if token_file is not None:
            token = _first_token(token_file)
        self.metadata = None if token is None else _bearer(token)

    def reload(self) -> None:
        """Pick up a token that was rotated in its file, if the file is readable."""
        if self._file is not None:
            with contextlib.suppress(InvalidArgumentError):
                self.metadata = _bearer(_first_token(self._file))


def _first_token(path: FilePath) -> str:
    """Of a file in the daemon's format: lines of `TOKEN` or `NAME: TOKEN`, and comments."""
    content = _read(path)
    is_utf16 = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for line in content.decode("utf-16" if is_utf16 else "utf-8-sig", "replace").splitlines():
        words = line.split()
        if words and not words[0].startswith("#"):
            return words[-1]
    raise InvalidArgumentError(f"{path} holds no token")


def _bearer(token: str) -> tuple[tuple[str, str], ...]:
    token = token.strip()
    if not (token and token.isascii() and token.isprintable()):
        raise InvalidArgumentError("a token must be printable ASCII, and not empty")
    return (("authorization", f"Bearer {token}"),)
