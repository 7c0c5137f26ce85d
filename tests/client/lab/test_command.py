"""`chainplace lab up` as a process: how it starts and ends, and what it leaves."""

import json
import os
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from chainplace_cli.lab.access import Lab
from chainplace_cli.lab.errors import NoLabError
from chainplace_cli.lab.launching import data_plane
from tests.support.clients import CHAINPLACE, command_runner, commodity, diamond
from tests.support.daemon import START_SECONDS, clean_environment, wait_until
from tests.support.lab import adopt, deployed, exec_words, flow, require_lab, run_in
from tests.support.namespaces import unshare
from tests.support.processes import children, is_running


@pytest.fixture
def chainplace(capsys, monkeypatch, address):
    return command_runner(capsys, monkeypatch, address)


@contextmanager
def lab_up(folder, *arguments, before=()):
    words = [*before, CHAINPLACE, "lab", "up", "--dir", folder, *arguments]
    with subprocess.Popen(words, env=clean_environment()) as process:

        def is_deployed():
            assert process.poll() is None
            try:
                return Lab(folder).status()["revision"]
            except NoLabError:
                return False

        try:
            wait_until(is_deployed, "the lab", START_SECONDS)
            yield process
        finally:
            process.kill()


def family(pid):
    return [pid, *(each for child in children(pid) for each in family(child))]


def test_kill_9_leaves_nothing_and_the_folder_serves_again(tmp_path, address, client, chainplace):
    folder, file = tmp_path / ("long name " * 12), tmp_path / "scenario.json"
    file.write_text(json.dumps(diamond(commodity("x"))))
    lab, mounts = Lab(folder), Path("/proc/self/mountinfo").read_text()
    with lab_up(folder, file) as up:
        assert "out   fw on b" in chainplace("lab", "probe", "--dir", folder).out
        second = chainplace("lab", "up", "--dir", folder)
        assert second.code == 4 and "already" in second.err
        words = exec_words(lab, "node:a", "sh", "-c", "setsid sleep 600 & echo; sleep 600")
        with subprocess.Popen(words, stdout=subprocess.PIPE) as guest:
            guest.stdout.readline()
            processes = family(up.pid) + family(guest.pid)
            up.kill()
            wait_until(lambda: not any(map(is_running, processes)), "all processes to end")
    assert len(processes) >= 9 and Path("/proc/self/mountinfo").read_text() == mounts
    stale = chainplace("lab", "status", "--dir", folder)
    assert stale.code == 6 and "no lab runs" in stale.err

    adopt(client, flow("y", "a ab b:nat bd d"))
    no_root = unshare("--map-user=1000", "--map-group=1000")
    with lab_up(folder, "--server", address, before=no_root) as up, data_plane(tmp_path / "other"):
        assert Lab(tmp_path / "other").status()["commodities"] == {}
        command_lines = {pid: Path(f"/proc/{pid}/cmdline").read_text() for pid in children(up.pid)}
        [reconciler] = [pid for pid, line in command_lines.items() if "lab.reconciling" in line]
        os.kill(reconciler, signal.SIGKILL)
        deployed(lab, adopt(client, flow("y", "a ac c:nat cd d")))
        assert "out   nat on c" in chainplace("--dir", folder, "lab", "probe", "y").out
        up.terminate()
        assert up.wait(60) == 0
    assert not list(folder.iterdir()) and not (tmp_path / "other").exists()


def test_exec_passes_streams_signals_and_exit_codes(tmp_path, address, client, chainplace):
    reply, lab = adopt(client, flow("x", "a ab b")), Lab(tmp_path)
    with data_plane(tmp_path) as plane, plane.following({"addresses": [address]}):
        deployed(lab, reply)
        script = "cat; ls /sys/class/net >&2; exit 42"
        done = run_in(lab, "source:a", "sh", "-c", script, input="hello")
        assert (done.returncode, done.stdout, done.stderr.split()) == (42, "hello", ["eth0", "lo"])
        assert run_in(lab, "source:a", "no-such-program", "--help").returncode == 127
        words = exec_words(lab, "node:a", "sh", "-c", "echo; exec sleep 600")
        with subprocess.Popen(words, stdout=subprocess.PIPE) as guest:
            guest.stdout.readline()
            guest.terminate()
        assert guest.returncode == 128 + signal.SIGTERM
        unknown = chainplace("lab", "exec", "--dir", tmp_path, "node:z", "--", "true")
        assert unknown.code == 4 and 'no namespace "node:z"' in unknown.err


def test_it_says_what_to_install(tmp_path, chainplace, monkeypatch):
    monkeypatch.setattr("chainplace_cli.lab.launching.search_path", lambda: str(tmp_path))
    result = chainplace("lab", "up", "--dir", tmp_path / "lab")
    assert result.code == 1 and "apt install iproute2 util-linux" in result.err


def test_it_says_what_to_allow(tmp_path):
    require_lab()
    forbid = 'echo 0 > /proc/sys/user/max_user_namespaces && exec "$@"'
    words = ["unshare", "-Ur", "sh", "-c", forbid, "-", CHAINPLACE, "lab", "up", "--dir", tmp_path]
    done = subprocess.run(words, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1 and "Allow unprivileged user namespaces" in done.stderr


def test_a_file_in_the_folder_is_never_replaced(tmp_path, chainplace):
    (tmp_path / "plane.sock").write_text("mine")
    assert chainplace("lab", "up", "--dir", tmp_path).code == 4
    assert (tmp_path / "plane.sock").read_text() == "mine"
