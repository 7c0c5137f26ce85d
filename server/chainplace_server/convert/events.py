"""The events of Watch. With the state before it, each gives the whole of GetState."""

from collections.abc import Iterable, Sequence

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.canonical import canonical
from chainplace_server.convert.problem import commodity_bytes, network_bytes, network_message
from chainplace_server.convert.wire import joined
from chainplace_solver.model import Commodity, Network

_Parts = Sequence[pb.Node] | Sequence[pb.Link]


def watch_event(
    revision: int,
    changes: bytes,
    commodities: Iterable[Commodity],
    old_network: Network | None,
    new_network: Network | None,
    report: bytes | None,
) -> bytes:
    """`commodities` are new or changed. `new_network` is None if the network stays."""
    fields = {"changes": [changes], "commodities": list(map(commodity_bytes, commodities))}
    if new_network is not None:
        parts = _changed_parts(old_network, new_network) if old_network else None
        fields.update({"network": [network_bytes(new_network)]} if parts is None else parts)
    if report is not None:
        fields["report"] = [report]
    return joined(pb.WatchResponse(revision=revision, complete=True), **fields)


def _changed_parts(old: Network, new: Network) -> dict[str, list[bytes]] | None:
    """The nodes and links that differ, or None if anything else does."""
    if _ids(old) != _ids(new):
        return None
    before, after = network_message(old), network_message(new)
    parts = {
        "nodes": _differing(before.nodes, after.nodes),
        "links": _differing(before.links, after.links),
    }
    for message in (before, after):
        message.ClearField("nodes")
        message.ClearField("links")
    return parts if canonical(before) == canonical(after) else None


def _ids(network: Network) -> tuple[list[str], list[str]]:
    return [node.id for node in network.nodes], [link.id for link in network.links]


def _differing(before: _Parts, after: _Parts) -> list[bytes]:
    # As bytes, since messages are equal even if one has 0.0 where the other has -0.0.
    old, new = (list(map(canonical, parts)) for parts in (before, after))
    return [part for was, part in zip(old, new, strict=True) if was != part]
