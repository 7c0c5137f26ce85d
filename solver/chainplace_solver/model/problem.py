"""The problem: a network and the demand on it. Rates are whole bit/s, so sums are exact."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

BPS_PER_MBPS = 1_000_000

MAX_INSTANCES = 2**32 - 1  # Of one function on one node.

CORES = "cores"  # Their name among the resources of a node.
MAX_RESOURCE_NAMES = 8  # In one network, beside cores.
PRIORITIES = 8  # They run from 0, the lowest, to 7.

# Latencies are sums of floats: 0.1 + 0.2 ms has to meet a limit of 0.3 ms.
LATENCY_TOLERANCE = 1e-9


class Scope(Enum):
    NODE = "node"
    ZONE = "zone"


class Rates(NamedTuple):
    """What a commodity sends along its route, and what comes back."""

    forward_bps: int
    return_bps: int = 0


@dataclass(frozen=True, slots=True)
class Node:
    id: str
    cores: int = 0
    up: bool = True
    zone: str = ""
    activation_cost: float = 0.0
    draining: bool = False  # While it is up: no new route crosses it, or runs a function on it.
    resources: Mapping[str, int] = field(default_factory=dict)  # Beside cores; 0 if not named.


@dataclass(frozen=True, slots=True)
class Link:
    id: str
    source: str
    target: str
    bandwidth_bps: int
    latency_ms: float = 0.0
    cost_per_mbps: float = 0.0
    one_way: bool = False
    up: bool = True
    draining: bool = False  # While it is up: no new route takes it.
    risks: tuple[str, ...] = ()  # What it shares with other links, and fails with.


@dataclass(frozen=True, slots=True)
class Function:
    """A type of network function. Capacity, cost, cores and resources are one instance's."""

    id: str
    capacity_bps: int
    cost: float = 0.0
    cores: int = 1
    latency_ms: float = 0.0
    nodes: tuple[str, ...] = ()
    cost_at: Mapping[str, float] = field(default_factory=dict)
    resources: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class AntiAffinity:
    first: str
    second: str
    scope: Scope = Scope.NODE


@dataclass(frozen=True, slots=True)
class Commodity:
    """Traffic that meets `chain` in order, or `functions` under the (before, after) of `order`."""

    id: str
    source: str
    destination: str
    bandwidth_bps: int
    max_latency_ms: float | None = None
    chain: tuple[str, ...] = ()
    functions: tuple[str, ...] = ()
    order: tuple[tuple[str, str], ...] = ()
    anti_affinity: tuple[AntiAffinity, ...] = ()
    pins: Mapping[str, str] = field(default_factory=dict)
    locked: bool = False  # While its held route is valid, nothing moves it.
    return_bps: int = 0  # Replies, which take the same links and hosts in reverse.
    priority: int = 0
    avoid_nodes: tuple[str, ...] = ()
    avoid_links: tuple[str, ...] = ()
    diverse_group: str = ""

    @property
    def rates(self) -> Rates:
        return Rates(self.bandwidth_bps, self.return_bps)

    @property
    def total_bps(self) -> int:
        """What each of its functions carries, each link is paid for, and a rejection loses."""
        return self.bandwidth_bps + self.return_bps


@dataclass(frozen=True, slots=True)
class Network:
    nodes: tuple[Node, ...] = ()
    links: tuple[Link, ...] = ()
    functions: tuple[Function, ...] = ()
    anti_affinity: tuple[AntiAffinity, ...] = ()
    allow_hairpin: bool = False
    host_at_source: bool = False


@dataclass(frozen=True, slots=True)
class Scenario:
    network: Network
    commodities: tuple[Commodity, ...] = ()
