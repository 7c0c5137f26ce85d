"""Finds, creates and migrates the store's tables."""

import logging

import psycopg

from chainplace_server.store import tables
from chainplace_server.store.errors import NotWrittenError, StoreLostError
from chainplace_server.store.postgres.session import Session
from chainplace_server.store.tables import DamageError

log = logging.getLogger(__name__)

SCHEMA_OID = "(SELECT oid FROM pg_namespace WHERE nspname = current_schema())"
_NAMES = {"chainplace_format", "chainplace_turn", *tables.NAMES}
_TABLES = (
    f"SELECT relname::text FROM pg_class WHERE relnamespace = {SCHEMA_OID} "
    "AND relkind = 'r' AND starts_with(relname, 'chainplace_')"
)
_WITHOUT_REPLICA_IDENTITY = (
    f"{_TABLES} AND relreplident = 'd' "
    "AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = pg_class.oid AND indisprimary)"
)
# A published table can be updated only if it has a key or this. A new key column would stop the
# subscribers, since logical replication does not carry a change of columns.
_SET_REPLICA_IDENTITY = "ALTER TABLE {} REPLICA IDENTITY FULL"
_OWN_TABLES = (
    "CREATE TABLE chainplace_format (version integer NOT NULL)",
    _SET_REPLICA_IDENTITY.format("chainplace_format"),
    f"INSERT INTO chainplace_format VALUES ({tables.FORMAT_VERSION})",
    "CREATE TABLE chainplace_turn (holder integer, heartbeats bigint NOT NULL)",
    _SET_REPLICA_IDENTITY.format("chainplace_turn"),
    "INSERT INTO chainplace_turn VALUES (NULL, 0)",
)
# ALTER TABLE blocks the standbys' reads, so it must wait neither for a backup nor for a replica.
# The lease's first commit then makes it durable.
_WITHOUT_WAITING = ("SET LOCAL lock_timeout = '250ms'", "SET LOCAL synchronous_commit = off")


class Schema:
    """Outlives sessions: tables that were there and are gone mean a lost store, not a new one."""

    def __init__(self, description: str) -> None:
        self._description = description
        self._has_seen_tables = False
        self._unmigrated: set[str] = set()

    def prepare(self, session: Session) -> None:
        """Only for the holder of the lock. Raises `DamageError`."""
        found = self._find_tables(session)
        if not self._has_seen_tables:
            self._create(session)
            return
        if "chainplace_format" in found:
            tables.require_known_format(read_version(session), self._description)
        if missing := _NAMES - found:
            raise DamageError(f"the table {min(missing)} is missing")
        if session.query("SELECT count(*) FROM chainplace_turn") != [(1,)]:
            raise DamageError("the table chainplace_turn must have one row")

    def migrate(self, session: Session) -> None:
        """Only for the holder of the lock. A failure harms nothing until a table is published."""
        for name in sorted(_NAMES & {name for (name,) in session.query(_WITHOUT_REPLICA_IDENTITY)}):
            change = _SET_REPLICA_IDENTITY.format(name)
            try:
                statements = (*_WITHOUT_WAITING, change)
                session.write([(sql, [()]) for sql in statements], refusals=(psycopg.Error,))
            except NotWrittenError as error:
                if name not in self._unmigrated:
                    self._unmigrated.add(name)
                    log.warning(
                        "a table is not fit for a publication; have its owner run the statement",
                        extra={"fields": {"statement": change, "cause": str(error)}},
                    )
            else:
                log.info("migrated the store", extra={"fields": {"statement": change}})

    def read_heartbeats(self, session: Session) -> int | None:
        """None if there is no count to read. Raises `UnusableStoreError` for a newer format."""
        found = self._find_tables(session)
        if "chainplace_format" in found and (version := read_version(session)) > 0:
            tables.require_known_format(version, self._description)
        if "chainplace_turn" not in found:
            return None
        [(heartbeats,)] = session.query("SELECT sum(heartbeats)::bigint FROM chainplace_turn")
        return None if heartbeats is None else int(heartbeats)

    def _find_tables(self, session: Session) -> set[str]:
        found = {name for (name,) in session.query(_TABLES)}
        self._has_seen_tables |= bool(found)
        return found

    def _create(self, session: Session) -> None:
        statements = (*_OWN_TABLES, *tables.create_statements("bigint", "bytea"))
        try:
            session.write([(statement, [()]) for statement in statements])
        except NotWrittenError as error:
            raise StoreLostError(str(error)) from None
        self._has_seen_tables = True
        log.info("created an empty store", extra={"fields": {"state": self._description}})


def read_version(session: Session) -> int:
    [(version,)] = session.query("SELECT coalesce(max(version), 0) FROM chainplace_format")
    return int(version)
