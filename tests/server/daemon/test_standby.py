"""Two real daemons on one real database."""

import re
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from chainplace.v1 import placement_pb2 as pb
from chainplace_client import Client
from tests.support.daemon import Daemon, status_of, wait_until
from tests.support.postgres import PASSWORD, Proxy
from tests.support.small_network import add_request, commodity, get_state, held_ids, hold_ring


class Pair:
    """An active daemon and its standby. Each test takes them over from the one before."""

    def __init__(self, url, start):
        self._start = lambda: start("--takeover-seconds", "4", state=url, wait=False)
        self.daemons = []

    def settle(self):
        """Replace any that died, and return the active one and the standby."""
        self.daemons = [daemon for daemon in self.daemons if daemon.process.poll() is None]
        self.daemons += [self._start() for _ in range(2 - len(self.daemons))]

        def roles():
            by_role = {daemon.get("/standbyz")[1].strip(): daemon for daemon in self.daemons}
            return by_role.keys() == {"active", "standby"} and by_role

        by_role = wait_until(roles, "one active daemon and one standby", 240)
        return by_role["active"], by_role["standby"]


@pytest.fixture(scope="module")
def pair(postgres, start_module_daemon):
    return Pair(postgres.new_database(), start_module_daemon)


@pytest.fixture
def daemons(pair):
    active, standby = pair.settle()
    hold_ring(active.stub)
    yield active, standby
    assert PASSWORD not in active.log + standby.log
    assert "Traceback" not in active.log + standby.log


def add_through(active, standby, upset):
    """Have four clients add commodities before, during and after an upset, and check them all."""
    revision = get_state(active.stub).revision
    added, is_over = [], threading.Event()

    def keep_adding(name):
        with Client([standby.address, active.address], timeout=120, retry_seconds=120) as client:
            for number in range(10**6):
                reply = client.add_commodity(commodity(f"{name}{number}"))
                added.append((reply.revision, f"{name}{number}"))
                if is_over.wait(0.005):
                    return

    with ThreadPoolExecutor() as pool:
        jobs = [pool.submit(keep_adding, name) for name in "wxyz"]
        try:
            wait_until(lambda: len(added) > 20, "the first adds")
            upset()
            count = len(added)
            wait_until(lambda: len(added) > count + 20, "adds after the upset")
        finally:
            is_over.set()
    for job in jobs:
        job.result()

    with Client([standby.address, active.address]) as client:
        state = client.get_state()
    assert sorted(added) == list(enumerate(held_ids(state), start=revision + 1))
    assert state.revision == revision + len(added)


def test_the_standby_is_alive_and_serves_nothing(daemons):
    active, standby = daemons
    assert (active.health(), active.health("liveness")) == ("SERVING", "SERVING")
    assert (standby.health(), standby.health("liveness")) == ("NOT_SERVING", "SERVING")
    assert [standby.get(path)[0] for path in ("/livez", "/standbyz", "/readyz")] == [200, 200, 503]
    assert (active.metric("chainplace_active"), standby.metric("chainplace_active")) == (1, 0)
    for method in pb.DESCRIPTOR.services_by_name["PlacementService"].methods:
        with pytest.raises(grpc.RpcError) as refusal:
            next(getattr(standby.stub, method.name)(getattr(pb, f"{method.name}Request")()))
        assert refusal.value.code() is grpc.StatusCode.UNAVAILABLE
        assert "standby" in refusal.value.details()


def test_a_paused_daemon_is_replaced_and_never_answers_again(daemons):
    old, new = daemons
    old.stub.AddCommodity(add_request("before"), timeout=60)
    watch = old.stub.Watch(pb.WatchRequest(after_revision=get_state(old.stub).revision))
    old.send_signal(signal.SIGSTOP)
    try:
        new.wait_until_serving()
        new.stub.AddCommodity(add_request("after"), timeout=60)
        # These wait in the socket, and are the first thing that it sees when it wakes.
        calls = [old.stub.GetState.future(pb.GetStateRequest(), timeout=60) for _ in range(5)]
        calls.append(old.stub.GetCommodity.future(pb.GetCommodityRequest(id="after"), timeout=60))
        calls.append(old.stub.AddCommodity.future(add_request("stale"), timeout=60))
    finally:
        old.send_signal(signal.SIGCONT)
    assert {call.code().name for call in calls} == {status_of(next, watch)} == {"UNAVAILABLE"}
    old.wait_until_standby()
    assert held_ids(get_state(new.stub)) == ["before", "after"]
    assert "ending the session of a silent daemon" in new.log


def test_a_database_crash_loses_nothing(postgres, daemons):
    def crash_and_restart():
        postgres.stop()
        try:
            for daemon in daemons:
                wait_until(lambda d=daemon: d.get("/standbyz") == (503, "store failed\n"))
                assert (daemon.health(), daemon.health("liveness")) == ("NOT_SERVING", "SERVING")
                wait_until(lambda d=daemon: d.metric("chainplace_store_errors_total"))
                assert status_of(get_state, daemon.stub) == "UNAVAILABLE"
        finally:
            postgres.start()

    add_through(*daemons, crash_and_restart)


def assert_shows_the_replica_lost(daemon):
    text = "no daemon serves: the database waits for a synchronous replica\n"
    wait_until(lambda: daemon.get("/standbyz") == (503, text), "the verdict")
    wait_until(lambda: "waits for a synchronous replica" in daemon.log, "the log")
    assert daemon.get("/readyz") == (503, text)
    assert (daemon.health(), daemon.health("liveness")) == ("NOT_SERVING", "SERVING")
    assert daemon.metric("chainplace_store_replica_lost") == 1
    with pytest.raises(grpc.RpcError, match="waits for a synchronous replica") as refusal:
        get_state(daemon.stub)
    assert refusal.value.code() is grpc.StatusCode.UNAVAILABLE


def test_both_show_a_lost_replica_and_recover(postgres, pair, daemons):
    request = add_request("unreplicated")
    with postgres.replica_lost():
        with pytest.raises(grpc.RpcError, match="waits for a synchronous replica"):
            daemons[0].stub.AddCommodity(request, timeout=60)
        for daemon in daemons:
            assert_shows_the_replica_lost(daemon)
    active, _ = pair.settle()
    active.stub.AddCommodity(request, timeout=60)
    assert held_ids(get_state(active.stub)) == ["unreplicated"]
    assert [daemon.metric("chainplace_store_replica_lost") for daemon in daemons] == [0, 0]


def test_clients_follow_a_killed_daemons_successor(daemons):
    active, standby = daemons
    add_through(active, standby, active.kill)


def test_sigterm_hands_over_the_whole_state(daemons):
    active, standby = daemons
    first = active.stub.AddCommodity(add_request("handed over"), timeout=60)
    state = get_state(active.stub)
    assert active.stop() == 0
    standby.wait_until_serving()
    assert get_state(standby.stub) == state
    assert standby.stub.AddCommodity(add_request("handed over"), timeout=60) == first


def test_a_connection_lost_in_a_commit_neither_loses_nor_doubles(postgres):
    with Proxy(postgres, postgres.new_database()) as proxy, Daemon(state=proxy.url) as daemon:
        hold_ring(daemon.stub)
        for revision, delivered in ((2, False), (3, True)):
            request = add_request(f"c{revision}")
            proxy.cut_next_commit(delivered=delivered)
            assert status_of(daemon.stub.AddCommodity, request, timeout=60) == "UNAVAILABLE"
            wait_until(lambda: status_of(get_state, daemon.stub) == "OK", "the store's return")
            assert get_state(daemon.stub).revision == (revision if delivered else revision - 1)
            assert daemon.stub.AddCommodity(request, timeout=60).revision == revision
        assert held_ids(get_state(daemon.stub)) == ["c2", "c3"]
        assert PASSWORD not in daemon.log


def test_a_lone_daemon_shows_a_lost_replica_and_recovers(postgres, start_daemon):
    url = postgres.new_database()
    with postgres.replica_lost():
        daemon = start_daemon("--takeover-seconds", "2", state=url, wait=False)
        # By the fifth try it has long found the lock held, by the session that it gave up.
        wait_until(lambda: daemon.metric("chainplace_store_errors_total") >= 5, "more tries", 240)
        assert_shows_the_replica_lost(daemon)
    daemon.wait_until_serving()
    hold_ring(daemon.stub)
    assert daemon.metric("chainplace_store_replica_lost") == 0
    assert not re.search(r"\bstandby\b", daemon.log)


def test_a_wrong_password_is_reported_and_not_shown(postgres, start_daemon):
    url = postgres.new_database().replace(PASSWORD, "hunter2")
    daemon = start_daemon("--log-level", "debug", state=url, wait=False)
    daemon.wait_for_log("password authentication failed")
    assert (daemon.health(), daemon.health("liveness")) == ("NOT_SERVING", "SERVING")
    assert daemon.stop() == 0
    assert "hunter2" not in daemon.log
