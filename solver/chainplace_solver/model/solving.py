"""What a solve is asked for, and what it says about its answer."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum

from chainplace_solver.model.answer import Placement, Rejection, Route
from chainplace_solver.model.problem import Rates


class Algorithm(Enum):
    AUTO = "auto"
    ILP = "ilp"
    GREEDY = "greedy"
    LP_HEURISTIC = "lp_heuristic"


class Termination(Enum):
    OPTIMAL = "optimal"
    TIME_LIMIT = "time_limit"
    FINISHED = "finished"
    CRASHED = "crashed"  # Only a daemon says this, of its worker.


class UnsupportedScenarioError(ValueError):
    """The chosen algorithm cannot express this scenario; the message names those that can."""


@dataclass(frozen=True, slots=True)
class SolveOptions:
    algorithm: Algorithm = Algorithm.AUTO
    time_limit_seconds: float = 10.0
    gap: float = 1e-4
    seed: int = 0
    max_moves: int | None = None
    hitless: bool = False
    move_cost: float = 0.0
    shorten_routes: bool = False
    preempt: bool = False
    threads: int | None = None  # The most that AUTO uses; None is one for each usable core.


@dataclass(frozen=True, slots=True)
class Held:
    """What is in service when a re-plan starts.

    `routes` count as moved if the answer serves them with other links or hosts. They may have
    become invalid, after a change of the network or of their commodity.
    `keep_served` names commodities that no answer may reject; their routes must be valid together.
    With `preempt`, those that are not locked may give way to a higher priority.
    `rates` has what routes carry now, where their commodities' have changed.
    """

    routes: Mapping[str, Route] = field(default_factory=dict)
    keep_served: frozenset[str] = frozenset()
    rates: Mapping[str, Rates] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class SolveReport:
    algorithm: Algorithm
    termination: Termination
    lower_bound: float | None = None
    gap: float | None = None
    seconds: float = 0.0


@dataclass(frozen=True, slots=True)
class Solution:
    """With `hitless`, `safe_order` has the moved ids, and any detours, in an order that is safe."""

    placement: Placement
    report: SolveReport
    safe_order: tuple[str | Route, ...] = ()


@dataclass(frozen=True, slots=True)
class Step:
    """The answer for one commodity while all else stays.

    `added_cost` is what the route adds to the total. No route adds less than `lower_bound`.
    `complete` says that the route is proved cheapest, or the rejection unavoidable.
    """

    outcome: Route | Rejection
    added_cost: float
    lower_bound: float | None
    complete: bool
