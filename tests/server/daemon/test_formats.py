"""A store of every format opens whole, and is migrated only once it is known to be sound."""

import contextlib
import json
import shutil
import sqlite3
from itertools import islice
from pathlib import Path

import pytest
from google.protobuf.json_format import Parse, ParseDict

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.store import Change, Record, tables
from chainplace_server.store.sqlite import SqliteSource
from tests.support.api import Follower
from tests.support.daemon import Daemon, DaemonExitedError
from tests.support.small_network import get_state
from tests.support.stores import Sources

FIXTURES = Path(__file__).parent.parent / "store" / "formats"


def query(folder, sql):
    with contextlib.closing(sqlite3.connect(folder / "state.db")) as connection:
        return connection.execute(sql).fetchall()


def assert_serves(fixture, stub):
    expected = Parse((fixture / "get-state.json").read_text(), pb.GetStateResponse())
    receipt = json.loads((fixture / "receipt.json").read_text())
    assert get_state(stub) == expected
    repeated = stub.AddCommodity(ParseDict(receipt["request"], pb.AddCommodityRequest()))
    assert repeated == ParseDict(receipt["reply"], pb.AddCommodityResponse())
    stub.RemoveCommodity(pb.RemoveCommodityRequest(id="voice", expected_revision=expected.revision))

    watch, follower = stub.Watch(pb.WatchRequest(), timeout=60), Follower()
    *stored, latest = islice(watch, expected.revision + 1)
    watch.cancel()
    for event in stored:
        follower.apply(event.changes)
    assert follower == Follower(expected.placement)
    has_steps = fixture.name != "1"
    assert {event.complete for event in stored} == {has_steps}
    assert any(event.changes.steps for event in stored) == has_steps
    assert latest.complete and latest.changes.steps[0].withdraw == ["voice"]


@pytest.mark.parametrize("fixture", sorted(FIXTURES.glob("[0-9]*")), ids=lambda path: path.name)
def test_a_store_of_every_format_opens(tmp_path, fixture):
    shutil.copy(fixture / "state.db", tmp_path)
    with Daemon(state=tmp_path) as daemon:
        assert_serves(fixture, daemon.stub)
    assert query(tmp_path, "PRAGMA user_version") == [(tables.FORMAT_VERSION,)]
    assert ("migrated the store" in daemon.log) == (fixture.name != str(tables.FORMAT_VERSION))


def test_a_standby_leaves_an_older_format_until_it_takes_over(postgres, start_daemon, tmp_path):
    def version():
        return postgres.execute("SELECT version FROM chainplace_format", url)

    url = postgres.new_database()
    shutil.copy(FIXTURES / "1" / "state.db", tmp_path)
    with contextlib.ExitStack() as stack:
        Sources(stack).open(url)  # It stands for an older daemon that is active.
        with postgres.connect(url) as connection:
            connection.execute("UPDATE chainplace_format SET version = 1")
            for table in tables.NAMES:
                connection.execute(f"DELETE FROM {table}")
                for row in query(tmp_path, f"SELECT * FROM {table}"):
                    marks = ", ".join(["%s"] * len(row))
                    connection.execute(f"INSERT INTO {table} VALUES ({marks})", row)
        daemon = start_daemon(state=url, wait=False)
        daemon.wait_until_standby()
        assert version() == [(1,)]
    daemon.wait_until_serving()
    assert version() == [(tables.FORMAT_VERSION,)]
    assert_serves(FIXTURES / "1", daemon.stub)


def test_a_damaged_store_stops_the_start(tmp_path):
    content = (FIXTURES / "1" / "state.db").read_bytes()
    (tmp_path / "state.db").write_bytes(content.replace(b"voice", b"vo1ce"))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(DaemonExitedError) as end:
        Daemon(state=tmp_path)
    assert end.value.status == 1
    assert end.value.log.startswith(f"chainplaced: the store in {tmp_path} is damaged")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_store_whose_sound_rows_make_no_sense_is_not_migrated(tmp_path):
    shutil.copy(FIXTURES / "1" / "state.db", tmp_path)
    with (
        contextlib.closing(SqliteSource(tmp_path)) as source,
        contextlib.closing(source.try_open()) as store,
    ):
        store.commit(Change(store.load().revision + 1, b"", put=[Record("x", 99, b"", b"")]))
    with pytest.raises(DaemonExitedError, match="is damaged"):
        Daemon(state=tmp_path)
    assert query(tmp_path, "PRAGMA user_version") == [(1,)]
