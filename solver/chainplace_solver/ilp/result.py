"""What an integer program answers."""

from collections.abc import Mapping
from dataclasses import dataclass

from chainplace_solver.model import Route


@dataclass(frozen=True, slots=True)
class IlpResult:
    """`routes` have passed the checker together; a commodity without one is rejected.

    `routes` is None if no answer was found. No answer that the program could choose, and that
    rejects no more bandwidth at any priority, costs less than `lower_bound`, however many it
    preempts. `least_rejection_proved` is for the whole order of `Rank`, preemptions included.
    `timed_out` says that time or memory ran out.
    """

    routes: Mapping[str, Route] | None
    lower_bound: float | None
    least_rejection_proved: bool
    timed_out: bool


NO_ANSWER = IlpResult(None, None, least_rejection_proved=False, timed_out=True)
