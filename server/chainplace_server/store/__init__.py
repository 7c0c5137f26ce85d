"""Where the held state is kept: nowhere, in SQLite or in PostgreSQL, behind one interface."""

from chainplace_server.store.errors import (
    HistoryGoneError,
    NotWrittenError,
    ReplicaLostError,
    StoreError,
    StoreLostError,
    UnusableStoreError,
)
from chainplace_server.store.interface import (
    Change,
    Event,
    Receipt,
    Record,
    Snapshot,
    Store,
    StoreSource,
)
from chainplace_server.store.memory import MemorySource, MemoryStore
from chainplace_server.store.retention import Retention

__all__ = [
    "Change",
    "Event",
    "HistoryGoneError",
    "MemorySource",
    "MemoryStore",
    "NotWrittenError",
    "Receipt",
    "Record",
    "ReplicaLostError",
    "Retention",
    "Snapshot",
    "Store",
    "StoreError",
    "StoreLostError",
    "StoreSource",
    "UnusableStoreError",
]
