"""The active/standby loop: wait for a lease on the store, and serve until it ends."""

import logging
import threading
from collections.abc import Callable

from chainplace_server.daemon.status import Phase, Status
from chainplace_server.handlers.service import Service
from chainplace_server.metrics import Metrics
from chainplace_server.store import ReplicaLostError, Store, StoreLostError, StoreSource

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.2
_STANDBY = "this daemon is the standby; call the active one"
_STOPPING = "the daemon is stopping"
_STORE_FAILED = "the store has failed, and the daemon is trying to reach it; its log says why"


class Leadership:
    """Owns the service, and runs it on each store that the source gives."""

    def __init__(
        self, source: StoreSource, metrics: Metrics, status: Status, solver_threads: int
    ) -> None:
        self._source = source
        self._metrics = metrics
        self._status = status
        self._interrupted = threading.Event()
        self._stopping = threading.Event()
        self._warm = threading.Event()
        self._ended = threading.Event()
        self._last_failure = ""
        self.service = Service(metrics, self._on_store_failure, solver_threads)

    def start(self, on_error: Callable[[Exception], None]) -> None:
        def run() -> None:
            try:
                self._run()
            except Exception as error:
                on_error(error)
            finally:
                self._ended.set()

        threading.Thread(target=run, name="leadership", daemon=True).start()

    def stop(self, timeout: float) -> None:
        """End the lease, if this daemon has it. Does not wait for kernels that are compiling."""
        self._stopping.set()
        self._interrupted.set()
        if self._warm.is_set():
            self._ended.wait(timeout)

    def _on_store_failure(self, error: Exception) -> None:
        """A call met the failure, and the service has counted it and stopped serving."""
        self._report_failure(error)
        self._interrupted.set()

    def _run(self) -> None:
        self.service.warm_up()
        self._warm.set()
        while not self._stopping.is_set():
            try:
                store = self._source.try_open()
                if store is not None:
                    self._serve(store)
                elif self._source.sees_active_daemon:
                    self._stand_by()
            except StoreLostError as error:
                self._metrics.count_store_error()
                self._report_failure(error)
                self.service.deactivate(self._refusal)
                self._stopping.wait(_POLL_SECONDS)
            self._stopping.wait(_POLL_SECONDS)

    def _serve(self, store: Store) -> None:
        try:
            self._interrupted.clear()
            self.service.activate(store)
            if not self._stopping.is_set():
                self._enter(Phase.ACTIVE)
                self._last_failure = ""
                log.info("active", extra={"fields": {"state": self._source.description}})
            while not (self._stopping.is_set() or self._interrupted.wait(_POLL_SECONDS)):
                store.check_lease()
        except StoreLostError as error:
            self._report_failure(error)
            raise
        finally:
            if self._status.phase is not Phase.REPLICA_LOST:
                self._enter(Phase.STORE_FAILED)
            self.service.deactivate(_STOPPING if self._stopping.is_set() else self._refusal)
            store.close()

    def _stand_by(self) -> None:
        if self._status.phase not in (Phase.STANDBY, Phase.STOPPING):
            self.service.deactivate(_STANDBY)
            self._enter(Phase.STANDBY)
            self._last_failure = ""
            log.info("standby", extra={"fields": {"state": self._source.description}})

    def _report_failure(self, error: Exception) -> None:
        self._enter(
            Phase.REPLICA_LOST if isinstance(error, ReplicaLostError) else Phase.STORE_FAILED
        )
        if str(error) != self._last_failure:  # An outage is logged once, not at every try.
            self._last_failure = str(error)
            log.error("the store has failed", extra={"fields": {"cause": str(error)}})

    @property
    def _refusal(self) -> str:
        """The cause of any other failure could tell a caller too much of the database."""
        return (
            str(ReplicaLostError()) if self._status.phase is Phase.REPLICA_LOST else _STORE_FAILED
        )

    def _enter(self, phase: Phase) -> None:
        self._metrics.replica_lost.set(phase is Phase.REPLICA_LOST)
        self._status.enter(phase)
