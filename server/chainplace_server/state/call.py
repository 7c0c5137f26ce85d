"""One write as the state sees it: its guards, its time and its log line."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from chainplace_server.errors import CancelledError, ExpiredError
from chainplace_solver.model import SolveReport


@dataclass(slots=True)
class Call:
    """Times are `time.monotonic()` values. `notes` gathers the fields of the log line."""

    started: float
    deadline: float = math.inf
    is_active: Callable[[], bool] = lambda: True
    request_id: str = ""
    fingerprint: bytes = b""
    had: Callable[[bytes], bool] = lambda _: False  # This fingerprint, in an earlier release.
    expected_revision: int | None = None
    dry_run: bool = False
    notes: dict[str, object] = field(default_factory=dict)
    report: SolveReport | None = None  # Of a long solve that was answered.

    def seconds(self) -> float:
        return time.monotonic() - self.started

    def confirm_wanted(self) -> None:
        if time.monotonic() >= self.deadline:
            raise ExpiredError("DEADLINE_EXCEEDED", "the deadline passed; nothing was changed")
        if not self.is_active():
            raise CancelledError("CANCELLED", "the call was cancelled; nothing was changed")


class Budget:
    """Divides a call's time, so that its reply comes when the contract says.

    That is within the limit + 10% + 0.5 s, + 0.2 ms for each commodity past 1,000, and before the
    caller's own deadline. `size` counts commodities, and `parts` nodes and links.
    """

    __slots__ = ("kill_at", "last_search", "reply_by", "search_until", "solve_until")

    def __init__(self, call: Call, limit: float, size: int = 0, parts: int = 0) -> None:
        start, allowance = call.started, 200e-6 * max(size - 1000, 0)
        self.reply_by = min(start + 1.1 * limit + 0.5 + allowance, call.deadline)
        span = self.reply_by - start
        # After the last search in this process, the changes are listed, stored and sent.
        self.last_search = self.reply_by - min(0.15 + 55e-6 * size + 5e-6 * parts, 0.35 * span)
        self.search_until = min(start + limit + 0.25 + allowance, self.last_search)
        # A worker's answer must also be read, checked and merged.
        self.kill_at = self.reply_by - min(0.2 + 145e-6 * size + 20e-6 * parts, 0.65 * span)
        self.solve_until = min(
            start + limit + 0.2 * allowance, start + 0.92 * (self.kill_at - start) - 0.03
        )
