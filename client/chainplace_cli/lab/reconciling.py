"""The lab's reconciler, as a process that may be killed while packets go on flowing.

It reads its settings from a line on stdin, and ends when stdin does.
"""

import json
import logging
import os
import sys
import threading
from contextlib import suppress
from pathlib import Path

from chainplace_cli.lab.driver import LabDriver
from chainplace_cli.lab.errors import NoLabError
from chainplace_cli.lab.folder import call
from chainplace_client import Client, Reconciler, ReconcilerStatus
from chainplace_client._dicts.errors import printable

_BACKOFF_SECONDS = (0.1, 5.0)


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return printable(record.getMessage())


def reconcile(client: Client, folder: Path, driver: LabDriver) -> None:
    has_deployed = False

    def report(status: ReconcilerStatus) -> None:
        nonlocal has_deployed
        has_deployed |= status.revision is not None
        with suppress(NoLabError):
            if has_deployed or status.stuck:  # Until then, the last reconciler's word holds.
                call(folder, "note", revision=status.revision or 0, stuck=status.stuck)

    Reconciler(client, driver, backoff_seconds=_BACKOFF_SECONDS, on_status=report).run()


def _end_with_parent() -> None:
    sys.stdin.read()
    os._exit(0)


def main() -> None:
    if not (line := sys.stdin.readline()):
        return
    settings = json.loads(line)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logging.basicConfig(level=settings["log_level"], handlers=[handler])
    folder = Path(settings["folder"])
    with Client(**settings["client"]) as client:
        reconcile(client, folder, LabDriver(folder))


if __name__ == "__main__":
    main()
