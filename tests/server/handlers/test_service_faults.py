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
from chainplace_server.planning import repair, transition
from chainplace_server.store import MemoryStore, NotWrittenError, StoreLostError, UnusableStoreError
from chainplace_solver import routing
from chainplace_solver.model import Transition
from chainplace_solver.steps import order_change
from tests.support.api import DOWN, Api, commodity, link, network, reason_of
from tests.support.daemon import open_channel, wait_until

LONG_LIMIT = {"time_limit_seconds": 100}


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


class LocalService:
    def __init__(self):
        self.store, self.failures = FailingStore(), []
        self.service = Service(Metrics(), self.failures.append)
        self.server = grpc.server(ThreadPoolExecutor(THREADS_NEEDED))
        self.service.register(self.server)
        self.channel = open_channel(f"127.0.0.1:{self.server.add_insecure_port('127.0.0.1:0')}")
        self.api = Api(placement_pb2_grpc.PlacementServiceStub(self.channel))


@pytest.fixture
def local():
    routing.warm_up()
    local = LocalService()
    local.server.start()
    local.service.activate(local.store)
    waiting = commodity("waits", mbps=5000, chain=["fw", "nat"], pins={"fw": "b", "nat": "c"})
    local.api.hold(network("ab", "bc", link("ac", cost=9)), commodity("x", chain=["fw"]), waiting)
    yield local
    local.channel.close()
    local.service.close()
    local.server.stop(0).wait()


@pytest.mark.parametrize(
    ("rpc", "fields"),
    [
        ("AddCommodity", {"commodity": commodity("y", chain=["nat"])}),
        ("UpdateCommodity", {"commodity": commodity("x", mbps=900)}),
        ("RemoveCommodity", {"id": "x"}),
        ("SetAvailability", {"links": ["ab"], "availability": DOWN}),
    ],
)
def test_a_full_disk_fails_one_write_and_memory_stays_equal_to_the_store(local, rpc, fields):
    foretold = getattr(local.api, rpc)(**fields, dry_run=True)
    local.store.failure = NotWrittenError("the disk is full")
    error = local.api.refusal(rpc, **fields, request_id="again")
    assert (error.code(), reason_of(error)) == (StatusCode.UNAVAILABLE, "NOT_WRITTEN")
    assert "the disk is full" in error.details()
    local.store.failure = None
    assert getattr(local.api, rpc)(**fields, request_id="again").changes == foretold.changes
    assert local.failures == []


def test_a_commit_of_unknown_outcome_stops_the_service_and_a_retry_learns_it(local):
    revision = local.api.GetState().revision
    stream = local.api.Watch(after_revision=revision)
    local.store.failure, local.store.fails_after_writing = StoreLostError("cut off"), True
    fields = {"commodity": commodity("y"), "request_id": "unsure"}
    for call in (
        lambda: local.api.AddCommodity(**fields),
        local.api.GetState,
        lambda: next(stream),
    ):
        with pytest.raises(grpc.RpcError) as raised:
            call()
        assert raised.value.code() == StatusCode.UNAVAILABLE
    assert local.failures == [local.store.failure]
    local.store.failure = None
    local.service.activate(local.store)
    assert local.api.AddCommodity(**fields).revision == revision + 1
    assert next(local.api.Watch(after_revision=revision)).changes.routes[0].commodity == "y"


def test_saved_state_comes_back_byte_for_byte(local):
    get_state = local.channel.unary_unary("/chainplace.v1.PlacementService/GetState")
    local.api.SetAvailability(links=["ab"], availability=DOWN)
    local.api.AddCommodity(commodity=commodity("y", mbps=0.064, chain=["nat"]))
    before = get_state(b"")
    local.service.activate(local.store)
    assert get_state(b"") == before
    assert len(local.api.GetState().scenario.commodities) == 3


@pytest.mark.parametrize("damage", ["bytes", "outcome", "network"])
def test_a_stored_state_that_makes_no_sense_is_refused(local, monkeypatch, damage):
    good = local.store.load()
    served, waiting = good.records
    damaged = {
        "bytes": replace(good, records=[replace(served, commodity=b"\xff")]),
        "outcome": replace(good, records=[replace(served, outcome=waiting.outcome)]),
        "network": replace(good, network=network(link("ab", 1), "bc").SerializeToString()),
    }[damage]
    monkeypatch.setattr(local.store, "load", lambda: damaged)
    with pytest.raises(UnusableStoreError, match="damaged"):
        local.service.activate(local.store)


def test_a_wrong_answer_is_neither_held_nor_sent(local, monkeypatch):
    find = routing.Router.find

    def find_ignoring_bandwidth(router, wanted, **limits):
        return find(router, replace(wanted, bandwidth_bps=1), **limits)

    monkeypatch.setattr(routing.Router, "find", find_ignoring_bandwidth)
    error = local.api.refusal("AddCommodity", commodity=commodity("y", mbps=950))
    assert (error.code(), reason_of(error)) == (StatusCode.INTERNAL, "CHECK_FAILED")


def test_a_watch_gets_no_revision_that_is_stored_but_not_yet_published(local):
    revision = local.api.GetState().revision
    local.service.activate(local.store)  # As after a restart, the history is only in the store.
    with local.store.pausing() as stored:
        add = local.api.start("AddCommodity", commodity=commodity("y"))
        stored.wait(60)
        stream = local.api.Watch(after_revision=revision - 1)
        assert next(stream).revision == revision
        wait_until(lambda: stream.done() or local.service._state.feed._waiting, "its next look")
    assert next(stream).revision == add.result().revision == revision + 1


def test_waiting_writes_are_bounded_and_leave_threads_for_reads(local):
    before, flood = local.api.GetState(), THREADS_NEEDED + 50
    with local.store.pausing():
        adds = [
            local.api.start(
                "AddCommodity", commodity=commodity(f"c{n}", mbps=1), options=LONG_LIMIT
            )
            for n in range(flood)
        ]
        wait_until(lambda: sum(add.done() for add in adds) == flood - MAX_WRITES, "the refusals")
        assert local.api.GetState() == before
    refusals = [add.exception() for add in adds if add.exception()]
    assert {reason_of(each) for each in refusals} == {"QUEUE_FULL"}
    assert local.api.GetState().revision == before.revision + MAX_WRITES


def test_the_state_grows_only_as_far_as_can_be_adopted(local, monkeypatch):
    size = local.service._state.committed.totals.size
    state = local.api.GetState()
    assert size <= state.scenario.ByteSize() + state.placement.ByteSize() < 1.2 * size
    monkeypatch.setattr(limits, "MAX_STATE_BYTES_FOR_ADDS", size - 100)
    monkeypatch.setattr(limits, "MAX_STATE_BYTES", size + 100)
    assert reason_of(local.api.refusal("AddCommodity", commodity=commodity("y"))) == "TOO_LARGE"
    local.api.SetAvailability(links=["ab"], availability=DOWN)
    local.api.RemoveCommodity(id="x")
    state.scenario.network.nodes.add(id="n" * 200)
    assert reason_of(local.api.refusal("Adopt", scenario=state.scenario)) == "TOO_LARGE"


def test_unsafe_steps_are_neither_held_nor_sent(local, monkeypatch):
    def all_at_once(*arguments, **options):
        scale, steer = order_change(*arguments, **options).steps
        return Transition((replace(steer, scale=scale.scale),))

    monkeypatch.setattr(transition, "order_change", all_at_once)
    error = local.api.refusal("AddCommodity", commodity=commodity("y", chain=["nat"]))
    assert (error.code(), reason_of(error)) == (StatusCode.INTERNAL, "CHECK_FAILED")
    assert "steps[0]" in error.details()


def test_a_repair_that_moves_a_locked_commodity_is_refused(local, monkeypatch):
    local.api.UpdateCommodity(commodity=commodity("x", chain=["fw"], locked=True))
    monkeypatch.setattr(repair, "keep_valid", lambda _plan, entries, _deadline: entries[:1])
    error = local.api.refusal("UpdateNetwork", network=network("ab", "bc", "ac"))
    assert (error.code(), reason_of(error)) == (StatusCode.INTERNAL, "CHECK_FAILED")
    assert "is locked" in error.details()


def test_a_reply_or_an_event_that_no_store_would_take_is_refused(local, monkeypatch):
    monkeypatch.setattr(limits, "MAX_STORED_BYTES", 1000)
    for fields in {}, {"commodity": commodity("y" * 1000, mbps=5000), "request_id": "rejected"}:
        error = local.api.refusal("AddCommodity", **{"commodity": commodity("y" * 1000), **fields})
        assert (error.code(), reason_of(error)) == (StatusCode.RESOURCE_EXHAUSTED, "TOO_LARGE")
