"""The folders that hold compiled kernels: their names, their locks, and when they are deleted."""

import fcntl
import hashlib
import os
import re
import shutil
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import numba

_PACKAGES = ("routing", "search", "bound")  # Each may call those before it.
_SHARED_SOURCES = ("_jit.py", "_kernel_cache.py", "model/ranking.py")
_UNUSED_SECONDS = 30 * 24 * 3600
_OUR_FOLDER = re.compile(rf"({'|'.join(_PACKAGES)})-[0-9a-f]{{16}}")
_OUR_FILE = re.compile(r"lock|.+\.py\d+\w*\.(lock|(nbi|\d+\.nbc)(\.tmp\.\w+)?)")


@cache
def folders() -> dict[str, Path]:
    """Each package's folder, which may be absent or read-only. The first call prunes the rest."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "chainplace")
    solver = Path(__file__).parent
    # numba itself misses a change in a callee's file, and whether it was told to check bounds.
    digest = hashlib.sha256(ascii((solver, numba.__version__, numba.config.BOUNDSCHECK)).encode())
    for name in _SHARED_SOURCES:
        digest.update((solver / name).read_bytes())
    ours = {}
    for package in _PACKAGES:
        for source in sorted((solver / package).rglob("*.py")):
            digest.update(source.read_bytes())
        ours[package] = home / f"{package}-{digest.hexdigest()[:16]}"
        with suppress(OSError):
            _mark_in_use(ours[package])
    with suppress(OSError):
        for folder in set(home.iterdir()) - set(ours.values()):
            with suppress(OSError):
                _delete_if_unused(folder)
    return ours


def is_compiling() -> bool:
    """Whether any process is compiling one of these kernels now, as the kernel's lock shows."""
    with suppress(OSError):
        locks = [lock for folder in folders().values() for lock in folder.glob("*.lock")]
        return any(map(_is_held, locks))
    return False


def _is_held(lock: Path) -> bool:
    with lock.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def _mark_in_use(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    # Never closed: the lock lasts as long as this process.
    fcntl.flock(os.open(folder, os.O_RDONLY), fcntl.LOCK_SH)
    os.utime(folder)


def _delete_if_unused(folder: Path) -> None:
    if not _OUR_FOLDER.fullmatch(folder.name):
        return
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if _is_ours_and_unused(folder):
            shutil.rmtree(folder)
    except BlockingIOError:
        os.utime(folder)  # Its user may have started months ago, and will need it at a restart.
    finally:
        os.close(descriptor)


def _is_ours_and_unused(folder: Path) -> bool:
    status = folder.stat()
    if status.st_uid != os.getuid():
        return False
    last_use = status.st_mtime
    for path in folder.rglob("*"):
        if path.is_symlink():
            return False
        if path.is_dir():
            continue
        if not _OUR_FILE.fullmatch(path.name):
            return False
        # Version 0.1.0 does not mark its folders, so only its reads show that it is in use.
        last_use = max(last_use, path.stat().st_atime, path.stat().st_mtime)
    return time.time() - last_use > _UNUSED_SECONDS
