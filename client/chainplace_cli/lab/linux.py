"""The system calls and programs that the lab needs, and that Python 3.11 lacks."""

import ctypes
import os
import resource
from functools import cache

NEW_MOUNT, NEW_NET = 0x20000, 0x40000000
NFTABLES_LIBRARY = "libnftables.so.1"


@cache
def _libc() -> ctypes.CDLL:
    return ctypes.CDLL(None, use_errno=True)


def system_call(name: str, *arguments: object) -> None:
    if getattr(_libc(), name)(*arguments):
        number = ctypes.get_errno()
        raise OSError(number, f"{name}: {os.strerror(number)}")


def search_path() -> str:
    """An ordinary user's PATH often lacks the folders of ip and nft."""
    folders = os.environ.get("PATH", os.defpath).split(os.pathsep)
    return os.pathsep.join(dict.fromkeys([*folders, "/usr/sbin", "/sbin"]))


def allow_many_files() -> None:
    """Each namespace takes a few descriptors, and the usual limit is 1,024."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
