"""Calls to a daemon that is still starting, and what is said about compiling."""

import os
import shutil
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from chainplace_client import Client, UnavailableError, _transport
from chainplace_solver._cache_folders import folders
from chainplace_solver.solve import warm_up
from tests.support.clients import CHAINPLACE, command_runner, diamond, refusing_address
from tests.support.daemon import clean_environment, wait_until
from tests.support.processes import children
from tests.support.scenarios import FOLDER

SCENARIO = FOLDER / "geant-10.json"


@pytest.fixture
def starting(start_daemon):
    """A daemon that says it is starting until its `resume()`, with every kernel in the cache."""
    warm_up()
    daemon = start_daemon(wait=False)
    (forkserver,) = wait_until(lambda: children(daemon.pid), "the solver process")
    # Stopped before its exec, it would stop the daemon too.
    wait_until(lambda: "forkserver" in Path(f"/proc/{forkserver}/cmdline").read_text())
    os.kill(forkserver, signal.SIGSTOP)
    daemon.resume = lambda: os.kill(forkserver, signal.SIGCONT)
    return daemon


@pytest.fixture
def short_retries(monkeypatch):
    """Shortens the default retries after a first answer."""
    monkeypatch.setattr(_transport, "_RETRY_SECONDS", 1)


def tries(daemon, rpc):
    return daemon.metric("chainplace_rpc_calls_total", rpc=rpc, status="UNAVAILABLE")


def test_the_command_waits_and_says_so_once(starting):
    command = [CHAINPLACE, "place", SCENARIO, "--algorithm", "greedy", "-s", starting.address]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=clean_environment(), text=True, **pipes) as process:
        # More tries than fit in the 3 s that it gives a daemon that is away.
        wait_until(lambda: tries(starting, "GetState") > 30 or process.poll() is not None)
        starting.resume()
        _, err = process.communicate()
    assert process.returncode == 0, err
    first, second, *_ = err.splitlines()
    assert first == f"Waiting for {starting.address}: the daemon is starting"
    assert second.startswith("Waiting for the daemon to start: ")
    assert err.count(starting.address) == 1 and "compil" not in err
    assert (
        tries(starting, "Place") == 1
    )  # Or the log, often on the same terminal, would be flooded.


def test_a_call_and_a_watch_wait_beside_a_dead_address(starting, short_retries):
    with (
        ThreadPoolExecutor(2) as pool,
        refusing_address() as dead,
        Client([starting.address, dead]) as client,
    ):
        event, reply = pool.submit(next, client.watch()), pool.submit(client.adopt, diamond(), {})
        wait_until(lambda: tries(starting, "GetState") > 14 or reply.done())
        starting.resume()
        assert event.result(240).revision == reply.result(240).revision == 1


def test_a_callers_own_limit_holds_and_so_does_the_longest_wait(starting, capsys, monkeypatch):
    with (
        Client(starting.address, retry_seconds=0.2) as client,
        pytest.raises(UnavailableError, match="is starting"),
    ):
        client.get_state()
    chainplace = command_runner(capsys, monkeypatch, starting.address)
    assert chainplace("state", "--retry", 0.2).code == 6
    assert chainplace("state", "--timeout", 0.5).code == 6
    monkeypatch.setattr(_transport, "START_SECONDS", 0.2)
    assert chainplace("state").code == 6


def test_a_daemon_that_dies_while_it_starts_is_given_up(starting, short_retries):
    with ThreadPoolExecutor(1) as pool, Client(starting.address) as client:
        reply = pool.submit(client.get_state)
        wait_until(lambda: tries(starting, "GetState"))
        starting.stop()
        assert "nothing listens" in str(reply.exception(60))


@pytest.fixture
def cache(tmp_path):
    """A copy of the kernels' cache, whose place is `XDG_CACHE_HOME`."""
    warm_up()
    for folder in folders().values():
        shutil.copytree(folder, tmp_path / "chainplace" / folder.name)
    return tmp_path


def cut_off(cache, pattern):
    for path in (paths := list(cache.rglob(pattern))):
        os.truncate(path, 100)
    assert paths


def test_a_daemon_mends_its_cache_and_says_that_it_compiles(
    cache, start_daemon, capsys, monkeypatch
):
    cut_off(cache, "*._charge_indices-*.nbi")  # Both processes need this one at once.
    daemon = start_daemon(env={"XDG_CACHE_HOME": str(cache)}, wait=False)
    result = command_runner(capsys, monkeypatch, daemon.address)("state")
    assert result.code == 0, result
    assert "the daemon is starting, and is compiling the solver" in result.err


def test_a_private_daemon_is_said_to_compile_only_when_it_does(cache, capsys, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(cache))
    chainplace = command_runner(capsys, monkeypatch, "")
    cut_off(cache, "*.remember_all-*.nbc")  # The solver process comes to this one first.
    results = [chainplace("solve", SCENARIO, "--algorithm", "greedy") for _ in range(2)]
    assert [(each.code, each.err.lower().count("compil")) for each in results] == [(0, 1), (0, 0)]
