"""A lab's folder, which has only the sockets by which commands reach it."""

import fcntl
import os
import socket
import stat
import struct
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from chainplace_cli.lab.errors import NoLabError, RefusedError
from chainplace_cli.lab.wire import Reply, ask

PLANE, DAEMON = "plane.sock", "daemon.sock"
_CALL_SECONDS = 300  # A large network is built in one call.


def default_folder() -> Path:
    if runtime := os.environ.get("XDG_RUNTIME_DIR"):
        return Path(runtime, "chainplace-lab")
    return Path(tempfile.gettempdir(), f"chainplace-lab-{os.getuid()}")


@contextmanager
def _opened(folder: Path) -> Iterator[int]:
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _address(folder: int, name: str) -> str:
    """A socket's path has at most 107 bytes, and a folder's may have more."""
    return f"/proc/self/fd/{folder}/{name}"


@contextmanager
def claimed(folder: Path) -> Iterator[dict[str, socket.socket]]:
    """Yields the listening sockets. The lock ends with this process, however that ends."""
    with ExitStack() as stack:
        is_new = not folder.exists()
        if is_new:
            folder.mkdir(0o700, parents=True, exist_ok=True)
        descriptor = stack.enter_context(_opened(folder))
        if os.fstat(descriptor).st_uid not in (0, os.geteuid()):
            raise RefusedError(f"{folder} is another user's; give another --dir")
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise RefusedError(
                f"a lab runs in {folder} already; stop it, or give another --dir"
            ) from None
        if is_new:
            stack.callback(_remove_if_empty, folder)
        yield {n: stack.enter_context(_listening(folder, descriptor, n)) for n in (PLANE, DAEMON)}


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


@contextmanager
def _listening(folder: Path, descriptor: int, name: str) -> Iterator[socket.socket]:
    path = Path(_address(descriptor, name))
    with suppress(FileNotFoundError):
        if not stat.S_ISSOCK(path.lstat().st_mode):
            raise RefusedError(f"{folder / name} is in the way; give another --dir")
        path.unlink()  # A killed lab's.
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            listener.bind(str(path))
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(folder)) from None
        try:
            path.chmod(0o600)
            listener.listen(socket.SOMAXCONN)
            yield listener
        finally:
            path.unlink(missing_ok=True)


def call(folder: Path, method: str, *, to: str = PLANE, **arguments: Any) -> Reply:
    try:
        with _opened(folder) as descriptor, socket.socket(socket.AF_UNIX) as connection:
            connection.connect(_address(descriptor, to))
            peer = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12)
            if struct.unpack("iII", peer)[1] != os.geteuid():
                raise PermissionError
            connection.settimeout(_CALL_SECONDS)
            return ask(connection, method, arguments)
    except PermissionError:
        raise RefusedError(f"the lab in {folder} is another user's") from None
    except (FileNotFoundError, NotADirectoryError, ConnectionError):
        raise NoLabError(f"no lab runs in {folder}; start one with: chainplace lab up") from None
