"""Place and Reoptimize: answers, time limits, cancelling, dead workers and merging."""

import os
import signal
import time
from contextlib import nullcontext, suppress
from itertools import count

import pytest
from grpc import StatusCode

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.generate import generate
from chainplace_server.workers.pool import SOLVE_QUEUE
from tests.support.api import (
    Api,
    Follower,
    adopt_detours,
    assert_valid,
    by_commodity,
    commodity,
    ids,
    link,
    network,
    reason_of,
    route,
    scenario_message,
)
from tests.support.daemon import wait_until
from tests.support.processes import children, is_running, no_worker_starting, workers

GREEDY = {"algorithm": "ALGORITHM_GREEDY"}
ENDLESS = {"algorithm": "ALGORITHM_ILP", "time_limit_seconds": 600, "gap": 0}
SMALL = {"network": network("ab", "bc"), "commodities": [commodity("x", chain=["fw"])]}


@pytest.fixture
def geant(api):
    """A held placement that the paper's ILP needs minutes to prove anything about."""
    api.Place(scenario=scenario_message("geant-50"), options=GREEDY)
    return api.GetState()


@pytest.fixture
def worker(shared_daemon):
    """Waits for a worker to be at work, and gives its pid."""
    wait_until(lambda: not workers(shared_daemon.pid), "earlier workers to end")
    return lambda: wait_until(lambda: workers(shared_daemon.pid), "a worker")[0]


def assert_next_solve_is_sound(api):
    reply = api.Place(scenario=SMALL, replace=True, options={"time_limit_seconds": 100})
    assert (reply.report.termination, reply.placement.cost.total) == (pb.TERMINATION_OPTIMAL, 210)


def test_a_replan_spends_its_moves_where_they_save_most(api):
    adopt_detours(api, {"x": 10, "y": 300, "z": 20})
    assert api.Place(options={"max_moves": 0}).changes.routes == []
    reply = api.Place(options={"max_moves": 1})
    assert (ids(reply.changes.routes), reply.placement.cost.total) == (["y"], 360)
    assert api.GetState().report == reply.report
    api.RemoveCommodity(id="x")
    assert not api.GetState().HasField("report")


@pytest.mark.parametrize("algorithm", pb.Algorithm.keys()[1:])
def test_a_replan_that_gains_nothing_moves_nothing(api, algorithm):
    square = network("ab", "bc", "ad", "dc")
    scenario = {"network": square, "commodities": [commodity("x", chain=["fw"])]}
    for held in (route("x", "abc", fw="c"), route("x", "adc", fw="d")):
        revision = api.Adopt(scenario=scenario, placement={"routes": [held]}).revision
        for rpc, fields in [
            ("Place", {}),
            ("Place", {"scenario": scenario}),
            ("Place", {"scenario": scenario, "replace": True}),
            ("Reoptimize", {}),
        ]:
            reply = getattr(api, rpc)(**fields, options={"algorithm": algorithm})
            assert (reply.revision, reply.changes.routes) == (revision, [])


def test_a_replacing_solve_moves_only_what_gains(api):
    square = network("ab", "bc", "ad", "dc", "ae", "eb")
    scenario = {"network": square, "commodities": [commodity("tied"), commodity("far", "ab")]}
    for nodes in ("abc", "adc"):
        routes = [route("tied", nodes), route("far", "aeb")]
        api.Adopt(scenario=scenario, placement={"routes": routes})
        assert ids(api.Place(scenario=scenario, replace=True).changes.routes) == ["far"]


def test_a_replan_that_moves_nothing_still_corrects_a_reason(api):
    api.hold(network("ac", cores=0), commodity("x", mbps=950), commodity("y", chain=["fw"]))
    api.RemoveCommodity(id="x")
    assert api.GetCommodity(id="y").rejection.reason == pb.REASON_LINK_CAPACITY
    reply = api.Place()
    assert [each.reason for each in reply.changes.rejections] == [pb.REASON_CORES]
    assert api.Place().revision == reply.revision


@pytest.mark.parametrize("frozen", [False, True])
def test_max_moves_also_caps_the_moves_that_a_new_network_forces(api, shared_daemon, frozen):
    adopt_detours(api, {"x": 10, "y": 10})
    scenario = {"network": network("ab", "ac"), "commodities": api.GetState().scenario.commodities}
    options = {"max_moves": 1, "time_limit_seconds": 0.2 if frozen else 100}
    with no_worker_starting(shared_daemon) if frozen else nullcontext():
        placement = api.Place(scenario=scenario, replace=True, options=options).placement
    (rejection,) = placement.rejections
    assert frozen or "max_moves of 1" in rejection.message


def test_reoptimize_says_that_it_gives_no_route(api):
    api.hold(network("ac"), commodity("x", mbps=1500))
    (rejection,) = api.Reoptimize(network=network(link("ac", 2000))).placement.rejections
    assert "Reoptimize gives none" in rejection.message


def test_a_replan_never_trades_a_served_commodity_for_a_larger_one(api):
    api.hold(network("ac"), commodity("small", mbps=200), commodity("large", mbps=900))
    assert ids(api.Place().placement.routes) == ["small"]
    assert ids(api.Place(replace=True).placement.routes) == ["small"]
    scenario = api.GetState().scenario
    assert reason_of(api.refusal("Place", scenario=scenario)) == "REPLACE_NEEDED"
    assert ids(api.Place(scenario=scenario, replace=True).placement.routes) == ["large"]


def test_reoptimize_moves_functions_and_never_routes(api):
    demand = [commodity(name, chain=["fw"]) for name in "xy"]
    api.Adopt(
        scenario={"network": network("ab", "bc", "ac"), "commodities": demand},
        placement={"routes": [route("x", "abc", fw="b"), route("y", "abc", fw="c")]},
    )
    assert api.Reoptimize().placement.cost.total == 410
    narrower = api.Reoptimize(network=network(link("ab", 150), "bc", "ac"))
    assert [each.links for each in narrower.placement.routes] == [["ab", "bc"]]
    assert len(narrower.placement.rejections) == 1
    api.checked_state()


@pytest.mark.parametrize("limit", [0, 0.5])
def test_a_time_limit_stops_scip_with_a_valid_answer(api, limit):
    scenario = scenario_message("geant-200")
    reply = api.Place(scenario=scenario, options={**ENDLESS, "time_limit_seconds": limit})
    assert reply.report.termination == pb.TERMINATION_TIME_LIMIT
    assert_valid(scenario, reply.placement)
    assert_next_solve_is_sound(api)


def test_a_shorter_deadline_shortens_the_time_limit(api, geant):
    reply = api.Place(options=ENDLESS, timeout=4, dry_run=True)
    assert reply.report.termination == pb.TERMINATION_TIME_LIMIT
    assert reply.placement.cost.total <= geant.placement.cost.total


def test_a_frozen_worker_cannot_overrun_the_limit(api, shared_daemon):
    with no_worker_starting(shared_daemon):
        options = {"time_limit_seconds": 0.2}
        reply = api.Place(scenario=SMALL, options=options)
        added = api.AddCommodity(commodity=commodity("y"), options={**ENDLESS, **options})
    for report in (reply.report, added.report):
        assert report.termination == pb.TERMINATION_TIME_LIMIT
        assert not report.HasField("lower_bound")
    api.checked_state()


def test_cancelling_stops_the_work_and_changes_nothing(api, geant, worker):
    for _ in range(3):
        solve = api.start("Place", options=ENDLESS, request_id="cancelled")
        pid = worker()
        solve.cancel()
        wait_until(lambda pid=pid: not is_running(pid), "the worker to be stopped")
    assert api.GetState() == geant
    assert_next_solve_is_sound(api)


@pytest.mark.parametrize("with_forkserver", [False, True])
def test_a_dead_worker_is_replaced(api, geant, worker, shared_daemon, with_forkserver):
    deaths = shared_daemon.metric("chainplace_worker_restarts_total", cause="died")
    crashes = shared_daemon.metric("chainplace_solves_total", termination="crashed")
    solve = api.start("Place", options=ENDLESS)
    victim = worker()
    os.kill(children(shared_daemon.pid)[0] if with_forkserver else victim, signal.SIGKILL)

    def kill_successors():
        for pid in workers(shared_daemon.pid):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        return solve.done()

    wait_until(lambda: not is_running(victim), "the worker to die")
    wait_until(kill_successors, "the best answer so far", 120)
    assert solve.result().report.termination == pb.TERMINATION_CRASHED
    assert shared_daemon.metric("chainplace_solves_total", termination="crashed") > crashes
    assert api.checked_state().placement.cost.total <= geant.placement.cost.total
    assert_next_solve_is_sound(api)
    assert shared_daemon.metric("chainplace_worker_restarts_total", cause="died") > deaths


def test_the_log_says_how_a_worker_died(api, geant, worker, shared_daemon):
    solve = api.start("Place", options=ENDLESS)
    os.kill(worker(), signal.SIGBUS)
    shared_daemon.wait_for_log("SIGBUS")
    solve.cancel()


def test_no_worker_outlives_a_killed_daemon(daemon):
    api = Api(daemon.stub)
    solve = api.start("Place", scenario=scenario_message("geant-50"), options=ENDLESS)
    family = wait_until(lambda: workers(daemon.pid), "a worker") + children(daemon.pid)
    daemon.kill()
    wait_until(lambda: not any(map(is_running, family)), "the workers to end")
    assert solve.exception().code() == StatusCode.UNAVAILABLE


def test_the_queue_is_bounded_and_holds_up_no_other_call(api, geant, shared_daemon):
    def pending():
        return shared_daemon.metric("chainplace_pending_solves")

    solves = [api.start("Place", options=ENDLESS)]
    wait_until(lambda: pending() == 1, "the first solve")
    queued = api.Place(options={"time_limit_seconds": 0.1})
    assert queued.placement == geant.placement
    assert queued.report.termination == pb.TERMINATION_TIME_LIMIT
    solves += [api.start("Place", options=ENDLESS) for _ in range(SOLVE_QUEUE - 1)]
    wait_until(lambda: pending() == SOLVE_QUEUE, "a full queue")
    assert api.refusal("Reoptimize").code() == StatusCode.RESOURCE_EXHAUSTED
    by_scip = api.AddCommodity(commodity=commodity("x", ("n0", "n1")), options=ENDLESS)
    assert by_scip.report.termination == pb.TERMINATION_OPTIMAL
    assert shared_daemon.health() == "SERVING"
    for solve in solves:
        solve.cancel()
    wait_until(lambda: pending() == 0, "an empty queue")


def test_an_exact_add_holds_up_no_write_and_respects_it(api, during_solve):
    api.hold(network("ab", "bc", "ac"))
    solve = during_solve(
        lambda: api.AddCommodity(commodity=commodity("quick", mbps=600)),
        "AddCommodity",
        ENDLESS,
        commodity=commodity("exact", mbps=600),
    )
    assert solve.result().route.links == ["ab", "bc"]
    assert not solve.result().report.HasField("lower_bound")


def test_with_gap_0_an_incomplete_search_goes_on_in_a_worker(api, during_solve):
    scenario = generate("gabriel/500/0", commodities=100, link_cost=0)
    api.hold(scenario.network)
    for hard in scenario.commodities:
        if api.AddCommodity(commodity=hard).report.termination == pb.TERMINATION_FINISHED:
            break
    api.RemoveCommodity(id=hard.id)
    capped = api.AddCommodity(commodity=hard, dry_run=True)
    assert capped.report.termination == pb.TERMINATION_FINISHED
    options = {"gap": 0, "time_limit_seconds": 1.5}
    exact = during_solve(api.GetState, "AddCommodity", options, commodity=hard).result()
    assert exact.report.termination in (pb.TERMINATION_OPTIMAL, pb.TERMINATION_TIME_LIMIT)
    assert exact.report.lower_bound <= exact.cost.total <= capped.cost.total
    api.checked_state()


def test_a_result_is_merged_with_later_writes(api, during_solve):
    adopt_detours(api, {"x": 100, "y": 100, "z": 100})

    def writes():
        api.RemoveCommodity(id="x")
        api.UpdateCommodity(commodity=commodity("y", "ab"))
        api.AddCommodity(commodity=commodity("new", "bc"))

    reply = during_solve(writes).result()
    links = {each.commodity: each.links for each in reply.placement.routes}
    assert (links, ids(reply.changes.routes)) == ({"y": ["ab"], "z": ["ac"], "new": ["bc"]}, ["z"])
    assert reply.report.termination == pb.TERMINATION_FINISHED
    assert not reply.report.HasField("lower_bound")
    assert not reply.report.HasField("gap")


def test_replace_does_not_drop_an_add_that_came_later(api, during_solve):
    api.hold(SMALL["network"], commodity("old"))
    solve = during_solve(
        lambda: api.AddCommodity(commodity=commodity("late")), scenario=SMALL, replace=True
    )
    assert ids(solve.result().placement.routes) == ["late", "x"]


def test_a_result_is_aborted_by_its_own_guard(api, during_solve):
    adopt_detours(api, {"x": 100})
    revision = api.GetState().revision
    solve = during_solve(lambda: api.RemoveCommodity(id="x"), expected_revision=revision)
    assert reason_of(solve.exception()) == "STALE_REVISION"


@pytest.mark.parametrize(("rpc", "most"), [("Place", None), ("Place", 5), ("Reoptimize", None)])
def test_a_replan_commits_under_a_steady_stream_of_adds(api, rpc, most):
    scenario = scenario_message("geant-200")
    api.hold(scenario.network, *scenario.commodities)
    first = api.GetState()
    solve = api.start(rpc, options={"time_limit_seconds": 1.5, "gap": 0, "max_moves": most})
    added = []
    for number in count():
        small = pb.Commodity()
        small.CopyFrom(scenario.commodities[number % 200])
        small.id, small.bandwidth_mbps = f"late{number}", 0.5
        added += ids(api.AddCommodity(commodity=small).changes.routes)
        if solve.done():
            break
        time.sleep(0.005)
    reply, last = solve.result(), api.checked_state()
    assert by_commodity(last.placement.routes).keys() == {*ids(first.placement.routes), *added}
    follower, stream = Follower(first.placement), api.Watch(after_revision=first.revision)
    for revision in range(first.revision + 1, last.revision + 1):
        cost, changes = follower.totals[0].total, next(stream).changes
        follower.apply(changes)
        if revision == reply.revision and changes == reply.changes:
            assert changes.cost.total < cost
            assert most is None or len(changes.routes) <= most
    stream.cancel()
    assert follower == Follower(last.placement)
