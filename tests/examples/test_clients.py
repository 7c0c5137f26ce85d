"""The example orchestrator and the Node.js client."""

import re
import shutil
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from chainplace_client import Client
from tests.support.certificates import Authority
from tests.support.clients import commodity
from tests.support.daemon import clean_environment
from tests.support.scenarios import FOLDER

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "docs" / "examples"
TOKEN = "a-write-token"


@pytest.fixture
def daemon(start_daemon, tmp_path):
    """With TLS and a token, as in production. Its `ca` and `token_file` are for callers."""
    authority, token_file = Authority(tmp_path), tmp_path / "token"
    server = authority.issue("server")
    token_file.write_text(TOKEN)
    daemon = start_daemon(
        *("--tls-cert", server.cert, "--tls-key", server.key, "--token-file", token_file)
    )
    daemon.ca, daemon.token_file = authority.cert, token_file
    return daemon


class Deployment:
    """Carries out the orchestrator's printed orders, and checks that none strands traffic."""

    def __init__(self, lines):
        self._lines = lines
        self.counts, self.routes = {}, {}

    def catch_up(self, revision):
        for line in self._lines:
            if order := re.match(r"scale (\S+) on (\S+) to (\d+)", line):
                self.counts[f"{order[1]}@{order[2]}"] = int(order[3])
            elif order := re.match(r"steer (\S+) over \[(.*)\] via \[(.*)\]", line):
                self.routes[order[1]] = order[2].split(), order[3].split()
            elif order := re.match(r"withdraw (\S+)", line):
                del self.routes[order[1]]
            elif line.startswith(f"revision {revision} "):
                return
            assert all(self.counts.get(at) for _, stops in self.routes.values() for at in stops)
        pytest.fail("the orchestrator ended")


def test_the_orchestrator_deploys_what_the_daemon_holds(daemon):
    command = [sys.executable, EXAMPLES / "orchestrator" / "orchestrator.py"]
    command += [FOLDER / "geant-10.json", "--server", daemon.address]
    command += ["--ca", daemon.ca, "--token-file", daemon.token_file]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process,
        Client(daemon.address, ca_file=daemon.ca, token=TOKEN) as client,
    ):
        watchdog = threading.Timer(120, process.kill)  # Reading its lines has no time-out.
        watchdog.start()
        try:
            deployment = Deployment(process.stdout)
            deployment.catch_up(1)
            client.add_commodity(commodity("new", source="n1", destination="n9", chain=["f0"]))
            client.remove_commodity("c1")
            client.set_availability("down", nodes=["n4", "n15"])
            state = client.get_state()
            deployment.catch_up(state.revision)
        finally:
            process.send_signal(signal.SIGINT)
            process.wait()
            watchdog.cancel()
    assert process.returncode == 0
    assert state.placement.rejections
    assert deployment.routes == {
        route.commodity: (route.links, [f"{at.function}@{at.node}" for at in route.assignments])
        for route in state.placement.routes
    }
    assert {at: count for at, count in deployment.counts.items() if count} == {
        f"{each.function}@{each.node}": each.count for each in state.placement.instances
    }


@pytest.mark.skipif(not shutil.which("npm"), reason="Node.js and npm are not installed")
def test_the_node_client_needs_only_the_proto(daemon, tmp_path):
    for file in "client.js", "package.json":
        shutil.copy(EXAMPLES / "node" / file, tmp_path)
    shutil.copy(ROOT / "proto" / "chainplace" / "v1" / "placement.proto", tmp_path)
    install = ["npm", "install", "--no-audit", "--no-fund", "--ignore-scripts", "--prefer-offline"]
    subprocess.run(install, cwd=tmp_path, check=True, timeout=300)
    out = subprocess.check_output(
        ["node", "client.js", daemon.address.replace("127.0.0.1", "localhost"), "placement.proto"],
        cwd=tmp_path,
        env=clean_environment(
            no_grpc_proxy="localhost", CHAINPLACE_CA=str(daemon.ca), CHAINPLACE_TOKEN=TOKEN
        ),
        text=True,
        timeout=120,
    )
    # Two links at 1 for each Mbit/s, and one firewall at 50.
    assert out.splitlines() == [
        "placed at cost 650",
        "backup: REASON_LINK_CAPACITY",
        "mail: paris > lyon > nice",
        "revision 2 routes mail, at cost 850",
    ]
