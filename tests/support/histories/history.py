"""Sends random writes one at a time, and holds each to the model, the checker and the replayer."""

import os
import random
import uuid
from collections import Counter

import grpc

from chainplace.v1 import placement_pb2 as pb
from chainplace_client import apply_event
from tests.support.api import UP, Follower, assert_valid, reason_of
from tests.support.histories.outcome import Outcome
from tests.support.histories.priorities import assert_no_victim_fits, assert_preempts_fairly
from tests.support.histories.writes import Write, Writes
from tests.support.replay import assert_safe_steps, assert_use_adds_up

SEEDS = int(os.environ.get("CHAINPLACE_TEST_SEEDS", "4"))  # Raise it for a long run.
_KINDS = (
    *["add"] * 7,
    *["switch"] * 5,
    *["update", "batch"] * 3,
    *["remove", "replan", "rewire", "adopt"] * 2,
    *["reoptimize", "place"],
)
_MORE_WITH_SERVICES = ("relabel", "relabel", "retry")
_SOLVES = ("Place", "Reoptimize")


class History:
    """`has_services` brings replies, priorities, groups, exclusions, resources and labels."""

    def __init__(self, api, seed, has_services):
        self.api, self.rng = api, random.Random(seed)
        self.model = Writes(self.rng, has_services)
        self._kinds = _KINDS + _MORE_WITH_SERVICES * has_services
        api.hold(self.model.network)
        self.states = [api.GetState()]  # One for each revision.
        self.seen = Counter()  # What has happened, so that a test can tell that it tests something.

    def step(self):
        write, before = getattr(self.model, self.rng.choice(self._kinds))(), self.states[-1]
        foretold = None
        if self.rng.random() < 0.25:
            foretold = self._send(write, dry_run=True)
            assert self.api.GetState() == before
            if foretold is None:
                return
            assert foretold.revision == before.revision
        if foretold and write.rpc in _SOLVES and not getattr(foretold, "declined", False):
            self._apply(write, foretold)
            return
        request_id = str(uuid.uuid4())
        if (reply := self._send(write, request_id=request_id)) is None:
            return
        if foretold and write.rpc not in _SOLVES:
            assert reply.changes == foretold.changes
        self._check(write, reply)
        if self.rng.random() < 0.2:
            assert self._send(write, before, request_id=request_id) == reply
            assert self.api.GetState() == self.states[-1]

    def _send(self, write, state=None, **guards):
        """None if it is refused, as it may be."""
        state = state or self.states[-1]
        try:
            call = getattr(self.api, write.rpc)
            reply = call(**write.fields, **guards, expected_revision=state.revision)
        except grpc.RpcError as error:
            assert reason_of(error) in (write.refusal, *write.may_refuse), (write, error.details())
            assert self.api.GetState() == state
            return None
        assert write.refusal is None, write
        return reply

    def _apply(self, solve, foretold):
        """Commit a solve's dry run by Adopt, which must then keep all of that solve's promises."""
        held = self.states[-1].scenario
        network = solve.fields.get("network") or held.network
        scenario = solve.fields.get(
            "scenario", {"network": network, "commodities": held.commodities}
        )
        fields = {"scenario": scenario, "placement": foretold.placement, "replace": True}
        write = Write("Adopt", {**fields, "steps": foretold.changes.steps}, None)
        reply = self._send(write, request_id=str(uuid.uuid4()))
        assert reply.changes == foretold.changes
        foretold.revision = reply.revision
        self.seen["applied"] += bool(reply.changes.steps)
        self._check(solve, foretold)

    def _check(self, write, reply):
        before, after = self.states[-1], self.api.checked_state()
        changed = (before.scenario, before.placement) != (after.scenario, after.placement)
        assert reply.revision == after.revision == before.revision + changed
        if changed:
            self.states.append(after)
        assert Follower(before.placement).apply(reply.changes) == Follower(after.placement)
        assert_safe_steps(before, after, reply.changes)
        assert_use_adds_up(after)
        if write.fields.get("options", {}).get("hitless"):
            assert not reply.changes.interrupted
        outcome = Outcome(before, after, reply)
        if write.rpc != "Adopt":
            outcome.assert_keeps_locks_and_avoids_draining()
            assert_preempts_fairly(outcome, write.fields.get("options", {}))
        if write.rpc not in ("Adopt", *_SOLVES):
            assert_no_victim_fits(outcome)
        write.on_success(outcome)
        self._assert_holds_the_model(after.scenario)
        self.seen.update(
            moved=len(outcome.moved),
            preempted=len(outcome.preempted),
            interrupted=len(reply.changes.interrupted),
            detours=sum(len(step.detour) for step in reply.changes.steps),
            declined=getattr(reply, "declined", 0),
            remaining=len(getattr(reply, "remaining", ())),
        )

    def _assert_holds_the_model(self, scenario):
        model, held = self.model, pb.Network()
        assert scenario.commodities == list(model.demand.values())
        held.CopyFrom(scenario.network)
        parts = {part.id: part for part in (*held.nodes, *held.links)}
        model.not_up = {name: state for name, state in model.not_up.items() if name in parts}
        stated = {name: part.availability for name, part in parts.items() if part.availability}
        assert {name: state for name, state in stated.items() if state != UP} == model.not_up
        for part in parts.values():
            part.ClearField("availability")
        assert held == model.network


def assert_watch_rebuilds(api, states):
    """From the first of these states, Watch alone must give the others, each by safe steps.

    Returns the state at every revision.
    """
    rebuilt, expected = states[:1], {each.revision: each for each in states}
    stream = api.Watch(after_revision=states[0].revision)
    for revision in range(states[0].revision + 1, max(expected) + 1):
        event = next(stream)
        assert event.revision == revision
        state = apply_event(rebuilt[-1], event)
        assert state == expected.get(revision, state)
        assert_valid(state.scenario, state.placement)
        assert_safe_steps(rebuilt[-1], state, event.changes)
        rebuilt.append(state)
    stream.cancel()
    return rebuilt
