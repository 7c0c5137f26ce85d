"""Each kind of key either serves a gRPC client, or is refused before it is used."""

import shutil
import signal
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from prometheus_client import CollectorRegistry

from chainplace_server.access import Access
from chainplace_server.settings import StartError, parse_settings
from tests.support.certificates import P256, Authority, curve
from tests.support.daemon import open_channel, status_of

FIT = {"rsa": ("rsa:2048",), "p-256": P256, "p-384": curve("secp384r1")}
UNFIT = {
    "p-521": curve("secp521r1"),
    "ed25519": ("ed25519",),
    "ed448": ("ed448",),
    "rsa-pss": ("rsa-pss",),
    "secp256k1": curve("secp256k1"),
    "unnamed-curve": (*P256, "-pkeyopt", "ec_param_enc:explicit"),
}


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("keys"))


@pytest.fixture(params=["tls", "client-certificates"])
def access_with(request, authority):
    def access_with(server):
        flags = ["--tls-cert", server.cert, "--tls-key", server.key]
        flags += ["--client-ca", authority.cert] if request.param != "tls" else []
        return Access(parse_settings(list(map(str, flags)), {}), CollectorRegistry())

    return access_with


def shakes_hands(address, authority):
    with open_channel(address, authority.credentials(authority.issue("client"))) as channel:
        return status_of(channel.unary_unary("/no.Service/Call"), b"", timeout=60) != "UNAVAILABLE"


@pytest.mark.parametrize("kind", FIT)
def test_a_key_that_is_accepted_serves(authority, access_with, kind):
    access = access_with(authority.issue(kind, FIT[kind]))
    server = grpc.server(ThreadPoolExecutor(1))
    port = server.add_secure_port("127.0.0.1:0", access.credentials)
    server.start()
    try:
        assert shakes_hands(f"127.0.0.1:{port}", authority)
    finally:
        server.stop(None).wait()


@pytest.mark.parametrize("kind", UNFIT)
def test_a_key_that_cannot_serve_stops_the_start(authority, access_with, kind):
    with pytest.raises(StartError, match=rf"{kind}\.key .*use an RSA key .* P-256 or P-384"):
        access_with(authority.issue(kind, UNFIT[kind]))


def test_a_reload_keeps_the_key_that_serves(authority, start_daemon):
    server = authority.issue("server")
    flags = ("--tls-cert", server.cert, "--tls-key", server.key, "--client-ca", authority.cert)
    daemon = start_daemon(*flags, wait=False)

    def has_failed():
        return daemon.metric("chainplace_access_reload_failed", files="certificates")

    def reload(kind, outcome):
        renewed = authority.issue("renewed", kind)
        shutil.copy(renewed.cert, server.cert)
        shutil.copy(renewed.key, server.key)
        daemon.send_signal(signal.SIGHUP)
        daemon.wait_for_log(outcome)
        assert shakes_hands(daemon.address, authority)

    assert not has_failed()
    reload(UNFIT["ed25519"], "kept the old certificates")
    assert has_failed() and "P-256 or P-384" in daemon.log and "reloaded" not in daemon.log
    reload(FIT["p-384"], "reloaded certificates")
    assert not has_failed()
