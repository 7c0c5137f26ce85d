"""The directed graph that is up, and paths in it."""

from collections.abc import Iterable
from typing import NamedTuple

from chainplace_solver.model import Network


class Arc(NamedTuple):
    """One direction of a link."""

    link: str
    tail: str
    head: str

    def opposite(self) -> "Arc":
        return Arc(self.link, self.head, self.tail)


class LiveGraph:
    """The nodes that are up, and the arcs that are up between them."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.nodes = {node.id: node for node in network.nodes if node.up}
        self.links = {link.id: link for link in network.links}
        self.functions = {function.id: function for function in network.functions}
        self.arcs = {
            Arc(link.id, tail, head): link
            for link in network.links
            if link.up and link.source in self.nodes and link.target in self.nodes
            for tail, head in ((link.source, link.target), (link.target, link.source))
            if tail == link.source or not link.one_way
        }

    def zone(self, node: str) -> tuple[str, str]:
        """A key that nodes share only if they are in one zone."""
        zone = self.nodes[node].zone
        return (zone, "") if zone else ("", node)


def arcs_along(nodes: tuple[str, ...], links: tuple[str, ...]) -> list[Arc]:
    return list(map(Arc, links, nodes, nodes[1:]))


def simple_path(arcs: Iterable[Arc], source: str, destination: str) -> list[Arc] | None:
    """Walk from the source by the first arc to a node not yet seen, backing out of dead ends."""
    leaving: dict[str, list[Arc]] = {}
    for arc in arcs:
        leaving.setdefault(arc.tail, []).append(arc)
    path: list[Arc] = []
    seen, node = {source}, source
    while node != destination:
        onward = next((arc for arc in leaving.get(node, ()) if arc.head not in seen), None)
        if onward is not None:
            path.append(onward)
            seen.add(node := onward.head)
        elif path:
            node = path.pop().tail
        else:
            return None
    return path
