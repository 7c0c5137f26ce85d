"""The reconciler's own orders, held to the tests' replayer of steps."""

import random

import pytest

from chainplace.v1 import placement_pb2 as pb
from chainplace_client._reconciling.ordering import find_order
from chainplace_client._reconciling.target import Target
from tests.support.api import Api, scenario_message
from tests.support.drivers import MemoryDriver
from tests.support.histories.history import SEEDS, History
from tests.support.replay import assert_safe_steps

GREEDY = {"algorithm": pb.ALGORITHM_GREEDY}


@pytest.fixture
def api(shared_daemon):
    return Api(shared_daemon.stub)


def as_state(driver, network):
    flows = driver.flows.values()
    return pb.GetStateResponse(
        scenario={"network": network, "commodities": [commodity for commodity, _ in flows]},
        placement={
            "routes": [route for _, route in flows],
            "instances": driver.deployed().instances,
        },
    )


def converged(driver, network, held, last_steps=(), *, remembers=True):
    """Whom it interrupts on the way from what `driver` runs on `network`."""
    before = as_state(driver, network)
    target = Target(held, {each.id: each for each in network.functions} if remembers else {})
    order = find_order(target.running(driver.deployed()), target.running(), last_steps)
    changes, wanted = pb.Changes(interrupted=order.interrupted), target.running().flows
    for step in order.steps:
        counts = [{"node": n, "function": f, "count": c} for (n, f), c in step.counts.items()]
        given = changes.steps.add(scale=counts)
        for key, flow in step.flows.items():
            if flow is None:
                given.withdraw.append(key)
            elif flow.is_like(wanted[key]):
                given.steer.append(key)
            else:
                given.detour.append(flow.route)
    assert_safe_steps(before, held, changes)
    return order.interrupted


def halfway(before, after, changes, rng):
    """A driver that has done some of the steps, and a part of the next."""
    driver, target = MemoryDriver(before), Target(before, {})
    event = pb.WatchResponse(revision=before.revision + 1, changes=changes, complete=True)
    event.commodities.extend(after.scenario.commodities)
    event.network.CopyFrom(after.scenario.network)
    steps = target.advance(event)[: len(changes.steps)]
    last = rng.randrange(len(steps))
    for number, step in enumerate(steps[: last + 1]):
        for action in target.actions(step, driver):
            if number < last or rng.random() < 0.5:
                action.call()
    return driver


@pytest.mark.parametrize("seed", range(SEEDS // 2))
def test_from_any_revision_to_any_other(api, seed):
    history, rng, moved = History(api, seed, has_services=seed % 2 == 0), random.Random(seed), 0
    for _ in range(60):
        history.step()
    for _ in range(150):
        before, after = rng.sample(history.states, 2)
        driver = MemoryDriver(before)
        converged(driver, before.scenario.network, after, remembers=rng.random() < 0.5)
        moved += not driver.runs(after)
    assert moved > 100


def test_a_hitless_change_that_was_cut_off_stays_hitless(api):
    scenario, rng = scenario_message("geant-100"), random.Random(0)
    for node in scenario.network.nodes:
        node.cores = 6
    api.hold(scenario.network)
    api.Place(scenario=scenario, options=GREEDY)
    before = api.GetState()
    changes = api.Place(options={"hitless": True, "gap": 0.06, "time_limit_seconds": 4}).changes
    after, network = api.GetState(), scenario.network
    assert len(changes.steps) > 3
    for _ in range(12):
        assert not converged(halfway(before, after, changes, rng), network, after, changes.steps)
    converged(MemoryDriver(after), network, before)


def test_the_lowest_and_unlocked_is_interrupted_where_one_must_be():
    def state(*ways):
        links = [{"id": id, "source": "a", "target": "b", "bandwidth_mbps": 100} for id in "12"]
        routes = [
            {"commodity": c, "nodes": ["a", "b"], "links": [id]}
            for c, id in zip("xy", ways, strict=True)
        ]
        network = {"nodes": [{"id": "a"}, {"id": "b"}], "links": links}
        scenario = {"network": network, "commodities": commodities}
        return pb.GetStateResponse(scenario=scenario, placement={"routes": routes}, revision=1)

    for fields, victim in (({"priority": 1}, "y"), ({"locked": True}, "y"), ({}, "x")):
        commodities = [
            {"id": "x", "bandwidth_mbps": 60, **fields},
            {"id": "y", "bandwidth_mbps": 60},
        ]
        before, after = state(*"12"), state(*"21")
        assert converged(MemoryDriver(before), before.scenario.network, after) == [victim]
