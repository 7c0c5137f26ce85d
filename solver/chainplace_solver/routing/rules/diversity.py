"""Served members of a diverse group share no link, no risk, and no node but an end of both.

So each member closes parts to the others, its *mates*. `rules.exclusions` keeps routes off those.
"""

from collections.abc import Iterable

from chainplace_solver._jit import Array, Record, Ref, inner
from chainplace_solver.model import Commodity
from chainplace_solver.model.transition import Flow
from chainplace_solver.routing.query import Routing, close_part
from chainplace_solver.routing.rules.exclusions import avoided_parts
from chainplace_solver.routing.topology import Topology


class Groups:
    """The served members of each diverse group."""

    def __init__(self) -> None:
        self._members: dict[str, dict[str, Flow]] = {}

    def copy(self) -> "Groups":
        clone = Groups()
        clone._members = {name: members.copy() for name, members in self._members.items()}
        return clone

    def add(self, flow: Flow) -> None:
        if name := flow.commodity.diverse_group:
            self._members.setdefault(name, {})[flow.commodity.id] = flow

    def remove(self, commodity: Commodity) -> None:
        if members := self._members.get(commodity.diverse_group):
            members.pop(commodity.id, None)
            if not members:
                del self._members[commodity.diverse_group]

    def mates_of(self, commodity: Commodity) -> tuple[Flow, ...]:
        if members := self._members.get(commodity.diverse_group):
            return tuple(flow for key, flow in sorted(members.items()) if key != commodity.id)
        return ()


def closed_parts(topology: Topology, commodity: Commodity, mates: Iterable[Flow]) -> set[int]:
    """All that a commodity must keep off."""
    has_exclusions = commodity.avoid_nodes or commodity.avoid_links
    parts = avoided_parts(topology, commodity) if has_exclusions else set()
    for mate in mates:
        parts.update(parts_closed_by(topology, mate, commodity))
    return parts


def parts_closed_by(topology: Topology, mate: Flow, to: Commodity) -> list[int]:
    """The mate's nodes, then its risks, and then its links."""
    common = {to.source, to.destination} & {mate.commodity.source, mate.commodity.destination}
    nodes = [topology.node_index[node] for node in mate.route.nodes if node not in common]
    links = [topology.link_parts[link] for link in mate.route.links]
    risks = [risk for part in links for risk in topology.link_at(part).risks]
    return [*nodes, *map(topology.risk_parts.__getitem__, risks), *links]


@inner
def _close_unless_common(routing: Ref[Routing], ours: Record, mate: Record, node: int) -> None:
    if node not in (ours.source, ours.destination) or node not in (mate.source, mate.destination):
        close_part(routing, node)


@inner
def close_route_of(routing: Ref[Routing], mate: Record, arcs: Array) -> None:
    """`parts_closed_by`, for the present query in a kernel."""
    graph, ours = routing.graph, routing.demand.commodities[routing.scratch.query[0].commodity]
    _close_unless_common(routing, ours, mate, mate.source)
    for arc in arcs:
        way = graph.arcs[arc]
        _close_unless_common(routing, ours, mate, way.head)
        close_part(routing, way.link)
        for entry in range(way.first_risk, way.end_risk):
            close_part(routing, graph.risks[entry])
