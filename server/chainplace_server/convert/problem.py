"""Networks, commodities and options as the solver's types. Nothing here validates.

Those types leave out what the solver does not read, such as labels. So the daemon uses
subclasses that carry the caller's message along, to be stored and returned as it was sent.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from sys import intern
from typing import Any

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.canonical import canonical
from chainplace_solver.model import (
    BPS_PER_MBPS,
    Algorithm,
    AntiAffinity,
    Commodity,
    Function,
    Link,
    Network,
    Node,
    Scope,
    SolveOptions,
)
from chainplace_solver.model.validation import MAX_RATE_BPS, Names

LEAST_MBPS = 1 / BPS_PER_MBPS
MOST_MBPS = MAX_RATE_BPS / BPS_PER_MBPS
DEFAULT_OPTIONS = SolveOptions()

_ALGORITHMS: dict[Any, Algorithm] = {
    pb.Algorithm.Value(f"ALGORITHM_{algorithm.name}"): algorithm for algorithm in Algorithm
}
_NO_PINS: dict[str, str] = {}


@dataclass(frozen=True, slots=True)
class _SentNetwork(Network):
    """Two are equal if they are the same to the solver."""

    serialized: bytes = field(kw_only=True, compare=False, repr=False)
    names: Names = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "names", Names(self))


@dataclass(frozen=True, slots=True)
class _SentCommodity(Commodity):
    """Two are equal only if their messages are."""

    serialized: bytes = field(kw_only=True, repr=False)


def network_from(message: pb.Network) -> Network:
    return _SentNetwork(
        tuple(map(_node, message.nodes)),
        tuple(map(_link, message.links)),
        tuple(map(_function, message.functions)),
        _rules(message.anti_affinity),
        message.allow_hairpin,
        message.host_at_source,
        serialized=canonical(message),
    )


def parse_network(serialized: bytes) -> Network:
    return network_from(pb.Network.FromString(serialized))


def network_bytes(network: Network) -> bytes:
    assert isinstance(network, _SentNetwork)
    return network.serialized


def network_message(network: Network) -> pb.Network:
    return pb.Network.FromString(network_bytes(network))


def is_relabelled_network(old: Network, new: Network) -> bool:
    """Whether a label has changed, and nothing that the solver reads."""
    return old is not new and old == new and _labels(old) != _labels(new)


def _labels(network: Network) -> list[dict[str, str]]:
    message = network_message(network)
    return [
        dict(part.labels)
        for parts in (message.nodes, message.links, message.functions)
        for part in parts
    ]


def names_of(network: Network) -> Names:
    assert isinstance(network, _SentNetwork)
    return network.names


def commodity_from(message: pb.Commodity) -> Commodity:
    return _commodity(message, canonical(message))


def parse_commodity(serialized: bytes) -> Commodity:
    return _commodity(pb.Commodity.FromString(serialized), serialized)


def commodity_bytes(commodity: Commodity) -> bytes:
    assert isinstance(commodity, _SentCommodity)
    return commodity.serialized


def options_from(message: pb.SolveOptions) -> SolveOptions:
    given, default = message.HasField, DEFAULT_OPTIONS
    return SolveOptions(
        _ALGORITHMS.get(message.algorithm, default.algorithm),
        message.time_limit_seconds if given("time_limit_seconds") else default.time_limit_seconds,
        message.gap if given("gap") else default.gap,
        message.seed,
        message.max_moves if given("max_moves") else None,
        message.hitless,
        message.move_cost,
        message.shorten_routes,
        message.preempt,
    )


def _commodity(message: pb.Commodity, serialized: bytes) -> Commodity:
    # Ids and pairs are shared, which halves the memory of a held commodity.
    return _SentCommodity(
        message.id,
        intern(message.source),
        intern(message.destination),
        _bps(message.bandwidth_mbps),
        message.max_latency_ms if message.HasField("max_latency_ms") else None,
        tuple(map(intern, message.chain[:])),  # A slice is read in one call.
        tuple(map(intern, message.functions[:])),
        tuple([_pair(pair.before, pair.after) for pair in message.order[:]]),
        _rules(message.anti_affinity) if message.anti_affinity else (),
        dict(sorted(message.pins.items())) if message.pins else _NO_PINS,
        message.locked,
        _bps(message.return_mbps) if message.return_mbps else 0,
        message.priority,
        tuple(map(intern, message.avoid_nodes)) if message.avoid_nodes else (),
        tuple(map(intern, message.avoid_links)) if message.avoid_links else (),
        message.diverse_group,
        serialized=serialized,
    )


def _bps(mbps: float) -> int:
    """A rate out of range, NaN included, becomes 1: validation reports it from the message."""
    return round(mbps * BPS_PER_MBPS) if LEAST_MBPS <= mbps <= MOST_MBPS else 1


@lru_cache(maxsize=4096)
def _pair(before: str, after: str) -> tuple[str, str]:
    return intern(before), intern(after)


def _node(node: pb.Node) -> Node:
    up = node.availability != pb.AVAILABILITY_DOWN
    draining = node.availability == pb.AVAILABILITY_DRAINING
    has = dict(sorted(node.resources.items()))
    return Node(intern(node.id), node.cores, up, node.zone, node.activation_cost, draining, has)


def _link(link: pb.Link) -> Link:
    return Link(
        intern(link.id),
        intern(link.source),
        intern(link.target),
        _bps(link.bandwidth_mbps),
        link.latency_ms,
        link.cost_per_mbps,
        link.one_way,
        link.availability != pb.AVAILABILITY_DOWN,
        link.availability == pb.AVAILABILITY_DRAINING,
        tuple(link.risks),
    )


def _function(function: pb.Function) -> Function:
    return Function(
        intern(function.id),
        _bps(function.capacity_mbps),
        function.cost,
        function.cores if function.HasField("cores") else 1,
        function.latency_ms,
        tuple(function.nodes),
        dict(sorted(function.cost_at.items())),
        dict(sorted(function.resources.items())),
    )


def _rules(rules: Iterable[pb.AntiAffinity]) -> tuple[AntiAffinity, ...]:
    return tuple(
        AntiAffinity(
            rule.first, rule.second, Scope.ZONE if rule.scope == pb.SCOPE_ZONE else Scope.NODE
        )
        for rule in rules
    )
