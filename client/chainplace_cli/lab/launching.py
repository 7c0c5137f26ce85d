"""Starts the lab's processes. Each ends when its stdin closes, as it does even after kill -9."""

import ctypes
import json
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from chainplace_cli.lab.driver import encode
from chainplace_cli.lab.errors import LabError
from chainplace_cli.lab.folder import DAEMON, PLANE, call, claimed
from chainplace_cli.lab.linux import NFTABLES_LIBRARY, search_path
from chainplace_cli.lab.wire import Reply, answer
from chainplace_client import ChainplaceError, Client

# -P keeps files in the current folder from shadowing modules.
_PYTHON = (sys.executable, "-P", "-m")
_ISOLATION = ("--user", "--map-root-user", "--net", "--pid", "--fork", "--kill-child")
_ALLOW = (
    "Allow unprivileged user namespaces: sysctl user.max_user_namespaces above 0, on Ubuntu "
    "kernel.apparmor_restrict_unprivileged_userns=0, on older Debian "
    "kernel.unprivileged_userns_clone=1. A container needs a profile that permits unshare"
)
_KERNEL = (
    "The lab needs a /proc/sys that is not read-only, "
    "and the modules veth, nf_tables, nft_fwd_netdev and nft_ct, which root loads with modprobe"
)
_POLL_SECONDS, _STATE_SECONDS = 0.2, 3


def _unshare() -> list[str]:
    """The words before a command that isolate it. Raises LabError with what this machine lacks."""
    if sys.platform != "linux":
        raise LabError("the lab needs Linux's network namespaces; run it in a virtual machine")
    packages = {"ip": "iproute2", "unshare": "util-linux"}
    found = {name: shutil.which(name, path=search_path()) for name in packages}
    missing = [package for name, package in packages.items() if not found[name]]
    try:
        ctypes.CDLL(NFTABLES_LIBRARY)
    except OSError:
        missing.append("nftables")
    if missing:
        raise LabError(
            f"the lab needs {' and '.join(missing)}; on Debian: apt install {' '.join(missing)}"
        )
    words = [str(found["unshare"]), *_ISOLATION]
    trial = subprocess.run([*words, sys.executable, "-V"], capture_output=True, text=True)
    if trial.returncode:
        raise LabError(f"the lab cannot make namespaces ({trial.stderr.strip()}). {_ALLOW}")
    return words


def why_unavailable() -> str | None:
    try:
        with tempfile.TemporaryDirectory() as folder, data_plane(Path(folder)):
            return None
    except LabError as error:
        return str(error)


@contextmanager
def data_plane(folder: Path) -> Iterator["DataPlane"]:
    """An empty lab, with no reconciler yet."""
    unshare = _unshare()
    with claimed(folder) as listeners:
        descriptor = listeners[PLANE].fileno()
        # In a session of its own, Ctrl-C reaches this process alone.
        with subprocess.Popen(
            [*unshare, *_PYTHON, "chainplace_cli.lab.plane.holder", str(descriptor)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            pass_fds=[descriptor],
            start_new_session=True,
            text=True,
        ) as holder:
            listeners[PLANE].close()  # So that callers hear at once if the holder dies.
            assert holder.stdout is not None
            if (line := holder.stdout.readline()) != "\n":
                raise LabError(f"the lab did not start ({line.strip() or 'it ended'}). {_KERNEL}")
            yield DataPlane(folder.absolute(), holder, listeners[DAEMON])


class DataPlane:
    def __init__(self, folder: Path, holder: subprocess.Popen[str], relay: socket.socket) -> None:
        self.folder, self._holder, self._relay = folder, holder, relay

    def wait(self) -> None:
        """Until interrupted."""
        self._holder.wait()
        raise LabError("the process that held the lab's namespaces has ended")

    @contextmanager
    def following(self, settings: dict[str, Any], log_level: str = "WARNING") -> Iterator[None]:
        """Keep a reconciler running. `settings` are the arguments of a `Client`."""
        line = json.dumps(
            {"folder": str(self.folder), "client": settings, "log_level": log_level}, default=str
        )
        stopping = threading.Event()
        with Client(**settings) as client:
            call(self.folder, "note", server=", ".join(settings["addresses"]))
            threads = [
                threading.Thread(target=_supervise, args=(line, stopping)),
                threading.Thread(target=self._relay_state, args=(client, stopping)),
            ]
            for thread in threads:
                thread.start()
            try:
                yield
            finally:
                stopping.set()
                for thread in threads:
                    thread.join()

    def _relay_state(self, client: Client, stopping: threading.Event) -> None:
        """A probe asks here what is held, and so needs no address or credentials."""

        def state(method: str, arguments: dict[str, Any]) -> Reply:
            try:
                return Reply(encode(client.get_state(timeout=_STATE_SECONDS)))
            except ChainplaceError:
                return Reply(None)

        self._relay.settimeout(_POLL_SECONDS)
        while not stopping.is_set():
            with suppress(TimeoutError):
                answer(self._relay.accept()[0], state)


def _supervise(settings: str, stopping: threading.Event) -> None:
    while not stopping.is_set():
        with (
            suppress(BrokenPipeError),
            subprocess.Popen(
                [*_PYTHON, "chainplace_cli.lab.reconciling"],
                stdin=subprocess.PIPE,
                start_new_session=True,
                text=True,
            ) as process,
        ):
            # Not an argument, since other users can read a command line, and it may hold a token.
            print(settings, file=process.stdin, flush=True)
            while process.poll() is None and not stopping.wait(_POLL_SECONDS):
                pass
        if not stopping.wait(_POLL_SECONDS):
            print("The reconciler has ended; starting another.", file=sys.stderr)
