"""The commands of the lab, in which real packets follow the placement."""

import json
import os
import signal
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from chainplace_cli.commands.calls import place_scenario, private_client
from chainplace_cli.commands.options import (
    AllFlag,
    Connection,
    JsonFlag,
    Solving,
    ThreadsOption,
    refuse_threads,
)
from chainplace_cli.commands.scenario_input import Files, ScenarioInput, files_argument
from chainplace_cli.exit_codes import ExitCode
from chainplace_cli.lab import probe as probing
from chainplace_cli.lab.access import Lab
from chainplace_cli.lab.errors import RefusedError
from chainplace_cli.lab.folder import default_folder
from chainplace_cli.lab.launching import data_plane
from chainplace_cli.terminal.lab import show_findings, show_status
from chainplace_cli.terminal.output import note
from chainplace_client._dicts.errors import quoted, some

Folder = Annotated[
    Path | None,
    typer.Option(
        "--dir",
        envvar="CHAINPLACE_LAB_DIR",
        metavar="DIR",
        help="The lab's folder; chainplace-lab in $XDG_RUNTIME_DIR, or one in /tmp, by default.",
        show_default=False,
    ),
]
_CATCH_UP_SECONDS = 10


def up(
    files: Annotated[Files, files_argument("None: follow --server.")] = None,
    *,
    folder: Folder = None,
    solving: Solving,
    threads: ThreadsOption = None,
    connection: Connection,
    reading: ScenarioInput,
) -> None:
    """Build the network in Linux namespaces, and follow the daemon until interrupted."""
    has_files = reading.is_given(files)
    if has_files and connection.server not in (
        None,
        os.environ.get("CHAINPLACE_SERVER", "").split(),
    ):
        raise typer.BadParameter("give a file or --server, and not both")
    if not has_files:
        refuse_threads(threads)
    scenario = reading.scenario_if_given(files)
    folder = folder or default_folder()
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        for number in (signal.SIGINT, signal.SIGTERM):
            stack.callback(signal.signal, number, signal.signal(number, signal.default_int_handler))
        plane = stack.enter_context(data_plane(folder))
        settings: dict[str, Any]
        if scenario is None:
            with connection.connect() as client:
                client.get_state(timeout=connection.timeout)  # A wrong address or token ends here.
            settings = connection.settings()
        else:
            client = stack.enter_context(private_client(threads))
            reply = place_scenario(client, scenario, solving, reading.paths(files))
            if waiting := [quoted(each.commodity) for each in reply.placement.rejections]:
                note(f"Not served: {some(waiting)}", "yellow")
            settings = {"addresses": [client._transport.active.address]}
        stack.enter_context(plane.following(settings, log_level="INFO"))
        note(f"The lab in {folder} follows {', '.join(settings['addresses'])}. Ctrl-C removes it.")
        plane.wait()


def status(*, folder: Folder = None, every: AllFlag = False, as_json: JsonFlag = False) -> None:
    """Show what is deployed: the revision, the namespaces and each commodity's addresses."""
    lab = Lab(folder or default_folder())
    if as_json:
        print(json.dumps(lab.status(), indent=2))
    else:
        show_status(lab.details(), every)


def execute(
    namespace: Annotated[str, typer.Argument(help="As lab status names it.")],
    command: Annotated[list[str], typer.Argument(help="After --, a program and its arguments.")],
    *,
    folder: Folder = None,
) -> None:
    """Run a command in one of the lab's namespaces, with its streams and its exit code."""
    Lab(folder or default_folder()).execute(namespace, command)


def probe(
    ids: Annotated[list[str] | None, typer.Argument(help="Commodities. None: all.")] = None,
    *,
    folder: Folder = None,
) -> None:
    """Send packets both ways and show what they met. Exits with 1 unless that is what is held."""
    lab = Lab(folder or default_folder())
    if (held := lab.held()) is None:
        note("The daemon is away or empty: comparing with the routes that it last gave.", "yellow")
        held = lab.last_told()
    elif not lab.wait_for(held.revision, _CATCH_UP_SECONDS):
        note(f"The lab has not deployed revision {held.revision}; lab status says why.", "yellow")
    known = {route.commodity for route in held.placement.routes} | {*lab.details()["commodities"]}
    if unknown := [quoted(key) for key in ids or () if key not in known]:
        raise RefusedError(f"no such commodity is served: {some(unknown)}")
    findings = probing.probe(lab, held, ids or ())
    show_findings(findings)
    if not all(each.is_right for each in findings):
        raise typer.Exit(ExitCode.FAILED)
