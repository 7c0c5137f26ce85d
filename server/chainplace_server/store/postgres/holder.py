"""The advisory lock that is the lease, and what a standby sees of the session that holds it."""

import logging
import time

from chainplace_server.store.errors import ReplicaLostError, StoreLostError
from chainplace_server.store.postgres.schema import SCHEMA_OID, Schema
from chainplace_server.store.postgres.session import WAITS_FOR_REPLICA, Session
from chainplace_server.store.tables import Row

log = logging.getLogger(__name__)

# Each schema has a store and a lock of its own. These keys must be the same in every version.
_LOCK_CLASS = int.from_bytes(b"chpl")
TRY_LOCK = f"SELECT pg_try_advisory_lock({_LOCK_CLASS}, {SCHEMA_OID}::int)"
_HOLDER = (
    "FROM pg_locks LEFT JOIN pg_stat_activity USING (pid) "
    "WHERE locktype = 'advisory' AND granted AND objsubid = 2 "
    f"AND classid = {_LOCK_CLASS} AND objid = {SCHEMA_OID} "
    "AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
)
_HOLDER_ACTIVITY = (
    f"SELECT pid, {WAITS_FOR_REPLICA}, extract(epoch FROM state_change)::float8 {_HOLDER}"
)
# Time for a session that was ended to go, and for its successor's first heartbeat.
_HANDOVER_SECONDS = 2.0


class HolderWatch:
    """Follows the lock's holder through one session. Every duration is by our own clock."""

    def __init__(self, session: Session, schema: Schema, takeover_seconds: float) -> None:
        self.session = session
        self._schema = schema
        self._takeover_seconds = takeover_seconds
        self._heartbeats: int | None = None
        self._has_seen_heartbeat = False
        self._progress: Row = ()
        self._heartbeat_at = self._progress_at = time.monotonic()
        self._replica_wait_at = float("-inf")

    @property
    def is_holder_serving(self) -> bool:
        silence = time.monotonic() - self._heartbeat_at
        return self._has_seen_heartbeat and silence < self._takeover_seconds

    def check(self) -> StoreLostError | None:
        """End a holder that hangs. Return why nobody serves, once that is certain."""
        holders = self.session.query(_HOLDER_ACTIVITY)
        if not holders:
            return None
        pid, waits_for_replica, last_statement_at = holders[0]
        heartbeats = self._schema.read_heartbeats(self.session)
        now = time.monotonic()
        if heartbeats is not None:
            if self._heartbeats not in (None, heartbeats):
                self._has_seen_heartbeat, self._heartbeat_at = True, now
            self._heartbeats = heartbeats

        # A heartbeat that cannot be read proves nothing, so then the server must call it idle.
        progress = last_statement_at if heartbeats is None else heartbeats
        # Whoever replaced a holder that waits for a replica would only wait in its place.
        if (pid, progress) != self._progress or progress is None or waits_for_replica:
            self._progress, self._progress_at = (pid, progress), now
        elif now - self._progress_at >= self._takeover_seconds:
            self._end(pid, now)

        overdue_at = self._heartbeat_at + self._takeover_seconds
        if waits_for_replica:
            self._replica_wait_at = now
            return ReplicaLostError() if now >= overdue_at else None
        if now >= max(overdue_at, self._replica_wait_at) + _HANDOVER_SECONDS:
            return StoreLostError(
                f"no daemon serves: the database session with pid {pid} holds the lock, "
                "and no heartbeat of it shows in chainplace_turn"
            )
        return None

    def _end(self, pid: int, now: float) -> None:
        fields = {"silent_seconds": round(now - self._progress_at, 1)}
        log.warning("ending the session of a silent daemon", extra={"fields": fields})
        self.session.query(f"SELECT pg_terminate_backend(pid) {_HOLDER} AND pid = ?", (pid,))
        self._progress_at = now
