"""What a store keeps and does. It never looks inside the bytes that it is given."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True, slots=True)
class Record:
    """A held commodity with its route or rejection."""

    id: str
    position: int  # Sorts the records into first-held order. Below 2**63; gaps are fine.
    commodity: bytes
    outcome: bytes


@dataclass(frozen=True, slots=True)
class Snapshot:
    """All that is held at one revision. The defaults are a new store."""

    revision: int = 0
    network: bytes | None = None
    report: bytes | None = None
    records: Sequence[Record] = ()  # By position.


@dataclass(frozen=True, slots=True)
class Receipt:
    """The first answer to a request, kept so that a repeat gets it too."""

    request_id: str
    fingerprint: bytes  # Tells a repeat from another request with the same id.
    reply: bytes


@dataclass(frozen=True, slots=True)
class Event:
    """What a watcher is told about one revision."""

    revision: int
    payload: bytes


@dataclass(frozen=True, slots=True)
class Change:
    """What turns one revision into the next."""

    revision: int  # The store's revision plus one.
    event: bytes
    network: bytes | None = None  # None: the network stays.
    report: bytes | None = None  # Belongs to this revision alone; None: it has none.
    put: Sequence[Record] = ()  # Each is new, or replaces the record with its id.
    removed: Sequence[str] = ()  # Applied before `put`.
    receipt: Receipt | None = None


class Store(Protocol):
    """One daemon's lease on the state. Thread-safe; any method may raise `StoreLostError`.

    Receipts and events are kept within a `Retention`, and the oldest go first.
    """

    def load(self) -> Snapshot:
        """Return the latest revision. Raises `UnusableStoreError` if it is damaged."""

    def upgrade(self) -> None:
        """Raise an older format to this daemon's, atomically. Older daemons then refuse it.

        Call it before the first write, once all that was loaded has been found sound.
        """

    def commit(self, change: Change) -> None:
        """Write the whole change durably, or none of it. Raises `NotWrittenError`."""

    def commit_receipt(self, receipt: Receipt) -> None:
        """Keep the answer to a request that changed nothing. Raises `NotWrittenError`."""

    def receipt(self, request_id: str) -> Receipt | None:
        """Return the receipt with this id. A miss is answered from memory."""

    def history(self, after_revision: int, limit: int = 256) -> list[Event]:
        """Return the next events in order: at least one if there is any, and few if they are large.

        Raises `HistoryGoneError` if the event after `after_revision` is no longer kept.
        """

    def check_lease(self) -> None:
        """Raise `StoreLostError` unless no other daemon can have written yet.

        Call it before every answer from memory: a daemon that was paused may have been replaced.
        It does I/O only after such a pause.
        """

    def close(self) -> None:
        """Give up the lease. Only whoever opened the store calls this."""


class StoreSource(Protocol):
    """A place that keeps the state, and gives one daemon at a time a lease on it."""

    @property
    def description(self) -> str:
        """Where it is, for the log. Holds no password."""

    @property
    def sees_active_daemon(self) -> bool:
        """Whether the tries so far show that another daemon is at work. A taken lease does not."""

    def try_open(self) -> Store | None:
        """Take the lease, or return None while it is taken. Call it again and again.

        Raises `StoreLostError` if a later try may work, and `UnusableStoreError` if none will.
        """

    def close(self) -> None:
        """Let go of the place."""
