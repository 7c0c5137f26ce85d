"""The commands that change the network and repair what that breaks."""

from dataclasses import dataclass
from typing import Annotated

import typer

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.commands.faults import faults_in
from chainplace_cli.commands.options import Admitting, Connection, Guards, OptionGroup
from chainplace_cli.commands.scenario_input import Files, ScenarioInput, files_argument
from chainplace_cli.commands.writes import Output, Write, writing
from chainplace_cli.exit_codes import ExitCode
from chainplace_cli.terminal import tables, wording
from chainplace_cli.terminal.draining import part_names, show_remaining
from chainplace_cli.terminal.output import say
from chainplace_client import InvalidArgumentError
from chainplace_client._draining import Parts
from chainplace_client._requests import enum_name

_Repair = pb.UpdateNetworkResponse | pb.SetAvailabilityResponse


@dataclass(frozen=True)
class Elements(OptionGroup):
    nodes: Annotated[
        list[str] | None, typer.Option("--node", metavar="ID", help="A node; may be repeated.")
    ] = None
    links: Annotated[
        list[str] | None, typer.Option("--link", metavar="ID", help="A link; may be repeated.")
    ] = None

    def marked(self, availability: str) -> pb.SetAvailabilityRequest:
        if not self.nodes and not self.links:
            raise InvalidArgumentError("give at least one --node or --link")
        name = enum_name(pb.Availability.keys(), availability, "availability")
        value = pb.Availability.Value(name)
        return pb.SetAvailabilityRequest(nodes=self.nodes, links=self.links, availability=value)


def update_network(
    files: Annotated[Files, files_argument("Only the network is used.")] = None,
    *,
    output: Output,
    solving: Admitting,
    guards: Guards,
    connection: Connection,
    reading: ScenarioInput,
) -> None:
    """Replace the network, repair what that breaks, and retry what waits."""
    network = reading.network(files)
    with writing(connection, guards, output, solving, inputs=reading.paths(files)) as write:
        with faults_in(reading.paths(files), {"network": network}):
            reply = write.client.update_network(network, **write.keywords)
        write.record(reply, network=network)
    _show(write, reply, output)


def set_availability(
    availability: Annotated[
        str,
        typer.Argument(
            metavar="up|down|draining",
            help="Down: it carries nothing. Draining: traffic moves off it, as with drain.",
        ),
    ],
    *,
    elements: Elements,
    output: Output,
    solving: Admitting,
    guards: Guards,
    connection: Connection,
) -> None:
    """Mark nodes and links up, down or draining, repair, and retry what waits."""
    marks = elements.marked(availability)
    with writing(connection, guards, output, solving) as write:
        reply = _mark(write, marks)
    _show(write, reply, output)


def drain(
    *,
    elements: Elements,
    output: Output,
    solving: Admitting,
    guards: Guards,
    connection: Connection,
) -> None:
    """Move traffic off nodes and links without interruption. Exit with 3 if any remains."""
    marks = elements.marked("draining")
    with writing(connection, guards, output, solving) as write:
        _refuse_what_is_down(marks, write.held().scenario.network)
        reply = _mark(write, marks)
        if write.preview:
            state = write.preview.after
        else:
            state = write.client.get_state(timeout=connection.timeout)
    # The reply also lists what remains on parts that were drained before.
    parts, listed = Parts(frozenset(marks.nodes), frozenset(marks.links)), set(reply.remaining)
    routes = state.placement.routes
    here = [each.commodity for each in routes if each.commodity in listed and parts.used_by(each)]
    remedies = []
    if not output.as_json:
        tables.show_changes(reply.changes, output.every, known=write.commodities)
        is_cut_off = reply.report.termination == pb.TERMINATION_TIME_LIMIT
        made_room = bool(solving.make_room)
        remedies = show_remaining(state, output.every, is_cut_off=is_cut_off, made_room=made_room)
    facts = _repair_facts(reply) | {"Remaining": tables.listed(here, output.every)}
    if elsewhere := sorted(listed.difference(here)):
        facts["On other parts"] = tables.listed(elsewhere, output.every)
    if ends := [each.commodity for each in routes if parts.nodes & {each.nodes[0], each.nodes[-1]}]:
        names = tables.listed(ends, output.every)
        facts["Start or end there"] = f"{names}; these will wait while the node is down"
    write.report(facts)
    if here:
        for remedy in remedies:
            say(remedy, "dim")
        raise typer.Exit(ExitCode.REJECTED)


def _refuse_what_is_down(marks: pb.SetAvailabilityRequest, network: pb.Network) -> None:
    """A draining part carries traffic, so this would put it back into service."""
    down = Parts(
        frozenset(each.id for each in network.nodes if each.availability == pb.AVAILABILITY_DOWN),
        frozenset(each.id for each in network.links if each.availability == pb.AVAILABILITY_DOWN),
    )
    named = Parts(down.nodes.intersection(marks.nodes), down.links.intersection(marks.links))
    if named.nodes or named.links:
        raise InvalidArgumentError(
            f"{part_names(named)}: down, so there is nothing to move off; leave that out. If it "
            "works again, and should carry only what starts or ends there: chainplace mark draining"
        )


def _mark(write: Write, marks: pb.SetAvailabilityRequest) -> pb.SetAvailabilityResponse:
    reply = write.client.set_availability(
        marks.availability, nodes=marks.nodes, links=marks.links, **write.keywords
    )
    write.record(reply, marks=marks)
    return reply


def _show(write: Write, reply: _Repair, output: Output) -> None:
    if not output.as_json:
        tables.show_changes(reply.changes, output.every, known=write.commodities)
    facts = _repair_facts(reply)
    if reply.remaining:
        facts["Remaining"] = tables.listed(reply.remaining, output.every)
    write.report(facts)


def _repair_facts(reply: _Repair) -> tables.Facts:
    facts = {"Cost": wording.cost(reply.changes.cost)}
    if reply.changes.rejected_mbps:
        facts["Waiting"] = f"{wording.figure(reply.changes.rejected_mbps)} Mbit/s in all"
    return facts
