"""A running lab, as another process of the same user sees it."""

import os
import socket
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.lab.driver import LabDriver, decode
from chainplace_cli.lab.folder import DAEMON, call


class Lab:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def details(self) -> dict[str, Any]:
        """More than `status`, and with the stopped pools that still linger."""
        return dict(call(self.folder, "status").value)

    def status(self) -> dict[str, Any]:
        details = self.details()
        namespaces = {
            name: {key: facts[key] for key in ("node", "function") if key in facts}
            for name, facts in details["namespaces"].items()
            if facts.get("count") != 0
        }
        commodities = details["commodities"]
        return {
            "revision": details["revision"],
            "namespaces": namespaces,
            "commodities": commodities,
        }

    def wait_for(self, revision: int, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while call(self.folder, "note").value < revision:
            if time.monotonic() > deadline:
                return False
            time.sleep(0.01)
        return True

    def held(self) -> pb.GetStateResponse | None:
        """None if the daemon is away or empty."""
        text = call(self.folder, "state", to=DAEMON).value
        state = decode(pb.GetStateResponse, text or "")
        return state if state.revision else None

    def last_told(self) -> pb.GetStateResponse:
        """The network and the routes that the reconciler last gave the lab."""
        flows = LabDriver(self.folder).deployed().flows
        network = decode(pb.Network, self.details()["network"])
        return pb.GetStateResponse(
            scenario=pb.Scenario(network=network, commodities=[each for each, _ in flows]),
            placement=pb.Placement(routes=[route for _, route in flows]),
        )

    def udp_pair(self, ends: dict[str, Any]) -> tuple[socket.socket, socket.socket]:
        """Sockets at a commodity's source and destination, which can reach only each other."""
        pair = []
        for end in (ends["source"], ends["destination"]):
            pair.append(self._socket("udp", end["namespace"]))
            pair[-1].bind((end["address"], 0))
        source, destination = pair
        source.connect(destination.getsockname())
        destination.connect(source.getsockname())
        return source, destination

    def capture(self, namespace: str) -> socket.socket:
        return self._socket("capture", namespace)

    def _socket(self, kind: str, namespace: str) -> socket.socket:
        """A socket stays in the namespace where it was made, whoever holds it."""
        made = socket.socket(fileno=call(self.folder, kind, name=namespace).descriptors[0])
        made.setblocking(False)
        return made

    def execute(self, namespace: str, command: Sequence[str]) -> NoReturn:
        """In place of this process, so that streams, signals and the exit code are its own."""
        descriptors = call(self.folder, "enter", name=namespace).descriptors
        for descriptor in descriptors:
            os.set_inheritable(descriptor, True)
        program = [sys.executable, "-P", "-m", "chainplace_cli.lab.entering"]
        os.execv(sys.executable, [*program, *map(str, descriptors), *command])
