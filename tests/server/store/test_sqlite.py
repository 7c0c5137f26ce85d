"""What only a folder can suffer: damage, a full disk, a second user."""

import contextlib
import dataclasses
import random
import resource
import shutil
import sqlite3

import pytest

from chainplace_server.store import (
    Change,
    NotWrittenError,
    Receipt,
    Record,
    Retention,
    StoreLostError,
    UnusableStoreError,
)
from chainplace_server.store.sqlite import SqliteSource

REVISIONS = 30


@contextlib.contextmanager
def opened(folder, retention=None):
    with contextlib.closing(SqliteSource(folder, retention)) as source:
        store = source.try_open()
        with contextlib.closing(store):
            yield store


def add(revision, size=20):
    record = Record(f"c{revision}", revision, b"commodity-%d" % revision, b"route-%d" % revision)
    receipt = Receipt(f"r{revision}", b"print", b"reply-%d" % revision + bytes(size))
    network = b"the-network" if revision == 1 else None
    return Change(revision, b"event-%d" % revision, network, None, [record], (), receipt)


def everything(store):
    snapshot = store.load()
    receipts = [store.receipt(f"r{n}") for n in range(1, snapshot.revision + 1)]
    return snapshot, store.history(0), receipts


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """The same store as a clean stop and as a crash leave it, and what it holds."""
    root = tmp_path_factory.mktemp("originals")
    with opened(root / "stopped") as store:
        for revision in range(1, REVISIONS + 1):
            store.commit(add(revision))
        shutil.copytree(root / "stopped", root / "crashed")
        return root, everything(store)


@pytest.fixture
def stopped(originals, tmp_path):
    return shutil.copytree(originals[0] / "stopped", tmp_path / "stopped")


@pytest.fixture
def crashed(originals, tmp_path):
    return shutil.copytree(originals[0] / "crashed", tmp_path / "crashed")


def assert_refused(folder, message):
    before = files(folder)
    with pytest.raises(UnusableStoreError, match=message) as refusal:
        SqliteSource(folder)
    assert str(folder) in str(refusal.value)
    assert files(folder) == before


def run_sql(folder, sql):
    with contextlib.closing(sqlite3.connect(folder / "state.db")) as connection, connection:
        connection.execute(sql)


def flip(path, offset):
    content = bytearray(path.read_bytes())
    content[offset] ^= 0x10
    path.write_bytes(content)


@pytest.mark.parametrize("keeps_shm", [True, False])
def test_a_crash_loses_nothing(originals, crashed, keeps_shm):
    if not keeps_shm:
        (crashed / "state.db-shm").unlink()
    with opened(crashed) as store:
        assert everything(store) == originals[1]


@pytest.mark.parametrize("length", [0, 32, 100])
def test_a_crash_before_the_logs_first_commit_is_no_damage(originals, crashed, stopped, length):
    (stopped / "state.db-wal").write_bytes((crashed / "state.db-wal").read_bytes()[:length])
    shutil.copy(crashed / "state.db-shm", stopped)
    with opened(stopped) as store:
        assert everything(store) == originals[1]


def test_a_newer_format_is_refused(stopped):
    run_sql(stopped, "PRAGMA user_version = 3")
    assert_refused(stopped, "format version 3, which is newer than this daemon's 2")


def format_of(folder):
    with contextlib.closing(sqlite3.connect(folder / "state.db")) as connection:
        return connection.execute("PRAGMA user_version").fetchone()[0]


def test_an_older_format_is_raised_only_on_request_and_a_crash_keeps_that(originals, stopped):
    run_sql(stopped, "PRAGMA user_version = 1")
    with opened(stopped) as store:
        assert everything(store) == originals[1]
    assert format_of(stopped) == 1
    with opened(stopped) as store:
        store.upgrade()
        after_crash = shutil.copytree(stopped, stopped.with_name("after crash"))
    assert format_of(stopped) == format_of(after_crash) == 2
    with opened(after_crash) as store:
        assert everything(store) == originals[1]


def test_an_upgrade_that_cannot_be_written_is_tried_again(stopped):
    run_sql(stopped, "PRAGMA user_version = 1")
    with opened(stopped) as store:
        with contextlib.closing(sqlite3.connect(stopped / "state.db")) as other:
            other.execute("BEGIN IMMEDIATE")
            with pytest.raises(StoreLostError, match="cannot raise the store's format from 1 to 2"):
                store.upgrade()
        assert format_of(stopped) == 1
        store.upgrade()
    assert format_of(stopped) == 2


@pytest.mark.parametrize(
    "text", [b"the-network", b"commodity-17", b"route-17", b"event-17", b"reply-17"]
)
def test_a_flipped_bit_in_a_row_is_found(stopped, text):
    flip(stopped / "state.db", (stopped / "state.db").read_bytes().index(text))
    assert_refused(stopped, "damaged: a row of its .* fails its checksum")


@pytest.mark.parametrize(
    "sql",
    [
        "DELETE FROM chainplace_commodities WHERE position = 5",
        "DELETE FROM chainplace_commodities",
        "DELETE FROM chainplace_network",
        "DELETE FROM chainplace_head",
        "DELETE FROM chainplace_events WHERE revision = 30",
        "DELETE FROM chainplace_receipts WHERE number = 1",
        "UPDATE chainplace_head SET revision = 0",
        "DROP TABLE chainplace_commodities",
        "PRAGMA user_version = 0",
    ],
)
def test_lost_rows_are_found(stopped, sql):
    run_sql(stopped, sql)
    assert_refused(stopped, "damaged")


@pytest.mark.parametrize("size", [0, 1, 100, 4096, 12_000, -4096, -10])
def test_a_truncated_file_is_refused(stopped, size):
    path = stopped / "state.db"
    path.write_bytes(path.read_bytes()[:size])
    assert_refused(stopped, "damaged")


@pytest.mark.parametrize("state", ["stopped", "crashed"])
def test_a_missing_file_is_not_a_new_store(request, state):
    folder = request.getfixturevalue(state)
    (folder / "state.db").unlink()
    assert_refused(folder, "state.db is missing")


def test_another_programs_database_is_refused(tmp_path):
    run_sql(tmp_path, "CREATE TABLE photos (name)")
    assert_refused(tmp_path, "not a chainplace store")


@pytest.mark.parametrize(
    "harm",
    [
        lambda wal: wal.unlink(),
        lambda wal: wal.write_bytes(b""),
        lambda wal: wal.write_bytes(wal.read_bytes()[:-100]),
        lambda wal: flip(wal, 0),
        lambda wal: flip(wal, wal.stat().st_size // 2),
    ],
    ids=["removed", "emptied", "truncated", "header", "middle"],
)
@pytest.mark.parametrize("keeps_shm", [True, False])
def test_a_damaged_log_does_not_roll_the_state_back(crashed, harm, keeps_shm):
    harm(crashed / "state.db-wal")
    if not keeps_shm:
        (crashed / "state.db-shm").unlink()
    assert_refused(crashed, f"but {REVISIONS} was committed")


def test_a_flipped_bit_anywhere_is_refused_or_harmless(originals, stopped):
    sound = files(stopped)
    content = sound["state.db"]
    in_use = [offset for offset, byte in enumerate(content) if byte]
    refusals = 0
    for offset in [*range(100), *random.Random(1).sample(in_use, 200)]:
        for name, original in sound.items():
            (stopped / name).write_bytes(original)
        flip(stopped / "state.db", offset)
        before = files(stopped)
        try:
            with opened(stopped) as store:
                assert everything(store) == originals[1], offset
                store.commit(add(REVISIONS + 1))
        except UnusableStoreError:
            refusals += 1
            assert files(stopped) == before, offset
    assert refusals > 150


def test_a_half_made_store_is_made_again(tmp_path):
    (tmp_path / "state.db.new").write_bytes(b"interrupted")
    with opened(tmp_path) as store:
        assert store.load().revision == 0


def test_a_second_user_is_refused_until_the_first_leaves(stopped):
    with opened(stopped), pytest.raises(UnusableStoreError, match="in use by another daemon"):
        SqliteSource(stopped)
    with opened(stopped) as store:
        assert store.load().revision == REVISIONS


def test_a_file_is_not_a_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(UnusableStoreError, match="it is not a folder"):
        SqliteSource(tmp_path / "file")


def test_any_folder_name_works_and_is_private(tmp_path):
    folder = tmp_path / "new" / "50% of #1? é"
    with opened(folder) as store:
        store.commit(add(1))
        assert all(path.stat().st_mode & 0o077 == 0 for path in (folder, *folder.iterdir()))


def test_a_store_removed_while_in_use_takes_no_more_writes(stopped):
    with contextlib.closing(SqliteSource(stopped)) as source:
        with contextlib.closing(source.try_open()) as store:
            shutil.rmtree(stopped)
            with pytest.raises(StoreLostError, match="removed or replaced"):
                store.commit(add(REVISIONS + 1))
        with pytest.raises(UnusableStoreError, match="missing"):
            source.try_open()


def test_a_full_disk_fails_one_write_and_changes_nothing(originals, stopped):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with opened(stopped) as store:
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, limits[1]))
        try:
            with pytest.raises(NotWrittenError, match="disk is full"):
                store.commit(add(REVISIONS + 1, size=400_000))
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert everything(store) == originals[1]
        assert store.receipt(f"r{REVISIONS + 1}") is None
        store.commit(add(REVISIONS + 1))
    with opened(stopped) as store:
        assert store.load().revision == REVISIONS + 1


def test_the_file_follows_the_state_and_not_the_history(tmp_path):
    def churn(store, revisions):
        for revision in revisions:
            change = add(revision, size=1000)
            store.commit(dataclasses.replace(change, removed=[f"c{revision - 10}"]))

    def size_after(action):
        with opened(tmp_path, Retention(receipts=50, events=50)) as store:
            action(store)
        return sum(map(len, files(tmp_path).values()))

    many = [Record(f"m{n}", n, bytes(200), bytes(300)) for n in range(5000)]
    # Old rows go 64 at a time, so sizes are compared at the same point of that cycle.
    early = size_after(lambda store: churn(store, range(1, 115)))
    late = size_after(lambda store: churn(store, range(115, 1011)))
    large = size_after(lambda store: store.commit(Change(1011, b"", put=many)))
    small = size_after(lambda store: store.commit(Change(1012, b"", removed=[e.id for e in many])))
    assert late <= early * 1.1
    assert large > 10 * late
    assert small <= late * 1.1
