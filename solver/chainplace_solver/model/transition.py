"""A change from one placement to the next, and the steps that carry it out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from chainplace_solver.model.answer import Instance, Route
from chainplace_solver.model.problem import CORES, Commodity, Function, Network

Pool = tuple[str, str]
"""A node, and a function on it."""

SafeOrder = Sequence[str | Route]
"""Moves that fit one at a time: an id goes onto its new route, and a route is a detour."""


@dataclass(frozen=True, slots=True)
class TransitionStep:
    """Actions that may happen in any order, or at once. The instances state no load."""

    scale: tuple[Instance, ...] = ()
    steer: tuple[str, ...] = ()
    detour: tuple[Route, ...] = ()
    withdraw: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class Transition:
    """`interrupted` are carried before the steps and after them, but withdrawn in between."""

    steps: tuple[TransitionStep, ...] = ()
    interrupted: tuple[str, ...] = ()


class Bottleneck(NamedTuple):
    """The direction of `link` that leaves `node`; or, without a link, a resource of that node."""

    node: str
    link: str | None = None
    resource: str = CORES


class Flow(NamedTuple):
    """A served commodity."""

    commodity: Commodity
    route: Route

    def is_like(self, other: "Flow") -> bool:
        """Whether the network carries both in the same way, so that no step is needed."""
        is_same_rate = self.commodity.rates == other.commodity.rates
        return is_same_rate and is_same_way(self.route, other.route)


def is_same_way(ours: Route, theirs: Route) -> bool:
    """Whether two routes differ at most in the latency that they state."""
    is_same_path = ours.links == theirs.links and ours.nodes == theirs.nodes
    return is_same_path and ours.assignments == theirs.assignments


@dataclass(frozen=True, slots=True)
class Change:
    """What differs between two placements. The steps run on `network`, which is the new one.

    A commodity that is only in `old` ends, one only in `new` starts, and one in both is moved or
    gets another rate. `old_counts` has each pool whose count changes, with 0 if it is new.
    `retired` has the functions that the new network lacks: their instances still take cores.
    """

    network: Network
    old: Mapping[str, Flow]
    new: Mapping[str, Flow]
    old_counts: Mapping[Pool, int]
    retired: Mapping[str, Function] = field(default_factory=dict)
