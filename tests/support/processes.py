"""A daemon's processes, as Linux shows them."""

import os
import signal
from contextlib import contextmanager
from pathlib import Path


def _read(pid, name):
    try:
        return Path(f"/proc/{pid}/{name}").read_text()
    except OSError:
        return ""


def _state_and_parent(pid):
    state, parent, *_ = _read(pid, "stat").rpartition(")")[2].split() or ("X", 0)
    return state, int(parent)


def is_running(pid):
    return _state_and_parent(pid)[0] not in "XZ"


def children(parent):
    pids = (int(entry.name) for entry in Path("/proc").iterdir() if entry.name.isdigit())
    return [pid for pid in pids if _state_and_parent(pid)[1] == parent and is_running(pid)]


def workers(daemon):
    """A daemon's child is the forkserver, and workers are forked from that."""
    return [pid for forkserver in children(daemon) for pid in children(forkserver)]


def resident_mib(pid, peak=False):
    for line in _read(pid, "status").splitlines():
        if line.startswith("VmHWM:" if peak else "VmRSS:"):
            return int(line.split()[1]) / 1024
    return 0.0


def family_mib(daemon):
    """The sum for a daemon and all under it. Pages that they share count once for each."""
    return sum(map(resident_mib, [daemon, *children(daemon), *workers(daemon)]))


@contextmanager
def no_worker_starting(daemon):
    (forkserver,) = children(daemon.pid)
    os.kill(forkserver, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(forkserver, signal.SIGCONT)
