"""The daemon that holds the state to look at: the user's own, or a private one for files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.commands.calls import place_scenario, private_client
from chainplace_cli.commands.options import Connection, Solving, refuse_threads
from chainplace_client import Client


@contextmanager
def holder(
    scenario: pb.Scenario | None,
    solving: Solving,
    threads: int | None,
    connection: Connection,
    paths: Sequence[str] = (),
) -> Iterator[Client]:
    """A scenario is solved first, on a private daemon. `paths` are its files, for messages."""
    if scenario is None:
        refuse_threads(threads)
        with connection.connect() as client:
            yield client
    else:
        with private_client(threads) as client:
            place_scenario(client, scenario, solving, paths)
            yield client
