"""One call as the state sees it: its guards, its time and its log line."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from chainplace_server.convert.requests import Guards
from chainplace_server.errors import CancelledError, ExpiredError
from chainplace_server.metrics import Rollout
from chainplace_solver.model import Network, SolveReport


@dataclass(slots=True)
class Call:
    """Times are `time.monotonic()` values."""

    started: float
    deadline: float = math.inf
    is_active: Callable[[], bool] = lambda: True
    guards: Guards = field(default_factory=Guards)
    log_fields: dict[str, object] = field(default_factory=dict)
    report: SolveReport | None = None  # Of a long solve that was answered.
    rollout: Rollout | None = None  # Of a write that made a revision.

    def seconds(self) -> float:
        return time.monotonic() - self.started

    def check_cancelled(self) -> None:
        if time.monotonic() >= self.deadline:
            raise ExpiredError("DEADLINE_EXCEEDED", "the deadline passed; nothing was changed")
        if not self.is_active():
            raise CancelledError("CANCELLED", "the call was cancelled; nothing was changed")


class TimeBudget:
    """Divides a call's time, so that its reply comes when the contract says.

    That is within the limit + 10% + 0.5 s, + 0.2 ms for each commodity past 1,000, and before the
    caller's own deadline. `size` counts the commodities, and `network` is given if it is rebuilt.
    `carried` counts the routes that may move, for whose steps time is kept back.
    """

    def __init__(
        self,
        call: Call,
        limit: float,
        size: int = 0,
        network: Network | None = None,
        carried: int = 0,
    ) -> None:
        parts = len(network.nodes) + len(network.links) if network else 0
        start, allowance = call.started, 200e-6 * max(size - 1000, 0)
        self.reply_by = min(start + 1.1 * limit + 0.5 + allowance, call.deadline)
        span = self.reply_by - start
        for_steps = 80e-6 * carried
        # After the last search in this process, the changes are ordered, listed, stored and sent.
        after_search = 0.15 + 55e-6 * size + 5e-6 * parts + for_steps / 2
        self.last_search = self.reply_by - min(after_search, 0.35 * span)
        self.search_until = min(start + limit + 0.25 + allowance, self.last_search)
        # A worker's answer must also be read, checked and merged.
        after_solve = 0.2 + 120e-6 * size + 20e-6 * parts + for_steps
        self.kill_at = self.reply_by - min(after_solve, 0.65 * span)
        self.solve_until = min(
            start + limit + 0.3 * allowance, start + 0.92 * (self.kill_at - start) - 0.03
        )
