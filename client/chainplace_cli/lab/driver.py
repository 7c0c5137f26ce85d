"""The reconciler's driver. It keeps nothing: the data plane outlasts it, and knows what runs."""

import base64
import time
from pathlib import Path
from typing import TypeVar

from google.protobuf.message import Message

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.lab.folder import call
from chainplace_client import Deployment

KIND_LABEL, FIREWALL = "lab/kind", "firewall"
M = TypeVar("M", bound=Message)


def encode(message: Message) -> str:
    return base64.b64encode(message.SerializeToString()).decode()


def decode(kind: type[M], text: str) -> M:
    return kind.FromString(base64.b64decode(text))


def hosted(route: pb.Route) -> list[list[str]]:
    """The functions at each hop, in order."""
    functions: list[list[str]] = [[] for _ in route.nodes]
    for each in route.assignments:
        functions[each.hop].append(each.function)
    return functions


class LabDriver:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def deployed(self) -> Deployment:
        found = call(self._folder, "deployed").value
        return Deployment(
            [pb.Instance(node=n, function=f, count=count) for n, f, count in found["pools"]],
            [(decode(pb.Commodity, c), decode(pb.Route, r)) for c, r in found["flows"]],
        )

    def set_network(self, network: pb.Network) -> None:
        down = pb.AVAILABILITY_DOWN
        nodes = {node.id: node.availability == down for node in network.nodes}
        links = {
            e.id: (e.source, e.target, e.one_way, e.availability == down) for e in network.links
        }
        call(self._folder, "set_network", nodes=nodes, links=links)
        call(self._folder, "note", network=encode(network))
        # A function's label may have changed while no reconciler ran.
        kinds = {function.id: _is_firewall(function) for function in network.functions}
        call(self._folder, "set_kinds", firewalls=kinds)

    def scale(self, node: pb.Node, function: pb.Function, count: int) -> None:
        kind = _is_firewall(function)
        call(
            self._folder, "scale", node=node.id, function=function.id, count=count, is_firewall=kind
        )

    def steer(self, commodity: pb.Commodity, route: pb.Route) -> None:
        wait, _ = call(
            self._folder,
            "steer",
            key=commodity.id,
            nodes=list(route.nodes),
            links=list(route.links),
            hosted=hosted(route),
            definition=(encode(commodity), encode(route)),
        )
        if wait:
            time.sleep(wait)
            call(self._folder, "note")  # Any call is answered after the handovers that are due.

    def withdraw(self, commodity_id: str) -> None:
        call(self._folder, "withdraw", key=commodity_id)


def _is_firewall(function: pb.Function) -> bool:
    return function.labels.get(KIND_LABEL) == FIREWALL
