"""The commands that change the network and repair what that breaks."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.commands.calls import writing
from chainplace_cli.commands.options import (
    AllFlag,
    Connection,
    Guards,
    JsonFlag,
    OptionGroup,
    Solving,
)
from chainplace_cli.files import read_network
from chainplace_cli.terminal import tables, wording
from chainplace_cli.terminal.output import print_reply
from chainplace_client import InvalidArgumentError


@dataclass(frozen=True)
class Elements(OptionGroup):
    nodes: Annotated[
        list[str] | None, typer.Option("--node", metavar="ID", help="A node; may be repeated.")
    ] = None
    links: Annotated[
        list[str] | None, typer.Option("--link", metavar="ID", help="A link; may be repeated.")
    ] = None


def update_network(
    file: Annotated[str, typer.Argument(help='A network, or a scenario with it; "-" is stdin.')],
    *,
    every: AllFlag = False,
    as_json: JsonFlag = False,
    solving: Solving,
    guards: Guards,
    connection: Connection,
) -> None:
    """Replace the network, repair what that breaks, and retry what waits."""
    network = read_network(file)
    with writing(connection, guards, solving) as (client, keywords):
        reply = client.update_network(network, **keywords)
    _show(reply, guards, every, as_json)


def set_availability(
    availability: Annotated[
        str, typer.Argument(metavar="up|down", help="Down: failed or drained.")
    ],
    *,
    elements: Elements,
    every: AllFlag = False,
    as_json: JsonFlag = False,
    solving: Solving,
    guards: Guards,
    connection: Connection,
) -> None:
    """Mark nodes and links up or down, repair, and retry what waits."""
    if not elements.nodes and not elements.links:
        raise InvalidArgumentError("give at least one --node or --link")
    spelling: Any = availability
    with writing(connection, guards, solving) as (client, keywords):
        reply = client.set_availability(
            spelling, nodes=elements.nodes or (), links=elements.links or (), **keywords
        )
    _show(reply, guards, every, as_json)


def _show(
    reply: pb.UpdateNetworkResponse | pb.SetAvailabilityResponse,
    guards: Guards,
    every: bool,
    as_json: bool,
) -> None:
    if as_json:
        print_reply(reply)
        return
    changes = reply.changes
    tables.show_changes(changes, every)
    facts = {"Cost": wording.cost(changes.cost)}
    if changes.rejected_mbps:
        facts["Waiting"] = f"{wording.figure(changes.rejected_mbps)} Mbit/s in all"
    tables.show_facts(facts | tables.write_facts(changes, reply.revision, guards.dry_run))
