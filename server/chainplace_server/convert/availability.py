"""Edits of a network's availabilities. They work on its message, where one can be unset."""

from collections.abc import Collection, Iterable
from typing import TypeAlias

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.problem import network_bytes, network_from, network_message
from chainplace_solver.model import Network

Availability: TypeAlias = pb.Availability.ValueType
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
    network: Network, nodes: Collection[str], links: Collection[str], state: Availability
) -> Network:
    """Returns `network` itself if they all are in that state already."""
    message = network_message(network)
    switched = _switch(message.nodes, nodes, state) + _switch(message.links, links, state)
    return network_from(message) if switched else network


def with_switches(sent: Network, old: Network, new: Network) -> Network:
    """`sent`, with each node and link whose availability has changed between `old` and `new`."""
    before, after = network_message(old), network_message(new)
    for state in (pb.AVAILABILITY_DOWN, pb.AVAILABILITY_DRAINING, pb.AVAILABILITY_UP):
        nodes = _switched(before.nodes, after.nodes, state)
        sent = with_availability(sent, nodes, _switched(before.links, after.links, state), state)
    return sent


def state_of(part: _Part) -> Availability:
    """Unset and up are one state."""
    return part.availability or pb.AVAILABILITY_UP


def _switched(old: Iterable[_Part], new: Iterable[_Part], state: Availability) -> set[str]:
    were_not = {part.id for part in old if state_of(part) != state}
    return were_not & {part.id for part in new if state_of(part) == state}


def _inherit(parts: Iterable[_Part], held_parts: Iterable[_Part]) -> int:
    held = {part.id: part.availability for part in held_parts if part.availability}
    unset = [part for part in parts if not part.availability and part.id in held] if held else []
    for part in unset:
        part.availability = held[part.id]
    return len(unset)


def _switch(parts: Iterable[_Part], ids: Collection[str], state: Availability) -> int:
    switched = [part for part in parts if part.id in ids and state_of(part) != state] if ids else []
    for part in switched:
        part.availability = state
    return len(switched)
