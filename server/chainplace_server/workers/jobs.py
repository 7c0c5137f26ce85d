"""What the daemon and a worker say to each other. Deadlines are `time.monotonic()` values."""

import struct
from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING

from chainplace_server.planning.failures import Failure
from chainplace_server.planning.plan import MoveOptions
from chainplace_solver.model import Commodity, Network, Rates, SolveOptions, SolveReport
from chainplace_solver.model.transition import SafeOrder

if TYPE_CHECKING:
    from chainplace_solver.check import Audit
    from chainplace_solver.routing import Router


class Command(IntEnum):
    """From the daemon to the fork server, with the number of a worker."""

    FORK = 1
    KILL = 2
    REAP = 3  # As KILL, for one that has died; the fork server answers how.


class Frame(IntEnum):
    """Between the daemon and a worker, with the length of the pickle that follows."""

    JOB = 1
    BETTER = 2
    FINAL = 3
    UNSUPPORTED = 4
    FAILED = 5
    IMPACT = 6  # Of the next failure.


HEADER = struct.Struct("!BQ")
# From the fork server: first 0, when it is ready, and then the exit code of each worker that died.
NOTICE = struct.Struct("!i")


@dataclass(frozen=True, slots=True)
class SolveJob:
    """A Place or a Reoptimize. It carries the held bytes, which cost the daemon nothing to send."""

    network: bytes
    commodities: list[bytes]
    routes: list[bytes]
    changed_rates: dict[str, Rates]
    keep_served: bool
    unprotected: frozenset[str]  # The routes that `keep_served` leaves out.
    routes_fixed: bool
    options: SolveOptions
    deadline: float


@dataclass(frozen=True, slots=True)
class SolveAnswer:
    """Serialized routes and rejections, by commodity."""

    routes: dict[str, bytes]
    rejections: dict[str, bytes]
    report: SolveReport
    safe_order: SafeOrder


@dataclass(frozen=True, slots=True)
class StepJob:
    """One commodity, searched to the end; by SCIP if `audit` is given. The answer is a `Step`."""

    network: Network
    commodity: Commodity
    router: "Router"
    audit: "Audit | None"
    deadline: float


@dataclass(frozen=True, slots=True)
class FailureJob:
    """The held bytes, and the failures to try on them. Each is answered as it is done."""

    network: bytes
    commodities: list[bytes]
    routes: list[bytes]
    rejections: list[bytes]
    failures: list[Failure]
    options: MoveOptions
    seconds_each: float


Job = SolveJob | StepJob | FailureJob
