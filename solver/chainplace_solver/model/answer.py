"""The answer: where traffic goes, what runs where, and what that costs."""

from dataclasses import dataclass
from enum import Enum
from functools import lru_cache


@dataclass(frozen=True, slots=True)
class Assignment:
    function: str
    node: str
    hop: int


# Few (function, node, hop) occur, and a frozen one is slow to make, so routes share them.
shared_assignment = lru_cache(maxsize=1 << 15)(Assignment)


@dataclass(frozen=True, slots=True)
class Route:
    """One commodity's way through the network; `assignments` are in the order met."""

    commodity: str
    nodes: tuple[str, ...]
    links: tuple[str, ...]
    assignments: tuple[Assignment, ...]
    latency_ms: float


@dataclass(frozen=True, slots=True)
class Instance:
    node: str
    function: str
    count: int
    load_bps: int


@dataclass(frozen=True, slots=True)
class Cost:
    routing: float = 0.0
    functions: float = 0.0
    activation: float = 0.0

    @property
    def total(self) -> float:
        return self.routing + self.functions + self.activation


class Reason(Enum):
    """Why a commodity is not served; docs/api.md says when each holds."""

    UNREACHABLE = "unreachable"
    LATENCY = "latency"
    CHAIN_RULES = "chain_rules"
    LINK_CAPACITY = "link_capacity"
    CORES = "cores"
    SEARCH_LIMIT = "search_limit"
    RESOURCES = "resources"
    DIVERSITY = "diversity"
    PREEMPTED = "preempted"


@dataclass(frozen=True, slots=True)
class Rejection:
    commodity: str
    reason: Reason
    message: str


@dataclass(frozen=True, slots=True)
class Placement:
    """Routes and rejections follow the scenario's order; instances go by node, then function."""

    routes: tuple[Route, ...] = ()
    instances: tuple[Instance, ...] = ()
    rejections: tuple[Rejection, ...] = ()
    cost: Cost = Cost()
    rejected_bps: int = 0
