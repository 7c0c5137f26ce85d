import os
import resource
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from chainplace_client import Client, DeadlineExceededError, UnavailableError
from tests.support.clients import Relay, commodity, diamond, refusing_address


def hang(daemon):
    daemon.send_signal(signal.SIGSTOP)
    os.waitpid(daemon.pid, os.WUNTRACED)


def test_a_write_whose_reply_is_lost_happens_once(client, shared_daemon):
    revision = client.get_state().revision
    with Relay(shared_daemon.address) as relay, Client(relay.address) as relayed:
        relay.lose_reply_with = b"unlucky"
        reply = relayed.add_commodity(commodity("unlucky"))
    assert relay.lost_replies == 1
    assert reply.revision == client.get_state().revision == revision + 1


def test_the_error_has_the_id_that_learns_what_happened(client, shared_daemon):
    with Relay(shared_daemon.address) as relay, Client(relay.address, retry_seconds=0) as relayed:
        relay.lose_reply_with = b"unlucky"
        with pytest.raises(UnavailableError) as raised:
            relayed.add_commodity(commodity("unlucky"))
    reply = client.add_commodity(commodity("unlucky"), request_id=raised.value.request_id)
    assert reply.route.commodity == "unlucky"


def test_a_dead_address_is_passed_over(client, shared_daemon):
    with refusing_address() as dead, Client(f"{dead},{shared_daemon.address}") as several:
        assert several.get_state() == client.get_state()


def test_with_no_daemon_the_error_names_each_address():
    with (
        refusing_address() as first,
        refusing_address() as second,
        Client([first, second], retry_seconds=0.2) as client,
    ):
        for call in client.get_state, client.watch().__next__:
            with pytest.raises(UnavailableError, match=f"{first}: nothing listens.*{second}"):
                call()


def test_a_timeout_caps_a_call_to_a_hung_daemon(client, shared_daemon):
    hang(shared_daemon)
    try:
        with pytest.raises(DeadlineExceededError, match=shared_daemon.address):
            client.get_state(timeout=0.3)
    finally:
        shared_daemon.send_signal(signal.SIGCONT)


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_a_full_disk_is_reported_and_not_retried(start_daemon, tmp_path):
    daemon = start_daemon(state=tmp_path)
    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    with Client(daemon.address) as client, pytest.raises(UnavailableError) as raised:
        client.adopt(diamond(), {})
    assert raised.value.reason == "NOT_WRITTEN"


def test_calls_and_a_watch_follow_a_hang_and_then_a_death(postgres, start_daemon):
    url = postgres.new_database()
    first = start_daemon("--takeover-seconds", "5", state=url)
    second = start_daemon("--takeover-seconds", "5", state=url, wait=False)
    second.wait_until_standby()
    with (
        ThreadPoolExecutor(1) as pool,
        Client([second.address, first.address], retry_seconds=120) as client,
    ):
        events = client.watch(0)
        seen = pool.submit(lambda: [next(events).revision for _ in range(4)])
        client.adopt(diamond(), {})
        client.add_commodity(commodity("before"))
        hang(first)
        client.add_commodity(commodity("after the hang"))
        first.send_signal(signal.SIGCONT)
        second.kill()
        client.add_commodity(commodity("after the death"))
        assert seen.result(120) == [1, 2, 3, 4]
        assert len(client.get_state().placement.routes) == 3
