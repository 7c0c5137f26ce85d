"""The commands that solve a whole placement."""

from typing import Annotated

import typer

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.commands.calls import private_client, solve_progress, writing
from chainplace_cli.commands.options import (
    AllFlag,
    Connection,
    Guards,
    JsonFlag,
    ReplaceFlag,
    Solving,
)
from chainplace_cli.exit_codes import ExitCode
from chainplace_cli.files import read_network, read_scenario
from chainplace_cli.terminal import tables, wording
from chainplace_cli.terminal.output import print_reply

RequireAllFlag = Annotated[
    bool, typer.Option("--require-all", help="Exit with 3 if any commodity is not served.")
]


def solve(
    file: Annotated[str, typer.Argument(help='A scenario in JSON or YAML; "-" is stdin.')],
    *,
    require_all: RequireAllFlag = False,
    every: AllFlag = False,
    as_json: JsonFlag = False,
    solving: Solving,
) -> None:
    """Solve a scenario on a private daemon that keeps nothing."""
    scenario = read_scenario(file)
    with private_client() as client, solve_progress(solving):
        reply = client.place(scenario, **solving.keywords())
    _show(reply, {}, every, as_json, require_all)


def place(
    file: Annotated[
        str | None, typer.Argument(help='A scenario; "-" is stdin. None: re-plan what is held.')
    ] = None,
    *,
    replace: ReplaceFlag = False,
    require_all: RequireAllFlag = False,
    every: AllFlag = False,
    as_json: JsonFlag = False,
    solving: Solving,
    guards: Guards,
    connection: Connection,
) -> None:
    """Solve a scenario and hold it, or re-plan what is held."""
    scenario = None if file is None else read_scenario(file)
    with writing(connection, guards, solving) as (client, keywords):
        reply = client.place(scenario, replace=replace, **keywords)
    facts = tables.write_facts(reply.changes, reply.revision, guards.dry_run)
    _show(reply, facts, every, as_json, require_all, only_changes=scenario is None)


def reoptimize(
    *,
    network: Annotated[
        str | None, typer.Option(metavar="FILE", help="A network to replace the held one.")
    ] = None,
    require_all: RequireAllFlag = False,
    every: AllFlag = False,
    as_json: JsonFlag = False,
    solving: Solving,
    guards: Guards,
    connection: Connection,
) -> None:
    """Move functions along the held routes. Routes stay."""
    new_network = None if network is None else read_network(network)
    with writing(connection, guards, solving) as (client, keywords):
        reply = client.reoptimize(new_network, **keywords)
    facts = tables.write_facts(reply.changes, reply.revision, guards.dry_run)
    _show(reply, facts, every, as_json, require_all, only_changes=True)


def _show(
    reply: pb.PlaceResponse | pb.ReoptimizeResponse,
    facts: tables.Facts,
    every: bool,
    as_json: bool,
    require_all: bool,
    only_changes: bool = False,
) -> None:
    if as_json:
        print_reply(reply)
    else:
        if only_changes:
            tables.show_changes(reply.changes, every)
        else:
            tables.show_placement(reply.placement, every)
        solve_facts = {"Solve": wording.outcome(reply.report)}
        tables.show_facts(tables.placement_facts(reply.placement) | solve_facts | facts)
    if require_all and reply.placement.rejections:
        raise typer.Exit(ExitCode.REJECTED)
