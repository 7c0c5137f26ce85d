"""Seeded random histories of every write, against a simple model and the checker."""

import copy
import random
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import grpc
import pytest

from tests.support.api import UP, network, reason_of
from tests.support.daemon import status_of
from tests.support.histories.history import SEEDS, History, assert_watch_rebuilds
from tests.support.histories.inputs import random_network
from tests.support.histories.outcome import Outcome
from tests.support.histories.writes import UNSUPPORTED, Writes
from tests.support.replay import assert_safe_steps

LOST_RACES = (
    "QUEUE_FULL",
    "MERGE_CONFLICT",
    "DUPLICATE_COMMODITY",
    "UNKNOWN_COMMODITY",
    UNSUPPORTED,
)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_random_history_and_a_watcher_that_rebuilds_it(api, seed):
    history = History(api, seed, has_services=bool(seed % 2))
    for _ in range(120):
        history.step()
    assert len(history.states) > 30
    assert history.seen["preempted"] or seed != 1
    assert_watch_rebuilds(api, history.states)


@pytest.mark.parametrize("seed", range(SEEDS // 2))
def test_racing_writers_leave_valid_states_that_a_watcher_can_rebuild(api, seed):
    writers = [Writes(random.Random(seed * 10 + number), bool(seed % 2)) for number in range(4)]
    for writer in writers:
        writer.network = network("ab", "bc", "cd", "de")  # What every random network has.
    api.hold(random_network(writers[0].rng, bool(seed % 2)))
    states = [api.GetState()]
    solves = ["replan", "replan", "reoptimize", "place"]
    edits = ["add"] * 24 + ["update", "remove", "batch"] * 8 + ["switch"] * 2
    solving = threading.Event()

    def send(writer, kinds):
        states.append(state := api.GetState())
        writer.demand = {each.id: each for each in state.scenario.commodities}
        parts = (*state.scenario.network.nodes, *state.scenario.network.links)
        writer.not_up = {
            p.id: p.availability for p in parts if p.availability > UP and p.id in "abcde"
        }
        write = getattr(writer, writer.rng.choice(kinds))()
        try:
            reply = getattr(api, write.rpc)(**write.fields)
        except grpc.RpcError as error:
            assert reason_of(error) in LOST_RACES, error.details()
            return
        options = write.fields.get("options", {})
        assert not (options.get("hitless") and reply.changes.interrupted)
        if getattr(reply, "declined", False):
            assert getattr(reply, "placement", reply).rejections and not reply.changes.steps

    def edit(writer):
        while solving.is_set():
            send(writer, edits)

    solving.set()
    with ThreadPoolExecutor(3) as pool:
        editors = [pool.submit(edit, writer) for writer in writers[1:]]
        try:
            for _ in range(20):
                send(writers[0], solves)
        finally:
            solving.clear()
    for editor in editors:
        editor.result()
    for before, after in pairwise(assert_watch_rebuilds(api, [*states, api.GetState()])):
        Outcome(before, after).assert_keeps_locks_and_avoids_draining()


def _altered(changes, rng):
    """With two steps as one, and with one action of a step made a step earlier or later."""
    for index in range(len(changes.steps) - 1):
        merged, shifted = copy.deepcopy(changes), copy.deepcopy(changes)
        merged.steps[index].MergeFrom(changes.steps[index + 1])
        del merged.steps[index + 1]
        yield merged
        source, target = rng.sample(shifted.steps[index : index + 2], 2)
        field, actions = rng.choice(source.ListFields())
        getattr(target, field.name).append(actions.pop(rng.randrange(len(actions))))
        yield shifted


def _is_safe(before, after, changes):
    try:
        assert_safe_steps(before, after, changes)
    except AssertionError:
        return False
    return True


@pytest.mark.parametrize("seed", range(SEEDS // 2))
def test_the_daemon_and_the_replayer_refuse_the_same_steps(api, seed):
    writes, verdicts = Writes(random.Random(seed), bool(seed % 2)), Counter()
    for _ in range(60):
        write, before = writes.adopt(), api.GetState()
        planned = api.Adopt(**write.fields, dry_run=True).changes
        others = list(_altered(planned, writes.rng))
        statuses = [
            status_of(api.Adopt, **write.fields, steps=c.steps, dry_run=True) for c in others
        ]
        reply, after = api.Adopt(**write.fields), api.GetState()
        write.on_success(Outcome(before, after, reply))
        assert_safe_steps(before, after, reply.changes)
        for changes, status in zip(others, statuses, strict=True):
            assert status == ("OK" if _is_safe(before, after, changes) else "INVALID_ARGUMENT")
        verdicts.update(statuses)
    assert verdicts["OK"] and verdicts["INVALID_ARGUMENT"]
