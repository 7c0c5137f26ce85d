import signal
from types import SimpleNamespace

import pytest

import chainplace_client as cc
from tests.support.certificates import Authority
from tests.support.clients import command_runner, diamond
from tests.support.daemon import wait_until

WRITER, READER = "w" * 32, "r" * 32


@pytest.fixture(scope="module")
def secure(tmp_path_factory, start_module_daemon):
    """A daemon that wants TLS, a client certificate and a token."""
    folder = tmp_path_factory.mktemp("secure")
    authority = Authority(folder)
    server, user = authority.issue("server"), authority.issue("user")
    (folder / "write").write_text(f"# The orchestrator's\n\nrobot: {WRITER}\n")
    (folder / "read").write_text(READER)
    daemon = start_module_daemon(
        *("--tls-cert", server.cert, "--tls-key", server.key, "--client-ca", authority.cert),
        *("--token-file", folder / "write", "--read-token-file", folder / "read"),
    )
    tls = {"ca_file": authority.cert, "cert_file": user.cert, "key_file": user.key}

    def connect(**options):
        return cc.Client(daemon.address, retry_seconds=0, **tls | options)

    return SimpleNamespace(daemon=daemon, folder=folder, tls=tls, connect=connect)


def test_a_writer_writes_and_a_reader_watches(secure):
    with secure.connect(token_file=secure.folder / "write") as writer:
        revision = writer.adopt(diamond(), {}).revision
    with secure.connect(token=READER, server_name="localhost") as reader:
        assert next(reader.watch(revision - 1)).revision == revision
        with pytest.raises(cc.PermissionDeniedError):
            reader.place()


def test_a_wrong_token_is_refused_and_not_shown(secure):
    with secure.connect(token="s3cret") as client:
        for call in client.get_state, client.watch().__next__:
            with pytest.raises(cc.UnauthenticatedError) as raised:
                call()
            assert "s3cret" not in str(raised.value)


def test_a_rotated_token_is_picked_up(secure):
    path = secure.folder / "read"

    def accepts(token):
        with secure.connect(token=token) as client:
            try:
                return client.get_state() is not None
            except cc.UnauthenticatedError:
                return False

    with secure.connect(token_file=path) as client:
        for token in "n" * 32, READER:
            path.write_text(token)
            secure.daemon.send_signal(signal.SIGHUP)
            wait_until(lambda token=token: accepts(token))
            assert isinstance(client.get_state().revision, int)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"ca_file": None}, "not signed by a trusted authority"),
        ({"server_name": "other.invalid"}, "for another name"),
        ({"cert_file": None, "key_file": None}, "client certificate"),
        ({"ca_file": None, "cert_file": None, "key_file": None}, "need TLS"),
    ],
)
def test_a_failed_handshake_says_why(secure, options, cause):
    with secure.connect(**options) as client, pytest.raises(cc.UnavailableError, match=cause):
        client.get_state()


def test_bad_files_are_named(secure, tmp_path):
    (tmp_path / "empty").touch()
    for options, message in [
        ({"ca_file": tmp_path / "missing"}, "cannot read .*missing"),
        ({"ca_file": tmp_path / "empty"}, "holds no PEM certificate"),
        ({"key_file": secure.folder / "server.key"}, "not a PEM certificate and its"),
        ({"key_file": None}, "go together"),
        ({"token_file": tmp_path / "empty"}, "holds no token"),
        ({"token": "two\nlines"}, "printable ASCII"),
    ]:
        with pytest.raises(cc.InvalidArgumentError, match=message):
            secure.connect(**options)


def test_a_token_leaves_loopback_in_clear_only_if_allowed(shared_daemon):
    # The same daemon's port, by an address that is not loopback. No call is made.
    addresses = [shared_daemon.address, shared_daemon.address.replace("127.0.0.1", "0.0.0.0")]
    with pytest.raises(cc.InvalidArgumentError, match="in clear"):
        cc.Client(addresses, token=WRITER)
    cc.Client(addresses, token=WRITER, insecure=True).close()
    cc.Client(addresses, token=WRITER, tls=True).close()
    cc.Client(addresses[0], token=WRITER).close()


def test_the_command_takes_the_same_options(secure, capsys, monkeypatch):
    chainplace = command_runner(capsys, monkeypatch, secure.daemon.address)
    tls = [f"--{name.removesuffix('_file')}={path}" for name, path in secure.tls.items()]
    refused = chainplace("state", *tls)
    assert refused.code == 7 and "--token-file, or else CHAINPLACE_TOKEN" in refused.err
    assert chainplace("state", *tls, "--token-file", secure.folder / "write").code == 0
    monkeypatch.setenv("CHAINPLACE_TOKEN", READER)
    assert chainplace("state", *tls).code == 0
    assert chainplace("place", *tls).code == 7
