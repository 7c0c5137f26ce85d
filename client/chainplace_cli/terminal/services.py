"""Priorities, replies, exclusions, diverse groups, risks and labels, for people."""

from collections.abc import Iterable, Mapping, Sequence

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.terminal import tables, wording
from chainplace_cli.terminal.output import say
from chainplace_client._dicts.errors import some

_LABEL_COLUMNS = 100
_NAMES = 15


def total_mbps(commodities: Iterable[pb.Commodity]) -> float:
    """With the replies, as the daemon counts what is rejected."""
    return sum(each.bandwidth_mbps + each.return_mbps for each in commodities)


def preempted(changes: pb.Changes) -> list[str]:
    return [each.commodity for each in changes.rejections if each.reason == pb.REASON_PREEMPTED]


def summary(commodity: pb.Commodity) -> str:
    """`100 Mbit/s, 20 back, priority 7`, with only what is set."""
    phrases = (
        (True, f"{wording.figure(commodity.bandwidth_mbps)} Mbit/s"),
        (commodity.return_mbps, f"{wording.figure(commodity.return_mbps)} back"),
        (commodity.priority, f"priority {commodity.priority}"),
        (commodity.diverse_group, f"group {commodity.diverse_group}"),
        (commodity.avoid_nodes or commodity.avoid_links, f"avoids {_avoided(commodity)}"),
        (commodity.locked, "locked"),
        (commodity.labels, f"labels {_labels(commodity.labels, every=False)}"),
    )
    return ", ".join(phrase for is_set, phrase in phrases if is_set)


def commodity_facts(commodity: pb.Commodity, held: pb.Scenario) -> tables.Facts:
    facts = {}
    if commodity.return_mbps:
        facts["Replies"] = f"{wording.figure(commodity.return_mbps)} Mbit/s, the same way back"
    if commodity.priority:
        facts["Priority"] = str(commodity.priority)
    if avoided := _avoided(commodity):
        facts["Avoids"] = avoided
    if group := commodity.diverse_group:
        members = (each.id for each in held.commodities if each.diverse_group == group)
        mates = [id for id in members if id != commodity.id]
        facts["Diverse group"] = f"{group}, with {some(mates, _NAMES) or 'no other member'}"
    return facts


def show_labels(commodity: pb.Commodity) -> None:
    if commodity.labels:
        say()
        tables.show_rows(("Label", "Value"), sorted(commodity.labels.items()), tuple, every=True)


def show_all_labels(scenario: pb.Scenario, every: bool) -> None:
    network = scenario.network
    rows = [
        (kind, part.id, part.labels)
        for kind, parts in (
            ("node", network.nodes),
            ("link", network.links),
            ("function", network.functions),
            ("commodity", scenario.commodities),
        )
        for part in parts
        if part.labels
    ]
    tables.show_rows(
        ("Labelled", "Labels"), rows, lambda r: (f"{r[0]} {r[1]}", _labels(r[2], every)), every
    )


def show_risks(network: pb.Network, every: bool) -> None:
    links: dict[str, list[str]] = {}
    for link in network.links:
        for risk in dict.fromkeys(link.risks):
            links.setdefault(risk, []).append(link.id)
    tables.show_rows(
        ("Risk", "Links"), list(links), lambda r: (r, tables.listed(links[r], every)), every
    )


def show_priorities(placement: pb.Placement, commodities: Sequence[pb.Commodity]) -> None:
    if not any(each.priority for each in commodities):
        return
    served = {route.commodity for route in placement.routes}

    def cells(priority: int) -> Iterable[str]:
        yield str(priority)
        level = [each for each in commodities if each.priority == priority]
        for is_served in (True, False):
            some_of = [each for each in level if (each.id in served) == is_served]
            yield from (f"{len(some_of):,}", wording.figure(total_mbps(some_of)))

    headings = ("Priority", "Served", "Served Mbit/s", "Waiting", "Waiting Mbit/s")
    priorities = sorted({each.priority for each in commodities}, reverse=True)
    tables.show_rows(headings, priorities, cells, every=True)


def _avoided(commodity: pb.Commodity) -> str:
    nodes = [f"node {id}" for id in commodity.avoid_nodes]
    return ", ".join(nodes + [f"link {id}" for id in commodity.avoid_links])


def _labels(labels: Mapping[str, str], every: bool) -> str:
    text = "; ".join(f"{key}={labels[key]}" for key in sorted(labels))
    return text if every or len(text) <= _LABEL_COLUMNS else f"{text[: _LABEL_COLUMNS - 3]}..."
