"""Sends a packet each way for each commodity, and compares what it met with what is held."""

import os
import socket
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from typing import Any, NamedTuple

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.lab.access import Lab
from chainplace_cli.lab.capture import Capture, Sighting
from chainplace_cli.lab.driver import hosted
from chainplace_cli.lab.linux import allow_many_files

_AT_ONCE = 100  # Commodities.
_ARRIVAL_SECONDS = 0.5


class Trace(NamedTuple):
    has_arrived: bool
    path: list[Sighting]


class Finding(NamedTuple):
    commodity: str
    route: pb.Route | None  # As held.
    out: Trace | None  # None if the lab does not carry it.
    back: Trace | None
    has_way_back: bool

    @property
    def is_right(self) -> bool:
        return self.is_right_out and self.is_right_back

    @property
    def is_right_out(self) -> bool:
        return self.route is not None and self.out == (True, _expected(self.route, back=False))

    @property
    def is_right_back(self) -> bool:
        if self.route is None or self.back is None:
            return False
        path = _expected(self.route, back=True)
        if self.has_way_back:
            return self.back == (True, path)
        return self.back == (False, path[: len(self.back.path)])


def _expected(route: pb.Route, *, back: bool) -> list[Sighting]:
    path = []
    for hop, functions in enumerate(hosted(route)):
        path += [Sighting("function", each, route.nodes[hop]) for each in functions]
        if hop < len(route.links):
            path.append(Sighting("link", route.links[hop], route.nodes[hop + back]))
    return path[::-1] if back else path


def probe(lab: Lab, held: pb.GetStateResponse, ids: Sequence[str] = ()) -> list[Finding]:
    """With no ids, of all that is served or that the lab carries."""
    details = lab.details()
    carried, routes = details["commodities"], {e.commodity: e for e in held.placement.routes}
    ids = list(dict.fromkeys(ids or [*routes, *carried]))
    traces = _trace(lab, details["namespaces"], {k: carried[k] for k in ids if k in carried})
    one_way = {link.id for link in held.scenario.network.links if link.one_way}
    findings = []
    for key in ids:
        route, (out, back) = routes.get(key), traces.get(key, (None, None))
        has_way_back = route is None or one_way.isdisjoint(route.links)
        findings.append(Finding(key, route, out, back, has_way_back))
    return findings


def _trace(
    lab: Lab, namespaces: dict[str, Any], commodities: dict[str, Any]
) -> dict[str, tuple[Trace, Trace]]:
    """This knows each commodity's addresses, and nothing of its route."""
    allow_many_files()
    marker, ids = os.urandom(4), list(commodities)
    traces: dict[str, tuple[Trace, Trace]] = {}
    with closing(Capture(lab, namespaces, marker)) as capture:
        for first in range(0, len(ids), _AT_ONCE):
            batch = ids[first : first + _AT_ONCE]
            with ExitStack() as stack:
                pairs = [[*map(stack.enter_context, lab.udp_pair(commodities[k]))] for k in batch]
                tag = marker + first.to_bytes(4)
                out = _send(pairs, tag + b">", capture)
                back = _send([pair[::-1] for pair in pairs], tag + b"<", capture)
            traces.update(zip(batch, zip(out, back, strict=True), strict=True))
    return traces


def _send(pairs: list[list[socket.socket]], tag: bytes, capture: Capture) -> list[Trace]:
    payloads = [tag + number.to_bytes(4) for number in range(len(pairs))]
    for (sender, _), payload in zip(pairs, payloads, strict=True):
        with suppress(OSError):  # As when somebody has removed the host's route.
            sender.send(payload)
        capture.read()
    awaited = {payload: receiver for (_, receiver), payload in zip(pairs, payloads, strict=True)}
    deadline = time.monotonic() + _ARRIVAL_SECONDS
    while awaited:
        is_last_look = time.monotonic() > deadline
        for payload, receiver in list(awaited.items()):
            with suppress(OSError):
                if receiver.recv(256) == payload:
                    del awaited[payload]
        capture.read()
        if is_last_look:
            break
        time.sleep(0.002)
    return [Trace(payload not in awaited, capture.path(payload)) for payload in payloads]
