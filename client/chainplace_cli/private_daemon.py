"""A daemon for one command: on a free loopback port, keeping nothing, ending with its parent."""

import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO

from chainplace_client._client import Client
from chainplace_client._errors import UnavailableError
from chainplace_client._transport import START_SECONDS

# -P keeps files in the current folder from shadowing the modules that the daemon imports.
_COMMAND = (
    *(sys.executable, "-P", "-m", "chainplace_server", "--supervised"),
    *("--state", "none", "--metrics", "none", "--log-level", "warning"),
)
_STOP_SECONDS = 10


@contextmanager
def private_daemon(
    on_compiling: Callable[[], None] = lambda: None, threads: int | None = None
) -> Iterator[Client]:
    """Start a daemon and yield a client once it serves. Raises UnavailableError if it cannot."""
    environment = {
        name: value for name, value in os.environ.items() if not name.startswith("CHAINPLACE_")
    }
    # It stops when its stdin closes, which the kernel sees to however this process ends.
    # In a session of its own, Ctrl-C reaches this process alone.
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            (*_COMMAND, "--listen", f"{_loopback()}:0", "--solver-threads", str(threads or "all")),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env=environment,
            start_new_session=True,
        ) as process,
    ):
        try:
            with Client(_address(process, log), retry_seconds=0) as client:
                _wait_until_serving(client, process, log, on_compiling)
                yield client
        finally:
            _stop(process)


def _loopback() -> str:
    try:
        socket.create_server(("127.0.0.1", 0)).close()
    except OSError:
        return "[::1]"
    return "127.0.0.1"


def _address(process: subprocess.Popen[bytes], log: IO[bytes]) -> str:
    assert process.stdout is not None
    try:
        return str(json.loads(process.stdout.readline())["listen"])
    except ValueError:
        raise _failed_start(log) from None


def _wait_until_serving(
    client: Client,
    process: subprocess.Popen[bytes],
    log: IO[bytes],
    on_compiling: Callable[[], None],
) -> None:
    deadline = time.monotonic() + START_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        try:
            client.get_state(timeout=START_SECONDS)
        except UnavailableError as error:
            if "is compiling" in str(error):
                on_compiling()
            time.sleep(0.05)
        else:
            return
    raise _failed_start(log)


def _failed_start(log: IO[bytes]) -> UnavailableError:
    log.seek(0)
    lines = log.read().decode(errors="replace").strip().splitlines() or ["it gave no cause"]
    return UnavailableError(f"the private daemon did not start: {lines[-1]}")


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    try:
        process.wait(_STOP_SECONDS)
    except subprocess.TimeoutExpired:
        process.kill()
