"""A route explained on the terminal: its stages, whose cost is whose, and its slack."""

from collections.abc import Iterator

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.files.errors import counted
from chainplace_cli.results.breakdown import Accounts, Breakdown, Hop, Room, Visit
from chainplace_cli.terminal import tables
from chainplace_cli.terminal.wording import figure, money


def show_stages(commodity: pb.Commodity, breakdown: Breakdown) -> None:
    numbers = ["Latency ms", "So far", "Cost", "Spare Mbit/s"]
    numbers += ["Spare back"] * bool(commodity.return_mbps)
    rows = list(_rows(breakdown, has_replies=bool(commodity.return_mbps)))
    tables.show_rows(("Hop or function", *numbers, "Cost is"), rows, tuple, True, numbers)


def _rows(breakdown: Breakdown, has_replies: bool) -> Iterator[list[str]]:
    elapsed_ms = 0.0
    for stage in breakdown.stages:
        elapsed_ms += stage.latency_ms
        if isinstance(stage, Hop):
            name, back = f"{stage.start} > {stage.end} ({stage.link.id})", _spare(stage.room_back)
            basis = f"{figure(stage.link.cost_per_mbps)} per Mbit/s"
        else:
            name, back = f"  {stage.room.name}", ""
            instances = counted(stage.pool.count, "instance")
            basis = f"{100 * stage.share:.3g}% of {instances}"
        times = f"{stage.latency_ms:,.2f}", f"{elapsed_ms:,.2f}"
        yield [name, *times, money(stage.cost), _spare(stage.room), *[back] * has_replies, basis]


def _spare(room: Room) -> str:
    return f"{figure(room.spare_mbps)} of {figure(room.capacity_mbps)}"


def cost_facts(commodity: pb.Commodity, breakdown: Breakdown, accounts: Accounts) -> tables.Facts:
    parts = [f"routing {money(breakdown.routing_cost)}"]
    if breakdown.visits:
        parts.append(f"a share by load of instances {money(breakdown.function_cost)}")
    if breakdown.activation_cost:
        parts.append(f"of activation {money(breakdown.activation_cost)}")
    return {
        "Cost": f"{money(breakdown.cost)} ({', '.join(parts)})",
        "Removing it saves": money(accounts.saving(commodity, breakdown)),
    }


def slack_facts(commodity: pb.Commodity, route: pb.Route, breakdown: Breakdown) -> tables.Facts:
    facts = {}
    if commodity.HasField("max_latency_ms"):
        slack = max(commodity.max_latency_ms - route.latency_ms, 0)
        facts["Latency slack"] = f"{figure(slack)} ms"
    for name, growth, then in (
        ("Link slack", breakdown.growth(Hop), "is full"),
        ("Function slack", breakdown.growth(Visit), "needs another instance"),
    ):
        if growth:
            facts[name] = f"{figure(growth[0])} Mbit/s more, until {growth[1].name} {then}"
    return facts
