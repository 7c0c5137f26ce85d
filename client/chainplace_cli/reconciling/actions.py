"""The actions that change the network, as the documents that a program reads."""

import json
from dataclasses import dataclass
from typing import Any

from google.protobuf.json_format import ParseDict

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.files.writing import message_data


@dataclass(frozen=True)
class Scale:
    node: pb.Node
    function: pb.Function
    count: int

    @property
    def subject(self) -> str:
        return json.dumps([self.node.id, self.function.id])

    @property
    def effect(self) -> object:
        """Equal for two actions that leave the same behind, and None if that is nothing."""
        return self.count or None

    def document(self) -> dict[str, Any]:
        node = message_data(self.node, with_defaults=True)
        function = message_data(self.function, with_defaults=True)
        return {"action": "scale", "node": node, "function": function, "count": self.count}


@dataclass(frozen=True)
class Move:
    """A steer, or else the withdrawal of what that steered."""

    commodity: pb.Commodity
    route: pb.Route
    is_withdrawal: bool = False

    @property
    def subject(self) -> str:
        return json.dumps(self.commodity.id)

    @property
    def effect(self) -> object:
        way = list(self.route.nodes), list(self.route.links), list(self.route.assignments)
        return None if self.is_withdrawal else (self.commodity, way)

    def document(self) -> dict[str, Any]:
        return {
            "action": "withdraw" if self.is_withdrawal else "steer",
            "commodity": message_data(self.commodity, with_defaults=True),
            "route": message_data(self.route, with_defaults=True),
        }


Action = Scale | Move


def from_document(data: dict[str, Any]) -> Action:
    if data["action"] == "scale":
        function = ParseDict(data["function"], pb.Function())
        return Scale(ParseDict(data["node"], pb.Node()), function, data["count"])
    commodity = ParseDict(data["commodity"], pb.Commodity())
    return Move(commodity, ParseDict(data["route"], pb.Route()), data["action"] == "withdraw")


def held_actions(state: pb.GetStateResponse) -> dict[str, Action]:
    """Those that would deploy a state, by subject."""
    network = state.scenario.network
    nodes, functions = {e.id: e for e in network.nodes}, {e.id: e for e in network.functions}
    commodities = {each.id: each for each in state.scenario.commodities}
    actions: list[Action] = [
        *(Scale(nodes[e.node], functions[e.function], e.count) for e in state.placement.instances),
        *(Move(commodities[route.commodity], route) for route in state.placement.routes),
    ]
    return {action.subject: action for action in actions}
