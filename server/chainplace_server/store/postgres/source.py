"""Waits for the lease on a database, and opens the store when it comes."""

from chainplace_server.store import tables
from chainplace_server.store.errors import UnusableStoreError
from chainplace_server.store.postgres.holder import TRY_LOCK, HolderWatch
from chainplace_server.store.postgres.lease import Lease
from chainplace_server.store.postgres.schema import Schema
from chainplace_server.store.postgres.session import Session
from chainplace_server.store.postgres.target import Target
from chainplace_server.store.retention import Retention
from chainplace_server.store.sql import SqlStore
from chainplace_server.store.tables import DamageError

_REQUIRE_DURABLE_COMMITS = (
    "SELECT set_config('synchronous_commit', 'on', false) "
    "WHERE current_setting('synchronous_commit') = 'off'"
)


class PostgresSource:
    """A `StoreSource`. The lease is a session's advisory lock."""

    def __init__(
        self, url: str, takeover_seconds: float, retention: Retention | None = None
    ) -> None:
        self._target = Target(url)
        self.description = self._target.description
        self._takeover_seconds = takeover_seconds
        self._retention = retention or Retention()
        self._schema = Schema(self.description)
        self._watch: HolderWatch | None = None

    @property
    def sees_active_daemon(self) -> bool:
        watch = self._watch
        return watch is not None and watch.is_holder_serving

    def try_open(self) -> SqlStore | None:
        if self._watch is None:
            session = Session(self._target, self._takeover_seconds)
            self._watch = HolderWatch(session, self._schema, self._takeover_seconds)
        watch = self._watch
        try:
            [(is_locked,)] = watch.session.query(TRY_LOCK)
            if is_locked is None:
                raise UnusableStoreError(
                    f"no schema of the search_path exists in {self.description}; create it"
                )
            if is_locked:
                store = self._open(watch.session)
                self._watch = None  # The store closes the session.
                return store
            outage = watch.check()
        except BaseException:
            self.close()
            raise
        if outage is not None:
            raise outage  # Our own session is sound, and goes on watching.
        return None

    def close(self) -> None:
        watch, self._watch = self._watch, None
        if watch is not None:
            watch.session.close()

    def _open(self, session: Session) -> SqlStore:
        session.query(_REQUIRE_DURABLE_COMMITS)
        try:
            self._schema.prepare(session)
            self._schema.migrate(session)
            lease = Lease(session, self.description)
            index = tables.read_index(session.query, self._retention)
        except DamageError as error:
            raise tables.damaged(self.description, error) from None
        lease.wait_for_predecessor()
        return SqlStore(lease, index)
