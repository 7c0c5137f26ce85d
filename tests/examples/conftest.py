import pytest

from tests.support.certificates import Authority


@pytest.fixture
def secured_daemon(start_daemon, tmp_path):
    """With TLS and a token, as in production. `ca`, `token` and `token_file` are for callers."""
    authority, token, token_file = Authority(tmp_path), "a-write-token", tmp_path / "token"
    server = authority.issue("server")
    token_file.write_text(token)
    daemon = start_daemon(
        *("--tls-cert", server.cert, "--tls-key", server.key, "--token-file", token_file)
    )
    daemon.ca, daemon.token, daemon.token_file = authority.cert, token, token_file
    return daemon
