"""The command that compares two states."""

import json
from typing import Annotated

import typer

from chainplace_cli.commands.options import AllFlag, Connection
from chainplace_cli.exit_codes import ExitCode
from chainplace_cli.results.comparison import compare
from chainplace_cli.results.comparison_report import show_comparison
from chainplace_cli.results.saved import read_snapshot
from chainplace_cli.results.snapshot import Snapshot


def diff(
    before: Annotated[str, typer.Argument(help='A JSON export or a saved plan; "-" is stdin.')],
    after: Annotated[str | None, typer.Argument(help="Another. None: the held state.")] = None,
    *,
    every: AllFlag = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the differences as JSON.")] = False,
    connection: Connection,
) -> None:
    """Compare two exports, or one with the held state. Exit with 9 if they differ."""
    if before == after == "-":
        raise typer.BadParameter("only one of the two can come from stdin")
    old = read_snapshot(before)
    if after is None:
        with connection.connect() as client:
            new = Snapshot("the held state", client.get_state(timeout=connection.timeout))
    else:
        new = read_snapshot(after)
    comparison = compare(old.state, new.state)
    if as_json:
        sides = {
            name: {"source": each.source, "revision": str(each.state.revision)}
            for name, each in (("before", old), ("after", new))
        }
        print(json.dumps({"same": comparison.is_same, **sides, **comparison.data()}, indent=2))
    else:
        show_comparison(comparison, old, new, every)
    if not comparison.is_same:
        raise typer.Exit(ExitCode.DIFFERENT)
