"""Edits of a network's availabilities. They work on its message, where one can be unset."""

from collections.abc import Collection, Iterable

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.problem import network_bytes, network_from, network_message
from chainplace_solver.model import Link, Network, Node

_Part = pb.Node | pb.Link


def inherit_availability(sent: Network, held: Network | None) -> Network:
    """`sent`, with each unset availability taken from `held`; `held` itself if they are equal."""
    if held is None:
        return sent
    if network_bytes(held) == network_bytes(sent):
        return held
    message, before = network_message(sent), network_message(held)
    inherited = _inherit(message.nodes, before.nodes) + _inherit(message.links, before.links)
    successor = network_from(message) if inherited else sent
    return held if network_bytes(successor) == network_bytes(held) else successor


def with_availability(
    network: Network, nodes: Collection[str], links: Collection[str], up: bool
) -> Network:
    """Returns `network` itself if they all are in that state already."""
    message = network_message(network)
    switched = _switch(message.nodes, network.nodes, nodes, up)
    switched += _switch(message.links, network.links, links, up)
    return network_from(message) if switched else network


def with_switches(sent: Network, old: Network, new: Network) -> Network:
    """`sent`, with each node and link that has gone up or down between `old` and `new`."""
    for up in (False, True):
        nodes = _switched(old.nodes, new.nodes, up)
        sent = with_availability(sent, nodes, _switched(old.links, new.links, up), up)
    return sent


def _switched(old: Iterable[Node | Link], new: Iterable[Node | Link], up: bool) -> set[str]:
    return {part.id for part in old if part.up != up} & {part.id for part in new if part.up == up}


def _inherit(parts: Iterable[_Part], held_parts: Iterable[_Part]) -> int:
    held = {part.id: part.availability for part in held_parts if part.availability}
    unset = [part for part in parts if not part.availability and part.id in held] if held else []
    for part in unset:
        part.availability = held[part.id]
    return len(unset)


def _switch(
    messages: Iterable[_Part], parts: Iterable[Node | Link], ids: Collection[str], up: bool
) -> int:
    switched = 0
    for message, part in zip(messages, parts, strict=True):
        if part.id in ids and part.up != up:
            message.availability = pb.AVAILABILITY_UP if up else pb.AVAILABILITY_DOWN
            switched += 1
    return switched
