"""Which database to reach, and how to speak of it without its password."""

import os
import re
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from chainplace_server.store.errors import StoreLostError, UnusableStoreError

_DEFAULTS = {
    "fallback_application_name": "chainplaced",
    "connect_timeout": "5",
    "target_session_attrs": "read-write",  # A replica would grant the lock, and mean nothing by it.
}


class Target:
    def __init__(self, url: str) -> None:
        self._parameters = _parse(url)
        secrets = [self._parameters.get(key) for key in ("password", "sslpassword")]
        self._secrets = [secret for secret in (*secrets, os.environ.get("PGPASSWORD")) if secret]
        user, host, port, name = map(self._parameters.get, ("user", "host", "port", "dbname"))
        place = f"{f'{user}@' if user else ''}{host or ''}{f':{port}' if port else ''}"
        self.description = "postgresql://" + self._redact(f"{place}/{name or ''}")

    def connect(self) -> psycopg.Connection[Any]:
        try:
            return psycopg.connect(**{**_DEFAULTS, **self._parameters}, autocommit=True)
        except psycopg.Error as error:
            raise StoreLostError(f"cannot reach the database: {self.explain(error)}") from None

    def explain(self, error: psycopg.Error) -> str:
        text = error.diag.message_primary or str(error)
        return " ".join(self._redact(text).split())

    def _redact(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text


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
