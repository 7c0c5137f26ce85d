"""The service in this process, over a store and a router that can be made to fail."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import grpc
import pytest
from grpc import StatusCode

from chainplace.v1 import placement_pb2_grpc
from chainplace_server import limits
from chainplace_server.handlers.service import MAX_WRITES, THREADS_NEEDED, Service
from chainplace_server.metrics import Metrics
from chainplace_server.store import MemoryStore, NotWrittenError, StoreLostError, UnusableStoreError
from chainplace_solver import routing
from tests.support.api import DOWN, Api, commodity, link, network, reason_of
from tests.support.daemon import open_channel, wait_until

PATIENT = {"time_limit_seconds": 100}


class FailingStore(MemoryStore):
    failure = None
    fails_after_writing = False

    def __init__(self):
        super().__init__()
        self._stored, self._going_on = threading.Event(), threading.Event()
        self._going_on.set()

    def commit(self, change):
        if self.failure is None or self.fails_after_writing:
            super().commit(change)
        if self.failure is not None:
            raise self.failure
        self._stored.set()
        self._going_on.wait(120)

    @contextmanager
    def pausing(self):
        """A commit returns only at the end of this. Gives an event that is set once one waits."""
        self._stored.clear()
        self._going_on.clear()
        try:
            yield self._stored
        finally:
            self._going_on.set()


class Rig:
    def __init__(self):
        self.store, self.failures = FailingStore(), []
        self.service = Service(Metrics(), self.failures.append)
        self.server = grpc.server(ThreadPoolExecutor(THREADS_NEEDED))
        self.service.register(self.server)
        self.channel = open_channel(f"127.0.0.1:{self.server.add_insecure_port('127.0.0.1:0')}")
        self.api = Api(placement_pb2_grpc.PlacementServiceStub(self.channel))


@pytest.fixture
def rig():
    routing.warm_up()
    rig = Rig()
    rig.server.start()
    rig.service.activate(rig.store)
    waiting = commodity("waits", mbps=5000, chain=["fw", "nat"], pins={"fw": "b", "nat": "c"})
    rig.api.hold(network("ab", "bc", link("ac", cost=9)), commodity("x", chain=["fw"]), waiting)
    yield rig
    rig.channel.close()
    rig.service.close()
    rig.server.stop(0).wait()


@pytest.mark.parametrize(
    ("rpc", "fields"),
    [
        ("AddCommodity", {"commodity": commodity("y", chain=["nat"])}),
        ("UpdateCommodity", {"commodity": commodity("x", mbps=900)}),
        ("RemoveCommodity", {"id": "x"}),
        ("SetAvailability", {"links": ["ab"], "availability": DOWN}),
    ],
)
def test_a_full_disk_fails_one_write_and_memory_stays_equal_to_the_store(rig, rpc, fields):
    foretold = getattr(rig.api, rpc)(**fields, dry_run=True)
    rig.store.failure = NotWrittenError("the disk is full")
    error = rig.api.refusal(rpc, **fields, request_id="again")
    assert (error.code(), reason_of(error)) == (StatusCode.UNAVAILABLE, "NOT_WRITTEN")
    assert "the disk is full" in error.details()
    rig.store.failure = None
    assert getattr(rig.api, rpc)(**fields, request_id="again").changes == foretold.changes
    assert rig.failures == []


def test_a_commit_of_unknown_outcome_stops_the_service_and_a_retry_learns_it(rig):
    revision = rig.api.GetState().revision
    stream = rig.api.Watch(after_revision=revision)
    rig.store.failure, rig.store.fails_after_writing = StoreLostError("cut off"), True
    fields = {"commodity": commodity("y"), "request_id": "unsure"}
    for call in (lambda: rig.api.AddCommodity(**fields), rig.api.GetState, lambda: next(stream)):
        with pytest.raises(grpc.RpcError) as raised:
            call()
        assert raised.value.code() == StatusCode.UNAVAILABLE
    assert rig.failures == [rig.store.failure]
    rig.store.failure = None
    rig.service.activate(rig.store)
    assert rig.api.AddCommodity(**fields).revision == revision + 1
    assert next(rig.api.Watch(after_revision=revision)).changes.routes[0].commodity == "y"


def test_saved_state_comes_back_byte_for_byte(rig):
    get_state = rig.channel.unary_unary("/chainplace.v1.PlacementService/GetState")
    rig.api.SetAvailability(links=["ab"], availability=DOWN)
    rig.api.AddCommodity(commodity=commodity("y", mbps=0.064, chain=["nat"]))
    before = get_state(b"")
    rig.service.activate(rig.store)
    assert get_state(b"") == before
    assert len(rig.api.GetState().scenario.commodities) == 3


@pytest.mark.parametrize("damage", ["bytes", "outcome", "network"])
def test_a_stored_state_that_makes_no_sense_is_refused(rig, monkeypatch, damage):
    good = rig.store.load()
    served, waiting = good.records
    damaged = {
        "bytes": replace(good, records=[replace(served, commodity=b"\xff")]),
        "outcome": replace(good, records=[replace(served, outcome=waiting.outcome)]),
        "network": replace(good, network=network(link("ab", 1), "bc").SerializeToString()),
    }[damage]
    monkeypatch.setattr(rig.store, "load", lambda: damaged)
    with pytest.raises(UnusableStoreError, match="damaged"):
        rig.service.activate(rig.store)


def test_a_wrong_answer_is_neither_held_nor_sent(rig, monkeypatch):
    find = routing.Router.find

    def find_ignoring_bandwidth(router, wanted, **limits):
        return find(router, replace(wanted, bandwidth_bps=1), **limits)

    monkeypatch.setattr(routing.Router, "find", find_ignoring_bandwidth)
    error = rig.api.refusal("AddCommodity", commodity=commodity("y", mbps=950))
    assert (error.code(), reason_of(error)) == (StatusCode.INTERNAL, "CHECK_FAILED")


def test_a_watch_gets_no_revision_that_is_stored_but_not_yet_published(rig):
    revision = rig.api.GetState().revision
    rig.service.activate(rig.store)  # As after a restart, the history is only in the store.
    with rig.store.pausing() as stored:
        add = rig.api.start("AddCommodity", commodity=commodity("y"))
        stored.wait(60)
        stream = rig.api.Watch(after_revision=revision - 1)
        assert next(stream).revision == revision
        wait_until(lambda: stream.done() or rig.service._state.feed._waiting, "its next look")
    assert next(stream).revision == add.result().revision == revision + 1


def test_waiting_writes_are_bounded_and_leave_threads_for_reads(rig):
    before, flood = rig.api.GetState(), THREADS_NEEDED + 50
    with rig.store.pausing():
        adds = [
            rig.api.start("AddCommodity", commodity=commodity(f"c{n}", mbps=1), options=PATIENT)
            for n in range(flood)
        ]
        wait_until(lambda: sum(add.done() for add in adds) == flood - MAX_WRITES, "the refusals")
        assert rig.api.GetState() == before
    refusals = [add.exception() for add in adds if add.exception()]
    assert {reason_of(each) for each in refusals} == {"QUEUE_FULL"}
    assert rig.api.GetState().revision == before.revision + MAX_WRITES


def test_the_state_grows_only_as_far_as_can_be_adopted(rig, monkeypatch):
    size = rig.service._state.committed.totals.size
    state = rig.api.GetState()
    assert size <= state.scenario.ByteSize() + state.placement.ByteSize() < 1.2 * size
    monkeypatch.setattr(limits, "MAX_STATE_BYTES_FOR_ADDS", size - 100)
    monkeypatch.setattr(limits, "MAX_STATE_BYTES", size + 100)
    assert reason_of(rig.api.refusal("AddCommodity", commodity=commodity("y"))) == "TOO_LARGE"
    rig.api.SetAvailability(links=["ab"], availability=DOWN)
    rig.api.RemoveCommodity(id="x")
    state.scenario.network.nodes.add(id="n" * 200)
    assert reason_of(rig.api.refusal("Adopt", scenario=state.scenario)) == "TOO_LARGE"
