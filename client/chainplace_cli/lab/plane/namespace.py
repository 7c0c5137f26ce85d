"""A network namespace with no name in the file system: it lasts as long as its descriptor."""

import ctypes
import errno
import fcntl
import os
import shutil
import socket
import struct
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from chainplace_cli.lab.errors import LabError
from chainplace_cli.lab.linux import NEW_NET, NFTABLES_LIBRARY, search_path, system_call

_CURRENT = "/proc/thread-self/ns/net"
_SIOCGIFFLAGS, _IFF_RUNNING = 0x8913, 0x40
_CARRIER_SECONDS = 5


@cache
def _home() -> int:
    return os.open(_CURRENT, os.O_RDONLY)


@cache
def _ip() -> str:
    return shutil.which("ip", path=search_path()) or "ip"


@cache
def _nftables() -> ctypes.CDLL:
    """The library behind nft. A process for each change would take most of a repair's time."""
    library = ctypes.CDLL(NFTABLES_LIBRARY)
    library.nft_ctx_new.restype = ctypes.c_void_p
    library.nft_ctx_get_error_buffer.restype = ctypes.c_char_p
    return library


class Namespace:
    """Its scripts are made of constants and numbers alone, and never of an id or a label."""

    def __init__(self) -> None:
        home = _home()
        try:
            system_call("unshare", NEW_NET)
        except OSError as error:
            if error.errno == errno.ENOSPC:
                raise LabError("out of namespaces; raise sysctl user.max_net_namespaces") from None
            raise
        try:
            self.descriptor = os.open(_CURRENT, os.O_RDONLY)
        finally:
            system_call("setns", home, NEW_NET)
        self._context: ctypes.c_void_p | None = None
        for scope in ("all", "default"):
            self.set(f"ipv4/conf/{scope}/rp_filter", 0)
            self.set(f"ipv4/conf/{scope}/send_redirects", 0)
        if Path("/proc/sys/net/ipv6").exists():
            self.set("ipv6/conf/default/disable_ipv6", 1)

    def close(self) -> None:
        if self._context:
            _nftables().nft_ctx_free(self._context)
        os.close(self.descriptor)

    @contextmanager
    def entered(self) -> Iterator[None]:
        system_call("setns", self.descriptor, NEW_NET)
        try:
            yield
        finally:
            system_call("setns", _home(), NEW_NET)

    def set(self, setting: str, value: int) -> None:
        with self.entered():
            Path("/proc/sys/net", setting).write_text(str(value))

    def ip(self, *commands: str, peer: "Namespace | None" = None) -> None:
        """The commands may name `peer.path`."""
        with self.entered():
            done = subprocess.run(
                [_ip(), "-batch", "-"],
                input="\n".join(commands) + "\n",
                capture_output=True,
                text=True,
                pass_fds=[peer.descriptor] if peer else [],
            )
        if done.returncode:
            raise LabError(f"ip: {' '.join(done.stderr.split())}")

    @property
    def path(self) -> str:
        return f"/proc/self/fd/{self.descriptor}"

    def nft(self, *commands: str) -> None:
        """All of them take effect at once, or none does."""
        library = _nftables()
        with self.entered():
            if self._context is None:
                self._context = ctypes.c_void_p(library.nft_ctx_new(0))
                library.nft_ctx_buffer_error(self._context)
            if library.nft_run_cmd_from_buffer(self._context, "\n".join(commands).encode()):
                cause = library.nft_ctx_get_error_buffer(self._context).decode(errors="replace")
                raise LabError(f"nftables: {' '.join(cause.replace('^', '').split())[:300]}")

    def wait_for_carrier(self, interface: str) -> None:
        """The end of a pair that came up first drops packets until the kernel has noticed."""
        request = struct.pack("16s24x", interface.encode())
        deadline = time.monotonic() + _CARRIER_SECONDS
        with self.entered(), socket.socket(type=socket.SOCK_DGRAM) as handle:
            while time.monotonic() < deadline:
                (flags,) = struct.unpack_from("H", fcntl.ioctl(handle, _SIOCGIFFLAGS, request), 16)
                if flags & _IFF_RUNNING:
                    return
                time.sleep(0.001)
        raise LabError(f"the interface {interface} did not come up")
