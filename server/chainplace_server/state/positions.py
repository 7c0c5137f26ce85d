"""The order in which commodities were first held, as the numbers that the store sorts by."""

from collections.abc import Iterable

from chainplace_server.store import Change, Record


class Positions:
    def __init__(self, records: Iterable[Record]) -> None:
        self._by_id = {record.id: record.position for record in records}
        self.next = max(self._by_id.values(), default=-1) + 1
        # Commodities from here on came by small writes, after the last Place or Adopt.
        self._first_single = self.next

    def of(self, ids: Iterable[str]) -> list[int]:
        """A new id gets a new position, which `advance` then takes note of."""
        positions, fresh = [], self.next
        for commodity_id in ids:
            if (position := self._by_id.get(commodity_id)) is None:
                position, fresh = fresh, fresh + 1
            positions.append(position)
        return positions

    def sorted(self, ids: Iterable[str]) -> list[str]:
        return sorted(ids, key=self._by_id.__getitem__)

    def advance(self, change: Change, *, is_small_write: bool) -> None:
        before = self.next
        for commodity_id in change.removed:
            del self._by_id[commodity_id]
        for record in change.put:
            self._by_id[record.id] = record.position
            self.next = max(self.next, record.position + 1)
        if not is_small_write and self.next > before:
            self._first_single = self.next

    def added_since(self, position: int) -> list[str]:
        """The ids that small writes have brought since `next` had this value."""
        first, ids = max(position, self._first_single), []
        for commodity_id, held_at in reversed(self._by_id.items()):
            if held_at < first:
                break
            ids.append(commodity_id)
        return ids
