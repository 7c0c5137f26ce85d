"""The command that changes many commodities in one revision."""

from typing import Annotated

import typer

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.commands.faults import faults_in
from chainplace_cli.commands.options import (
    Admitting,
    AllOrNothingFlag,
    Connection,
    Guards,
)
from chainplace_cli.commands.writes import Output, writing
from chainplace_cli.exit_codes import ExitCode
from chainplace_cli.files.commodities import Batch, read_batch
from chainplace_cli.files.errors import counted
from chainplace_cli.terminal import tables, wording
from chainplace_cli.terminal.output import note
from chainplace_client._dicts.errors import some


def batch(
    file: Annotated[str, typer.Argument(help='The lists add, update and remove; "-" is stdin.')],
    *,
    all_or_nothing: AllOrNothingFlag = False,
    keep_waiting: Annotated[
        bool, typer.Option("--keep-waiting", help="Hold the adds that are rejected.")
    ] = False,
    output: Output,
    solving: Admitting,
    guards: Guards,
    connection: Connection,
) -> None:
    """Add, update and remove many commodities in one revision."""
    given = read_batch(file)
    with writing(connection, guards, output, solving, inputs=[file]) as write:
        if given.lock_unstated:
            _keep_locks(given.lock_unstated, write.held())
        lists = {"add": given.add, "update": given.update, "remove": given.remove}
        with faults_in([file], lists, document=given.document):
            reply = write.client.change_commodities(
                add=given.add,
                update=given.update,
                remove=given.remove,
                all_or_nothing=all_or_nothing,
                keep_waiting=keep_waiting,
                **write.keywords,
            )
        served = {route.commodity for route in reply.routes}
        held = [each for each in given.add if keep_waiting or each.id in served]
        held += [each for each in given.update if each.id in served]
        is_void = reply.declined or bool(reply.rejections and not held and not given.remove)
        write.record(reply, commodities=held, is_void=is_void)
    if not output.as_json:
        known = [*write.commodities, *given.add, *given.update]
        tables.show_changes(reply.changes, output.every, reply.routes, reply.rejections, known)
    facts = {"Batch": _outcome(given, reply, served), "Cost": wording.cost(reply.cost)}
    write.report(facts)
    if reply.rejections:
        raise typer.Exit(ExitCode.REJECTED)


def _keep_locks(updates: list[pb.Commodity], held: pb.GetStateResponse) -> None:
    locked = {each.id for each in held.scenario.commodities if each.locked}
    kept = [each for each in updates if each.id in locked]
    for commodity in kept:
        commodity.locked = True
    if kept:
        note(f"Kept the lock of {some([each.id for each in kept])}; locked: false drops it.")


def _outcome(given: Batch, reply: pb.ChangeCommoditiesResponse, served: set[str]) -> str:
    if reply.declined:
        return f"declined, as {counted(len(reply.rejections), 'commodity')} would be rejected"
    counts = {
        "added": sum(each.id in served for each in given.add),
        "updated": sum(each.id in served for each in given.update),
        "removed": len(given.remove),
        "rejected": len(reply.rejections),
    }
    return ", ".join(f"{count:,} {verb}" for verb, count in counts.items() if count) or "empty"
