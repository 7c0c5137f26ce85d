"""The command that writes the map."""

from pathlib import Path
from typing import Annotated

import typer

from chainplace_cli.commands.failures import analyze
from chainplace_cli.commands.holder import holder
from chainplace_cli.commands.options import Admitting, Connection, ThreadsOption, check_output
from chainplace_cli.commands.scenario_input import Files, ScenarioInput, files_argument
from chainplace_cli.files.text import display_name
from chainplace_cli.terminal.output import console, plain, write_file

_MOST_FILES_NAMED = 3


def view(
    files: Annotated[Files, files_argument("None: ask the daemon.")] = None,
    *,
    output: Annotated[
        Path, typer.Option("--output", "-o", help='Where to write the map; "-" is stdout.')
    ] = Path("chainplace-map.html"),
    failures: Annotated[
        bool, typer.Option("--failures", help="Also show what each single failure would cost.")
    ] = False,
    solving: Admitting,
    threads: ThreadsOption = None,
    connection: Connection,
    reading: ScenarioInput,
) -> None:
    """Write a map of a daemon's state, or of a solved scenario, as one offline HTML file."""
    # Imported late: numpy and networkx would slow every other command's start.
    from chainplace_cli.map import Origin, current_time, render_map

    if not failures:
        _refuse_idle_options(solving, has_scenario=reading.is_given(files))
    check_output(output, reading.paths(files), "--output")
    made = current_time()

    scenario = reading.scenario_if_given(files)
    with holder(scenario, solving, threads, connection, reading.paths(files)) as client:
        timeout = connection.timeout if scenario is None else None
        drawn = analyze(client, solving, timeout) if failures else client.get_state(timeout=timeout)

    flags = _repair_flags(solving)
    if scenario is None:
        origin = Origin(made, "daemon", ", ".join(connection.settings()["addresses"]), flags)
    else:
        origin = Origin(made, "file", _names([str(f) for f, _ in reading.sources(files)]), flags)
    write_file(output, render_map(drawn, origin, open_on_failures=failures))
    if str(output) != "-":
        console().print(plain(f"The map is in {output.absolute()}"), soft_wrap=True)


def _refuse_idle_options(solving: Admitting, *, has_scenario: bool) -> None:
    if flags := _repair_flags(solving):
        raise typer.BadParameter(f"{flags} is for the repairs of --failures; add that")
    if not has_scenario and solving != Admitting():
        raise typer.BadParameter(
            "the solving options need a scenario, or --failures; a daemon is drawn as it is"
        )


def _repair_flags(solving: Admitting) -> str:
    """Those that change what a repair may do."""
    flags = {
        f"--make-room {solving.make_room}": solving.make_room,
        "--preempt": solving.preempt,
        "--hitless": solving.hitless,
    }
    return " ".join(flag for flag, given in flags.items() if given)


def _names(paths: list[str]) -> str:
    """Without their folders, as the page is passed on."""
    names = [Path(name).name or name for name in map(display_name, paths)]
    more = len(names) - _MOST_FILES_NAMED
    return ", ".join(names[:_MOST_FILES_NAMED]) + (f" and {more} more" if more > 0 else "")
