"""How much of the past a store keeps, so that its size follows the state and not its history."""

from collections import deque
from dataclasses import dataclass
from itertools import islice

HISTORY_BATCH_BYTES = 1 << 20


@dataclass(frozen=True, slots=True)
class Retention:
    """The newest receipts and events that fit both limits are kept, and always the very newest."""

    receipts: int = 20_000
    receipt_bytes: int = 32 << 20
    events: int = 10_000
    event_bytes: int = 32 << 20


def receipt_size(request_id: str, reply: bytes) -> int:
    return len(request_id) + len(reply)


class Window:
    """The sizes of consecutively numbered records, which tell which of them are kept."""

    def __init__(self, max_count: int, max_bytes: int, first: int = 1) -> None:
        self._max_count = max_count
        self._max_bytes = max_bytes
        self._sizes: deque[int] = deque()
        self._bytes = 0
        self.first = first

    @property
    def next(self) -> int:
        """The number that the next record gets."""
        return self.first + len(self._sizes)

    def displaced_by(self, size: int) -> int:
        """How many of the oldest records must go to make room for one of this size."""
        count, total = len(self._sizes) + 1, self._bytes + size
        for oldest in self._sizes:
            if count <= self._max_count and total <= self._max_bytes:
                break
            count, total = count - 1, total - oldest
        return len(self._sizes) + 1 - count

    def append(self, size: int) -> range:
        """Add a record, and return the numbers of those that it displaced."""
        displaced = self.displaced_by(size)
        for _ in range(displaced):
            self._bytes -= self._sizes.popleft()
        self.first += displaced
        self._sizes.append(size)
        self._bytes += size
        return range(self.first - displaced, self.first)

    def batch(self, after: int, limit: int) -> range:
        """The numbers of the records after a kept one that are worth reading at once."""
        start, count, total = after + 1, 0, 0
        if start < self.next:
            # Readers are mostly near the end, so walk from there.
            sizes = list(islice(reversed(self._sizes), self.next - start))
            while sizes and count < limit and total < HISTORY_BATCH_BYTES:
                count, total = count + 1, total + sizes.pop()
        return range(start, start + count)
