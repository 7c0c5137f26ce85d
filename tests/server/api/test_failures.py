"""AnalyzeFailures: its answers are SetAvailability's, and it is only a read."""

import os
import random
import signal
from collections import Counter

import grpc
import pytest

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.workers.pool import ANALYSIS_QUEUE
from tests.support.api import (
    DOWN,
    DRAINING,
    commodity,
    detail,
    ids,
    link,
    network,
    reason_of,
    scenario_message,
)
from tests.support.daemon import wait_until
from tests.support.histories.history import SEEDS, History
from tests.support.processes import no_worker_starting, workers

OPTIONS = [
    {},
    {"make_room": 2},
    {"preempt": True},
    {"make_room": 1, "preempt": True, "hitless": True},
]


def analysis(api, **fields):
    return {part_of(reply): reply for reply in api.AnalyzeFailures(**fields)}


def part_of(reply):
    kind = reply.WhichOneof("part")
    return kind, getattr(reply, kind)


def assert_same_as_dry_runs(api, options):
    state = api.GetState()
    served = set(ids(state.placement.routes))
    rates = {c.id: c.bandwidth_mbps + c.return_mbps for c in state.scenario.commodities}
    replies = analysis(api, options=options)
    for (kind, name), reply in replies.items():
        at_risk = [each.id for each in state.scenario.network.links if name in each.risks]
        parts = {"links": at_risk} if kind == "risk" else {f"{kind}s": [name]}
        dry = api.SetAvailability(**parts, availability=DOWN, options=options, dry_run=True)
        assert reply.rerouted == [key for key in ids(dry.changes.routes) if key in served]
        lost = [each for each in dry.changes.rejections if each.commodity in served]
        for each in lost:
            each.message = each.message.partition(" (as of revision")[0]
        assert reply.lost == lost
        assert reply.lost_mbps == pytest.approx(sum(rates[key] for key in ids(lost)))
        assert reply.cost == dry.changes.cost
        assert (reply.revision, reply.termination) == (state.revision, dry.report.termination)
    assert api.GetState() == state
    return replies.values()


@pytest.fixture
def ring(api):
    """Both take ac, at a cost of 700. The way by b has room for only one, and d hangs on c."""
    by_b = link("ab", 500, risks=["duct"]), link("bc", 500)
    links = *by_b, link("ac", risks=["duct"]), link("cd")
    api.hold(network(*links), commodity("old", "ac", 300), commodity("new", "ac", 400))
    return api


@pytest.fixture
def long_analysis(api):
    """Starts one that takes seconds, as the network has thousands of nodes."""
    scenario = scenario_message("geant-1000")
    for number in range(3000):
        scenario.network.nodes.add(id=f"spare-{number}")
    api.Place(scenario=scenario, options={"algorithm": pb.ALGORITHM_GREEDY})
    return api.AnalyzeFailures


def test_it_tells_what_has_no_path_from_what_lacks_room(ring):
    replies = analysis(ring)
    assert list(replies) == [
        *(("node", each) for each in "abcd"),
        *(("link", each) for each in ("ab", "bc", "ac", "cd")),
        ("risk", "duct"),
    ]
    assert {reply.total for reply in replies.values()} == {9}
    direct, duct, idle = replies["link", "ac"], replies["risk", "duct"], replies["node", "d"]
    assert (direct.rerouted, ids(direct.lost), direct.lost_mbps) == (["old"], ["new"], 400)
    assert (direct.lost[0].reason, direct.cost.total) == (pb.REASON_LINK_CAPACITY, 600)
    assert [each.reason for each in duct.lost] == [pb.REASON_UNREACHABLE] * 2
    assert (duct.lost_mbps, duct.cost.total) == (700, 0)
    assert (idle.rerouted, idle.lost, idle.cost.total) == ([], [], 700)


def test_named_parts_fail_one_at_a_time_and_each_once(ring):
    replies = list(ring.AnalyzeFailures(risks=["duct"], links=["cd", "ac", "cd"], nodes=["b"]))
    assert [part_of(each)[1] for each in replies] == ["b", "cd", "ac", "duct"]
    assert [each.lost_mbps for each in replies] == [0, 0, 400, 700]


def test_what_is_down_is_tried_only_if_it_is_named(ring):
    ring.SetAvailability(nodes=["d"], links=["ab", "ac"], availability=DOWN)
    ring.SetAvailability(links=["bc"], availability=DRAINING)
    assert [name for _, name in analysis(ring)] == ["a", "b", "c", "bc", "cd"]
    assert analysis(ring, risks=["duct"])["risk", "duct"].lost == []  # Both wait already.


def test_only_the_first_reply_has_the_state_and_only_if_asked(ring):
    first, *rest = ring.AnalyzeFailures(with_state=True)
    assert first.state == ring.GetState()
    assert not any(each.HasField("state") for each in (*rest, *ring.AnalyzeFailures()))


def test_bad_requests_name_their_faults(ring):
    with pytest.raises(grpc.RpcError) as raised:
        analysis(ring, nodes=["a", "ac"], risks=["ditch"])
    faults = [(each.field, each.reason) for each in detail(raised.value).field_violations]
    assert faults == [("nodes[1]", "UNKNOWN_NODE"), ("risks[0]", "UNKNOWN_RISK")]
    with pytest.raises(grpc.RpcError, match=r"options\.time_limit_seconds"):
        analysis(ring, options={"time_limit_seconds": -1})


def test_an_empty_network_has_no_failures(api):
    assert analysis(api) == {}


@pytest.mark.parametrize("seed", range(SEEDS // 2))
def test_each_reply_is_the_dry_run_throughout_a_random_history(api, seed):
    history, seen = History(api, 101 + seed, has_services=seed % 4 != 1), Counter()
    for _ in range(10):
        for _ in range(6):
            history.step()
        for reply in assert_same_as_dry_runs(api, history.rng.choice(OPTIONS)):
            seen.update(lost=len(reply.lost), rerouted=len(reply.rerouted))
    assert seen["lost"] and seen["rerouted"]


def test_each_reply_is_the_dry_run_on_scarce_links(api):
    scenario = scenario_message("geant-100-scarce-links")
    rng = random.Random(1)
    for each in scenario.commodities:
        each.priority = rng.randrange(3)
    api.Place(scenario=scenario, options={"algorithm": pb.ALGORITHM_GREEDY})
    replies = assert_same_as_dry_runs(api, {"preempt": True})
    assert pb.REASON_PREEMPTED in {lost.reason for each in replies for lost in each.lost}


def test_writes_go_on_and_the_replies_stay_with_their_revision(ring, shared_daemon):
    expected = analysis(ring)
    with no_worker_starting(shared_daemon):
        stream = ring.AnalyzeFailures()
        wait_until(lambda: shared_daemon.metric("chainplace_failure_analyses"), "the analysis")
        assert ring.RemoveCommodity(id="old").changes.removed == ["old"]
        assert ring.SetAvailability(links=["ac"], availability=DOWN).changes.routes
    assert list(stream) == list(expected.values())


def test_a_cancelled_analysis_ends_its_worker(long_analysis, shared_daemon):
    def calls(status):
        labels = {"rpc": "AnalyzeFailures", "status": status}
        return shared_daemon.metric("chainplace_rpc_calls_total", **labels)

    before = calls("OK"), calls("CANCELLED") + 1
    stream = long_analysis()
    next(stream)
    (worker,) = workers(shared_daemon.pid)
    os.kill(worker, signal.SIGSTOP)  # So that it cannot end by itself.
    stream.cancel()
    wait_until(lambda: not workers(shared_daemon.pid), "the worker's end")
    wait_until(lambda: (calls("OK"), calls("CANCELLED")) == before, "the count")
    assert shared_daemon.metric("chainplace_failure_analyses") == 0


def test_after_a_workers_death_another_goes_on_from_there(long_analysis, shared_daemon):
    nodes = [f"spare-{number}" for number in range(40)]
    stream = long_analysis(nodes=nodes)
    first = next(stream)
    os.kill(*workers(shared_daemon.pid), signal.SIGKILL)
    assert [each.node for each in (first, *stream)] == nodes


def test_the_queue_is_bounded(ring, shared_daemon):
    with no_worker_starting(shared_daemon):
        streams = [ring.AnalyzeFailures(links=["ac"]) for _ in range(ANALYSIS_QUEUE)]
        wait_until(lambda: shared_daemon.metric("chainplace_failure_analyses") == ANALYSIS_QUEUE)
        with pytest.raises(grpc.RpcError) as raised:
            analysis(ring)
    assert reason_of(raised.value) == "QUEUE_FULL"
    assert [reply.lost_mbps for each in streams for reply in each] == [400] * ANALYSIS_QUEUE
