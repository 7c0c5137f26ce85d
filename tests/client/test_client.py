import pickle
import random
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import chainplace_client as cc
from chainplace.v1 import placement_pb2 as pb
from tests.support.clients import commodity, diamond, refusing_address


def entries(placement):
    lists = (placement.routes, placement.rejections, placement.instances)
    return [sorted(map(str, each)) for each in lists], placement.cost, placement.rejected_mbps


def test_importing_loads_no_solver_and_no_command():
    code = "import sys, chainplace_client; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "grpc" in loaded
    assert not loaded & {"numba", "pyscipopt", "numpy", "networkx", "typer", "chainplace_solver"}


def test_every_rpc_has_a_method():
    methods = {name.replace("_", "") for name in vars(cc.Client)}
    rpcs = pb.DESCRIPTOR.services_by_name["PlacementService"].methods
    assert {rpc.name.lower() for rpc in rpcs} <= methods


def test_the_life_of_a_commodity(client):
    assert client.add_commodity(commodity("mail", 200)).cost.total == 250 + 400
    assert client.update_commodity(commodity("mail", 300)).cost.total == 250 + 600
    assert client.get_commodity("mail").route.links == ["ab", "bd"]
    assert client.remove_commodity("mail").cost.total == 250


def test_an_outage_and_a_re_plan(client):
    assert client.set_availability("down", links="ab").changes.cost.total == 450
    client.set_availability(pb.AVAILABILITY_UP, links=["ab"])
    assert client.reoptimize().placement.cost.total == 450
    assert client.place(max_moves=0).placement.cost.total == 450
    assert client.place().placement.cost.total == 250


def test_messages_serve_as_well_as_dicts(client):
    network = client.get_state().scenario.network
    network.functions[0].cost = 70
    assert client.update_network(network).changes.cost.total == 270
    scenario = pb.Scenario(**diamond(commodity("other")))
    reply = client.place(scenario, replace=True, algorithm="greedy")
    assert reply.report.algorithm == pb.ALGORITHM_GREEDY
    assert reply.changes.removed == ["web"]


def test_a_rejection_is_a_reply(client):
    reply = client.add_commodity(commodity("big", 1001), keep_waiting=True)
    assert reply.rejection.reason == pb.REASON_LINK_CAPACITY
    assert client.get_commodity("big").HasField("rejection")


def test_a_batch_is_one_revision(client):
    revision = client.get_state().revision
    batch = {"add": [commodity("big", 1001), pb.Commodity(**commodity("mail"))], "remove": "web"}
    assert client.change_commodities(**batch, all_or_nothing=True).declined
    reply = client.change_commodities(**batch, keep_waiting=True, hitless=True, make_room=1)
    assert ([route.commodity for route in reply.routes], reply.revision) == (["mail"], revision + 1)
    assert client.get_commodity("big").HasField("rejection")


def test_adopt_keeps_the_steps_that_it_is_given(client):
    scenario = diamond()
    steps = [{"withdraw": ["web"]}, pb.Step(scale=[{"node": "b", "function": "fw"}])]
    with pytest.raises(cc.InvalidArgumentError, match="steps"):
        client.adopt(scenario, {}, replace=True, steps=steps[::-1])
    reply = client.adopt(scenario, {}, replace=True, steps=steps)
    assert reply.changes.steps == [pb.Step(withdraw=["web"]), steps[1]]


def test_guards(client):
    revision = client.get_state().revision
    assert client.add_commodity(commodity("x"), dry_run=True).HasField("route")
    first = client.add_commodity(commodity("x"), request_id="once", expected_revision=revision)
    again = client.add_commodity(commodity("x"), request_id="once", expected_revision=revision)
    assert again == first
    assert client.get_state().revision == revision + 1
    with pytest.raises(cc.AbortedError) as raised:
        client.remove_commodity("x", expected_revision=revision)
    assert raised.value.reason == "STALE_REVISION"


@pytest.mark.parametrize(
    ("call", "kind", "message"),
    [
        (lambda c: c.get_commodity("none"), cc.NotFoundError, "none"),
        (lambda c: c.add_commodity(commodity("web")), cc.AlreadyExistsError, "web"),
        (lambda c: c.place(diamond()), cc.FailedPreconditionError, "replace"),
        (lambda c: c.remove_commodity("web", expected_revision=0), cc.AbortedError, "revision"),
        (lambda c: next(c.watch(10**9)), cc.OutOfRangeError, "revision"),
        (lambda c: c.place(time_limit_seconds=float("nan")), cc.InvalidArgumentError, "time_limit"),
        (lambda c: c.place(algorithm="best"), cc.InvalidArgumentError, "auto, ilp, greedy"),
        (lambda c: c.place(seed=-1), cc.InvalidArgumentError, "-1"),
        (lambda c: c.add_commodity({"sorce": "a"}), cc.InvalidArgumentError, '"source"'),
        (lambda c: c.get_state(timeout=0), cc.InvalidArgumentError, "timeout"),
        (lambda c: c.place(time_limit=1), TypeError, "time_limit"),
        (lambda c: c.remove_commodity("web", gap=0), TypeError, "gap"),
        (lambda c: c.place("scenario.json"), TypeError, "Scenario or a dict"),
        (lambda c: c.change_commodities(add=commodity("x")), TypeError, "add: expected a list"),
    ],
)
def test_failures_have_their_own_exceptions(client, call, kind, message):
    before = client.get_state()
    with pytest.raises(kind, match=message):
        call(client)
    assert client.get_state() == before


def test_bad_input_lists_its_fields(client):
    with pytest.raises(cc.InvalidArgumentError) as raised:
        client.add_commodity(commodity("x", source="nowhere", chain=["fw", "nat"]))
    error = pickle.loads(pickle.dumps(raised.value))
    assert [each.field for each in error.violations] == ["commodity.source", "commodity.chain[1]"]


@pytest.mark.parametrize(
    ("call", "field"),
    [
        (lambda c: c.add_commodity(commodity("x", -1)), "commodity.bandwidth_mbps"),
        (lambda c: c.update_network({"nodes": [{"cores": -1}]}), "network.nodes[0].cores"),
        (lambda c: c.place({"commodities": [{"sorce": "a"}]}), "scenario.commodities[0].sorce"),
        (lambda c: c.adopt(diamond(), {"routes": 1}), "placement.routes"),
        (lambda c: c.change_commodities(add=[{}, {"sorce": "a"}]), "add[1].sorce"),
        (lambda c: c.adopt(diamond(), {}, steps=[{"steer": 1}]), "steps[0].steer"),
        (lambda c: c.add_commodity(commodity("x"), make_room=-1), "options.make_room"),
        (lambda c: c.place(gap=0, seed=2**64), "options.seed"),
        (lambda c: c.place(algorithm="best"), "options.algorithm"),
        (lambda c: c.remove_commodity("web", expected_revision=-1), "expected_revision"),
        (lambda c: c.set_availability("down", nodes=iter(["\udcff"])), "nodes"),
        (lambda c: c.get_commodity("\udcff"), "id"),
        (lambda c: c.watch(-1), "after_revision"),
    ],
)
def test_a_fault_that_the_client_finds_names_its_field_too(client, call, field):
    with pytest.raises(cc.InvalidArgumentError) as raised:
        call(client)
    assert [each.field for each in raised.value.violations] == [field]
    assert str(raised.value).startswith(f"{field}: ")


@pytest.mark.parametrize("address", ["", "http://localhost:1", "localhost:65536", "::1"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(cc.InvalidArgumentError, match="address"):
        cc.Client(address)


def test_messages_may_be_larger_than_grpcs_default(client):
    scenario = diamond()
    scenario["network"]["nodes"] += [{"id": f"{n:0200}", "zone": "z" * 200} for n in range(4900)]
    scenario["network"]["links"] += [
        {"id": f"l{n}", "source": f"{n:0200}", "target": f"{n + 1:0200}", "bandwidth_mbps": 1}
        for n in range(4899)
    ]
    scenario["network"]["functions"][0]["nodes"] = [f"{n:0200}" for n in range(4900)]
    client.adopt(pb.Scenario(**scenario), {}, replace=True)
    assert client.get_state().scenario.ByteSize() > 4 * 2**20


def test_loopback_traffic_skips_a_proxy(shared_daemon, monkeypatch):
    with refusing_address() as proxy:
        monkeypatch.setenv("grpc_proxy", f"http://{proxy}")
        monkeypatch.setenv("no_grpc_proxy", "none.invalid")
        with cc.Client(shared_daemon.address) as client:
            assert isinstance(client.get_state(), pb.GetStateResponse)


def test_threads_share_a_client(client):
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(client.add_commodity, [commodity(f"c{n}", 1) for n in range(40)]))
    assert len({reply.revision for reply in replies}) == 40


def test_watch_and_apply_changes_rebuild_the_placement(client):
    state, rng = client.get_state(), random.Random(1)
    placement, held = state.placement, []
    with client.watch(state.revision) as events:
        for step in range(60):
            draw = rng.random()
            if draw < 0.5 or not held:
                held.append(f"c{step}")
                client.add_commodity(commodity(held[-1], rng.randint(100, 700)), keep_waiting=True)
            elif draw < 0.75:
                client.remove_commodity(held.pop(rng.randrange(len(held))))
            else:
                client.set_availability(rng.choice(["up", "down"]), links=rng.choice(["ab", "cd"]))
            state = client.get_state()
            while events.revision < state.revision:
                placement = cc.apply_changes(placement, next(events).changes)
            assert entries(placement) == entries(state.placement)


@pytest.mark.parametrize("closed", ["watch", "client"])
def test_another_thread_can_end_a_watch(client, closed):
    events = client.watch(client.get_state().revision)
    threading.Timer(0.2, (events if closed == "watch" else client).close).start()
    assert list(events) == []


def test_a_closed_client_says_so(client):
    client.close()
    with pytest.raises(cc.ChainplaceError, match="closed"):
        client.get_state()
