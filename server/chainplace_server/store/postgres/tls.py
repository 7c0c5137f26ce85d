"""Keeps libpq from connecting with less protection than was asked for, or than the server offers.

Left alone, libpq drops TLS after any failure under its default `sslmode=prefer`. It also skips a
root certificate, a revocation list or a client certificate that it cannot find.
"""

import contextlib
import functools
import logging
import os
import ssl
from typing import Any

import psycopg

log = logging.getLogger(__name__)

Options = dict[str, Any]

_FILES = ("sslrootcert", "sslcrl", "sslcrldir", "sslcert")
_DEFAULT_FILES = {"sslrootcert": "root.crt", "sslcrl": "root.crl", "sslcert": "postgresql.crt"}
# libpq takes a path that cannot exist to mean that there is no client certificate.
_NO_CERTIFICATE = f"{os.devnull}/none"
_NOT_OFFERED = "server does not support SSL"
_NOT_ALLOWED = "pg_hba.conf"


def connect(attempt: Options, settings: Options) -> psycopg.Connection[Any]:
    """Connect to one address. `settings` are all of libpq's options, wherever they were set."""
    mode = settings.get("sslmode")
    if mode == "disable" or _is_unix_socket(attempt):
        return psycopg.connect(**attempt, autocommit=True)

    files = {key: settings[key] for key in _FILES if settings.get(key)}
    if files.get("sslrootcert") == "system":
        del files["sslrootcert"]  # libpq itself insists on verify-full then.
    for key, path in files.items():
        _require_readable(key, path)
    strict = {**attempt, **_check_default_files(settings)}
    if mode in ("allow", "prefer", "require"):
        strict["sslmode"] = "verify-ca" if files.keys() - {"sslcert"} else "require"

    try:
        return psycopg.connect(**strict, autocommit=True)
    except psycopg.OperationalError as error:
        is_optional = mode in ("allow", "prefer")
        if not is_optional or not (_NOT_OFFERED in str(error) or _NOT_ALLOWED in str(error)):
            raise
        if files:
            raise psycopg.OperationalError(
                f"{error}; {min(files)} asks for TLS, so set sslmode=disable to do without"
            ) from None
        refusal = error
    try:
        return psycopg.connect(**{**attempt, "sslmode": "disable"}, autocommit=True)
    except psycopg.OperationalError as error:
        if _NOT_OFFERED in str(refusal):
            raise
        raise psycopg.OperationalError(f"{refusal}; and without TLS: {error}") from None


def _is_unix_socket(attempt: Options) -> bool:
    return not attempt.get("hostaddr") and (attempt.get("host") or "/").startswith(("/", "@"))


def _require_readable(key: str, path: str) -> None:
    try:
        if key == "sslcrldir":
            os.listdir(path)
        elif key == "sslcrl":
            _require_revocation_list(path)
        else:
            open(path, "rb").close()
    except OSError as error:
        raise psycopg.OperationalError(f"cannot read {key} {path}: {error.strerror}") from None


def _require_revocation_list(path: str) -> None:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    with contextlib.suppress(ssl.SSLError):
        context.load_verify_locations(path)
        if context.cert_store_stats()["crl"]:
            return
    raise psycopg.OperationalError(f"sslcrl {path} is not a revocation list in PEM")


def _check_default_files(settings: Options) -> Options:
    """Return the options that keep a hidden home, as under systemd, from failing TLS."""
    folder = os.path.expanduser("~/.postgresql")
    try:
        os.lstat(f"{folder}/root.crt")
    except (FileNotFoundError, NotADirectoryError):
        pass
    except OSError as error:
        _warn_once(folder, error.strerror)
        return {} if "sslcert" in settings else {"sslcert": _NO_CERTIFICATE}
    for key, name in _DEFAULT_FILES.items():
        if key not in settings and os.path.lexists(f"{folder}/{name}"):
            _require_readable(key, f"{folder}/{name}")
    return {}


@functools.cache
def _warn_once(folder: str, cause: str | None) -> None:
    log.warning(
        "libpq's default TLS files are out of reach; name any that you need in the database's URL",
        extra={"fields": {"folder": folder, "cause": cause}},
    )
