"""The store's tables, which are the same in SQLite and PostgreSQL, and their checks.

Every row ends with a checksum of its other columns, and the head accounts for every other row, so
a row that was changed, lost or rolled back is found when the store is opened.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple
from zlib import crc32

from chainplace_server.store.errors import UnusableStoreError
from chainplace_server.store.interface import Record, Snapshot
from chainplace_server.store.retention import Retention, Window, receipt_size

# Format 2 has the tables of format 1. Its values may hold locks, draining parts, replies,
# priorities, exclusions, diverse groups, resources and labels, which a daemon of format 1 would
# misread or drop. Its events have steps, which that daemon would not write.
FORMAT_VERSION = 2

Row = tuple[Any, ...]
Query = Callable[[str], Iterable[Row]]

# The first column is the key. `int` and `bytes` stand for each database's own types.
_COLUMNS = {
    "head": (
        "id int, revision int, report bytes, network_checksum int, commodity_checksums int, "
        "first_event int, first_receipt int, next_receipt int"
    ),
    "network": "id int, network bytes",
    "commodities": "slot int, id bytes, position int, commodity bytes, outcome bytes",
    "events": "revision int, payload bytes",
    "receipts": "number int, request_id bytes, fingerprint bytes, reply bytes",
}
NAMES = tuple(f"chainplace_{table}" for table in _COLUMNS)


class DamageError(Exception):
    """The rows are not what was written."""


class Head(NamedTuple):
    id: int = 1
    revision: int = 0
    report: bytes | None = None
    network_checksum: int | None = None
    commodity_checksums: int = 0  # Their sum.
    first_event: int = 1
    first_receipt: int = 1
    next_receipt: int = 1


class Slot(NamedTuple):
    """Where a commodity's row is. Ids make poor keys: they can be long, and hold any character."""

    number: int
    checksum: int


@dataclass(slots=True)
class Index:
    """What a store remembers of its rows, so that a write reads nothing."""

    head: Head
    slots: dict[str, Slot]
    events: Window
    receipts: Window
    request_ids: dict[int, str]  # By receipt number.


def create_statements(integer: str, blob: str) -> list[str]:
    statements = []
    for table, columns in _COLUMNS.items():
        typed = columns.replace(" int", f" {integer}").replace(" bytes", f" {blob}")
        keyed = typed.replace(",", " PRIMARY KEY,", 1)
        statements.append(f"CREATE TABLE chainplace_{table} ({keyed}, checksum {integer})")
    values = ", ".join("NULL" if value is None else str(value) for value in with_checksum(*Head()))
    return [*statements, f"INSERT INTO chainplace_head VALUES ({values})"]


def require_known_format(version: int, where: str) -> None:
    if version > FORMAT_VERSION:
        raise UnusableStoreError(
            f"the store in {where} has format version {version}, which is newer than this "
            f"daemon's {FORMAT_VERSION}; upgrade chainplace. The store was left untouched"
        )
    if version < 1:
        raise DamageError("it has no format version")


def damaged(where: str, cause: object) -> UnusableStoreError:
    return UnusableStoreError(
        f"the store in {where} is damaged: {cause}. It was left untouched; move it away, "
        "start again, and restore a backup with `chainplace adopt`"
    )


def with_checksum(*values: object) -> Row:
    """A row with its checksum."""
    checksum = 0
    for value in values:
        if type(value) is bytes:
            checksum = crc32(value, crc32(b"%d:" % len(value), checksum))
        else:
            checksum = crc32(b"%a;" % (value,), checksum)
    return (*values, checksum)


def without_checksum(row: Row, table: str) -> Row:
    if with_checksum(*row[:-1]) != row:
        raise DamageError(f"a row of its {table} fails its checksum")
    return row[:-1]


def read_snapshot(query: Query) -> Snapshot:
    head = _read_head(query)
    records = [
        Record(commodity_id.decode(), position, commodity, outcome)
        for _, commodity_id, position, commodity, outcome, _ in _read_commodities(query, head)
    ]
    records.sort(key=lambda record: record.position)
    return Snapshot(head.revision, _read_network(query, head), head.report, records)


def read_index(query: Query, retention: Retention) -> Index:
    """Check every row of the store. Raises `DamageError`."""
    head = _read_head(query)
    _read_network(query, head)
    slots = {row[1].decode(): Slot(row[0], row[-1]) for row in _read_commodities(query, head)}

    events = Window(retention.events, retention.event_bytes, head.first_event)
    for _, payload in _read_run(query, "events", range(head.first_event, head.revision + 1)):
        events.append(len(payload))

    receipts = Window(retention.receipts, retention.receipt_bytes, head.first_receipt)
    request_ids = {}
    numbers = range(head.first_receipt, head.next_receipt)
    for number, request_id, _, reply in _read_run(query, "receipts", numbers):
        request_ids[number] = request_id.decode()
        receipts.append(receipt_size(request_ids[number], reply))
    kept = {number: request_ids[number] for number in range(receipts.first, receipts.next)}
    return Index(head, slots, events, receipts, kept)


def _rows(query: Query, table: str) -> Iterable[Row]:
    names = [column.split()[0] for column in _COLUMNS[table].split(",")]
    for row in query(f"SELECT {', '.join(names)}, checksum FROM chainplace_{table} ORDER BY 1"):
        without_checksum(row, table)
        yield row


def _read_head(query: Query) -> Head:
    rows = list(_rows(query, "head"))
    if len(rows) != 1:
        raise DamageError("its head is missing")
    return Head(*rows[0][:-1])


def _read_network(query: Query, head: Head) -> bytes | None:
    rows = list(_rows(query, "network"))
    if (rows[0][-1] if rows else None) != head.network_checksum:
        raise DamageError(f"its network is not that of revision {head.revision}")
    return rows[0][1] if rows else None


def _read_commodities(query: Query, head: Head) -> Sequence[Row]:
    rows = list(_rows(query, "commodities"))
    if sum(row[-1] for row in rows) != head.commodity_checksums:
        raise DamageError(f"its commodities are not those of revision {head.revision}")
    return rows


def _read_run(query: Query, table: str, numbers: range) -> Iterable[Row]:
    found = []
    for row in _rows(query, table):
        found.append(row[0])
        yield row[:-1]
    if found != list(numbers):
        raise DamageError(f"some of its {table} are missing")
