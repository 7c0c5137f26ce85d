"""Two real daemons on a real PostgreSQL, with the settings and the probes of the manifests."""

import json

import grpc
import pytest

from chainplace.v1 import placement_pb2 as pb
from chainplace.v1.placement_pb2_grpc import PlacementServiceStub
from tests.support.daemon import CHANNEL_OPTIONS, wait_until
from tests.support.deployment import DEPLOY, pod, pod_environment, program, run

PROBES = ("startupProbe", "livenessProbe", "readinessProbe")
# As docs/deployment.md gives it.
FOLLOW_THE_ACTIVE = {
    "loadBalancingConfig": [{"round_robin": {}}],
    "healthCheckConfig": {"serviceName": ""},
}


@pytest.fixture
def secrets(tmp_path):
    program("openssl", "openssl")
    run(DEPLOY / "make-secrets", tmp_path / "secrets", "chainplace")
    return tmp_path / "secrets"


def test_probes_pass_with_tls_on_both_daemons_and_a_plain_client_follows_a_failover(
    postgres, secrets, start_daemon
):
    url = postgres.new_database()
    environment = {
        name: value.replace("/etc/chainplace", str(secrets))
        for name, value in pod_environment(url).items()
        if name.startswith("CHAINPLACE_")
    }
    active = start_daemon(state=url, env=environment)
    standby = start_daemon(state=url, env=environment, wait=False)
    standby.wait_until_standby()

    for probe in (pod()["containers"][0][name]["httpGet"] for name in PROBES):
        assert probe["port"] == "metrics"
        assert (active.get(probe["path"])[0], standby.get(probe["path"])[0]) == (200, 200)

    options = (
        *CHANNEL_OPTIONS,
        ("grpc.service_config", json.dumps(FOLLOW_THE_ACTIVE)),
        ("grpc.ssl_target_name_override", "chainplace"),
    )
    trust = grpc.ssl_channel_credentials((secrets / "tls.crt").read_bytes())
    token = [("authorization", f"Bearer {(secrets / 'read-token').read_text().strip()}")]
    with grpc.secure_channel(f"ipv4:{standby.address},{active.address}", trust, options) as channel:

        def read():
            call = PlacementServiceStub(channel).GetState
            return call(pb.GetStateRequest(), metadata=token, wait_for_ready=True, timeout=60)

        assert [read().revision for _ in range(6)] == [0] * 6
        assert active.stop() == 0
        wait_until(lambda: standby.get("/readyz")[0] == 200, "the take-over")
        assert read().revision == 0
