"""The same behaviour is asked of the memory, SQLite and PostgreSQL stores."""

import random
import threading

import pytest

from chainplace_server.store import (
    Change,
    Event,
    HistoryGoneError,
    MemorySource,
    Receipt,
    Record,
    Retention,
    Snapshot,
    StoreLostError,
)
from chainplace_server.store.sqlite import SqliteSource
from tests.support.daemon import wait_until


class Place:
    """One place for the state, which can be opened again as after a restart."""

    def __init__(self, make_source):
        self._make_source = make_source
        self._source = self._store = self._retention = None

    def open(self, retention=None):
        self.close()
        self._retention = retention or self._retention
        if not isinstance(self._source, MemorySource):
            self._source = self._make_source(self._retention)
        self._store = wait_until(self._source.try_open)
        return self._store

    def close(self):
        if self._store is not None:
            self._store.close()
            self._source.close()


@pytest.fixture(params=["memory", "sqlite", "postgres"])
def place(request, tmp_path):
    if request.param == "memory":
        place = Place(MemorySource)
    elif request.param == "sqlite":
        place = Place(lambda retention: SqliteSource(tmp_path, retention))
    else:
        url = request.getfixturevalue("postgres").new_database()
        from chainplace_server.store.postgres import PostgresSource

        place = Place(lambda retention: PostgresSource(url, 60, retention))
    yield place
    place.close()


def record(name, position, outcome=b"route"):
    return Record(name, position, name.encode(), outcome)


def whole_history(store, after):
    events = []
    while batch := store.history(after + len(events), limit=7):
        events += batch
    return events


def test_a_new_store_is_empty(place):
    store = place.open()
    assert store.load() == Snapshot(0, None, None, [])
    assert store.history(0) == []
    assert store.receipt("unknown") is None


def test_a_change_keeps_the_network_and_drops_the_report(place):
    store = place.open()
    store.commit(
        Change(1, b"1", b"net", b"report", [record("b", 7), record("a", 9), record("c", 2)])
    )
    assert place.open().load() == Snapshot(
        1, b"net", b"report", [record("c", 2), record("b", 7), record("a", 9)]
    )
    place.open().commit(Change(2, b"2", put=[record("b", 7, b"waits")], removed=["c"]))
    assert place.open().load() == Snapshot(
        2, b"net", None, [record("b", 7, b"waits"), record("a", 9)]
    )


def test_empty_bytes_are_not_absent_bytes(place):
    place.open().commit(
        Change(1, b"", b"", b"", [Record("a", 0, b"", b"")], (), Receipt("r", b"", b""))
    )
    store = place.open()
    assert store.load() == Snapshot(1, b"", b"", [Record("a", 0, b"", b"")])
    assert store.receipt("r") == Receipt("r", b"", b"")
    assert store.history(0) == [Event(1, b"")]


def test_any_text_is_an_id(place):
    names = [
        "nul\0byte",
        "'; DROP TABLE x; --",
        "%s?",
        "Zürich 🚀",
        "1",
        random.Random(0).randbytes(9000).hex(),
    ]
    store = place.open()
    for revision, name in enumerate(names, start=1):
        receipt = Receipt(name, b"print", name.encode())
        store.commit(Change(revision, b"", put=[record(name, 2**62 + revision)], receipt=receipt))
    store = place.open()
    assert [each.id for each in store.load().records] == names
    assert [store.receipt(name).reply.decode() for name in names] == names


def test_a_change_to_many_entries(place):
    store = place.open()
    store.commit(Change(1, b"", put=[record(str(n), n) for n in range(1000)]))
    moved = [record(str(n), n, b"moved") for n in range(0, 1000, 3)]
    store.commit(Change(2, b"", put=moved, removed=[str(n) for n in range(1, 1000, 6)]))
    assert place.open().load().records == [
        record(str(n), n, b"route" if n % 3 else b"moved") for n in range(1000) if n % 6 != 1
    ]


def test_a_receipt_alone_makes_no_revision(place):
    store = place.open()
    store.commit(Change(1, b"1", b"net", b"report"))
    store.commit_receipt(Receipt("r", b"print", b"rejected"))
    store = place.open()
    assert store.receipt("r") == Receipt("r", b"print", b"rejected")
    assert store.load() == Snapshot(1, b"net", b"report", [])


@pytest.mark.parametrize("revision", [1, 3])
def test_a_revision_out_of_sequence_is_refused(place, revision):
    store = place.open()
    store.commit(Change(1, b"first"))
    with pytest.raises(StoreLostError):
        store.commit(Change(revision, b"other"))
    assert place.open().history(0) == [Event(1, b"first")]


def test_the_newest_are_kept_by_count(place):
    store = place.open(Retention(receipts=3, events=5))
    for revision in range(1, 101):
        store.commit(Change(revision, b"e", receipt=Receipt(f"r{revision}", b"", b"")))
    for _ in range(2):
        assert [n for n in range(101) if store.receipt(f"r{n}")] == [98, 99, 100]
        assert [event.revision for event in store.history(95)] == [96, 97, 98, 99, 100]
        with pytest.raises(HistoryGoneError) as gone:
            store.history(94)
        assert gone.value.oldest == 96
        store = place.open()


def test_the_newest_is_kept_even_if_it_is_too_large(place):
    store = place.open(Retention(receipt_bytes=100, event_bytes=100))
    for revision, size in enumerate([40, 40, 500], start=1):
        store.commit(
            Change(revision, bytes(size), receipt=Receipt(str(revision), b"", bytes(size)))
        )
    for _ in range(2):
        assert [n for n in "123" if store.receipt(n)] == ["3"]
        assert store.history(2) == [Event(3, bytes(500))]
        with pytest.raises(HistoryGoneError):
            store.history(1)
        store = place.open()


def test_large_events_come_a_few_at_a_time(place):
    store = place.open()
    for revision in range(1, 5):
        store.commit(Change(revision, bytes(700_000)))
    assert [event.revision for event in store.history(0)] == [1, 2]


def test_random_changes_agree_with_a_model(place):
    rng = random.Random(4)
    store = place.open(Retention(receipts=20, events=30))
    network, records, events, receipts = None, {}, [], []
    for revision in range(1, 301):
        names = rng.sample(range(25), rng.randrange(6))
        change = Change(
            revision,
            event=rng.randbytes(rng.choice([10, 100, 20_000])),
            network=rng.randbytes(50) if rng.random() < 0.1 else None,
            report=rng.choice([None, b"report"]),
            put=[record(str(n), rng.randrange(2**40), rng.randbytes(30)) for n in names],
            removed=[str(n) for n in rng.sample(range(25), rng.randrange(4))],
            receipt=Receipt(f"r{revision}", rng.randbytes(8), rng.randbytes(60)),
        )
        store.commit(change)
        network = change.network or network
        records = {name: each for name, each in records.items() if name not in change.removed}
        records |= {each.id: each for each in change.put}
        events.append(Event(revision, change.event))
        receipts.append(change.receipt)
        if revision % 70 == 0:
            store = place.open()
        if rng.random() < 0.2:
            in_order = sorted(records.values(), key=lambda each: each.position)
            assert store.load() == Snapshot(revision, network, change.report, in_order)
            assert whole_history(store, max(0, revision - 30)) == events[-30:]
            kept = [store.receipt(each.request_id) for each in receipts]
            assert kept == [None] * (revision - 20) + receipts[-20:]


def test_a_reader_follows_a_writer(place):
    store = place.open()
    writer = threading.Thread(
        target=lambda: [store.commit(Change(n, b"%d" % n)) for n in range(1, 101)]
    )
    writer.start()
    seen = []
    wait_until(lambda: seen.extend(store.history(len(seen))) or len(seen) >= 100)
    writer.join()
    assert seen == [Event(n, b"%d" % n) for n in range(1, 101)]
