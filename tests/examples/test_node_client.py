"""The Node.js client."""

import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.daemon import clean_environment

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "docs" / "examples"


@pytest.mark.skipif(not shutil.which("npm"), reason="Node.js and npm are not installed")
def test_the_node_client_needs_only_the_proto(secured_daemon, tmp_path):
    daemon = secured_daemon
    for file in "client.js", "package.json":
        shutil.copy(EXAMPLES / "node" / file, tmp_path)
    shutil.copy(ROOT / "proto" / "chainplace" / "v1" / "placement.proto", tmp_path)
    install = ["npm", "install", "--no-audit", "--no-fund", "--ignore-scripts", "--prefer-offline"]
    subprocess.run(install, cwd=tmp_path, check=True, timeout=300)
    out = subprocess.check_output(
        ["node", "client.js", daemon.address.replace("127.0.0.1", "localhost"), "placement.proto"],
        cwd=tmp_path,
        env=clean_environment(
            no_grpc_proxy="localhost", CHAINPLACE_CA=str(daemon.ca), CHAINPLACE_TOKEN=daemon.token
        ),
        text=True,
        timeout=120,
    )
    # Two links at 1 for each Mbit/s, and one firewall at 50.
    assert out.splitlines() == [
        "placed at cost 650",
        "backup: REASON_LINK_CAPACITY",
        "mail: paris > lyon > nice",
        "revision 2, at cost 850",
        "step 1: steer mail",
    ]
