"""The store on SQL tables. SQLite and PostgreSQL each supply only a `Database`."""

import logging
import threading
from collections.abc import Iterable, Sequence
from typing import Protocol

from chainplace_server.store.errors import HistoryGoneError, NotWrittenError, StoreLostError
from chainplace_server.store.interface import Change, Event, Receipt, Snapshot
from chainplace_server.store.retention import Window, receipt_size
from chainplace_server.store.tables import (
    FORMAT_VERSION,
    DamageError,
    Head,
    Index,
    Row,
    Slot,
    damaged,
    read_snapshot,
    with_checksum,
    without_checksum,
)

log = logging.getLogger(__name__)

Statement = tuple[str, Sequence[Row]]  # Run once for each row of parameters, which are `?`.

# Old rows are deleted in batches, so that most commits only append.
_PRUNE_EVERY = 64
_PRUNE_AFTER_BYTES = 16 << 10

_UPDATE_HEAD = (
    "UPDATE chainplace_head SET revision = ?, report = ?, network_checksum = ?, "
    "commodity_checksums = ?, first_event = ?, first_receipt = ?, next_receipt = ?, checksum = ?"
)


class Database(Protocol):
    """A connection that has the lease. Any method may raise `StoreLostError`."""

    @property
    def description(self) -> str: ...

    def query(self, sql: str, parameters: Row = ()) -> Iterable[Row]: ...

    def write(self, statements: Sequence[Statement], revision: int) -> None:
        """Commit the statements, which lead to this revision. Raises `NotWrittenError`."""

    def read_format(self) -> int: ...

    def write_format(self, version: int) -> None:
        """Raises `NotWrittenError`."""

    def check_lease(self) -> None: ...

    def close(self) -> None: ...


class SqlStore:
    """A `Store`. Its memory changes only after the database has committed."""

    def __init__(self, database: Database, index: Index) -> None:
        self._database = database
        self._lock = threading.Lock()
        self._head = index.head
        self._slots = index.slots
        self._next_slot = max((slot.number for slot in index.slots.values()), default=0) + 1
        self._events = index.events
        self._receipts = index.receipts
        self._request_ids = index.request_ids
        self._receipt_numbers = {name: number for number, name in index.request_ids.items()}

    def load(self) -> Snapshot:
        with self._lock:
            try:
                return read_snapshot(self._database.query)
            except DamageError as error:
                raise damaged(self._database.description, error) from None

    def upgrade(self) -> None:
        with self._lock:
            if (version := self._database.read_format()) == FORMAT_VERSION:
                return
            try:
                self._database.write_format(FORMAT_VERSION)
            except NotWrittenError as error:
                problem = f"cannot raise the store's format from {version} to {FORMAT_VERSION}"
                raise StoreLostError(f"{problem}: {error}") from None
        fields = {"old_format": version, "format": FORMAT_VERSION}
        log.info("migrated the store", extra={"fields": fields})

    def commit(self, change: Change) -> None:
        with self._lock:
            if change.revision != self._head.revision + 1:
                raise StoreLostError(
                    f"revision {change.revision} cannot follow {self._head.revision}"
                )
            statements: list[Statement] = []
            head = self._head._replace(revision=change.revision, report=change.report)
            head = self._plan_network(change, head, statements)
            head, slots = self._plan_commodities(change, head, statements)
            head = self._plan_event(change, head, statements)
            if change.receipt is not None:
                head = self._plan_receipt(change.receipt, head, statements)
            self._write(head, statements)

            for commodity_id in change.removed:
                self._slots.pop(commodity_id, None)
            self._slots.update(slots)
            self._events.append(len(change.event))
            if change.receipt is not None:
                self._remember_receipt(change.receipt)

    def commit_receipt(self, receipt: Receipt) -> None:
        with self._lock:
            statements: list[Statement] = []
            self._write(self._plan_receipt(receipt, self._head, statements), statements)
            self._remember_receipt(receipt)

    def receipt(self, request_id: str) -> Receipt | None:
        if request_id not in self._receipt_numbers:
            return None
        with self._lock:
            number = self._receipt_numbers.get(request_id)
            if number is None:
                return None
            [(_, _, fingerprint, reply)] = self._read_run("receipts", "number", [number])
            return Receipt(request_id, fingerprint, reply)

    def history(self, after_revision: int, limit: int = 256) -> list[Event]:
        with self._lock:
            if after_revision + 1 < self._events.first:
                raise HistoryGoneError(self._events.first)
            revisions = self._events.batch(after_revision, limit)
            if not revisions:
                return []
            return [Event(*row) for row in self._read_run("events", "revision", revisions)]

    def check_lease(self) -> None:
        self._database.check_lease()

    def close(self) -> None:
        with self._lock:
            self._database.close()

    def _plan_network(self, change: Change, head: Head, statements: list[Statement]) -> Head:
        if change.network is None:
            return head
        row = with_checksum(1, change.network)
        statements.append(("DELETE FROM chainplace_network", [()]))
        statements.append(("INSERT INTO chainplace_network VALUES (?, ?, ?)", [row]))
        return head._replace(network_checksum=row[-1])

    def _plan_commodities(
        self, change: Change, head: Head, statements: list[Statement]
    ) -> tuple[Head, dict[str, Slot]]:
        put = {record.id: record for record in change.put}
        old = [self._slots[name] for name in {*change.removed, *put} if name in self._slots]
        rows, new = [], {}
        for name, record in put.items():
            row = with_checksum(
                self._next_slot, name.encode(), record.position, record.commodity, record.outcome
            )
            rows.append(row)
            new[name] = Slot(row[0], row[-1])
            self._next_slot += 1
        if old:
            runs = _runs(sorted(slot.number for slot in old))
            statements.append(
                ("DELETE FROM chainplace_commodities WHERE slot BETWEEN ? AND ?", runs)
            )
        if rows:
            statements.append(("INSERT INTO chainplace_commodities VALUES (?,?,?,?,?,?)", rows))
        difference = sum(row[-1] for row in rows) - sum(slot.checksum for slot in old)
        return head._replace(commodity_checksums=head.commodity_checksums + difference), new

    def _plan_event(self, change: Change, head: Head, statements: list[Statement]) -> Head:
        first = _first_to_keep(self._events, len(change.event), head.first_event)
        if first != head.first_event:
            statements.append(("DELETE FROM chainplace_events WHERE revision < ?", [(first,)]))
            head = head._replace(first_event=first)
        row = with_checksum(change.revision, change.event)
        statements.append(("INSERT INTO chainplace_events VALUES (?, ?, ?)", [row]))
        return head

    def _plan_receipt(self, receipt: Receipt, head: Head, statements: list[Statement]) -> Head:
        size = receipt_size(receipt.request_id, receipt.reply)
        first = _first_to_keep(self._receipts, size, head.first_receipt)
        if first != head.first_receipt:
            statements.append(("DELETE FROM chainplace_receipts WHERE number < ?", [(first,)]))
        number = head.next_receipt
        row = with_checksum(number, receipt.request_id.encode(), receipt.fingerprint, receipt.reply)
        statements.append(("INSERT INTO chainplace_receipts VALUES (?, ?, ?, ?, ?)", [row]))
        return head._replace(first_receipt=first, next_receipt=number + 1)

    def _write(self, head: Head, statements: list[Statement]) -> None:
        self._database.write(
            [*statements, (_UPDATE_HEAD, [with_checksum(*head)[1:]])], head.revision
        )
        self._head = head

    def _remember_receipt(self, receipt: Receipt) -> None:
        self._request_ids[self._receipts.next] = receipt.request_id
        self._receipt_numbers[receipt.request_id] = self._receipts.next
        for number in self._receipts.append(receipt_size(receipt.request_id, receipt.reply)):
            request_id = self._request_ids.pop(number)
            if self._receipt_numbers[request_id] == number:
                del self._receipt_numbers[request_id]

    def _read_run(self, table: str, key: str, numbers: Sequence[int]) -> list[Row]:
        """Damage found here ends the lease; opening the store again then reports it in full."""
        sql = f"SELECT * FROM chainplace_{table} WHERE {key} BETWEEN ? AND ? ORDER BY 1"
        found = list(self._database.query(sql, (numbers[0], numbers[-1])))
        try:
            if len(found) != len(numbers):
                raise DamageError(f"some of its {table} are missing")
            return [without_checksum(row, table) for row in found]
        except DamageError as error:
            raise StoreLostError(f"the store is damaged: {error}") from None


def _first_to_keep(window: Window, size: int, first_stored: int) -> int:
    """The oldest row to leave in a table when one of this size is added."""
    first_kept = window.first + window.displaced_by(size)
    is_due = first_kept - first_stored >= _PRUNE_EVERY or size > _PRUNE_AFTER_BYTES
    return first_kept if is_due else first_stored


def _runs(numbers: Sequence[int]) -> list[tuple[int, int]]:
    """The first and last of each stretch of consecutive numbers."""
    runs: list[tuple[int, int]] = []
    for number in numbers:
        if runs and runs[-1][1] == number - 1:
            runs[-1] = (runs[-1][0], number)
        else:
            runs.append((number, number))
    return runs
