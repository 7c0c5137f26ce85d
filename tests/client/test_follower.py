"""A copy of the state that is kept from Watch alone."""

import random

import pytest

import chainplace_client as cc
from chainplace.v1 import placement_pb2 as pb
from tests.support.clients import commodity, diamond


def write_at_random(client, rng, held, name):
    def drawn(id):
        # The rates are no whole bit/s, and some go against the links' direction.
        ends = rng.choice([{}, {"source": "d", "destination": "a"}])
        service = {"return_mbps": rng.choice([0, rng.uniform(1, 300)]), "labels": {"at": name}}
        service |= {"priority": rng.choice([0, 5]), "diverse_group": rng.choice(["", "", "g"])}
        return commodity(id, rng.uniform(50, 500), locked=rng.random() < 0.2, **ends, **service)

    network = diamond()["network"]
    rng.shuffle(network["nodes"])
    rng.shuffle(network["links"])
    network["links"][0]["bandwidth_mbps"] = rng.uniform(500, 1000)
    network["functions"][0] |= {"cores": rng.choice([None, 0, 2]), "capacity_mbps": 400}
    network["functions"][0]["resources"] = {"memory_gib": rng.choice([0, 2]), "gpus": 0}
    for node in network["nodes"]:
        node |= {"resources": {"memory_gib": 7, "ssd": 1}, "labels": {"at": name}}
    part = rng.choice([{"nodes": rng.choice("bc")}, {"links": rng.choice(["ab", "cd"])}])
    writes = [
        lambda: client.add_commodity(drawn(name), keep_waiting=True, preempt=rng.random() < 0.5),
        lambda: client.set_availability(rng.choice(["up", "down", "draining"]), **part),
        lambda: client.update_network(network),
        lambda: client.place(algorithm="greedy"),
        lambda: client.update_commodity(drawn(rng.choice(held))),
        lambda: client.remove_commodity(rng.choice(held), retry_waiting=True),
        lambda: client.change_commodities(
            add=[drawn(f"z{name}"), drawn(f"a{name}")],
            update=[drawn(held[-1])],
            remove=held[:-1][:2],
            keep_waiting=True,
        ),
    ]
    rng.choice(writes if held else writes[:1])()


def test_events_alone_give_the_whole_state_from_the_first_write(daemon):
    rng, state = random.Random(1), pb.GetStateResponse()
    follower = cc.Follower(state)
    with cc.Client(daemon.address) as client, client.watch() as events:
        assert follower.state() == client.get_state()
        client.update_network(diamond()["network"])
        for number in range(80):
            held = client.get_state()
            while state.revision < held.revision:
                event = next(events)
                state = cc.apply_event(state, event)
                follower.apply(event)
            assert state == held == follower.state()
            assert list(follower.commodities.values()) == list(held.scenario.commodities)
            assert follower.routes == {route.commodity: route for route in held.placement.routes}
            write_at_random(client, rng, list(follower.commodities), f"c{number}")
    assert follower.revision > 50


def test_the_given_state_is_left_as_it_is(client):
    state = client.get_state()
    kept = state.SerializeToString()
    client.remove_commodity("web")
    with client.watch(state.revision) as events:
        assert cc.apply_event(state, next(events)) == client.get_state()
    assert state.SerializeToString() == kept


@pytest.mark.parametrize(
    ("ahead", "complete", "kind", "message"),
    [
        (0, True, cc.InvalidArgumentError, "once, in order"),
        (2, True, cc.InvalidArgumentError, "once, in order"),
        (1, False, cc.OutOfRangeError, "stored by version 0.1.0.*read the state"),
    ],
)
def test_an_event_that_cannot_be_applied_changes_nothing(client, ahead, complete, kind, message):
    state = client.get_state()
    follower = cc.Follower(state)
    event = pb.WatchResponse(
        revision=state.revision + ahead, complete=complete, changes={"removed": ["web"]}
    )
    with pytest.raises(kind, match=message):
        follower.apply(event)
    assert follower.state() == state
