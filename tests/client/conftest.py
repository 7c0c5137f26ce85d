import pytest

from chainplace_client import Client
from tests.support.clients import command_runner, commodity, diamond
from tests.support.daemon import Daemon
from tests.support.scenarios import FOLDER


@pytest.fixture(scope="session")
def shared_daemon():
    with Daemon() as daemon:
        yield daemon


@pytest.fixture
def client(shared_daemon):
    """Its daemon holds the diamond with "web", 100 Mbit/s by way of b: 200 + 50 = 250."""
    route = {"commodity": "web", "nodes": ["a", "b", "d"], "links": ["ab", "bd"]}
    route["assignments"] = [{"function": "fw", "node": "b", "hop": 1}]
    with Client(shared_daemon.address) as client:
        client.adopt(diamond(commodity("web")), {"routes": [route]}, replace=True)
        yield client


@pytest.fixture
def chainplace(client, shared_daemon, capsys, monkeypatch, tmp_path):
    """Runs the command in an empty folder, against the daemon of `client`."""
    monkeypatch.chdir(tmp_path)
    return command_runner(capsys, monkeypatch, shared_daemon.address)


@pytest.fixture
def live(client, chainplace):
    """Makes the daemon hold a state from tests/scenarios/live, with every part up."""

    def hold(name):
        client.adopt({"network": {"nodes": [{"id": "none"}]}}, {}, replace=True)
        assert chainplace("adopt", FOLDER / "live" / f"{name}.json").code == 0

    return hold
