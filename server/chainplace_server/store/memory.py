"""The store behind `--state none`: it forgets everything when the daemon stops."""

import threading

from chainplace_server.store.errors import HistoryGoneError, StoreLostError
from chainplace_server.store.interface import Change, Event, Receipt, Record, Snapshot
from chainplace_server.store.retention import Retention, Window, receipt_size


class MemoryStore:
    """A `Store` in this process's memory."""

    def __init__(self, retention: Retention | None = None) -> None:
        retention = retention or Retention()
        self._lock = threading.Lock()
        self._network: bytes | None = None
        self._report: bytes | None = None
        self._records: dict[str, Record] = {}
        self._events: dict[int, bytes] = {}
        self._event_window = Window(retention.events, retention.event_bytes)
        self._receipts: dict[str, tuple[int, Receipt]] = {}
        self._request_ids: dict[int, str] = {}
        self._receipt_window = Window(retention.receipts, retention.receipt_bytes)

    def load(self) -> Snapshot:
        with self._lock:
            records = sorted(self._records.values(), key=lambda record: record.position)
            return Snapshot(self._event_window.next - 1, self._network, self._report, records)

    def upgrade(self) -> None:
        """Nothing here is older than the daemon."""

    def commit(self, change: Change) -> None:
        with self._lock:
            window = self._event_window
            if change.revision != window.next:
                raise StoreLostError(f"revision {change.revision} cannot follow {window.next - 1}")
            if change.network is not None:
                self._network = change.network
            self._report = change.report
            for commodity_id in change.removed:
                self._records.pop(commodity_id, None)
            for record in change.put:
                self._records[record.id] = record
            self._events[change.revision] = change.event
            for revision in window.append(len(change.event)):
                del self._events[revision]
            if change.receipt is not None:
                self._keep(change.receipt)

    def commit_receipt(self, receipt: Receipt) -> None:
        with self._lock:
            self._keep(receipt)

    def receipt(self, request_id: str) -> Receipt | None:
        found = self._receipts.get(request_id)
        return None if found is None else found[1]

    def history(self, after_revision: int, limit: int = 256) -> list[Event]:
        with self._lock:
            if after_revision + 1 < self._event_window.first:
                raise HistoryGoneError(self._event_window.first)
            revisions = self._event_window.batch(after_revision, limit)
            return [Event(revision, self._events[revision]) for revision in revisions]

    def check_lease(self) -> None:
        """No other daemon can reach this store."""

    def close(self) -> None:
        """There is nothing to give up."""

    def _keep(self, receipt: Receipt) -> None:
        window = self._receipt_window
        self._receipts[receipt.request_id] = (window.next, receipt)
        self._request_ids[window.next] = receipt.request_id
        for number in window.append(receipt_size(receipt.request_id, receipt.reply)):
            request_id = self._request_ids.pop(number)
            if self._receipts[request_id][0] == number:
                del self._receipts[request_id]


class MemorySource:
    """A `StoreSource` whose lease is always free."""

    description = "none"
    sees_active_daemon = False

    def __init__(self, retention: Retention | None = None) -> None:
        self._store = MemoryStore(retention)

    def try_open(self) -> MemoryStore:
        return self._store

    def close(self) -> None:
        """There is nothing to let go of."""
