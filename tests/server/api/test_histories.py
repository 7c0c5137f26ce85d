"""Seeded random histories of every write, against a simple model and the checker."""

import random
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

import grpc
import pytest

from tests.support.api import UP, network, reason_of
from tests.support.histories.history import SEEDS, History, assert_watch_rebuilds
from tests.support.histories.inputs import random_network
from tests.support.histories.outcome import Outcome
from tests.support.histories.writes import UNSUPPORTED, Writes

LOST_RACES = (
    "QUEUE_FULL",
    "MERGE_CONFLICT",
    "DUPLICATE_COMMODITY",
    "UNKNOWN_COMMODITY",
    UNSUPPORTED,
)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_random_history_and_a_watcher_that_rebuilds_it(api, seed):
    history = History(api, seed)
    for _ in range(120):
        history.step()
    assert len(history.states) > 30
    assert_watch_rebuilds(api, history.states)


@pytest.mark.parametrize("seed", range(SEEDS // 2))
def test_racing_writers_leave_valid_states_that_a_watcher_can_rebuild(api, seed):
    writers = [Writes(random.Random(seed * 10 + number)) for number in range(4)]
    for writer in writers:
        writer.network = network("ab", "bc", "cd", "de")  # What every random network has.
    api.hold(random_network(writers[0].rng))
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
