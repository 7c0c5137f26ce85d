"""Numbered UDP packets from each commodity's source to its destination, to see what is lost."""

import socket
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Self

from chainplace_cli.lab.access import Lab
from chainplace_cli.lab.linux import allow_many_files

_STRAGGLER_SECONDS = 0.2


@dataclass
class Tally:
    sent_at: list[float] = field(default_factory=list)  # By time.monotonic.
    received: set[int] = field(default_factory=set)

    @property
    def lost(self) -> list[int]:
        return [number for number in range(len(self.sent_at)) if number not in self.received]

    @property
    def resumed_at(self) -> float | None:
        """When the packet after the last lost one was sent. None if none was lost or followed."""
        lost = self.lost
        return self.sent_at[lost[-1] + 1] if lost and lost[-1] + 1 < len(self.sent_at) else None


class Streams:
    """A context manager. They stop at its end, or after `most_seconds`.

    With `echo`, a packet counts once the destination has returned it to the source.
    """

    def __init__(
        self,
        lab: Lab,
        ids: Iterable[str] | None = None,
        *,
        per_second: float = 100,
        most_seconds: float = 60,
        echo: bool = False,
    ) -> None:
        allow_many_files()
        carried = lab.details()["commodities"]
        self._pairs = {key: lab.udp_pair(carried[key]) for key in (carried if ids is None else ids)}
        self.tallies = {key: Tally() for key in self._pairs}
        self._pause, self._most_seconds, self._echoes = 1 / per_second, most_seconds, echo
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> Self:
        self._send()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()
        for pair in self._pairs.values():
            for each in pair:
                each.close()

    @property
    def sent(self) -> int:
        return sum(len(tally.sent_at) for tally in self.tallies.values())

    @property
    def lost(self) -> int:
        return self.sent - sum(len(tally.received) for tally in self.tallies.values())

    def _run(self) -> None:
        due = time.monotonic()
        deadline, is_stopping = due + self._most_seconds, False
        while not is_stopping and due < deadline:
            due = max(due + self._pause, time.monotonic())
            is_stopping = self._stopping.wait(due - time.monotonic())
            self._send()
            self._receive()
        deadline = time.monotonic() + _STRAGGLER_SECONDS
        while self.lost and time.monotonic() < deadline:
            time.sleep(0.005)
            self._receive()

    def _send(self) -> None:
        for key, (source, _) in self._pairs.items():
            sent_at = self.tallies[key].sent_at
            sent_at.append(time.monotonic())
            with suppress(OSError):  # It counts as lost.
                source.send((len(sent_at) - 1).to_bytes(8))

    def _receive(self) -> None:
        for key, (source, destination) in self._pairs.items():
            packets = _waiting(destination)
            if self._echoes:
                for packet in packets:
                    with suppress(OSError):
                        destination.send(packet)
                packets = _waiting(source)
            self.tallies[key].received.update(map(int.from_bytes, packets))


def _waiting(receiver: socket.socket) -> list[bytes]:
    packets = []
    with suppress(OSError):
        while True:
            packets.append(receiver.recv(8))
    return packets
