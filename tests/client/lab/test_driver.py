"""The data plane with no reconciler, or with one that is killed."""

import signal
import subprocess
import sys

import pytest

from chainplace_cli.lab.access import Lab
from chainplace_cli.lab.driver import LabDriver
from chainplace_cli.lab.errors import RefusedError
from chainplace_cli.lab.launching import data_plane
from chainplace_cli.lab.streams import Streams
from tests.support.drivers import reconciling
from tests.support.lab import adopt, deployed, flow, wrong

KILLED_AT_THIRD_STEER = """
import itertools, os, pathlib, sys, threading
from chainplace_cli.lab.driver import LabDriver
from chainplace_cli.lab.reconciling import reconcile
from chainplace_client import Client

class Doomed(LabDriver):
    count, lock = itertools.count(1), threading.Lock()
    def steer(self, commodity, route):
        with self.lock:
            super().steer(commodity, route)
            if next(self.count) == 3:
                os.kill(os.getpid(), 9)

folder = pathlib.Path(sys.argv[2])
reconcile(Client(sys.argv[1]), folder, Doomed(folder))
"""


@pytest.fixture
def plane(address, tmp_path):
    with data_plane(tmp_path) as plane:
        yield plane


def deploy_once(client, plane, *flows):
    revision = adopt(client, *flows).revision
    with reconciling(client, LabDriver(plane.folder)) as reconciler:
        assert reconciler.wait_for(revision, 60), reconciler.status.stuck
    return Lab(plane.folder)


def test_a_reconciler_killed_in_a_step_converges_when_started_again(address, client, plane):
    lab = deploy_once(client, plane, *(flow(f"x{n}", "a ab b:fw bd d") for n in range(6)))
    with Streams(lab) as streams:
        reply = adopt(client, *(flow(f"x{n}", "a ac c:fw cd d") for n in range(6)))
        doomed = [sys.executable, "-c", KILLED_AT_THIRD_STEER, address, plane.folder]
        assert subprocess.run(doomed, timeout=60).returncode == -signal.SIGKILL
        assert len(wrong(lab, client)) == 3
        with plane.following({"addresses": [address]}):
            deployed(lab, reply)
    assert not wrong(lab, client) and streams.lost == 0
    pools = LabDriver(plane.folder).deployed().instances
    assert [(each.node, each.function) for each in pools] == [("c", "fw")]


def test_what_is_down_or_withdrawn_carries_nothing(client, plane):
    walks = {"link": "a ab2 b", "node": "a ac c cd d", "gone": "a ab b", "spared": "a ab b bd d"}
    lab = deploy_once(client, plane, *(flow(*each) for each in walks.items()))
    network, driver = client.get_state().scenario.network, LabDriver(plane.folder)
    streams = Streams(lab, most_seconds=0.01)
    network.links[1].availability = network.nodes[2].availability = "AVAILABILITY_DOWN"
    driver.set_network(network)
    driver.withdraw("gone")
    with streams:
        pass
    assert [key for key, tally in streams.tallies.items() if tally.received] == ["spared"]
    driver.set_network(client.get_state().scenario.network)
    assert [each.commodity for each in wrong(lab, client)] == ["gone"]


def test_a_route_needs_its_pools(client, plane):
    lab = deploy_once(client, plane, flow("x", "a ab b:fw bd d"))
    adopt(client, flow("x", "a ac c:fw cd d"))
    state = client.get_state()
    with pytest.raises(RefusedError, match='no instance of "fw" runs on "c"'):
        LabDriver(plane.folder).steer(state.scenario.commodities[0], state.placement.routes[0])
    [found] = wrong(lab, client)
    assert found.out.has_arrived and ("function", "fw", "b") in found.out.path
