"""The commands that read, follow, save and restore the held state."""

from typing import Annotated

import typer

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.commands.faults import faults_in
from chainplace_cli.commands.options import (
    AllFlag,
    Connection,
    Guards,
    JsonFlag,
    ReplaceFlag,
)
from chainplace_cli.commands.state_filters import StateFilters
from chainplace_cli.commands.writes import Output, writing
from chainplace_cli.files import read_message, read_scenario
from chainplace_cli.files.errors import counted
from chainplace_cli.results.saved import read_export
from chainplace_cli.results.selection import parts_in_use, select
from chainplace_cli.terminal import services, tables, wording
from chainplace_cli.terminal.draining import show_remaining
from chainplace_cli.terminal.output import note, print_reply, say
from chainplace_cli.terminal.placement import show_placement
from chainplace_cli.terminal.steps import actions


def state(
    *,
    every: AllFlag = False,
    as_json: JsonFlag = False,
    filters: StateFilters,
    connection: Connection,
) -> None:
    """Show what is held: routes, instances, what waits, and the busiest links."""
    with connection.connect() as client:
        held = client.get_state(timeout=connection.timeout)
    is_filtered = filters != StateFilters()
    shown = select(held, filters.checked(held.scenario)) if is_filtered else held
    if as_json:
        print_reply(shown)
        return
    show_placement(shown.placement, shown.scenario, every, shown.node_use, bool(filters.nodes))
    show_remaining(shown, every)
    tables.show_busiest_links(shown, every, with_idle=bool(filters.links))
    described = parts_in_use(shown) if is_filtered else held.scenario
    services.show_risks(described.network, every)
    services.show_all_labels(described, every)
    facts = tables.network_facts(held.scenario.network) | tables.placement_facts(held.placement)
    if locked := [each.id for each in shown.scenario.commodities if each.locked]:
        facts["Locked"] = tables.listed(locked, every)
    if held.HasField("report"):
        facts["Solve"] = wording.outcome(held.report)
    if is_filtered:
        facts = {"Selected": _selected(shown, held)} | facts
    tables.show_facts(facts | {"Revision": str(held.revision)})


def _selected(shown: pb.GetStateResponse, held: pb.GetStateResponse) -> str:
    commodities, whole = shown.scenario.commodities, len(held.scenario.commodities)
    rate = wording.figure(services.total_mbps(commodities))
    return (
        f"{len(commodities):,} of {counted(whole, 'commodity')}, with {rate} Mbit/s; "
        "loads and totals count all"
    )


def watch(
    *,
    after: Annotated[
        int | None,
        typer.Option(
            "--after",
            "--after-revision",
            min=0,
            metavar="N",
            help="Begin after this revision; by default, the present one.",
        ),
    ] = None,
    count: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Stop after so many revisions."),
    ] = None,
    steps: Annotated[bool, typer.Option("--steps", help="List the steps in full.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON line each.")] = False,
    connection: Connection,
) -> None:
    """Print each revision's changes as they happen."""
    with connection.connect(wait_for_restart=True) as client:
        if after is None:
            after = client.get_state(timeout=connection.timeout).revision
        note(f"Watching after revision {after}; Ctrl-C stops.", "dim")
        for seen, event in enumerate(client.watch(after), start=1):
            if as_json:
                print_reply(event, indent=None)
            else:
                _show_event(event, steps)
            if seen == count:
                break


def _show_event(event: pb.WatchResponse, with_steps: bool) -> None:
    changes = event.changes
    cost = wording.money(changes.cost.total)
    steps = f"; {counted(len(changes.steps), 'step')}" if changes.steps else ""
    say(f"Revision {event.revision}: {tables.change_summary(changes)}; cost {cost}{steps}", "bold")
    if event.HasField("network"):
        say(f"  network   {tables.network_facts(event.network)['Network']}")
    for kind, parts in (("node", event.nodes), ("link", event.links)):
        for part in parts:
            say(f"  {kind}      {part.id}: {wording.availability(part)}")
    answered = {
        each.commodity for listed in (changes.routes, changes.rejections) for each in listed
    }
    for held in event.commodities:
        if held.id not in answered:
            say(f"  updated   {held.id}: {services.summary(held)}")
    for route in changes.routes:
        say(f"  route     {route.commodity}: {wording.path(route)}")
    for rejection in changes.rejections:
        state = "preempted" if rejection.reason == pb.REASON_PREEMPTED else "waiting"
        say(f"  {state:<9} {rejection.commodity}: {wording.why(rejection)}", "yellow")
    for commodity in changes.removed:
        say(f"  removed   {commodity}")
    for each in changes.instances:
        load = wording.figure(each.load_mbps)
        say(f"  instances {each.node}: {each.count} {each.function}, {load} Mbit/s", "dim")
    if changes.interrupted:
        say(f"  interrupts {', '.join(changes.interrupted)}", "yellow")
    for number, action, what in actions(changes) if with_steps else ():
        say(f"  step {number:<4} {action} {what}")


def adopt(
    file: Annotated[str, typer.Argument(help='A file from export; "-" is stdin.')],
    placement_file: Annotated[
        str | None, typer.Argument(help="A placement. With it, FILE is a scenario.")
    ] = None,
    *,
    replace: ReplaceFlag = False,
    output: Output,
    guards: Guards,
    connection: Connection,
) -> None:
    """Take over a running deployment as it is, or restore an export."""
    if placement_file is None:
        saved = read_export(file)
    else:
        placement = read_message(placement_file, pb.Placement)
        saved = pb.GetStateResponse(scenario=read_scenario(file), placement=placement)
    saved.placement.ClearField("instances")  # The daemon derives them.
    scenario = saved.scenario
    with writing(connection, guards, output, inputs=[file, placement_file]) as write:
        if saved.revision:
            _restore_availability(scenario.network, write.held().scenario.network)
        with (
            faults_in([file], {"scenario": scenario}),
            faults_in([placement_file or file], {"placement": saved.placement}),
        ):
            reply = write.client.adopt(scenario, saved.placement, replace=replace, **write.keywords)
        write.record(reply, commodities=scenario.commodities, network=scenario.network)
    if not output.as_json:
        show_placement(reply.placement, scenario, output.every)
    write.report(tables.placement_facts(reply.placement))


def _restore_availability(saved: pb.Network, held: pb.Network) -> None:
    """In a saved state, unset means up. To the daemon it would mean what it holds now."""
    for elements, held_elements in ((saved.nodes, held.nodes), (saved.links, held.links)):
        marked = {element.id for element in held_elements if element.availability}
        for element in elements:
            if element.id in marked and not element.availability:
                element.availability = pb.AVAILABILITY_UP
