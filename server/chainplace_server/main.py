"""The `chainplaced` command."""

import logging
import os
import sys
import threading
from collections.abc import Sequence
from typing import NoReturn

from chainplace_server.daemon.signals import Signals
from chainplace_server.logs import configure_logging, flush_log
from chainplace_server.settings import Settings, StartError, parse_settings
from chainplace_server.store import StoreError

log = logging.getLogger(__name__)

_EXIT_TIMEOUT_SECONDS = 2.0


def main(argv: Sequence[str] | None = None) -> NoReturn:
    """Run the daemon. Exits with 0 when told to stop, 1 if it cannot run, and 2 for bad flags."""
    settings = parse_settings(sys.argv[1:] if argv is None else argv, os.environ)
    configure_logging(settings.log_format, settings.log_level)
    _exit(_run(settings))


def _exit(status: int) -> NoReturn:
    """The store is closed and the workers are gone, so no thread is worth waiting long for."""
    if any(thread.name == "leadership" for thread in threading.enumerate()):
        # Compiling cannot be interrupted, and tearing Python down under it could crash.
        os._exit(status)
    last_resort = threading.Timer(_EXIT_TIMEOUT_SECONDS, os._exit, [status])
    last_resort.daemon = True
    last_resort.start()
    flush_log()
    sys.exit(status)


def _run(settings: Settings) -> int:
    signals = Signals()
    signals.handle_os_signals()
    if settings.supervised:
        signals.stop_when_stdin_closes()
    # gRPC's own lines would break a JSON log, and its fork handlers only slow a spawn.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")
    try:
        # Imported late: --help stays quick, and signals are already handled meanwhile.
        from chainplace_server.daemon.lifecycle import run

        run(settings, signals)
    except (StartError, StoreError) as error:
        if settings.log_format == "json":
            log.critical("cannot run", extra={"fields": {"cause": str(error)}})
        else:
            print(f"chainplaced: {error}", file=sys.stderr)
        return 1
    except Exception:
        log.critical("stopped by an unexpected error", exc_info=True)
        return 1
    return 0
