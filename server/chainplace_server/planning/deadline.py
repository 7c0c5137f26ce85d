"""When planning must stop."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from math import inf
from typing import TypeVar

_Item = TypeVar("_Item")

_ITEMS_BETWEEN_CHECKS = 256


@dataclass(frozen=True, slots=True)
class Deadline:
    """Searches stop `at` a `time.monotonic()` value. `check_cancelled` raises to stop all work."""

    at: float = inf
    check_cancelled: Callable[[], None] = lambda: None

    def has_passed(self) -> bool:
        return time.monotonic() >= self.at

    def halfway(self) -> "Deadline":
        """Leaves half of the time for what follows."""
        return self.leaving(0.5)

    def leaving(self, share: float) -> "Deadline":
        return replace(self, at=share * time.monotonic() + (1 - share) * self.at)

    def within(self, seconds: float) -> "Deadline":
        return replace(self, at=min(self.at, time.monotonic() + seconds))

    def cancellable(self, items: Iterable[_Item]) -> Iterator[_Item]:
        """For work that must go on past the deadline, unless the call is cancelled."""
        for index, item in enumerate(items):
            if not index % _ITEMS_BETWEEN_CHECKS:
                self.check_cancelled()
            yield item
