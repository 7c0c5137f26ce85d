"""The PostgreSQL store under a publication, and without its synchronous replica."""

import contextlib
import logging
from concurrent.futures import ThreadPoolExecutor

import pytest

from chainplace_server.store import Change, StoreLostError, tables
from tests.support.daemon import wait_until
from tests.support.postgres import USER
from tests.support.stores import add

PUBLISH = "CREATE PUBLICATION everything FOR ALL TABLES"
# The tables as version 0.1.0 makes them.
FIRST_TABLES = (
    "CREATE TABLE chainplace_format (version integer NOT NULL)",
    "INSERT INTO chainplace_format VALUES (1)",
    "CREATE TABLE chainplace_turn (holder integer, heartbeats bigint NOT NULL)",
    "INSERT INTO chainplace_turn VALUES (NULL, 0)",
    *tables.create_statements("bigint", "bytea"),
)
REPLICA_LOST = "waits for a synchronous replica"


def make_first_tables(postgres, url, owner=USER):
    postgres.execute(";".join((f"SET ROLE {owner}", *FIRST_TABLES)), url)


def tables_that_refuse_deletes(postgres, url):
    import psycopg

    refusing = []
    for (name,) in postgres.execute("SELECT relname FROM pg_stat_user_tables ORDER BY 1", url):
        try:
            postgres.execute(f"DELETE FROM {name} WHERE false", url)
        except psycopg.errors.ObjectNotInPrerequisiteState:
            refusing.append(name)
    return refusing


def test_a_new_store_can_be_published(postgres, sources, url):
    store = sources.open(url)
    postgres.execute(PUBLISH, url)
    assert tables_that_refuse_deletes(postgres, url) == []
    store.commit(add(1))
    store.close()
    assert sources.open(url).load().revision == 1


def test_a_published_store_is_migrated_and_its_subscriber_follows(postgres, sources, url):
    copy = postgres.new_database()
    for database in (url, copy):
        make_first_tables(postgres, database)
    postgres.execute(PUBLISH, url)
    assert tables_that_refuse_deletes(postgres, url) == ["chainplace_format", "chainplace_turn"]
    # Within one server, a subscription cannot make its own slot.
    postgres.execute("SELECT 1 FROM pg_create_logical_replication_slot('copy', 'pgoutput')", url)
    postgres.execute(
        f"CREATE SUBSCRIPTION copy CONNECTION '{postgres.conninfo(url)}' PUBLICATION everything "
        "WITH (create_slot = false, copy_data = false)",
        copy,
    )
    try:
        store = sources.open(url)
        store.upgrade()
        store.commit(add(1))
        store.commit(add(2))
        store.commit(Change(3, b"", network=b"network", removed=["c1"]))
        wait_until(lambda: postgres.execute("SELECT revision FROM chainplace_head", copy) == [(3,)])
    finally:
        postgres.execute("DROP SUBSCRIPTION copy", copy)
    assert sources.open(copy).load() == store.load()
    assert postgres.execute("SELECT version FROM chainplace_format", copy) == [(2,)]
    assert tables_that_refuse_deletes(postgres, url) == []


def test_a_standby_migrates_only_when_it_gets_the_lease(postgres, sources, url):
    store, standby = sources.open(url), sources.make(url)
    store.commit(add(1))
    postgres.execute("ALTER TABLE chainplace_format REPLICA IDENTITY DEFAULT", url)
    postgres.execute(PUBLISH, url)
    wait_until(lambda: standby.try_open() is None and standby.sees_active_daemon, "a heartbeat")
    assert tables_that_refuse_deletes(postgres, url) == ["chainplace_format"]
    before = store.load()
    store.close()
    with contextlib.closing(wait_until(standby.try_open, "the lease")) as store:
        assert store.load() == before
    assert tables_that_refuse_deletes(postgres, url) == []


def test_a_backup_puts_off_the_migration_and_not_the_service(postgres, sources, url):
    make_first_tables(postgres, url)
    with postgres.connect(url) as backup, backup.transaction():
        backup.execute("LOCK chainplace_turn IN ACCESS SHARE MODE")  # As pg_dump does.
        with contextlib.closing(sources.open(url)) as store:
            store.commit(add(1))
    postgres.execute(PUBLISH, url)
    assert tables_that_refuse_deletes(postgres, url) == ["chainplace_turn"]
    sources.open(url).commit(add(2))


def test_a_role_that_owns_no_table_serves_and_says_what_to_run(postgres, sources, url, caplog):
    make_first_tables(postgres, url, owner="admin")
    postgres.execute(f"GRANT ALL ON ALL TABLES IN SCHEMA public TO {USER}", url)
    with contextlib.closing(sources.open(url)) as store:
        store.commit(add(1))
    advice = [
        each.fields["statement"]
        for each in caplog.records
        if each.levelno == logging.WARNING and each.name.startswith("chainplace")
    ]
    postgres.execute(PUBLISH, url)
    with pytest.raises(StoreLostError, match=r"publication .*chainplace_turn.* IDENTITY FULL"):
        sources.open(url)
    postgres.execute(";".join(advice), url)
    sources.open(url).commit(add(2))
    assert tables_that_refuse_deletes(postgres, url) == []


def test_a_write_that_no_replica_has_is_neither_acknowledged_nor_served(postgres, sources, url):
    store = sources.open(f"{url}?options=-cclient_min_messages%3Derror")
    successor = sources.make(url, takeover_seconds=2)
    with ThreadPoolExecutor() as pool, postgres.replica_lost():
        commit = pool.submit(store.commit, add(1))
        [pid] = wait_until(postgres.waiting_for_replica, "the commit")
        postgres.execute(f"SELECT pg_cancel_backend({pid})")  # The server now reports success.
        with pytest.raises(StoreLostError, match=REPLICA_LOST):
            commit.result()
        with pytest.raises(StoreLostError, match=REPLICA_LOST):
            wait_until(successor.try_open, "the verdict")
    with contextlib.closing(wait_until(successor.try_open, "the lease")) as store:
        assert store.receipt("r1") is not None


def test_an_idle_holder_finds_the_replica_lost_and_nobody_ends_it(postgres, sources, url):
    store, standby = sources.open(url, takeover_seconds=2), sources.make(url, takeover_seconds=1)
    with postgres.replica_lost():
        waiting = wait_until(postgres.waiting_for_replica, "a durable heartbeat")
        with pytest.raises(StoreLostError, match=REPLICA_LOST):
            wait_until(standby.try_open, "the standby's verdict")
        with pytest.raises(StoreLostError, match=REPLICA_LOST):
            wait_until(store.check_lease, "the holder's verdict")
        with pytest.raises(StoreLostError, match=REPLICA_LOST):
            standby.try_open()
        assert postgres.waiting_for_replica() == waiting


def test_closing_does_not_wait_for_a_replica(postgres, sources, url):
    store = sources.open(url)
    with postgres.replica_lost():
        store.close()
        assert postgres.execute("SELECT holder FROM chainplace_turn", url) == [(None,)]
