"""The command that explains one commodity."""

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.commands.commodities import CommodityId
from chainplace_cli.commands.options import Connection, JsonFlag
from chainplace_cli.results import route_report
from chainplace_cli.results.breakdown import Accounts
from chainplace_cli.terminal import services, tables, wording
from chainplace_cli.terminal.draining import part_names
from chainplace_cli.terminal.output import print_reply, say
from chainplace_client import NotFoundError
from chainplace_client._dicts.errors import quoted
from chainplace_client._draining import draining_parts


def show(id: CommodityId, *, as_json: JsonFlag = False, connection: Connection) -> None:
    """Explain one commodity: each hop and function, its cost and its slack, or why it waits."""
    with connection.connect() as client:
        reply = client.get_commodity(id, timeout=connection.timeout)
        if as_json:
            print_reply(reply)
            return
        state = client.get_state(timeout=connection.timeout)
    if state.revision != reply.revision:  # The route must be the one that the loads include.
        reply = _look_up(id, state)
    commodity = reply.commodity
    facts = _demand_facts(commodity, state.scenario)
    if reply.HasField("route"):
        route, accounts = reply.route, Accounts(state)
        breakdown = accounts.breakdown(commodity, route)
        facts |= {"Route": wording.path(route), "Links": ", ".join(route.links) or "none"}
        tables.show_facts(facts)
        say()
        route_report.show_stages(commodity, breakdown)
        facts = route_report.cost_facts(commodity, breakdown, accounts)
        facts["Latency"] = f"{wording.figure(route.latency_ms)} ms"
        facts |= route_report.slack_facts(commodity, route, breakdown)
        if parts := draining_parts(state.scenario.network).used_by(route):
            facts["Remaining"] = f"on what is draining: {part_names(parts)}"
    else:
        facts["Waiting"] = f"{wording.reason(reply.rejection)}: {wording.why(reply.rejection)}"
    tables.show_facts(facts | {"Revision": str(state.revision)})
    services.show_labels(commodity)


def _look_up(id: str, state: pb.GetStateResponse) -> pb.GetCommodityResponse:
    placement = state.placement
    for commodity in state.scenario.commodities:
        if commodity.id == id:
            return pb.GetCommodityResponse(
                commodity=commodity,
                route=next((each for each in placement.routes if each.commodity == id), None),
                rejection=next(
                    (each for each in placement.rejections if each.commodity == id), None
                ),
            )
    raise NotFoundError(f"commodity {quoted(id)} has just been removed")


def _demand_facts(commodity: pb.Commodity, held: pb.Scenario) -> tables.Facts:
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
    facts |= services.commodity_facts(commodity, held)
    if commodity.locked:
        facts["Locked"] = "yes: while its route is valid, nothing moves it"
    return facts
