"""What was acknowledged survives kill -9 and a full disk, in either database."""

import itertools
import random
import resource
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from chainplace.v1 import placement_pb2 as pb
from chainplace_client import apply_changes
from tests.support.daemon import Daemon, DaemonExitedError
from tests.support.small_network import add_request, commodity, get_state, held_ids, hold_ring


class Writer:
    """Sends a seeded stream of writes, and knows what they must leave behind."""

    def __init__(self, name, seed):
        self._rng = random.Random(seed)
        self._ids = (f"{name}-{number}" for number in itertools.count())
        self.rates = {}  # Of the commodities that it holds.
        self.answered = []
        self.unanswered = None

    def write_until_cut_off(self, stub, has_written):
        try:
            while True:
                self.send(stub)
                has_written.release()
        except grpc.RpcError as error:
            assert error.code() is grpc.StatusCode.UNAVAILABLE

    def send(self, stub):
        """Send the write that got no answer, or else a new one."""
        rpc, request = self.unanswered = self.unanswered or self._choose()
        reply = getattr(stub, rpc)(request, timeout=60)
        self.answered.append((rpc, request, reply))
        self.rates, self.unanswered = self.rates_if_it_landed(), None

    def rates_if_it_landed(self):
        rpc, request = self.unanswered
        if rpc == "RemoveCommodity":
            return {name: rate for name, rate in self.rates.items() if name != request.id}
        return self.rates | {request.commodity.id: request.commodity.bandwidth_mbps}

    def _choose(self):
        new_id, chance = next(self._ids), self._rng.random()
        if not self.rates or chance < 0.5:
            return "AddCommodity", add_request(new_id)
        held = self._rng.choice(sorted(self.rates))
        if chance < 0.75:
            return "RemoveCommodity", pb.RemoveCommodityRequest(id=held, request_id=new_id)
        grown = commodity(held, self.rates[held] + 1)
        return "UpdateCommodity", pb.UpdateCommodityRequest(commodity=grown, request_id=new_id)


def rates_of(state, prefix):
    held = state.scenario.commodities
    return {each.id: each.bandwidth_mbps for each in held if each.id.startswith(prefix)}


def placement_from_watch(stub, revision):
    placement, watch = pb.Placement(), stub.Watch(pb.WatchRequest(), timeout=60)
    for expected, event in zip(range(1, revision + 1), watch, strict=False):
        assert event.revision == expected
        placement = apply_changes(placement, event.changes)
    watch.cancel()
    return placement


def unordered(placement):
    lists = (placement.routes, placement.instances, placement.rejections)
    return placement.cost, [sorted(each.SerializeToString() for each in part) for part in lists]


def kill_while_writing(daemon, writers, rng):
    has_written = threading.Semaphore(0)
    with ThreadPoolExecutor() as pool:
        jobs = [pool.submit(each.write_until_cut_off, daemon.stub, has_written) for each in writers]
        try:
            for _ in range(rng.randrange(20, 300)):
                assert has_written.acquire(timeout=60)
            time.sleep(rng.random() / 200)
        finally:
            daemon.kill()
    for job in jobs:
        job.result()


@pytest.mark.parametrize(("database", "kills"), [("sqlite", 3), ("postgres", 1)])
def test_kill_9_at_random_moments(request, start_daemon, tmp_path, database, kills):
    place = tmp_path if database == "sqlite" else request.getfixturevalue(database).new_database()
    rng = random.Random(9)
    writers = {name: Writer(name, rng.random()) for name in "xyz"}
    daemon = start_daemon(state=place)
    hold_ring(daemon.stub)
    for _ in range(kills):
        kill_while_writing(daemon, writers.values(), rng)
        daemon = start_daemon(state=place)

        state = get_state(daemon.stub)
        for name, writer in writers.items():
            assert rates_of(state, name) in (writer.rates, writer.rates_if_it_landed())
            for rpc, sent, reply in writer.answered[-5:]:
                assert getattr(daemon.stub, rpc)(sent, timeout=60) == reply
            writer.send(daemon.stub)

        state = get_state(daemon.stub)
        assert {name: rates_of(state, name) for name in writers} == {
            name: writer.rates for name, writer in writers.items()
        }
        revisions = sorted(r.revision for each in writers.values() for *_, r in each.answered)
        assert revisions == list(range(2, state.revision + 1))
        assert [route.commodity for route in state.placement.routes] == held_ids(state)
    assert unordered(placement_from_watch(daemon.stub, state.revision)) == unordered(
        state.placement
    )


def test_a_full_disk_fails_the_write_and_memory_stays_equal_to_the_store(start_daemon, tmp_path):
    daemon = start_daemon(state=tmp_path)
    hold_ring(daemon.stub)
    limits = resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (300_000, limits[1]))
    with pytest.raises(grpc.RpcError) as failure:
        for number in range(1000):
            before = get_state(daemon.stub)
            daemon.stub.AddCommodity(add_request(str(number)), timeout=60)
    assert failure.value.code() is grpc.StatusCode.UNAVAILABLE
    assert "disk is full" in failure.value.details()
    assert get_state(daemon.stub) == before
    assert daemon.metric("chainplace_store_errors_total") == 1

    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, limits)
    retried = daemon.stub.AddCommodity(add_request(str(number)), timeout=60)
    assert retried.revision == before.revision + 1
    after = get_state(daemon.stub)

    with pytest.raises(DaemonExitedError, match="in use by another daemon"):
        Daemon(state=tmp_path)
    daemon.kill()
    assert get_state(start_daemon(state=tmp_path).stub) == after
