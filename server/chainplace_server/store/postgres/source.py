"""Waits for the turn at a database, and takes it from a daemon that hangs."""

import logging
import time

from chainplace_server.store import tables
from chainplace_server.store.errors import NotWrittenError, StoreLostError, UnusableStoreError
from chainplace_server.store.postgres.session import Session
from chainplace_server.store.postgres.target import Target
from chainplace_server.store.postgres.turn import Turn
from chainplace_server.store.retention import Retention
from chainplace_server.store.sql import SqlStore
from chainplace_server.store.tables import DamageError, Row

log = logging.getLogger(__name__)

# Each schema has a store and a lock of its own. These keys must be the same in every version.
_LOCK_CLASS = int.from_bytes(b"chpl")
_SCHEMA = "(SELECT oid FROM pg_namespace WHERE nspname = current_schema())"
_TRY_LOCK = f"SELECT pg_try_advisory_lock({_LOCK_CLASS}, {_SCHEMA}::int)"
_HOLDER = (
    "FROM pg_locks WHERE locktype = 'advisory' AND granted AND objsubid = 2 "
    f"AND classid = {_LOCK_CLASS} AND objid = {_SCHEMA} "
    "AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
)
_TABLES = (
    f"SELECT relname::text FROM pg_class WHERE relnamespace = {_SCHEMA} "
    "AND relkind = 'r' AND starts_with(relname, 'chainplace_')"
)
_REQUIRE_DURABLE_COMMITS = (
    "SELECT set_config('synchronous_commit', 'on', false) "
    "WHERE current_setting('synchronous_commit') = 'off'"
)
_OWN_TABLES = (
    "CREATE TABLE chainplace_format (version integer NOT NULL)",
    f"INSERT INTO chainplace_format VALUES ({tables.FORMAT_VERSION})",
    "CREATE TABLE chainplace_turn (holder integer, heartbeats bigint NOT NULL)",
    "INSERT INTO chainplace_turn VALUES (NULL, 0)",
)


class PostgresSource:
    """A `StoreSource`. The turn is a session's advisory lock."""

    def __init__(
        self, url: str, takeover_seconds: float, retention: Retention | None = None
    ) -> None:
        self._target = Target(url)
        self._takeover_seconds = takeover_seconds
        self._retention = retention or Retention()
        self._session: Session | None = None
        self._last_sign: Row = ()
        self._last_sign_at = 0.0
        self._has_seen_tables = False
        self.description = self._target.description

    def try_open(self) -> SqlStore | None:
        if self._session is None:
            self._session = Session(self._target, self._takeover_seconds)
            self._last_sign = ()
        session = self._session
        try:
            [(is_locked,)] = session.query(_TRY_LOCK)
            if is_locked is None:
                raise UnusableStoreError(
                    f"no schema of the search_path exists in {self.description}; create it"
                )
            if not is_locked:
                self._end_silent_holder(session)
                return None
            store = self._open(session)
        except BaseException:
            self.close()
            raise
        self._session = None  # The store closes it.
        return store

    def close(self) -> None:
        session, self._session = self._session, None
        if session is not None:
            session.close()

    def _open(self, session: Session) -> SqlStore:
        session.query(_REQUIRE_DURABLE_COMMITS)
        try:
            self._require_tables(session)
            turn = Turn(session, self.description)
            index = tables.read_index(session.query, self._retention)
        except DamageError as error:
            raise tables.damaged(self.description, error) from None
        turn.outwait_predecessor()
        return SqlStore(turn, index)

    def _require_tables(self, session: Session) -> None:
        found = self._find_tables(session)
        if not found and not self._has_seen_tables:
            statements = (*_OWN_TABLES, *tables.create_statements("bigint", "bytea"))
            try:
                session.write([(statement, [()]) for statement in statements])
            except NotWrittenError as error:
                raise StoreLostError(str(error)) from None
            self._has_seen_tables = True
            log.info("created an empty store", extra={"fields": {"state": self.description}})
            return
        if "chainplace_format" in found:
            [(version,)] = session.query("SELECT coalesce(max(version), 0) FROM chainplace_format")
            tables.require_known_format(version, self.description)
        if missing := {"chainplace_format", "chainplace_turn", *tables.NAMES} - found:
            raise DamageError(f"the table {min(missing)} is missing")
        if session.query("SELECT count(*) FROM chainplace_turn") != [(1,)]:
            raise DamageError("the table chainplace_turn must have one row")

    def _find_tables(self, session: Session) -> set[str]:
        """Tables that were there and are gone mean a lost store, never a new one."""
        found = {name for (name,) in session.query(_TABLES)}
        self._has_seen_tables |= bool(found)
        return found

    def _end_silent_holder(self, session: Session) -> None:
        """End the lock holder's session once its heartbeat has stood still, by our own clock."""
        holders = session.query(f"SELECT pid {_HOLDER}")
        if not holders:
            return
        has_table = "chainplace_turn" in self._find_tables(session)
        beats = session.query("SELECT heartbeats FROM chainplace_turn") if has_table else []
        now = time.monotonic()
        if (holders, beats) != self._last_sign:
            self._last_sign, self._last_sign_at = (holders, beats), now
        elif now - self._last_sign_at >= self._takeover_seconds:
            fields = {"silent_seconds": round(now - self._last_sign_at, 1)}
            log.warning("ending the turn of a silent daemon", extra={"fields": fields})
            session.query(f"SELECT pg_terminate_backend(pid) {_HOLDER} AND pid = ?", holders[0])
            self._last_sign_at = now
