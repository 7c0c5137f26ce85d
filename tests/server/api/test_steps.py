"""The steps in replies and events, and those that a caller gives to Adopt."""

import pytest
from grpc import StatusCode

from chainplace.v1 import placement_pb2 as pb
from tests.support.api import (
    DOWN,
    DRAINING,
    Api,
    commodity,
    detail,
    link,
    network,
    reason_of,
    route,
)
from tests.support.replay import assert_safe_steps

# x and y each fill a way from a to d, and swap them. A third way, by e, is there only if asked for.
SWAP = [route("y", "abd"), route("x", "acd")]
WITHDRAWING_X = [pb.Step(withdraw=["x"]), pb.Step(steer=["y"]), pb.Step(steer=["x"])]


def hold_swap(api, *more_links):
    demand = [commodity(name, "ad", 800) for name in "yx"]
    scenario = {"network": network("ab", "bd", "ac", "cd", *more_links), "commodities": demand}
    api.Adopt(scenario=scenario, placement={"routes": [route("x", "abd"), route("y", "acd")]})
    return {"scenario": scenario, "placement": {"routes": SWAP}}


def test_an_add_starts_its_instance_first_and_a_remove_stops_it_last(api):
    (added,) = api.hold(network("ab", "bc", cores={"b": 1}), commodity("x", chain=["fw"]))
    pool = {"node": "b", "function": "fw"}
    assert added.changes.steps == [pb.Step(scale=[{**pool, "count": 1}]), pb.Step(steer=["x"])]
    assert api.RemoveCommodity(id="x").changes.steps == [
        pb.Step(withdraw=["x"]),
        pb.Step(scale=[pool]),
    ]


def test_only_another_route_or_rate_needs_a_step(api):
    api.hold(network("ab", "bc"), commodity("x"))
    assert not api.UpdateCommodity(commodity=commodity("x", locked=True)).changes.steps
    assert not api.UpdateNetwork(network=network(link("ab", latency_ms=5), "bc")).changes.steps
    assert not api.AddCommodity(commodity=commodity("y", mbps=5e3), keep_waiting=True).changes.steps
    grown = api.UpdateCommodity(commodity=commodity("x", mbps=200))
    assert (grown.changes.steps, grown.changes.routes) == ([pb.Step(steer=["x"])], [])


def test_a_dry_run_the_reply_its_repeat_and_the_event_have_the_same_steps(api):
    swap, before = hold_swap(api), api.GetState()
    dry = api.Adopt(**swap, dry_run=True)
    done, repeated = (api.Adopt(**swap, request_id=f"swap {before.revision}") for _ in range(2))
    stream = api.Watch(after_revision=before.revision)
    assert dry.changes == done.changes == repeated.changes == next(stream).changes
    stream.cancel()
    assert len(done.changes.interrupted) == 1
    assert_safe_steps(before, api.GetState(), done.changes)


def test_adopt_keeps_the_steps_that_it_is_given_and_derives_the_rest(api):
    swap = hold_swap(api, "ae", "ed")
    both = [pb.Step(withdraw=["x", "y"]), pb.Step(steer=["x", "y"])]
    changes = api.Adopt(**swap, steps=both, dry_run=True).changes
    assert (changes.steps, changes.interrupted) == (both, ["y", "x"])

    aside = [pb.Step(detour=[route("x", "aed")]), *WITHDRAWING_X[1:]]
    changes = api.Adopt(**swap, steps=aside).changes
    aside[0].detour[0].latency_ms = 2
    assert (changes.steps, changes.interrupted) == (aside, [])


@pytest.mark.parametrize(
    ("steps", "field", "words"),
    [
        ([{"steer": ["x", "y"]}], "steps[0]", "may carry 1600 Mbit/s, over its 1000"),
        ([WITHDRAWING_X[0], {"steer": ["z"]}], "steps[1]", 'commodity "z"'),
        ([{}], "steps[0]", "does nothing"),
        ([{"detour": [{"commodity": "x"}]}], "steps[0]", "0 nodes and 0 links"),
        ([{"detour": [route("x", "abd", dpi="b")]}], "steps[0]", '"dpi", which is not a function'),
        ([{"detour": [route("x", "azd")]}], "steps[0]", '"z", which is not a node'),
        ([{"scale": [{"node": "z", "function": "fw"}]}], "steps[0]", "no such node"),
        (WITHDRAWING_X[:2], "steps", "do not leave it on its new route"),
    ],
)
def test_adopt_refuses_bad_steps(api, steps, field, words):
    error = api.refusal("Adopt", **hold_swap(api), steps=steps)
    assert (error.code(), reason_of(error)) == (StatusCode.INVALID_ARGUMENT, "INVALID_STEPS")
    assert detail(error).field_violations[0].field == field
    assert words in error.details()


def test_adopt_takes_routes_on_draining_parts_and_moves_what_is_locked(api, shared_daemon):
    held = [commodity("x", locked=True), commodity("y"), commodity("waits", mbps=5e3, locked=True)]
    api.hold(network("ab", "bc", "ac"), *held)
    drained = network(link("ab", availability=DRAINING), "bc", "ac")
    api.Adopt(
        scenario={"network": drained, "commodities": held},
        placement={"routes": [route("x", "abc"), route("y", "ac")]},
    )
    for name, labels, value in [
        ("draining", {"kind": "link"}, 1),
        ("draining", {"kind": "node"}, 0),
        ("down", {}, 0),
        ("remaining_commodities", {}, 1),
        ("locked_commodities", {}, 2),
    ]:
        assert shared_daemon.metric(f"chainplace_{name}", **labels) == value, name
    api.RemoveCommodity(id="x")
    assert shared_daemon.metric("chainplace_remaining_commodities") == 0
    assert shared_daemon.metric("chainplace_locked_commodities") == 1


def test_committed_steps_are_counted_once_and_logged(api, shared_daemon):
    def counts():
        names = ("revision_steps_count", "revision_steps_sum", "moves_total", "interruptions_total")
        return [shared_daemon.metric(f"chainplace_{name}") for name in names]

    swap, before = {**hold_swap(api), "steps": WITHDRAWING_X}, counts()
    revision = api.Adopt(**swap, dry_run=True).revision
    for _ in range(2):
        api.Adopt(**swap, request_id=f"counted {revision}")
    assert "steps=3 interrupted=1" in shared_daemon.log.splitlines()[-2]
    api.SetAvailability(availability=DOWN)
    assert "steps=" not in shared_daemon.log.splitlines()[-1]
    assert [now - then for now, then in zip(counts(), before, strict=True)] == [1, 3, 2, 1]


def test_a_place_may_decline_before_any_network_is_held(daemon):
    api = Api(daemon.stub)
    scenario = {"network": network("ab", "bc"), "commodities": [commodity("x", mbps=5000)]}
    first, repeat = (
        api.Place(scenario=scenario, all_or_nothing=True, request_id="once") for _ in range(2)
    )
    assert first == repeat and (first.declined, first.revision) == (True, 0)
    assert not api.GetState().ListFields()
