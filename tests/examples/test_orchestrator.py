"""The example orchestrator, with its printed orders replayed at their worst moment."""

import contextlib
import json
import re
import signal
import subprocess
import sys
import threading
from collections import Counter
from pathlib import Path

import pytest

from chainplace.v1 import placement_pb2 as pb
from chainplace_client import Client
from tests.support.clients import Relay, commodity
from tests.support.scenarios import FOLDER

SCRIPT = Path(__file__).parents[2] / "docs" / "examples" / "orchestrator" / "orchestrator.py"


class Deployment:
    """Takes all the orders between two waits to happen in the worst order."""

    def __init__(self, lines):
        self._lines, self._sources = lines, {}
        self.counts, self.flows, self.withdrawn = {}, {}, []

    def catch_up(self, client):
        """The limits are the latest network's, so call this before and after it changes."""
        state = client.get_state()
        self._sources |= {each.id: each.source for each in state.scenario.commodities}
        before = dict(self.counts), dict(self.flows)
        for line in self._lines:
            if order := re.match(r"scale (\S+) on (\S+) to (\d+)", line):
                self.counts[order[1], order[2]] = int(order[3])
            elif order := re.match(r"steer (\S+) at (\S+) Mbit/s over \[(.*)\] via \[(.*)\]", line):
                pools = [tuple(stop.split("@")) for stop in order[4].split()]
                self.flows[order[1]] = float(order[2]), order[3].split(), pools
            elif order := re.match(r"withdraw (\S+)", line):
                del self.flows[order[1]]
                self.withdrawn.append(order[1])
            elif line == "wait\n":
                self._check_step(state, *before)
                before = dict(self.counts), dict(self.flows)
            else:
                assert before == (self.counts, self.flows), "orders were not waited for"
                if line == f"revision {state.revision} is deployed\n":
                    return self._check_equal(state)
        pytest.fail("the orchestrator ended")

    def _check_step(self, state, old_counts, old_flows):
        network, load = state.scenario.network, Counter()
        links = {link.id: link for link in network.links}
        capacity = {function.id: function.capacity_mbps for function in network.functions}
        down = {node.id for node in network.nodes if node.availability == pb.AVAILABILITY_DOWN}
        for id in old_flows.keys() | self.flows.keys():
            source = self._sources[id]
            old, new = (
                loads(each.get(id), source, links, down) for each in (old_flows, self.flows)
            )
            load += old | new
        for (kind, name, at), mbps in load.items():
            if kind == "link":
                assert mbps <= links[name].bandwidth_mbps, f"link {name} is overloaded"
            else:
                count = min(old_counts.get((name, at), 0), self.counts.get((name, at), 0))
                assert mbps <= count * capacity[name], f"{name} on {at} is overloaded"
        cores = Counter()
        for (_, node), count in (Counter(old_counts) | Counter(self.counts)).items():
            cores[node] += count  # An instance takes one core in these scenarios.
        assert all(cores[node.id] <= node.cores for node in network.nodes), "cores are short"

    def _check_equal(self, state):
        rates = {each.id: each.bandwidth_mbps for each in state.scenario.commodities}
        assert self.flows == {
            route.commodity: (
                rates[route.commodity],
                route.links,
                [(at.function, at.node) for at in route.assignments],
            )
            for route in state.placement.routes
        }
        assert +Counter(self.counts) == {
            (each.function, each.node): each.count for each in state.placement.instances
        }


def loads(flow, source, links, down):
    load, at = Counter(), source
    mbps, names, pools = flow or (0, [], [])
    if any(down & {links[name].source, links[name].target} for name in names):
        return load
    for name in names:
        load["link", name, at] += mbps
        at = links[name].target if at == links[name].source else links[name].source
    for function, node in pools:
        load["pool", function, node] += mbps
    return load


@contextlib.contextmanager
def orchestrator(address, *options):
    command = [sys.executable, SCRIPT, FOLDER / "geant-10.json", "--server", address, *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        watchdog = threading.Timer(120, process.kill)  # Reading its lines has no time-out.
        watchdog.start()
        try:
            yield process, Deployment(process.stdout)
        finally:
            process.send_signal(signal.SIGINT)
            process.wait()
            watchdog.cancel()


@pytest.fixture(scope="module")
def daemon(start_module_daemon):
    return start_module_daemon()


def adopt(client, name):
    return client.adopt(**json.loads((FOLDER / "live" / f"{name}.json").read_text()), replace=True)


def test_it_deploys_what_the_daemon_holds(secured_daemon):
    daemon = secured_daemon
    options = "--ca", daemon.ca, "--token-file", daemon.token_file
    with (
        orchestrator(daemon.address, *options) as (process, deployment),
        Client(daemon.address, ca_file=daemon.ca, token=daemon.token) as client,
    ):
        next(client.watch())
        deployment.catch_up(client)
        new = commodity("new", source="n1", destination="n9", chain=["f0"])
        client.add_commodity(new)
        client.update_commodity(new | {"bandwidth_mbps": 4900})
        client.remove_commodity("c1")
        deployment.catch_up(client)
        client.set_availability("down", nodes=["n4", "n15"])
        deployment.catch_up(client)
        assert client.get_state().placement.rejections
        client.set_availability("up", nodes=["n4", "n15"])
        assert client.place(gap=0.01).changes.steps
        deployment.catch_up(client)
    assert process.returncode == 0


@pytest.mark.parametrize("name", ["swap-links", "swap-cores"])
def test_a_swap_overloads_nothing(daemon, name):
    with Client(daemon.address) as client:
        adopt(client, name)
        with orchestrator(daemon.address) as (_, deployment):
            deployment.catch_up(client)
            changes = client.place().changes
            deployment.catch_up(client)
    assert len(changes.routes) == 2
    assert deployment.withdrawn == changes.interrupted != []


def test_a_detour_keeps_the_old_rate(daemon):
    """A third link has room for "small" at 600 Mbit/s, but not at its new 700."""
    state = json.loads((FOLDER / "live" / "swap-links.json").read_text())
    ends = {"source": "a", "target": "b"}
    state["scenario"]["network"]["links"].append({"id": "spare", "bandwidth_mbps": 600, **ends})
    detour = {"commodity": "small", "nodes": ["a", "b"], "links": ["spare"]}
    with Client(daemon.address) as client:
        client.adopt(**state, replace=True)
        with orchestrator(daemon.address) as (_, deployment):
            deployment.catch_up(client)
            state["scenario"]["commodities"][0]["bandwidth_mbps"] = 700
            small, large = state["placement"]["routes"]
            small["links"], large["links"] = large["links"], small["links"]
            steps = [{"detour": [detour]}, {"steer": ["large"]}, {"steer": ["small"]}]
            client.adopt(**state, steps=steps)
            deployment.catch_up(client)
    assert deployment.withdrawn == []


def test_a_change_of_the_replies_alone_is_steered(daemon):
    with Client(daemon.address) as client:
        adopt(client, "swap-links")
        with orchestrator(daemon.address) as (process, deployment):
            deployment.catch_up(client)
            small = client.get_commodity("small").commodity
            small.return_mbps = 5
            client.update_commodity(small)
            assert process.stdout.readline().endswith(" and 5.0 Mbit/s back\n")


def test_the_replay_finds_a_swap_in_one_step(daemon):
    orders = [
        "steer small at 600.0 Mbit/s over [cheap] via []\n",
        "wait\n",
        "steer small at 600.0 Mbit/s over [dear] via []\n",
        "steer large at 900.0 Mbit/s over [cheap] via []\n",
        "wait\n",
    ]
    with Client(daemon.address) as client:
        adopt(client, "swap-links")
        with pytest.raises(AssertionError, match="link cheap is overloaded"):
            Deployment(orders).catch_up(client)


def test_after_lost_history_it_frees_before_it_takes(start_daemon):
    """The second daemon is the first one restored from an export, so its revision is lower."""
    first, second, empty = (start_daemon(wait=False) for _ in range(3))
    with (
        Client(first.address) as old,
        Client(second.address) as new,
        Relay(first.address) as relay,
    ):
        adopt(old, "swap-cores")
        for id in ("stays", "goes", "goes-too"):
            old.add_commodity(commodity(id, destination="c", chain=[]))
        adopt(new, "swap-cores")
        new.add_commodity(commodity("stays", destination="c", chain=[]))
        new.place()
        with orchestrator(relay.address) as (process, deployment):
            deployment.catch_up(old)
            relay.target = second.address
            first.close()
            deployment.catch_up(new)
            assert sorted(deployment.withdrawn) == ["goes", "goes-too", "x", "y"]
            relay.target = empty.address
            second.close()
            assert (process.stdout.read(), process.wait()) == ("", 1)
