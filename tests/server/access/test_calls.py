"""Tokens and certificates on a real daemon, for every RPC."""

import shutil
import signal
from types import SimpleNamespace

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

from chainplace.v1 import placement_pb2 as pb
from chainplace.v1.placement_pb2_grpc import PlacementServiceStub
from chainplace_server.access.interceptor import PERMISSIONS, Permission
from tests.support.certificates import Authority
from tests.support.daemon import Daemon, DaemonExitedError, open_channel, status_of, wait_until
from tests.support.small_network import add_request, get_state, hold_ring

SERVICE = pb.DESCRIPTOR.services_by_name["PlacementService"]
READS = {"GetState", "GetCommodity", "Watch", "AnalyzeFailures"}
REFUSALS = ("UNAUTHENTICATED", "PERMISSION_DENIED")
TOKENS = "north: write-secret\n"


def bearer(token):
    return (("authorization", f"Bearer {token}"),)


WRITER, READER = bearer("write-secret"), bearer("read-secret")


@pytest.fixture(scope="module")
def site(tmp_path_factory, start_module_daemon):
    """A daemon with TLS and both kinds of token, which holds a network."""
    folder = tmp_path_factory.mktemp("site")
    authority = Authority(folder)
    server = authority.issue("server")
    (folder / "writers").write_text(TOKENS)
    (folder / "readers").write_text("read-secret\n")
    daemon = start_module_daemon(
        *("--tls-cert", server.cert, "--tls-key", server.key, "--log-level", "debug"),
        *("--token-file", folder / "writers", "--read-token-file", folder / "readers"),
        credentials=authority.credentials(),
    )
    hold_ring(daemon.stub, metadata=WRITER)
    return SimpleNamespace(daemon=daemon, folder=folder, authority=authority, server=server)


def status_of_rpc(stub, name, metadata=()):
    def call():
        reply = getattr(stub, name)(getattr(pb, f"{name}Request")(), metadata=metadata, timeout=60)
        if name in ("Watch", "AnalyzeFailures"):
            next(reply)
            reply.cancel()

    return status_of(call)


def status_on_new_connection(daemon, credentials, metadata=()):
    with open_channel(daemon.address, credentials) as channel:
        return status_of(get_state, PlacementServiceStub(channel), metadata=metadata)


def reload(daemon, expected):
    before = daemon.log.count(expected)
    daemon.send_signal(signal.SIGHUP)
    wait_until(lambda: daemon.log.count(expected) > before, expected)


def test_every_rpc_is_listed_with_what_it_needs():
    assert {
        rpc.name: PERMISSIONS.get(f"/{SERVICE.full_name}/{rpc.name}") for rpc in SERVICE.methods
    } == {
        rpc.name: Permission.READ if rpc.name in READS else Permission.WRITE
        for rpc in SERVICE.methods
    }


@pytest.mark.parametrize("rpc", [method.name for method in SERVICE.methods])
def test_each_rpc_needs_the_right_token(site, rpc):
    stub = site.daemon.stub
    for metadata in ((), bearer(""), bearer("write-secre"), bearer("write-secrets")):
        assert status_of_rpc(stub, rpc, metadata) == "UNAUTHENTICATED"
    if rpc in READS:
        assert status_of_rpc(stub, rpc, READER) not in REFUSALS
    else:
        assert status_of_rpc(stub, rpc, READER) == "PERMISSION_DENIED"
    assert status_of_rpc(stub, rpc, WRITER) not in (*REFUSALS, "UNAVAILABLE", "UNKNOWN")


@pytest.mark.parametrize(
    ("header", "status"),
    [
        ("bearer read-secret", "OK"),
        ("read-secret", "UNAUTHENTICATED"),
        ("Basic read-secret", "UNAUTHENTICATED"),
    ],
)
def test_the_scheme_is_bearer_in_any_case(site, header, status):
    assert status_of_rpc(site.daemon.stub, "GetState", (("authorization", header),)) == status


def test_an_unlisted_rpc_is_closed_even_to_a_writer(site):
    call = site.daemon.channel.unary_unary(f"/{SERVICE.full_name}/Future")
    assert status_of(call, b"", metadata=WRITER, timeout=60) == "PERMISSION_DENIED"


def test_health_and_reflection_need_no_token(site):
    assert site.daemon.health() == "SERVING"
    watch = health_pb2_grpc.HealthStub(site.daemon.channel).Watch(health_pb2.HealthCheckRequest())
    assert next(watch).status == health_pb2.HealthCheckResponse.SERVING
    watch.cancel()
    assert (
        SERVICE.full_name in ProtoReflectionDescriptorDatabase(site.daemon.channel).get_services()
    )


def test_a_token_is_no_use_without_tls(site):
    assert status_on_new_connection(site.daemon, None, WRITER) == "UNAVAILABLE"


def test_the_log_names_the_writer_and_shows_no_token(site):
    daemon = site.daemon
    refused = daemon.metric("chainplace_access_refusals_total", status="UNAUTHENTICATED")
    with pytest.raises(grpc.RpcError) as refusal:
        daemon.stub.AddCommodity(add_request("one"), metadata=bearer("wrong-secret"))
    daemon.stub.AddCommodity(add_request("one"), metadata=WRITER)
    daemon.wait_for_log("=one")
    [line] = [line for line in daemon.log.splitlines() if "=one" in line]
    assert "caller=token:north@127.0.0.1:" in line
    assert "WARNING refused" in daemon.log
    assert "-secret" not in daemon.log + refusal.value.details() + daemon.get("/metrics")[1]
    assert (
        daemon.metric("chainplace_access_refusals_total", status="UNAUTHENTICATED") == refused + 1
    )


def test_sighup_swaps_tokens_and_ends_the_streams_of_those_that_went(site):
    daemon, writers = site.daemon, site.folder / "writers"
    writers.write_text(f"{TOKENS}south: guest-secret\n")
    reload(daemon, "reloaded tokens")
    request = pb.WatchRequest(after_revision=get_state(daemon.stub, metadata=READER).revision)
    guest = daemon.stub.Watch(request, metadata=bearer("guest-secret"), timeout=60)
    reader = daemon.stub.Watch(request, metadata=READER, timeout=60)
    daemon.stub.AddCommodity(add_request("two"), metadata=bearer("guest-secret"))
    assert next(guest) == next(reader)

    writers.write_text(TOKENS)
    reload(daemon, "reloaded tokens")
    assert status_of_rpc(daemon.stub, "GetState", bearer("guest-secret")) == "UNAUTHENTICATED"
    added = daemon.stub.AddCommodity(add_request("three"), metadata=WRITER)
    assert next(reader).revision == added.revision
    assert status_of(next, guest) == "CANCELLED"
    reader.cancel()


def test_sighup_keeps_the_old_tokens_if_the_file_is_empty(site):
    (site.folder / "writers").write_text("")
    reload(site.daemon, "kept the old tokens")
    (site.folder / "writers").write_text(TOKENS)
    assert status_of_rpc(site.daemon.stub, "GetState", WRITER) == "OK"
    assert status_of_rpc(site.daemon.stub, "GetState") == "UNAUTHENTICATED"


def test_certificates_admit_name_and_rotate(start_daemon, tmp_path):
    old, new = Authority(tmp_path / "old"), Authority(tmp_path / "new")
    server, renewed = old.issue("server"), new.issue("server")
    old_client = old.credentials(old.issue("orchestrator"))
    newcomer = new.issue("newcomer")
    client_ca = shutil.copy(old.cert, tmp_path)
    flags = ("--tls-cert", server.cert, "--tls-key", server.key, "--client-ca", client_ca)
    daemon = start_daemon(*flags, credentials=old_client)

    hold_ring(daemon.stub)
    daemon.wait_for_log("caller=cert:orchestrator@127.0.0.1:")
    for credentials in (None, old.credentials(), old.credentials(newcomer)):
        assert status_on_new_connection(daemon, credentials) == "UNAVAILABLE"
    assert daemon.get("/readyz")[0] == 200

    shutil.copy(renewed.cert, server.cert)  # Half-way through a rotation, the key does not fit.
    reload(daemon, "kept the old certificates")
    assert status_on_new_connection(daemon, old_client) == "OK"

    shutil.copy(renewed.key, server.key)
    shutil.copy(new.cert, client_ca)
    reload(daemon, "reloaded certificates")
    for _ in range(2):
        assert status_on_new_connection(daemon, new.credentials(newcomer)) == "OK"
    assert status_on_new_connection(daemon, new.credentials(old.issue("stale"))) == "UNAVAILABLE"
    assert status_of(get_state, daemon.stub) == "OK"  # A connection that is open stays open.


def test_a_certificate_does_not_stand_in_for_a_token_and_its_holder_is_named(start_daemon, site):
    daemon = start_daemon(
        *("--tls-cert", site.server.cert, "--tls-key", site.server.key),
        *("--client-ca", site.authority.cert, "--token-file", site.folder / "writers"),
        credentials=site.authority.credentials(site.authority.issue("forgetful")),
        wait=False,
    )
    assert status_of_rpc(daemon.stub, "Place") == "UNAUTHENTICATED"
    daemon.wait_for_log("refused")
    assert "status=UNAUTHENTICATED caller=cert:forgetful@127.0.0.1:" in daemon.log


def test_an_empty_token_file_stops_the_start_before_the_store_is_made(tmp_path):
    (tmp_path / "tokens").touch()
    with pytest.raises(DaemonExitedError, match=r"chainplaced: --token-file: .* is empty") as end:
        Daemon("--token-file", tmp_path / "tokens", state=tmp_path / "state")
    assert end.value.status == 1
    assert not (tmp_path / "state").exists()
