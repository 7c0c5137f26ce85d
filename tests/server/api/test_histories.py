"""Seeded random histories of every write, against a simple model and the checker."""

import random
import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations

import grpc
import pytest
from grpc import StatusCode

from chainplace.v1 import placement_pb2 as pb
from chainplace_solver.check import Audit
from tests.support.api import (
    DOWN,
    UP,
    Follower,
    by_commodity,
    commodity,
    link,
    network,
    solver_route,
    solver_scenario,
)

NODES = "abcde"
QUICK = {"time_limit_seconds": 0.1}
LOST_RACES = (StatusCode.ABORTED, StatusCode.ALREADY_EXISTS, StatusCode.NOT_FOUND)


def random_network(rng):
    links = [
        link(a + b, rng.choice((300, 600, 1000)), rng.randint(0, 3), latency_ms=rng.randint(1, 3))
        for a, b in combinations(NODES, 2)
        if ord(b) == ord(a) + 1 or rng.random() < 0.4
    ]
    made = network(
        *links,
        cores={node: rng.randint(0, 3) for node in NODES},
        anti_affinity=[{"first": "fw", "second": "nat"}] * (rng.random() < 0.4),
        allow_hairpin=rng.random() < 0.25,
        host_at_source=rng.random() < 0.25,
    )
    made.functions[0].capacity_mbps = rng.choice((250, 1000))
    made.nodes[1].activation_cost = rng.choice((0, 30))
    return made


def random_commodity(rng, name):
    functions = {rng.choice(("chain", "functions")): rng.sample(("fw", "nat"), rng.randint(0, 2))}
    mbps, limit = rng.choice((0.064, 100, 250.5, 400)), rng.choice((None, None, 4))
    return commodity(name, rng.choices(NODES, k=2), mbps, max_latency_ms=limit, **functions)


def service(route):
    return list(route.links), sorted((met.hop, met.function) for met in route.assignments)


def moved(before, after):
    new = by_commodity(after.routes)
    return {
        old.commodity
        for old in before.routes
        if old.commodity not in new or service(old) != service(new[old.commodity])
    }


def still_valid(before, scenario):
    """The held routes that fit the new network, oldest first."""
    scenario = solver_scenario(scenario)
    audit, demand = Audit(scenario.network), {each.id: each for each in scenario.commodities}
    for route in map(solver_route, before.routes):
        if not audit.check(demand[route.commodity], route, stated_latency=False):
            audit.add(demand[route.commodity], route)
            yield route.commodity


class History:
    """The model: which commodities are held, in what order, and what is down."""

    def __init__(self, api, seed):
        self.api, self.rng = api, random.Random(seed)
        self.network = random_network(self.rng)
        api.hold(self.network)
        self.demand, self.down = {}, set()
        self.state = api.GetState()

    def step(self):
        rng, before = self.rng, self.state
        name = rng.choice(
            ["add"] * 8
            + ["update", "remove", "switch", "switch"] * 2
            + ["rewire", "replan", "reoptimize", "place", "adopt"]
        )
        rpc, fields, on_success = getattr(self, name)()
        dry_run = rng.random() < 0.1
        try:
            reply = getattr(self.api, rpc)(
                **fields, dry_run=dry_run, expected_revision=before.revision
            )
        except grpc.RpcError as error:
            assert error.code() == self.expected_refusal(rpc, fields), error.details()
            assert self.api.GetState() == before
            return
        assert self.expected_refusal(rpc, fields) is None
        self.state = after = self.api.checked_state()
        assert reply.revision == after.revision
        if dry_run:
            assert after == before
            return
        on_success(reply, before.placement, after.placement)
        self.compare(before, after, reply)

    def expected_refusal(self, rpc, fields):
        if rpc == "AddCommodity" and fields["commodity"].id in self.demand:
            return StatusCode.ALREADY_EXISTS
        if rpc == "UpdateCommodity" and fields["commodity"].id not in self.demand:
            return StatusCode.NOT_FOUND
        if rpc == "RemoveCommodity" and fields["id"] not in self.demand:
            return StatusCode.NOT_FOUND
        return None

    def compare(self, before, after, reply):
        changed = (before.scenario, before.placement) != (after.scenario, after.placement)
        assert after.revision == before.revision + changed
        assert Follower(before.placement).apply(reply.changes) == Follower(after.placement)
        assert list(after.scenario.commodities) == list(self.demand.values())
        held = pb.Network()
        held.CopyFrom(after.scenario.network)
        parts = [*held.nodes, *held.links]
        self.down &= {part.id for part in parts}
        assert {part.id for part in parts if part.availability == DOWN} == self.down
        for part in parts:
            part.ClearField("availability")
        assert held == self.network

    def some_commodity(self):
        return random_commodity(self.rng, f"c{self.rng.randrange(14)}")

    def add(self):
        wanted, keep = self.some_commodity(), self.rng.random() < 0.5

        def on_success(reply, before, after):
            assert not moved(before, after)
            if keep or reply.HasField("route"):
                self.demand[wanted.id] = wanted

        return "AddCommodity", {"commodity": wanted, "keep_waiting": keep}, on_success

    def update(self):
        wanted = self.some_commodity()

        def on_success(reply, before, after):
            if reply.HasField("route"):
                assert moved(before, after) <= {wanted.id}
                self.demand[wanted.id] = wanted
            else:
                assert after == before

        return "UpdateCommodity", {"commodity": wanted}, on_success

    def remove(self):
        gone = self.some_commodity().id

        def on_success(reply, before, after):
            assert moved(before, after) <= {gone}
            del self.demand[gone]

        return "RemoveCommodity", {"id": gone}, on_success

    def assert_repaired_gently(self, before, after):
        assert moved(before, after).isdisjoint(still_valid(before, self.state.scenario))

    def switch(self):
        up = bool(self.down) and self.rng.random() < 0.6
        every = [part.id for part in (*self.network.nodes, *self.network.links)]
        part = self.rng.choice(sorted(self.down) if up else every)

        def on_success(reply, before, after):
            (self.down.discard if up else self.down.add)(part)
            self.assert_repaired_gently(before, after)

        fields = {"nodes" if part in list(NODES) else "links": [part]}
        return "SetAvailability", {**fields, "availability": UP if up else DOWN}, on_success

    def rewire(self):
        new = random_network(self.rng)

        def on_success(reply, before, after):
            self.network = new
            self.assert_repaired_gently(before, after)

        return "UpdateNetwork", {"network": new}, on_success

    def replan(self, rpc="Place"):
        most = self.rng.choice((None, 0, 1, 2))

        def on_success(reply, before, after):
            assert reply.placement == after
            assert by_commodity(before.routes).keys() <= by_commodity(after.routes).keys()
            assert most is None or len(moved(before, after)) <= most
            score = after.rejected_mbps, after.cost.total
            assert after == before or score < (before.rejected_mbps, before.cost.total)

        return rpc, {"options": {**QUICK, "max_moves": most}}, on_success

    def reoptimize(self):
        rpc, fields, if_unchanged = self.replan("Reoptimize")
        new = random_network(self.rng) if self.rng.random() < 0.3 else None

        def on_success(reply, before, after):
            old = by_commodity(before.routes)
            assert all(each.links == old[each.commodity].links for each in after.routes)
            if new is None:
                if_unchanged(reply, before, after)
            else:
                self.network = new

        return rpc, {**fields, "network": new}, on_success

    def place(self, rpc="Place"):
        new = random_network(self.rng)
        demand = {each.id: each for each in (self.some_commodity() for _ in range(6))}

        def on_success(reply, before, after):
            assert reply.placement == after
            self.network = new
            self.demand = {name: demand[name] for name in [*self.demand, *demand] if name in demand}

        scenario = {"network": new, "commodities": demand.values()}
        more = {"options": QUICK} if rpc == "Place" else {}
        return rpc, {"scenario": scenario, "replace": True, **more}, on_success

    def adopt(self):
        return self.place("Adopt")


def assert_watcher_rebuilds(stream, first, last):
    follower = Follower(first.placement)
    for revision in range(first.revision + 1, last.revision + 1):
        event = next(stream)
        assert event.revision == revision
        follower.apply(event.changes)
    stream.cancel()
    assert follower == Follower(last.placement)


@pytest.mark.parametrize("seed", range(6))
def test_a_random_history_and_a_watcher_that_rebuilds_it(api, seed):
    history = History(api, seed)
    first = history.state
    stream = api.Watch(after_revision=first.revision)
    for _ in range(120):
        history.step()
    assert history.state.revision > first.revision + 30
    assert_watcher_rebuilds(stream, first, history.state)


@pytest.mark.parametrize("seed", range(2))
def test_racing_writers_leave_a_valid_state_that_a_watcher_can_rebuild(api, seed):
    writers = [History(api, seed * 10 + number) for number in range(4)]
    for writer in writers:
        writer.network = network("ab", "bc", "cd", "de")  # What every random network has.
    first = writers[-1].state
    stream = api.Watch(after_revision=first.revision)
    solves = ["replan", "replan", "reoptimize", "place"]
    edits = ["add"] * 30 + ["update", "remove"] * 12 + ["switch"]
    solving = threading.Event()

    def write(writer, names):
        rpc, fields, _ = getattr(writer, writer.rng.choice(names))()
        try:
            getattr(api, rpc)(**fields)
        except grpc.RpcError as error:
            assert error.code() in LOST_RACES, error.details()

    def edit(writer):
        while solving.is_set():
            write(writer, edits)
            api.checked_state()

    solving.set()
    with ThreadPoolExecutor(3) as pool:
        editors = [pool.submit(edit, writer) for writer in writers[1:]]
        try:
            for _ in range(20):
                write(writers[0], solves)
        finally:
            solving.clear()
    for editor in editors:
        editor.result()
    assert_watcher_rebuilds(stream, first, api.checked_state())
