"""Leases, fencing and failures of the PostgreSQL store, against a real server."""

import contextlib
import time

import pytest

from chainplace_server.store import (
    Change,
    NotWrittenError,
    Receipt,
    Record,
    StoreError,
    StoreLostError,
    UnusableStoreError,
)
from tests.support.daemon import wait_until
from tests.support.postgres import PASSWORD, USER, Proxy
from tests.support.stores import add

END_SESSIONS = f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = '{USER}'"


def test_one_has_the_lease_at_a_time(sources, url):
    first = sources.open(url)
    first.commit(add(1))
    assert sources.make(url).try_open() is None
    first.close()
    assert sources.open(url).load().revision == 1
    for action in (first.check_lease, lambda: first.commit(add(2))):
        with pytest.raises(StoreLostError):
            action()


def test_an_idle_holder_keeps_its_lease(sources, url):
    store, standby = sources.open(url), sources.make(url, takeover_seconds=2)
    deadline = time.monotonic() + 2.5
    while time.monotonic() < deadline:
        assert standby.try_open() is None
        time.sleep(0.1)
    store.check_lease()
    store.commit(add(1))


@pytest.mark.parametrize(
    ("encoding", "query", "variable"),
    [
        ("SQL_ASCII", "", None),
        ("LATIN1", "", None),
        ("EUC_TW", "", None),  # Python has no codec for it.
        ("UTF8", "?client_encoding=SQL_ASCII", None),
        ("UTF8", "?options=-cclient_encoding%3DSQL_ASCII", None),
        ("UTF8", "", "SQL_ASCII"),
    ],
)
def test_any_encoding_holds_any_id(postgres, sources, monkeypatch, encoding, query, variable):
    url = postgres.new_database(encoding) + query
    if variable:
        monkeypatch.setenv("PGCLIENTENCODING", variable)
    name = "Zürich\0🚀"
    store, standby = sources.open(url), sources.make(url)
    store.commit(
        Change(1, b"", put=[Record(name, 1, b"\xff", b"")], receipt=Receipt(name, b"", b""))
    )
    store.close()
    store = sources.open(url)
    assert [record.id for record in store.load().records] == [name]
    assert store.receipt(name).request_id == name
    wait_until(lambda: standby.try_open() is None and standby.sees_active_daemon, "a heartbeat")


def test_an_encoding_that_has_no_conversion_is_named(postgres, sources):
    with pytest.raises(StoreLostError, match="UTF8 and MULE_INTERNAL is not supported"):
        sources.open(postgres.new_database("MULE_INTERNAL"))


def test_a_standby_that_cannot_see_the_heartbeat_ends_nobody(postgres, sources, url):
    store = sources.open(url)
    postgres.execute(
        "ALTER TABLE chainplace_turn ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;"
        "CREATE POLICY own ON chainplace_turn USING (holder = pg_backend_pid())",
        url,
    )
    standby = sources.make(url, takeover_seconds=1)
    with pytest.raises(StoreLostError, match=r"no daemon serves: .* holds the lock"):
        wait_until(standby.try_open, "the verdict")
    store.commit(add(1))


def test_a_standby_refuses_a_newer_format_and_ends_nobody(postgres, sources, url):
    store = sources.open(url)
    postgres.execute("UPDATE chainplace_format SET version = 3", url)
    with pytest.raises(UnusableStoreError, match="format version 3, which is newer"):
        sources.make(url).try_open()
    store.commit(add(1))


def test_a_holder_that_never_served_is_no_active_daemon_and_is_replaced(sources, url):
    import psycopg

    from chainplace_server.store.postgres.holder import TRY_LOCK

    standby = sources.make(url, takeover_seconds=1)

    def opened():
        assert not standby.sees_active_daemon
        return standby.try_open()

    with contextlib.closing(psycopg.connect(url, autocommit=True)) as hung:
        assert hung.execute(TRY_LOCK).fetchall() == [(True,)]
        wait_until(opened, "the lease").close()


def test_each_schema_is_a_store_of_its_own(postgres, sources, url):
    other = f"{url}?options=-csearch_path%3Dsouth"
    with pytest.raises(UnusableStoreError, match="no schema"):
        sources.make(other).try_open()
    postgres.execute(f"CREATE SCHEMA south AUTHORIZATION {USER}", url)
    sources.open(url).commit(add(1))
    assert sources.open(other).load().revision == 0


def test_a_standby_does_not_take_a_vanished_store_for_a_new_one(postgres, sources, url):
    store, standby = sources.open(url), sources.make(url)
    store.commit(add(1))
    assert standby.try_open() is None
    store.close()
    postgres.execute(f"DROP SCHEMA public CASCADE; CREATE SCHEMA public AUTHORIZATION {USER}", url)
    with pytest.raises(UnusableStoreError, match="is missing"):
        wait_until(standby.try_open, "the lease")


def test_a_missing_right_is_named_and_can_be_granted_later(postgres, sources, url):
    postgres.execute("ALTER SCHEMA public OWNER TO admin", url)
    postgres.execute("REVOKE CREATE ON SCHEMA public FROM PUBLIC", url)
    source = sources.make(url)
    with pytest.raises(StoreLostError, match=r"role lacks a right: .* schema public; give"):
        source.try_open()
    postgres.execute(f"GRANT CREATE ON SCHEMA public TO {USER}", url)
    with contextlib.closing(wait_until(source.try_open, "the lease")) as store:
        assert store.load().revision == 0


def test_a_holder_that_is_cut_off_stops_reading_before_the_next_can_write(postgres, sources, url):
    # The worst case: the lock is free at once, and no word of that reaches the holder.
    with Proxy(postgres, url) as proxy:
        old = sources.open(proxy.url, takeover_seconds=2)
        old.commit(add(1))
        proxy.freeze()
        postgres.execute(END_SESSIONS)
        new = sources.open(url)
        new.commit(add(2))
        with pytest.raises(StoreLostError, match="did not answer"):
            old.check_lease()
        proxy.thaw()
        with pytest.raises(StoreLostError):
            old.commit(add(2))


@pytest.mark.parametrize("delivered", [False, True])
def test_a_connection_lost_in_a_commit_leaves_all_or_nothing(postgres, sources, url, delivered):
    with Proxy(postgres, url) as proxy:
        store = sources.open(proxy.url)
        proxy.cut_next_commit(delivered=delivered)
        with pytest.raises(StoreLostError, match="lost the database"):
            store.commit(add(1))
        with pytest.raises(StoreLostError):
            store.check_lease()
    store = sources.open(url)
    snapshot = store.load()
    assert snapshot.revision == len(snapshot.records) == len(store.history(0)) == int(delivered)
    assert (store.receipt("r1") is not None) == delivered


def test_a_full_disk_fails_one_write_and_keeps_the_lease(postgres, sources, url):
    store = sources.open(url)
    store.commit(add(1))
    before = store.load()
    postgres.execute(
        "CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS "
        "$$BEGIN RAISE 'No space left on device' USING ERRCODE = 'disk_full'; END$$;"
        "CREATE TRIGGER fail BEFORE INSERT ON chainplace_events EXECUTE FUNCTION fail()",
        url,
    )
    many = [Record(f"m{n}", n, b"", b"") for n in range(300)]
    for change in (add(2), Change(2, b"", put=many, removed=["c1"])):
        with pytest.raises(NotWrittenError, match="No space left on device"):
            store.commit(change)
    assert store.load() == before
    assert store.receipt("r2") is None
    postgres.execute("DROP FUNCTION fail CASCADE", url)
    store.commit(add(2))
    assert store.load().revision == 2


def test_commits_are_durable_whatever_the_default(sources, url):
    store = sources.open(f"{url}?options=-csynchronous_commit%3Doff")
    store.check_lease()  # A heartbeat, which turns it off for itself alone.
    assert store._database.query("SELECT current_setting('synchronous_commit')") == [("on",)]


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("UPDATE chainplace_format SET version = 3", "format version 3, which is newer"),
        ("UPDATE chainplace_commodities SET outcome = 'rout3'", "fails its checksum"),
        ("DELETE FROM chainplace_commodities", "not those of revision 1"),
        ("DROP TABLE chainplace_head", "chainplace_head is missing"),
        ("DROP TABLE chainplace_format", "chainplace_format is missing"),
    ],
)
def test_a_newer_or_damaged_store_is_refused(postgres, sources, url, sql, message):
    store = sources.open(url)
    store.commit(add(1))
    store.close()
    postgres.execute(sql, url)
    with pytest.raises(UnusableStoreError, match=message) as refusal:
        sources.open(url)
    assert PASSWORD not in str(refusal.value)


@pytest.mark.parametrize(
    "forkserver",
    [
        "postgresql://chainplace:hunter2@{place}/postgres",
        "postgresql://chainplace@{place}/postgres?password=hunter2",
        "postgresql://chainplace:hunter%32@{place}/postgres",
        "postgresql://chainplace:hunter2@{place}/postgres?no_such_option=1",
        "postgresql://chainplace:hunter2@{place}/postgres?sslmode=hunter2",
        "postgresql://chainplace:hunter2%zz@{place}/postgres",
        "postgresql://chainplace:hunter2%ff@{place}/postgres",
        "postgresql://chainplace:a@hunter2@{place}/postgres",
        "postgresql://chainplace:1/hunter2@{place}/postgres",
        "postgresql://chainplace:hunter2@[{place}/postgres",
        "postgresql://127.0.0.1:hunter2/postgres",
    ],
)
def test_no_error_shows_the_password(postgres, sources, forkserver):
    description = ""
    with pytest.raises(StoreError) as failure:
        source = sources.make(forkserver.format(place=f"127.0.0.1:{postgres.port}"))
        description = source.description
        source.try_open()
    assert "hunter" not in f"{failure.value} {description}"
    assert failure.value.__cause__ is None
