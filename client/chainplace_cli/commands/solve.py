"""The commands that solve a whole placement."""

from typing import Annotated

import typer

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.commands.calls import place_scenario, private_client
from chainplace_cli.commands.faults import faults_in
from chainplace_cli.commands.options import (
    AllFlag,
    AllOrNothingFlag,
    Connection,
    Guards,
    JsonFlag,
    Reoptimizing,
    ReplaceFlag,
    Replanning,
    Solving,
    ThreadsOption,
)
from chainplace_cli.commands.results_file import ResultsFile
from chainplace_cli.commands.scenario_input import Files, ScenarioInput, files_argument
from chainplace_cli.commands.writes import Output, writing
from chainplace_cli.exit_codes import ExitCode
from chainplace_cli.files.errors import counted
from chainplace_cli.results.snapshot import Snapshot, with_loads
from chainplace_cli.terminal import tables, wording
from chainplace_cli.terminal.output import print_reply
from chainplace_cli.terminal.placement import show_placement

RequireAllFlag = Annotated[
    bool, typer.Option("--require-all", help="Exit with 3 if any commodity is not served.")
]
_Solved = pb.PlaceResponse | pb.ReoptimizeResponse


def solve(
    files: Annotated[Files, files_argument()] = None,
    *,
    require_all: RequireAllFlag = False,
    every: AllFlag = False,
    as_json: JsonFlag = False,
    results: ResultsFile,
    solving: Solving,
    threads: ThreadsOption = None,
    reading: ScenarioInput,
) -> None:
    """Solve a scenario on a private daemon that keeps nothing."""
    paths = reading.paths(files)
    results.check(paths)
    scenario = reading.scenario(files)
    with private_client(threads) as client:
        reply = place_scenario(client, scenario, solving, paths)
    if as_json:
        print_reply(reply)
    else:
        show_placement(reply.placement, scenario, every)
        tables.show_facts(_facts(reply))
    if results.results_path:
        state = with_loads(scenario, reply.placement, reply.revision)
        results.write(Snapshot(", ".join(paths), state, reply.changes.steps))
    _exit(reply, require_all)


def place(
    files: Annotated[Files, files_argument("None: re-plan what is held.")] = None,
    *,
    replace: ReplaceFlag = False,
    require_all: RequireAllFlag = False,
    all_or_nothing: AllOrNothingFlag = False,
    output: Output,
    solving: Replanning,
    guards: Guards,
    connection: Connection,
    reading: ScenarioInput,
) -> None:
    """Solve a scenario and hold it, or re-plan what is held."""
    scenario = reading.scenario_if_given(files)
    with writing(connection, guards, output, solving, inputs=reading.paths(files)) as write:
        with faults_in(reading.paths(files), {"scenario": scenario}):
            reply = write.client.place(
                scenario, replace=replace, all_or_nothing=all_or_nothing, **write.keywords
            )
        write.record(
            reply,
            commodities=() if scenario is None else scenario.commodities,
            network=None if scenario is None else scenario.network,
            is_void=reply.declined,
        )
    if reply.declined:
        if not output.as_json:
            tables.show_rejections(reply.placement.rejections, output.every, write.commodities)
        rejected = counted(len(reply.placement.rejections), "commodity")
        facts = {"Declined": f"{rejected} would not be served, so nothing has changed"}
        write.report(facts | {"Solve": wording.outcome(reply.report)})
        raise typer.Exit(ExitCode.REJECTED)
    if not output.as_json:
        if scenario is None:
            tables.show_changes(reply.changes, output.every, known=write.commodities)
        else:
            show_placement(reply.placement, scenario, output.every)
    write.report(_facts(reply))
    _exit(reply, require_all)


def reoptimize(
    *,
    network: Annotated[
        Files,
        typer.Option(metavar="FILE", help="A network to replace the held one; may be repeated."),
    ] = None,
    require_all: RequireAllFlag = False,
    output: Output,
    solving: Reoptimizing,
    guards: Guards,
    connection: Connection,
    reading: ScenarioInput,
) -> None:
    """Move functions along the held routes. Routes stay."""
    new_network = reading.network(network) if reading.is_given(network) else None
    with writing(connection, guards, output, solving, inputs=reading.paths(network)) as write:
        with faults_in(reading.paths(network), {"network": new_network}):
            reply = write.client.reoptimize(new_network, **write.keywords)
        write.record(reply, network=new_network)
    if not output.as_json:
        tables.show_changes(reply.changes, output.every, known=write.commodities)
    write.report(_facts(reply))
    _exit(reply, require_all)


def _facts(reply: _Solved) -> tables.Facts:
    return tables.placement_facts(reply.placement) | {"Solve": wording.outcome(reply.report)}


def _exit(reply: _Solved, require_all: bool) -> None:
    if require_all and reply.placement.rejections:
        raise typer.Exit(ExitCode.REJECTED)
