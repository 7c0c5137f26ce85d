"""The command that writes the map."""

from pathlib import Path
from typing import Annotated

import typer

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.commands.calls import private_client, solve_progress
from chainplace_cli.commands.options import (
    Connection,
    Solving,
    ThreadsOption,
    check_output,
    refuse_threads,
)
from chainplace_cli.files import read_scenario
from chainplace_cli.terminal.output import console, plain, write_file


def view(
    file: Annotated[
        str | None,
        typer.Argument(help='A scenario to solve and draw; "-" is stdin. None: ask the daemon.'),
    ] = None,
    *,
    output: Annotated[
        Path, typer.Option("--output", "-o", help='Where to write the map; "-" is stdout.')
    ] = Path("chainplace-map.html"),
    solving: Solving,
    threads: ThreadsOption = None,
    connection: Connection,
) -> None:
    """Write a map of a daemon's state, or of a solved scenario, as one offline HTML file."""
    if file is None and solving != Solving():
        raise typer.BadParameter("the solving options need a scenario; a daemon is drawn as it is")
    if file is None:
        refuse_threads(threads)
    check_output(output, [file], "--output")
    state = _held_state(connection) if file is None else _solved_state(file, solving, threads)

    # Imported late: numpy and networkx would slow every other command's start.
    from chainplace_cli.map import render_map

    write_file(output, render_map(state))
    if str(output) != "-":
        console().print(plain(f"The map is in {output.absolute()}"), soft_wrap=True)


def _held_state(connection: Connection) -> pb.GetStateResponse:
    with connection.connect() as client:
        return client.get_state(timeout=connection.timeout)


def _solved_state(file: str, solving: Solving, threads: int | None) -> pb.GetStateResponse:
    scenario = read_scenario(file)
    with private_client(threads) as client, solve_progress(solving):
        client.place(scenario, **solving.keywords())
        return client.get_state()
