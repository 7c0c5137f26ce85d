"""What the commands do around a call: show progress, and start a private daemon."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.commands.faults import faults_in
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


def place_scenario(
    client: Client, scenario: pb.Scenario, solving: Solving, paths: Iterable[str]
) -> pb.PlaceResponse:
    """With progress. A fault names its place in `paths`, the scenario's files."""
    with solve_progress(solving), faults_in(paths, {"scenario": scenario}):
        return client.place(scenario, **solving.keywords())


@contextmanager
def private_client(threads: int | None) -> Iterator[Client]:
    """A client of a new daemon that keeps nothing, with progress while it starts."""
    say_once = cache(lambda: note("Compiling the solver, which is not in the cache yet."))
    with ExitStack() as stack:
        with progress("Starting a private daemon"):
            client = stack.enter_context(private_daemon(on_compiling=say_once, threads=threads))
        yield client
