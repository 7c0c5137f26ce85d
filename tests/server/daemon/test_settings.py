"""Flags and their variables."""

import dataclasses
from pathlib import Path

import pytest

from chainplace_server.settings import Address, DatabaseUrl, Settings, parse_settings
from chainplace_solver.model.validation import MAX_THREADS

EVERY_FLAG = {
    "listen": ("[::1]:1", Address("::1", 1)),
    "metrics": ("none", None),
    "state": ("postgresql://db/name", DatabaseUrl("postgresql://db/name")),
    "takeover_seconds": ("2.5", 2.5),
    "solver_threads": ("256", 256),
    "tls_cert": ("a", Path("a")),
    "tls_key": ("b", Path("b")),
    "client_ca": ("c", Path("c")),
    "token_file": ("d", Path("d")),
    "read_token_file": ("e", Path("e")),
    "insecure": ("true", True),
    "log_format": ("json", "json"),
    "log_level": ("DEBUG", "debug"),
}


def refusal(capsys, argv, environment=None):
    with pytest.raises(SystemExit) as stop:
        parse_settings(argv, environment or {})
    assert stop.value.code == 2
    return capsys.readouterr().err


def test_the_defaults_stay_on_loopback_and_keep_the_state():
    settings = parse_settings([], {})
    assert (str(settings.listen), str(settings.metrics)) == ("127.0.0.1:50051", "127.0.0.1:9464")
    assert settings.state == Path.home() / ".local/state/chainplace"
    assert not settings.insecure
    assert parse_settings([], {"XDG_STATE_HOME": "/x"}).state == Path("/x/chainplace")


def test_every_flag_has_a_variable():
    expected = Settings(**{key: value for key, (_, value) in EVERY_FLAG.items()}, supervised=False)
    variables = {f"CHAINPLACE_{key.upper()}": text for key, (text, _) in EVERY_FLAG.items()}
    flags = [f"--{key.replace('_', '-')}={text}" for key, (text, _) in EVERY_FLAG.items()]
    assert parse_settings([], variables) == expected
    assert parse_settings([flag.removesuffix("=true") for flag in flags], {}) == expected


def test_every_flag_is_in_the_manual():
    manual = Path(__file__).parents[3].joinpath("docs/operations.md").read_text()
    names = {field.name for field in dataclasses.fields(Settings)} - {"supervised"}
    assert [name for name in names if f"`--{name.replace('_', '-')}" not in manual] == []


def test_a_flag_beats_its_variable_and_an_empty_variable_is_unset():
    variables = {"CHAINPLACE_STATE": "/a", "CHAINPLACE_TOKEN_FILE": "", "CHAINPLACE_INSECURE": "0"}
    settings = parse_settings(["--state", "none"], variables)
    assert (settings.state, settings.token_file, settings.insecure) == (None, None, False)


@pytest.mark.parametrize(
    ("argv", "message"),
    [
        (["--listen", "50051"], "--listen: expected HOST:PORT"),
        (["--listen", "localhost:65536"], "--listen: expected HOST:PORT"),
        (["--metrics", "::1:80"], "--metrics: expected HOST:PORT"),
        (["--state", ""], "--state: expected a path"),
        (["--token-file", ""], "--token-file: expected a path"),
        (["--takeover-seconds", "nan"], "from 2 to 3600"),
        (["--takeover-seconds", "1"], "from 2 to 3600"),
        (["--solver-threads", "0"], "--solver-threads: expected all, or a whole number from 1"),
        (["--solver-threads", str(MAX_THREADS + 1)], f"from 1 to {MAX_THREADS}"),
        (["--solver-threads", "1.5"], "a whole number"),
        (["--log-format", "xml"], "one of text, json"),
        (["--tls-cert", "a"], "--tls-cert and --tls-key go together"),
        (["--client-ca", "a"], "--client-ca needs --tls-cert"),
        (["--lisen", "a:1"], "unknown flag --lisen"),
    ],
)
def test_a_bad_flag_is_named(capsys, argv, message):
    assert message in refusal(capsys, argv)


def test_a_bad_variable_is_named(capsys):
    assert "CHAINPLACE_INSECURE: expected" in refusal(capsys, [], {"CHAINPLACE_INSECURE": "maybe"})


@pytest.mark.parametrize(
    "argv",
    [
        ["postgresql://me:hunter2@db/name"],
        ["--sate=postgresql://me:hunter2@db/name"],
        ["--listen", "postgresql://me:hunter2@db/name"],
        ["--state", "postgresql+psycopg://me:hunter2@db/name"],
        ["--state", "postgresql:/me:hunter2@db/name"],
        ["--state", "me:hunter2@db/name"],
        ["--state", "host=db password=hunter2"],
        ["--token", "hunter2"],
        ["--tls-cert=a", "--tls-key=-----BEGIN PRIVATE KEY-----hunter2"],
    ],
)
def test_a_misplaced_secret_is_refused_and_not_repeated(capsys, argv):
    assert "hunter2" not in refusal(capsys, argv)


def test_settings_do_not_print_the_password():
    assert "hunter2" not in repr(parse_settings(["--state", "postgres://me:hunter2@db/x"], {}))
