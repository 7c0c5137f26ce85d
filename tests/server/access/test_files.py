"""Token files, certificates, and the set-ups that are refused at start. No port is opened."""

import subprocess

import pytest
from prometheus_client import CollectorRegistry

from chainplace_server.access import Access
from chainplace_server.access.tokens import digest_of, find_token, read_tokens
from chainplace_server.settings import StartError, parse_settings
from tests.support.certificates import Authority


def access(*flags):
    return Access(parse_settings([str(flag) for flag in flags], {}), CollectorRegistry())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secrets")
    authority = Authority(folder)
    authority.issue("server")
    authority.issue("other")
    (folder / "tokens").write_text("hunter2\n")
    (folder / "empty").touch()
    encrypt = ["openssl", "pkey", "-aes128", "-passout", "pass:phrase"]
    subprocess.run([*encrypt, "-in", "server.key", "-out", "locked.key"], cwd=folder, check=True)
    return folder


@pytest.fixture(autouse=True)
def in_folder(folder, monkeypatch):
    monkeypatch.chdir(folder)


TLS = ("--tls-cert", "server.crt", "--tls-key", "server.key")


@pytest.mark.parametrize("host", ["0.0.0.0", "[::]", "", "192.0.2.1"])
@pytest.mark.parametrize(
    ("flags", "lack"),
    [
        ((), "needs TLS .* and a way to authenticate"),
        (TLS, "needs a way to authenticate"),
        (("--token-file", "tokens"), r"needs TLS \(--tls-cert and --tls-key\);"),
    ],
)
def test_beyond_loopback_needs_tls_and_authentication(host, flags, lack):
    with pytest.raises(StartError, match=f"{lack}.*--insecure"):
        access("--listen", f"{host}:1", *flags)


@pytest.mark.parametrize(
    ("flags", "description"),
    [
        (("--listen", "localhost:1"), "open"),
        (("--listen", "127.0.0.2:1"), "open"),
        (("--listen", "0.0.0.0:1", "--insecure"), "open"),
        (("--listen", "0.0.0.0:1", *TLS, "--token-file", "tokens"), "tls,tokens"),
        (
            ("--listen", "0.0.0.0:1", *TLS, "--client-ca", "authority.crt"),
            "tls,client-certificates",
        ),
        (("--listen", "0.0.0.0:1", "--insecure", "--token-file", "tokens"), "tokens"),
    ],
)
def test_set_ups_that_are_allowed(flags, description):
    allowed = access(*flags)
    assert allowed.description == description
    assert bool(allowed.interceptors) == (description != "open")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--tls-cert", "absent", "--tls-key", "server.key"), "--tls-cert: cannot read absent"),
        (("--tls-cert", "server.key", "--tls-key", "server.crt"), "holds no PEM certificate"),
        (("--tls-cert", "server.crt", "--tls-key", "other.key"), "key values mismatch"),
        (("--tls-cert", "server.crt", "--tls-key", "empty"), "not a usable PEM private key"),
        (("--tls-cert", "server.crt", "--tls-key", "locked.key"), "is encrypted"),
        ((*TLS, "--client-ca", "empty"), "--client-ca: empty holds no PEM certificate"),
        (("--token-file", "absent"), "--token-file: cannot read absent"),
        (("--token-file", "."), "--token-file: cannot read .: Is a directory"),
        (("--token-file", "tokens", "--read-token-file", "empty"), "--read-token-file: .* empty"),
        (("--token-file", "tokens", "--read-token-file", "tokens"), "also the write token"),
    ],
)
def test_an_unfit_file_stops_the_start(flags, message):
    with pytest.raises(StartError, match=message) as refusal:
        access(*flags)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_token_file_as_people_save_it(tmp_path, encoding, newline):
    lines = ["first+/=", "", "# rotated in May", "  north-1:  se:cond  "]
    (tmp_path / "w").write_bytes(newline.join(lines).encode(encoding))
    tokens = read_tokens(tmp_path / "w", None)
    assert [token.name for token in tokens] == ["w:1", "north-1"]
    assert [find_token(tokens, digest_of(text)) for text in ("first+/=", "se:cond")] == [*tokens]
    assert [find_token(tokens, digest_of(text)) for text in ("", "first", "north-1")] == [None] * 3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b" \n\n# none yet\n", "is empty"),
        (b"ok\nBearer hunter2", "line 2: expected TOKEN or NAME: TOKEN"),
        (b"hunter2 # for north", "line 1"),
        (b"north:", "line 1"),
        (b"hunter2\xe9", "line 1"),
        (b"hunter2\0", "line 1"),
        (b"hunter2\n" * 200_000, "larger than 1 MiB"),
    ],
    ids=range(7),
)
def test_a_bad_token_file_is_refused_without_showing_it(tmp_path, content, message):
    (tmp_path / "w").write_bytes(content)
    with pytest.raises(StartError, match=message) as refusal:
        read_tokens(tmp_path / "w", None)
    assert "hunter2" not in str(refusal.value)
