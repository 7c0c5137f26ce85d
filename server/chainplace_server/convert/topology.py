"""A network as the daemon holds it: the solver's form beside the message that was sent."""

from collections.abc import Collection, Iterable

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.canonical import canonical
from chainplace_server.convert.problem import network_from
from chainplace_solver.model import Link, Node
from chainplace_solver.model.validation import Names

_Part = pb.Node | pb.Link


class Topology:
    """Never changes once it is made."""

    def __init__(self, message: pb.Network) -> None:
        self.serialized = canonical(message)
        self.network = network = network_from(message)
        self.names = Names(network)
        self.parts = len(network.nodes) + len(network.links)
        self._node_ranks = {node.id: rank for rank, node in enumerate(network.nodes)}
        self._function_ranks = {each.id: rank for rank, each in enumerate(network.functions)}

    def rank(self, pool: tuple[str, str]) -> tuple[int, int, tuple[str, str]]:
        """Sorts (node, function) pairs into the network's order, with unknown ones last."""
        nodes, functions = self._node_ranks, self._function_ranks
        return nodes.get(pool[0], len(nodes)), functions.get(pool[1], len(functions)), pool

    def succeeding(self, held: "Topology | None") -> "Topology":
        """This network, with each unset availability taken from the held one.

        Returns `held` itself if the two are then equal.
        """
        if held is None:
            return self
        if held.serialized == self.serialized:
            return held
        message, before = self.message(), held.message()
        inherited = _inherit(message.nodes, before.nodes) + _inherit(message.links, before.links)
        successor = Topology(message) if inherited else self
        return held if successor.serialized == held.serialized else successor

    def with_availability(
        self, nodes: Collection[str], links: Collection[str], up: bool
    ) -> "Topology":
        """Returns this topology itself if they all are in that state already."""
        message = self.message()
        switched = _switch(message.nodes, self.network.nodes, nodes, up)
        switched += _switch(message.links, self.network.links, links, up)
        return Topology(message) if switched else self

    def message(self) -> pb.Network:
        return pb.Network.FromString(self.serialized)


def _inherit(parts: Iterable[_Part], held_parts: Iterable[_Part]) -> int:
    held = {part.id: part.availability for part in held_parts if part.availability}
    heirs = [part for part in parts if not part.availability and part.id in held] if held else []
    for part in heirs:
        part.availability = held[part.id]
    return len(heirs)


def _switch(
    messages: Iterable[_Part], parts: Iterable[Node | Link], ids: Collection[str], up: bool
) -> int:
    switched = 0
    for message, part in zip(messages, parts, strict=True):
        if part.id in ids and part.up != up:
            message.availability = pb.AVAILABILITY_UP if up else pb.AVAILABILITY_DOWN
            switched += 1
    return switched
