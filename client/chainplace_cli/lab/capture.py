"""Where marked packets went, from a capture in every node and pool."""

import ctypes
import selectors
import socket
import struct
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, NamedTuple

from chainplace_cli.lab.access import Lab
from chainplace_cli.lab.errors import RefusedError

_SO_ATTACH_FILTER, _SO_TIMESTAMPNS = 26, 35
_PAYLOAD = 14 + 20 + 8  # After the Ethernet, IP and UDP headers.
_CLOCK_SECONDS = 0.05  # The kernel starts to stamp packets a moment after it is asked to.


class Sighting(NamedTuple):
    """A packet left `node` by a link, or left a function's pool there."""

    kind: str  # "link" or "function".
    id: str
    node: str


class Capture:
    """Of the UDP packets whose payload begins with the four bytes of `marker`."""

    def __init__(self, lab: Lab, namespaces: dict[str, Any], marker: bytes) -> None:
        self._selector = selectors.DefaultSelector()
        self._seen: dict[bytes, list[tuple[tuple[int, int], Sighting]]] = defaultdict(list)
        for name, facts in namespaces.items():
            if "links" in facts or "function" in facts:
                with suppress(RefusedError):  # It has just gone.
                    tap = lab.capture(name)
                    _keep_only(tap, marker)
                    tap.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
                    self._selector.register(tap, selectors.EVENT_READ, (tap, facts))
        time.sleep(_CLOCK_SECONDS)
        self.read()

    def close(self) -> None:
        taps = [key.data[0] for key in self._selector.get_map().values()]
        self._selector.close()
        with ThreadPoolExecutor(64) as threads:  # Each waits some milliseconds for the kernel.
            list(threads.map(socket.socket.close, taps))

    def read(self) -> None:
        """Often enough that no socket's buffer fills."""
        for key, _ in self._selector.select(0):
            tap, facts = key.data
            with suppress(BlockingIOError):
                while True:
                    self._read_one(tap, facts)

    def _read_one(self, tap: socket.socket, facts: dict[str, Any]) -> None:
        frame, notes, _, (interface, *_) = tap.recvmsg(256, 64)
        if "function" in facts:
            sighting = Sighting("function", facts["function"], facts["node"])
        elif interface in facts["links"]:
            sighting = Sighting("link", facts["links"][interface], facts["node"])
        else:
            return
        if notes:  # Not so for what came before the filter.
            self._seen[frame[_PAYLOAD:]].append((struct.unpack("ll", notes[0][2]), sighting))

    def path(self, payload: bytes) -> list[Sighting]:
        return [sighting for _, sighting in sorted(self._seen[payload])]


def _keep_only(tap: socket.socket, marker: bytes) -> None:
    """A classic BPF filter for marked packets on their way out, so that a stream hides none."""
    load_word, jump_if_equal, keep, packet_type = 0x20, 0x15, 0x06, 0xFFFFF004
    program = (
        (load_word, 0, 0, packet_type),
        (jump_if_equal, 0, 3, socket.PACKET_OUTGOING),
        (load_word, 0, 0, _PAYLOAD),
        (jump_if_equal, 0, 1, int.from_bytes(marker)),
        (keep, 0, 0, 256),
        (keep, 0, 0, 0),
    )
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *each) for each in program))
    where = struct.pack("HP", len(program), ctypes.addressof(code))
    tap.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, where)
