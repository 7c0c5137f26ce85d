"""Starts the daemon's parts in order, obeys signals, and stops them again."""

import contextlib
import json
import logging
import os

from chainplace_server.access import Access
from chainplace_server.daemon.grpc_server import bind, build_server
from chainplace_server.daemon.leadership import Leadership
from chainplace_server.daemon.monitoring import serve_monitoring
from chainplace_server.daemon.signals import Signal, Signals
from chainplace_server.daemon.status import Phase, Status
from chainplace_server.handlers.service import THREADS_NEEDED
from chainplace_server.metrics import Metrics
from chainplace_server.settings import Address, DatabaseUrl, Settings, StartError
from chainplace_server.store import MemorySource, StoreSource
from chainplace_solver.cores import usable_cores
from chainplace_solver.model.validation import MAX_THREADS

log = logging.getLogger(__name__)

_STEP_DOWN_SECONDS = 3.0
_CALL_GRACE_SECONDS = 1.0


def run(settings: Settings, signals: Signals) -> None:
    """Serve until told to stop. Whatever can refuse the start comes before the slow warm-up."""
    logging.getLogger("chainplace_solver").setLevel(settings.log_level.upper())
    metrics = Metrics()
    access = Access(settings, metrics.registry)
    status = Status()
    solver_threads = settings.solver_threads or min(usable_cores(), MAX_THREADS)
    with contextlib.ExitStack() as stack:
        source = stack.enter_context(contextlib.closing(_store_source(settings)))
        leadership = Leadership(source, metrics, status, solver_threads)
        stack.callback(leadership.service.close)

        server = build_server(THREADS_NEEDED, access, status)
        leadership.service.register(server)
        listen = bind(server, settings.listen, access)
        monitor = settings.metrics and serve_monitoring(settings.metrics, metrics.registry, status)
        server.start()
        stack.callback(lambda: server.stop(_CALL_GRACE_SECONDS).wait())
        _announce(settings, listen, monitor, access, source, solver_threads)

        leadership.start(on_error=signals.fail)
        stack.callback(leadership.stop, _STEP_DOWN_SECONDS)
        stack.callback(status.enter, Phase.STOPPING)
        while signals.next() is Signal.RELOAD:
            access.reload()
        log.info("stopping")
    log.info("stopped")


def _store_source(settings: Settings) -> StoreSource:
    if settings.state is None:
        return MemorySource()
    if not isinstance(settings.state, DatabaseUrl):
        from chainplace_server.store.sqlite import SqliteSource

        return SqliteSource(settings.state)
    try:
        from chainplace_server.store.postgres import PostgresSource
    except ImportError as error:
        raise StartError(
            f"PostgreSQL needs psycopg ({error}); install chainplace with its extra, [postgres]"
        ) from None
    return PostgresSource(settings.state.text, settings.takeover_seconds)


def _announce(
    settings: Settings,
    listen: Address,
    monitor: Address | None,
    access: Access,
    source: StoreSource,
    solver_threads: int,
) -> None:
    addresses = {"listen": str(listen), "metrics": monitor and str(monitor)}
    fields = {
        **addresses,
        "metrics": addresses["metrics"] or "none",
        "access": access.description,
        "state": source.description,
        "solver_threads": solver_threads,
        "pid": os.getpid(),
    }
    log.info("listening", extra={"fields": fields})
    if settings.supervised:
        print(json.dumps(addresses), flush=True)
