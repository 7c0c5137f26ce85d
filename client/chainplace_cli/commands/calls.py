"""What the commands do around a call: connect, show progress, say what is left uncertain."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from chainplace_cli.commands.options import Connection, Guards, Solving
from chainplace_cli.private_daemon import private_daemon
from chainplace_cli.terminal.output import note, progress
from chainplace_client import Client, DeadlineExceededError, UnavailableError
from chainplace_client._client import DEFAULT_TIME_LIMIT_SECONDS


@contextmanager
def writing(
    connection: Connection, guards: Guards, solving: Solving | None = None
) -> Iterator[tuple[Client, dict[str, Any]]]:
    """Yield a client, and the keywords for one write."""
    keywords: dict[str, Any] = {**guards.keywords(), "timeout": connection.timeout}
    if solving:
        keywords |= solving.keywords()
    try:
        with connection.connect() as client, solve_progress(solving):
            yield client, keywords
    except (KeyboardInterrupt, UnavailableError, DeadlineExceededError) as error:
        if not guards.dry_run:
            error.add_note(
                "Repeat the command with --request-id "
                f"{keywords['request_id']} to be sure that it happens once."
            )
        raise


@contextmanager
def solve_progress(solving: Solving | None) -> Iterator[None]:
    limit = (solving.time_limit_seconds or DEFAULT_TIME_LIMIT_SECONDS) if solving else None
    with progress("Solving" if solving else "Waiting for the daemon", limit):
        yield


@contextmanager
def private_client() -> Iterator[Client]:
    """A client of a new daemon that keeps nothing, with progress while it starts."""
    say_once = cache(lambda: note("Compiling the solver, which is not in the cache yet."))
    with ExitStack() as stack:
        with progress("Starting a private daemon"):
            client = stack.enter_context(private_daemon(on_compiling=say_once))
        yield client
