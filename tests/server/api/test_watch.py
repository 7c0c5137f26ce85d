from itertools import islice

import grpc
import pytest
from grpc import StatusCode

from chainplace_server.handlers.service import MAX_WATCHERS
from tests.support.api import DOWN, Api, commodity, link, network
from tests.support.daemon import open_channel, wait_until


def test_a_watcher_gets_the_past_and_then_the_news_but_no_idle_write(api):
    (past,) = api.hold(network("ab", "bc"), commodity("x"))
    stream = api.Watch(after_revision=past.revision - 1)
    api.AddCommodity(commodity=commodity("dry"), dry_run=True)
    api.AddCommodity(commodity=commodity("rejected", mbps=5000))
    news = api.RemoveCommodity(id="x")
    seen = [(event.revision, event.changes) for event in islice(stream, 2)]
    assert seen == [(past.revision, past.changes), (news.revision, news.changes)]
    stream.cancel()


def event_of(api, reply):
    """Without what every event has."""
    stream = api.Watch(after_revision=reply.revision - 1)
    event = next(stream)
    stream.cancel()
    assert (event.revision, event.changes, event.complete) == (reply.revision, reply.changes, True)
    return {
        field.name: value
        for field, value in event.ListFields()
        if field.name not in ("revision", "changes", "complete")
    }


def test_an_event_has_the_definitions_that_are_new_or_changed(api):
    (added,) = api.hold(network("ab", "bc"), commodity("x"))
    assert event_of(api, added) == {"commodities": [commodity("x")]}
    locked = commodity("x", locked=True)
    assert event_of(api, api.UpdateCommodity(commodity=locked)) == {"commodities": [locked]}
    demand = [commodity("z"), locked, commodity("y")]
    placed = api.Place(scenario={"network": network("ab", "bc"), "commodities": demand})
    assert event_of(api, placed) == {"commodities": demand[::2], "report": placed.report}
    assert event_of(api, api.RemoveCommodity(id="x")) == {}


def test_an_event_has_the_whole_network_only_if_more_than_nodes_and_links_change(api):
    api.hold(network("ab", "bc"), commodity("x"))
    dearer = link("bc", cost=2)
    assert event_of(api, api.UpdateNetwork(network=network("ab", dearer))) == {"links": [dearer]}
    for other in network(dearer, "ab"), network(dearer, "ab", allow_hairpin=True), network("ac"):
        assert event_of(api, api.UpdateNetwork(network=other)) == {"network": other}
    failed = api.SetAvailability(nodes=["c"], availability=DOWN)
    assert event_of(api, failed) == {"nodes": api.GetState().scenario.network.nodes[1:]}


def test_a_revision_from_the_future_is_out_of_range(api):
    with pytest.raises(grpc.RpcError) as raised:
        next(api.Watch(after_revision=api.GetState().revision + 1))
    assert raised.value.code() == StatusCode.OUT_OF_RANGE


def test_a_stalled_watcher_blocks_no_write_and_learns_what_it_has_lost(api, shared_daemon):
    api.hold(network("ab", "bc"))
    start, large = api.GetState().revision, "x" * 1_000_000
    with open_channel(shared_daemon.address) as channel:
        stream = Api(type(api.stub)(channel)).Watch(after_revision=start)
        for _ in range(50):  # More than gRPC buffers and the history keeps together.
            api.AddCommodity(commodity=commodity(large))
            api.RemoveCommodity(id=large)
        seen = []
        with pytest.raises(grpc.RpcError) as raised:
            for event in stream:
                seen.append(event.revision)
    assert raised.value.code() == StatusCode.OUT_OF_RANGE
    assert seen == list(range(start + 1, start + 1 + len(seen)))


def test_watchers_leave_threads_for_calls_and_free_their_seats(api, shared_daemon):
    def watchers():
        return shared_daemon.metric("chainplace_watchers")

    api.hold(network("ab", "bc"))
    wait_until(lambda: watchers() == 0, "earlier watchers to leave")
    start = api.GetState().revision
    streams = [api.Watch(after_revision=start) for _ in range(MAX_WATCHERS)]
    wait_until(lambda: watchers() == MAX_WATCHERS, "every watcher")
    with pytest.raises(grpc.RpcError) as raised:
        next(api.Watch(after_revision=start))
    assert raised.value.code() == StatusCode.RESOURCE_EXHAUSTED
    added = api.AddCommodity(commodity=commodity("x"))
    assert {next(stream).revision for stream in streams} == {added.revision}
    for stream in streams:
        stream.cancel()
    wait_until(lambda: watchers() == 0, "the watchers to leave")
