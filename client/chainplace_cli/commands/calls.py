"""What the commands do around a call: show progress, and start a private daemon."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from chainplace_cli.commands.options import Solving
from chainplace_cli.private_daemon import private_daemon
from chainplace_cli.terminal.output import note, progress
from chainplace_client import Client
from chainplace_client._client import DEFAULT_TIME_LIMIT_SECONDS


@contextmanager
def solve_progress(solving: Solving | None) -> Iterator[None]:
    limit = (solving.time_limit_seconds or DEFAULT_TIME_LIMIT_SECONDS) if solving else None
    with progress("Solving" if solving else "Waiting for the daemon", limit):
        yield


@contextmanager
def private_client(threads: int | None) -> Iterator[Client]:
    """A client of a new daemon that keeps nothing, with progress while it starts."""
    say_once = cache(lambda: note("Compiling the solver, which is not in the cache yet."))
    with ExitStack() as stack:
        with progress("Starting a private daemon"):
            client = stack.enter_context(private_daemon(on_compiling=say_once, threads=threads))
        yield client
