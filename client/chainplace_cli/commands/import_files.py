"""The command that combines the files people have into one scenario."""

from pathlib import Path
from typing import Annotated

import typer

from chainplace_cli.commands.import_options import Importing
from chainplace_cli.terminal.output import write_file


def import_files(
    files: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="FILE",
            help="Tables, workbooks, scenarios, graphs (GML, GraphML, node-link), SNDlib, REPETITA "
            'or containerlab files, or topohub names like sndlib/geant; "-" is stdin.',
        ),
    ] = None,
    *,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Where to write; stdout by default.")
    ] = None,
    importing: Importing,
) -> None:
    """Combine topologies, tables and demands into a scenario, and say what was assumed."""
    from chainplace_cli.importing.assembly import scenario_json

    inputs = [Path(file).resolve() for file in importing.paths(files) if file != "-"]
    if output and output.resolve() in inputs:
        raise typer.BadParameter("the scenario would replace an input", param_hint="--output")
    write_file(output, scenario_json(importing.imported(files)))
