"""Which database to reach, and how to speak of it without its password."""

import logging
import os
import re
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_attempts, conninfo_to_dict, make_conninfo

from chainplace_server.store.errors import StoreLostError, UnusableStoreError
from chainplace_server.store.postgres import tls

log = logging.getLogger(__name__)

_DEFAULTS = {
    "fallback_application_name": "chainplaced",
    "connect_timeout": "5",
    "target_session_attrs": "read-write",  # A replica would grant the lock, and mean nothing by it.
}
# Under SQL_ASCII text would come back as bytes. Ids are stored as bytes, so nothing is converted.
_OVERRIDES = {"client_encoding": "UTF8"}


class Target:
    def __init__(self, url: str) -> None:
        self._parameters = _parse(url)
        secrets = [self._parameters.get(key) for key in ("password", "sslpassword")]
        self._secrets = [secret for secret in (*secrets, os.environ.get("PGPASSWORD")) if secret]
        user, host, port, name = map(self._parameters.get, ("user", "host", "port", "dbname"))
        place = f"{f'{user}@' if user else ''}{host or ''}{f':{port}' if port else ''}"
        self.description = "postgresql://" + self._redact(f"{place}/{name or ''}")
        self._used_tls: bool | None = None

    def connect(self) -> psycopg.Connection[Any]:
        """Each address is tried by itself, since one may offer TLS and another not."""
        parameters = {**_DEFAULTS, **self._parameters, **_OVERRIDES}
        causes = []
        try:
            settings = _resolve(parameters)
            places = {key: settings[key] for key in ("host", "hostaddr", "port") if key in settings}
            for attempt in conninfo_attempts(parameters | places):
                try:
                    connection = tls.connect(attempt, settings)
                except psycopg.Error as error:
                    causes.append(self.explain(error))
                else:
                    self._log_protection(connection.pgconn.ssl_in_use)
                    return connection
        except psycopg.Error as error:
            causes.append(self.explain(error))
        raise StoreLostError(f"cannot reach the database: {'; '.join(dict.fromkeys(causes))}")

    def explain(self, error: psycopg.Error) -> str:
        text = error.diag.message_primary or str(error)
        return " ".join(self._redact(text).split())

    def _log_protection(self, uses_tls: bool) -> None:
        if uses_tls != self._used_tls:
            self._used_tls = uses_tls
            log.info("connected to the database", extra={"fields": {"tls": uses_tls}})

    def _redact(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text


def _resolve(parameters: dict[str, Any]) -> dict[str, str]:
    """The options that libpq would use, with those from PG* variables and service files."""
    # libpq tells them only for a connection. With this value it gives up before it dials.
    conninfo = make_conninfo(**{**parameters, "target_session_attrs": "invalid"})
    connection = psycopg.pq.PGconn.connect_start(conninfo.encode())
    try:
        return {os.fsdecode(o.keyword): os.fsdecode(o.val) for o in connection.info if o.val}
    finally:
        connection.finish()


def _parse(url: str) -> dict[str, Any]:
    """libpq's own complaints quote the URL, so they are never passed on."""
    # After a raw @ or / in a password, libpq would take the rest of it for a host or database.
    if re.fullmatch(r"postgres(ql)?://([^@/]*@)?[^@]*", url):
        try:
            parameters: dict[str, Any] = conninfo_to_dict(url)
        except (psycopg.Error, UnicodeError):
            pass
        else:
            if re.fullmatch(r"[0-9,]*", parameters.get("port", "")):
                return parameters
    raise UnusableStoreError(
        "--state is not a valid PostgreSQL URL; write postgresql://USER:PASSWORD@HOST:PORT/DATABASE"
        " and percent-encode any @, /, % or space in the password"
    )
