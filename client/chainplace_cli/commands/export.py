"""The command that saves a state: as JSON to restore, or as tables to read."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import grpc
import typer

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.commands.failures import analyze
from chainplace_cli.commands.options import Connection, Solving, check_output
from chainplace_cli.commands.results_file import (
    TableOption,
    chosen_tables,
    is_explicit,
    write_snapshot,
)
from chainplace_cli.failures import Analysis
from chainplace_cli.files.errors import FileError, Location, counted
from chainplace_cli.results.saved import read_snapshot
from chainplace_cli.results.snapshot import FAILURE_TABLES, Snapshot
from chainplace_cli.results.writing import STDOUT
from chainplace_cli.terminal.output import note
from chainplace_client import (
    ChainplaceError,
    Client,
    FailedPreconditionError,
    OutOfRangeError,
)


def export(
    file: Annotated[
        Path | None,
        typer.Argument(help="Where to write: .xlsx, .csv, or else JSON. Stdout by default."),
    ] = None,
    *,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The same as FILE.")] = None,
    tables: TableOption = None,
    no_failures: Annotated[
        bool, typer.Option("--no-failures", help="Leave the failure analysis out of a workbook.")
    ] = False,
    saved: Annotated[
        str | None,
        typer.Option("--from", metavar="FILE", help="A JSON export or a plan, and not the daemon."),
    ] = None,
    connection: Connection,
) -> None:
    """Save what is held: as a workbook, as CSV, or as JSON for adopt and diff."""
    path = file or output or STDOUT
    if output and output != path:
        note(f"{output} is not written, as FILE outranks --output.", "yellow")
    names = chosen_tables(path, tables)
    needed = names if is_explicit(path, tables) else ()
    if no_failures and set(needed).intersection(FAILURE_TABLES):
        raise typer.BadParameter("it leaves out what was asked for", param_hint="--no-failures")
    names = [name for name in names if not (no_failures and name in FAILURE_TABLES)]
    if names or saved:
        check_output(path, [saved], "FILE")
    if saved is None:
        with connection.connect() as client:
            snapshot = _held(client, connection.timeout, names, needed)
    else:
        snapshot = _saved(saved, needed)
    write_snapshot(snapshot, path, names)
    commodities = counted(len(snapshot.state.scenario.commodities), "commodity")
    note(f"Exported revision {snapshot.state.revision}, with {commodities}.")


def _saved(file: str, needed: Sequence[str]) -> Snapshot:
    snapshot = read_snapshot(file)
    if set(needed).intersection(FAILURE_TABLES):
        cause = "it holds no failure analysis; for one: chainplace failures FILE -o failures.xlsx"
        raise FileError(Location(snapshot.source), cause)
    if "steps" in needed and snapshot.steps is None:
        raise FileError(Location(snapshot.source), "an export has no steps; a plan from --save has")
    return snapshot


def _held(
    client: Client, timeout: float | None, names: Sequence[str], needed: Sequence[str]
) -> Snapshot:
    """All of one revision. A table that the daemon cannot give is left out, unless it is needed."""
    state = client.get_state(timeout=timeout)
    if state.revision == 0:
        # Or a backup job pointed at a new daemon would overwrite the last good file.
        raise FailedPreconditionError("the daemon holds nothing yet, so nothing was exported")
    analysis: Analysis | None = None
    steps = None
    if set(names).intersection(FAILURE_TABLES):
        try:
            analysis = analyze(client, Solving(), timeout)
            state = analysis.state
        except (ChainplaceError, KeyboardInterrupt) as error:
            if needed:
                raise
            if getattr(error, "code", None) is not grpc.StatusCode.UNIMPLEMENTED:
                error.add_note("Nothing was written. --no-failures exports the other tables.")
                raise
            note("This daemon is too old to analyse failures, so they are left out.", "yellow")
    if "steps" in names and (steps := _last_steps(client, state.revision)) is None:
        cause = f"the daemon does not have the steps of revision {state.revision}"
        if needed:
            raise FailedPreconditionError(cause)
        note(f"The steps are left out: {cause}.", "yellow")
    return Snapshot("the held state", state, steps, analysis)


def _last_steps(client: Client, revision: int) -> Sequence[pb.Step] | None:
    try:
        with client.watch(revision - 1) as events:
            event = next(events)
    except OutOfRangeError:
        return None
    return event.changes.steps if event.complete else None
