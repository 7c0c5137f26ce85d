"""The commands for one commodity."""

from typing import Annotated

import typer

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.commands.commodity_fields import CommodityFields
from chainplace_cli.commands.faults import faults_in
from chainplace_cli.commands.options import (
    Admitting,
    Connection,
    Guards,
)
from chainplace_cli.commands.writes import Output, Write, writing
from chainplace_cli.exit_codes import ExitCode
from chainplace_cli.files import read_message
from chainplace_cli.files.commodities import read_commodity
from chainplace_cli.terminal import tables, wording
from chainplace_cli.terminal.output import note
from chainplace_client import InvalidArgumentError

CommodityFile = Annotated[
    str | None,
    typer.Argument(help='A commodity in JSON or YAML; "-" is stdin. Options override it.'),
]
CommodityId = Annotated[str, typer.Argument(metavar="ID", help="The commodity's id.")]


def add(
    file: CommodityFile = None,
    *,
    keep_waiting: Annotated[
        bool, typer.Option("--keep-waiting", help="Hold it even if it is rejected.")
    ] = False,
    output: Output,
    fields: CommodityFields,
    solving: Admitting,
    guards: Guards,
    connection: Connection,
) -> None:
    """Add one commodity in the cheapest way. Others stay, but with --make-room or --preempt."""
    if file is None and None in (
        fields.id,
        fields.source,
        fields.destination,
        fields.bandwidth_mbps,
    ):
        raise InvalidArgumentError("give a file, or --id, --from, --to and --bandwidth")
    commodity = fields.apply_to(
        pb.Commodity() if file is None else read_message(file, pb.Commodity)
    )
    fields.require_whole(commodity, file)
    with writing(connection, guards, output, solving, inputs=[file]) as write:
        with faults_in([file], {"commodity": commodity}, from_flags=fields.given):
            reply = write.client.add_commodity(
                commodity, keep_waiting=keep_waiting, **write.keywords
            )
        is_held = keep_waiting or reply.HasField("route")
        write.record(reply, commodities=[commodity], is_void=not is_held)
    _show_write(write, reply, output)


def update(
    file: CommodityFile = None,
    *,
    output: Output,
    fields: CommodityFields,
    solving: Admitting,
    guards: Guards,
    connection: Connection,
) -> None:
    """Change a held commodity: replace it from a file, or give --id and what changes."""
    if file is None and fields.id is None:
        raise InvalidArgumentError("give a file, or --id and the options that change")
    given, states_lock = (None, False) if file is None else read_commodity(file)
    with writing(connection, guards, output, solving, inputs=[file]) as write:

        def held(id: str) -> pb.Commodity:
            return write.client.get_commodity(id, timeout=connection.timeout).commodity

        commodity = fields.apply_to(held(fields.id or "") if given is None else given)
        fields.require_whole(commodity, file)
        is_lock_unstated = given is not None and not states_lock and fields.locked is None
        if is_lock_unstated and commodity.id and held(commodity.id).locked:
            commodity.locked = True
            note(f"Kept the lock of {commodity.id}; --unlocked drops it.")
        with faults_in([file], {"commodity": commodity}, from_flags=fields.given):
            reply = write.client.update_commodity(commodity, **write.keywords)
        write.record(reply, commodities=[commodity], is_void=not reply.HasField("route"))
    _show_write(write, reply, output)


def lock(id: CommodityId, *, output: Output, guards: Guards, connection: Connection) -> None:
    """Keep a commodity on its route for as long as that is valid."""
    fields = CommodityFields(id=id, locked=True)
    update(output=output, fields=fields, solving=Admitting(), guards=guards, connection=connection)


def unlock(id: CommodityId, *, output: Output, guards: Guards, connection: Connection) -> None:
    """Let a locked commodity move again."""
    fields = CommodityFields(id=id, locked=False)
    update(output=output, fields=fields, solving=Admitting(), guards=guards, connection=connection)


def remove(
    id: CommodityId,
    *,
    retry_waiting: Annotated[
        bool, typer.Option("--retry-waiting", help="Give its room to what waits.")
    ] = False,
    output: Output,
    guards: Guards,
    connection: Connection,
) -> None:
    """Remove a commodity, and any instance that is no longer needed."""
    with writing(connection, guards, output) as write:
        reply = write.client.remove_commodity(id, retry_waiting=retry_waiting, **write.keywords)
        write.record(reply)
    if not output.as_json:
        tables.show_changes(reply.changes, output.every)
    write.report({"Cost": wording.cost(reply.cost)})


def _show_write(
    write: Write, reply: pb.AddCommodityResponse | pb.UpdateCommodityResponse, output: Output
) -> None:
    is_served = reply.HasField("route")
    if not output.as_json:
        routes, rejections = ([reply.route], []) if is_served else ([], [reply.rejection])
        tables.show_changes(reply.changes, output.every, routes, rejections, write.commodities)
    write.report({"Cost": wording.cost(reply.cost)})
    if not is_served:
        raise typer.Exit(ExitCode.REJECTED)
