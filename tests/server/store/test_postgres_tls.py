"""The connection to a PostgreSQL that offers TLS, and to one that does not."""

import configparser
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from chainplace_server.store import StoreLostError
from tests.support.certificates import Authority
from tests.support.deployment import DEPLOY, ROOT
from tests.support.postgres import PASSWORD, USER, Postgres

USES_TLS = "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()"
RULES = """
local     all       all               trust
hostnossl plain     all 127.0.0.1/32  scram-sha-256
hostssl   certified all 127.0.0.1/32  scram-sha-256 clientcert=verify-full
host      either    all 127.0.0.1/32  scram-sha-256
"""
# Root can read any folder. It gives that up only after the imports, which may need it.
AS_A_PLAIN_USER = f"""
import encodings.idna, os, pwd, sys
from chainplace_server.store.postgres import PostgresSource
if os.geteuid() == 0:
    os.setuid(pwd.getpwnam("nobody").pw_uid)
store = PostgresSource(sys.argv[1], 60).try_open()
print(store._database.query("{USES_TLS}"))
store.close()
"""


@pytest.fixture(scope="module")
def files():
    """A folder of certificates, which any user may read."""
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        Authority(folder, "stranger")
        Path(folder, "garbage").write_text("not PEM")
        yield Path(folder)


@pytest.fixture(scope="module")
def authority(files):
    authority = Authority(files)
    authority.cert.chmod(0o644)
    return authority


@pytest.fixture(scope="module")
def server(postgres, authority):
    with Postgres(tls=authority.issue("database")) as server:
        for name in ("plain", "certified", "either"):
            server.execute(f"CREATE DATABASE {name} OWNER {USER}")
        server.execute("ALTER SYSTEM SET ssl_ca_file = 'clients.crt'")
        server.install("clients.crt", authority.cert.read_text())
        server.install("pg_hba.conf", RULES)
        server.stop()
        server.start()
        yield server


@pytest.fixture
def tls_url(server):
    return f"postgresql://{USER}:{PASSWORD}@127.0.0.1:{server.port}/either"


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / ".postgresql").mkdir()
    return tmp_path


@pytest.fixture(params=["url", "variables", "service"])
def ask(request, files, home, monkeypatch):
    """Adds options to a URL, in each of the ways that libpq has."""

    def ask(url, options):
        options = options.format(files=files)
        if request.param == "url":
            return f"{url}?{options}"
        if request.param == "service":
            (home / ".pg_service.conf").write_text("\n".join(["[own]", *options.split("&"), ""]))
            return f"{url}?service=own"
        for key, value in (option.split("=") for option in options.split("&")):
            monkeypatch.setenv(f"PG{key.upper()}", value)
        return url

    return ask


def uses_tls(sources, url):
    return sources.open(url)._database.query(USES_TLS) == [(True,)]


def documented_options(path, authority):
    [options] = set(re.findall(r"postgresql://\S+(\?sslmode=[^\s'`]+)", path.read_text()))
    return options.replace("/etc/chainplace/database-ca.crt", str(authority.cert))


@pytest.mark.parametrize(
    "options",
    [
        "",
        "?sslmode=require",
        pytest.param(ROOT / "docs/operations.md", id="manual"),
        pytest.param(DEPLOY / "systemd/chainplaced.env", id="systemd"),
    ],
)
def test_a_home_that_cannot_be_read_keeps_tls(tls_url, authority, home, options):
    if isinstance(options, Path):
        options = documented_options(options, authority)
        assert "sslmode=verify-full" in options
    home.chmod(0)
    try:
        command = [sys.executable, "-c", AS_A_PLAIN_USER, tls_url + options]
        result = subprocess.run(command, capture_output=True, text=True)
    finally:
        home.chmod(0o700)
    assert result.stdout == "[(True,)]\n", result.stderr
    assert "default TLS files are out of reach" in result.stderr


def test_the_unit_gives_the_daemon_a_home_that_it_can_read():
    unit = (DEPLOY / "systemd/chainplaced.service").read_text()
    settings = configparser.ConfigParser(strict=False)
    settings.read_string(unit)
    assert f"\nEnvironment=HOME=/var/lib/{settings['Service']['StateDirectory']}\n" in unit


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("sslmode=verify-full", "root certificate file .* does not exist .* sslrootcert"),
        ("sslrootcert={files}/stranger.crt", "certificate verify failed"),
        ("sslrootcert={files}/garbage", "could not read root certificate"),
        ("sslmode=require&sslrootcert={files}/absent", "cannot read sslrootcert .*absent: No such"),
        ("sslrootcert={files}/authority.crt&sslcrl={files}/absent", "cannot read sslcrl"),
        ("sslrootcert={files}/authority.crt&sslcrl={files}/garbage", "not a revocation list"),
        ("sslcert={files}/absent", "cannot read sslcert"),
        ("sslcert={files}/database.crt&sslkey={files}/absent", "not private key file"),
    ],
)
def test_a_fault_in_what_was_asked_for_is_refused(sources, tls_url, ask, options, cause):
    with pytest.raises(StoreLostError, match=cause):
        sources.open(ask(tls_url, options))


@pytest.mark.parametrize("name", ["postgresql.crt", "root.crt", "root.crl"])
@pytest.mark.parametrize("target", ["garbage", "absent"])
def test_a_broken_default_file_is_refused(sources, tls_url, files, home, name, target):
    (home / ".postgresql" / name).symlink_to(files / target)
    with pytest.raises(StoreLostError, match=name):
        sources.open(tls_url)


@pytest.mark.parametrize("options", ["sslmode=require", "sslrootcert={files}/authority.crt"])
def test_a_plain_server_is_refused_if_tls_was_asked_for(sources, url, authority, ask, options):
    with pytest.raises(StoreLostError, match="server does not support SSL"):
        sources.open(ask(url, options))


def test_tls_can_be_turned_off(sources, tls_url, ask):
    assert not uses_tls(sources, ask(tls_url, "sslmode=disable&sslrootcert={files}/absent"))


def test_a_server_may_do_without_tls_if_none_was_asked_for(sources, url, tls_url):
    assert not uses_tls(sources, url)
    assert not uses_tls(sources, tls_url.replace("/either", "/plain"))


def test_one_plain_server_in_a_list_does_not_drop_tls_for_another(postgres, sources, tls_url):
    both = tls_url.replace("@", f"@127.0.0.1:{postgres.port},")  # The first lacks the database.
    assert uses_tls(sources, both)


def test_a_client_certificate_is_shown(sources, tls_url, authority, home):
    url, client = tls_url.replace("/either", "/certified"), authority.issue(USER)
    with pytest.raises(StoreLostError, match="requires a valid client certificate"):
        sources.open(url)
    shutil.copy(client.cert, home / ".postgresql/postgresql.crt")
    shutil.copy(client.key, home / ".postgresql/postgresql.key")
    assert uses_tls(sources, url)


def test_a_revocation_list_is_obeyed(sources, tls_url, authority, files, home):
    (home / "ca.conf").write_text(
        "[ca]\ndefault_ca=own\n[own]\ndatabase=index\ndefault_md=sha256\n"
    )
    (home / "index").touch()
    url = f"{tls_url}?sslrootcert={authority.cert}&sslcrl={home}/crl"

    def run_authority(*options):
        command = ["openssl", "ca", "-config", "ca.conf", "-cert", authority.cert]
        command += ["-keyfile", authority.cert.with_suffix(".key"), *options]
        subprocess.run(command, cwd=home, check=True, capture_output=True)

    run_authority("-gencrl", "-crldays", "1", "-out", "crl")
    sources.open(url).close()
    run_authority("-revoke", files / "database.crt")
    run_authority("-gencrl", "-crldays", "1", "-out", "crl")
    with pytest.raises(StoreLostError, match="certificate verify failed"):
        sources.open(url)
