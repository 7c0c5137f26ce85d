"""What is still on the draining parts. GetState does not list it, so the command works it out."""

from collections.abc import Iterable
from typing import NamedTuple

from chainplace.v1 import placement_pb2 as pb


class Parts(NamedTuple):
    nodes: frozenset[str]
    links: frozenset[str]

    def __bool__(self) -> bool:
        return bool(self.nodes or self.links)

    def used_by(self, route: pb.Route) -> "Parts":
        """A route uses the nodes that it crosses or runs a function on, as the daemon counts."""
        nodes = set(route.nodes[1:-1])
        if route.nodes[0] == route.nodes[-1]:  # A round trip may pass its own end.
            nodes.discard(route.nodes[0])
        nodes.update(each.node for each in route.assignments)
        return Parts(self.nodes & nodes, self.links.intersection(route.links))


def draining_parts(network: pb.Network) -> Parts:
    return Parts(_draining(network.nodes), _draining(network.links))


def remaining(state: pb.GetStateResponse) -> dict[str, Parts]:
    """Each served commodity that uses a draining part, with those parts."""
    if not (parts := draining_parts(state.scenario.network)):
        return {}
    routes = state.placement.routes
    return {route.commodity: used for route in routes if (used := parts.used_by(route))}


def _draining(parts: Iterable[pb.Node | pb.Link]) -> frozenset[str]:
    return frozenset(part.id for part in parts if part.availability == pb.AVAILABILITY_DRAINING)
