"""The commands for one commodity."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.commands.calls import writing
from chainplace_cli.commands.options import (
    Connection,
    Guards,
    JsonFlag,
    OptionGroup,
    Solving,
    panel,
)
from chainplace_cli.exit_codes import ExitCode
from chainplace_cli.files import message_from_data, read_message
from chainplace_cli.files.notation import parse_order, parse_pairs
from chainplace_cli.terminal import tables, wording
from chainplace_cli.terminal.output import print_reply
from chainplace_client import InvalidArgumentError
from chainplace_client._dicts.errors import BadValue

CommodityFile = Annotated[
    str | None,
    typer.Argument(help='A commodity in JSON or YAML; "-" is stdin. Options override it.'),
]
CommodityId = Annotated[str, typer.Argument(metavar="ID", help="The commodity's id.")]

_field = panel("Commodity")
_NONE = "none"


@dataclass(frozen=True)
class CommodityFields(OptionGroup):
    id: Annotated[str | None, _field("--id", metavar="ID", help="Its id.")] = None
    source: Annotated[
        str | None, _field("--from", "--source", metavar="NODE", help="Where it starts.")
    ] = None
    destination: Annotated[
        str | None, _field("--to", "--destination", metavar="NODE", help="Where it ends.")
    ] = None
    bandwidth_mbps: Annotated[
        str | None,
        _field("--bandwidth", metavar="RATE", help="In Mbit/s, or like 2.5G."),
    ] = None
    chain: Annotated[
        str | None,
        _field(metavar="ORDER", help="Like 'nat > fw > ids', or partly: 'fw > (ids, dpi) > nat'."),
    ] = None
    max_latency_ms: Annotated[
        str | None,
        _field("--max-latency", metavar="MS", help=f"Its latency limit, or {_NONE}."),
    ] = None
    pin: Annotated[
        list[str] | None,
        _field(metavar="FUNCTION=NODE", help=f"Where a function must run; {_NONE} drops all pins."),
    ] = None

    def apply_to(self, commodity: pb.Commodity) -> pb.Commodity:
        scalars = ("id", "source", "destination", "bandwidth_mbps", "max_latency_ms")
        data: dict[str, Any] = {
            name: value for name in scalars if (value := getattr(self, name)) is not None
        }
        replaced = list(data)
        if self.max_latency_ms == _NONE:
            del data["max_latency_ms"]
        pins = self.pin or []
        if _NONE in pins:
            replaced.append("pins")
        try:
            if self.chain is not None:
                data |= parse_order(self.chain)
                replaced += ["chain", "functions", "order"]
            data["pins"] = parse_pairs(";".join(pin for pin in pins if pin != _NONE))
        except BadValue as fault:
            raise InvalidArgumentError(str(fault)) from None
        for name in replaced:
            commodity.ClearField(name)  # type: ignore[arg-type]
        commodity.MergeFrom(message_from_data(data, pb.Commodity))
        return commodity


def add(
    file: CommodityFile = None,
    *,
    keep_waiting: Annotated[
        bool, typer.Option("--keep-waiting", help="Hold it even if it is rejected.")
    ] = False,
    as_json: JsonFlag = False,
    fields: CommodityFields,
    solving: Solving,
    guards: Guards,
    connection: Connection,
) -> None:
    """Add one commodity in the cheapest way. Nothing else moves."""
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
    with writing(connection, guards, solving) as (client, keywords):
        reply = client.add_commodity(commodity, keep_waiting=keep_waiting, **keywords)
    _show_write(reply, guards, as_json)


def update(
    file: CommodityFile = None,
    *,
    as_json: JsonFlag = False,
    fields: CommodityFields,
    solving: Solving,
    guards: Guards,
    connection: Connection,
) -> None:
    """Change a held commodity: replace it from a file, or give --id and what changes."""
    with writing(connection, guards, solving) as (client, keywords):
        if file is not None:
            commodity = read_message(file, pb.Commodity)
        elif fields.id is not None:
            commodity = client.get_commodity(fields.id, timeout=connection.timeout).commodity
        else:
            raise InvalidArgumentError("give a file, or --id and the options that change")
        reply = client.update_commodity(fields.apply_to(commodity), **keywords)
    _show_write(reply, guards, as_json)


def remove(
    id: CommodityId, *, as_json: JsonFlag = False, guards: Guards, connection: Connection
) -> None:
    """Remove a commodity, and any instance that is no longer needed."""
    with writing(connection, guards) as (client, keywords):
        reply = client.remove_commodity(id, **keywords)
    if as_json:
        print_reply(reply)
    else:
        tables.show_changes(reply.changes)
        facts = tables.write_facts(reply.changes, reply.revision, guards.dry_run)
        tables.show_facts({"Cost": wording.cost(reply.cost)} | facts)


def show(id: CommodityId, *, as_json: JsonFlag = False, connection: Connection) -> None:
    """Show one commodity, with its route or why it waits."""
    with connection.connect() as client:
        reply = client.get_commodity(id, timeout=connection.timeout)
    if as_json:
        print_reply(reply)
        return
    commodity = reply.commodity
    facts = {
        "Commodity": commodity.id,
        "Traffic": f"{wording.figure(commodity.bandwidth_mbps)} Mbit/s "
        f"from {commodity.source} to {commodity.destination}",
        "Functions": wording.chain(commodity),
    }
    if commodity.pins:
        facts["Pins"] = ", ".join(map("=".join, sorted(commodity.pins.items())))
    if commodity.HasField("max_latency_ms"):
        facts["Latency limit"] = f"{wording.figure(commodity.max_latency_ms)} ms"
    if reply.HasField("route"):
        facts["Route"] = wording.path(reply.route)
        facts["Links"] = ", ".join(reply.route.links) or "none"
        facts["Latency"] = f"{wording.figure(reply.route.latency_ms)} ms"
    else:
        facts["Waiting"] = f"{wording.reason(reply.rejection)}: {reply.rejection.message}"
    tables.show_facts(facts | {"Revision": str(reply.revision)})


def _show_write(
    reply: pb.AddCommodityResponse | pb.UpdateCommodityResponse, guards: Guards, as_json: bool
) -> None:
    is_served = reply.HasField("route")
    if as_json:
        print_reply(reply)
    else:
        # The changes leave out a route that stays, and a rejection that is not held.
        shown = pb.Changes()
        shown.CopyFrom(reply.changes)
        if is_served and reply.route not in shown.routes:
            shown.routes.insert(0, reply.route)
        if not is_served and reply.rejection not in shown.rejections:
            shown.rejections.insert(0, reply.rejection)
        tables.show_changes(shown)
        facts = tables.write_facts(reply.changes, reply.revision, guards.dry_run)
        tables.show_facts({"Cost": wording.cost(reply.cost)} | facts)
    if not is_served:
        raise typer.Exit(ExitCode.REJECTED)
