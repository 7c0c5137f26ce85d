"""The options that narrow what state shows."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated

import typer

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.commands.options import OptionGroup, panel
from chainplace_cli.results.selection import Filter, Parts, label_values
from chainplace_cli.terminal.output import note
from chainplace_client import InvalidArgumentError
from chainplace_client._dicts.errors import quoted, suggestion

_filter = panel("Filters: repeat one for any of its values, and combine them for all")


@dataclass(frozen=True)
class StateFilters(OptionGroup):
    nodes: Annotated[
        list[str] | None, _filter("--node", metavar="ID", help="What starts, ends or passes there.")
    ] = None
    links: Annotated[list[str] | None, _filter("--link", metavar="ID", help="What crosses it.")] = (
        None
    )
    functions: Annotated[
        list[str] | None, _filter("--function", metavar="ID", help="What needs it.")
    ] = None
    labels: Annotated[
        list[str] | None,
        _filter("--label", metavar="KEY[=VALUE]", help="What has it, or uses a part that has."),
    ] = None
    waiting: Annotated[bool, _filter("--waiting", help="What is not served.")] = False

    def checked(self, scenario: pb.Scenario) -> Filter:
        network = scenario.network
        parts = Parts(
            _known("node", self.nodes, (each.id for each in network.nodes)),
            _known("link", self.links, (each.id for each in network.links)),
            _known("function", self.functions, (each.id for each in network.functions)),
        )
        labels: dict[str, list[str | None]] = {}
        held = label_values(scenario) if self.labels else {}
        for text in self.labels or ():
            key, equals, value = text.partition("=")
            if not key:
                raise typer.BadParameter("give KEY, or KEY=VALUE", param_hint="--label")
            labels.setdefault(key, []).append(value if equals else None)
            # No error, as a tenant may well have nothing at the moment.
            if key not in held:
                note(f"Nothing has the label {quoted(key)}{suggestion(key, held)}", "yellow")
            elif equals and value not in held[key]:
                note(f"No label {key} is {quoted(value)}{suggestion(value, held[key])}", "yellow")
        return Filter(parts, labels, self.waiting)


def _known(kind: str, given: list[str] | None, ids: Iterable[str]) -> frozenset[str]:
    known = dict.fromkeys(ids)
    for id in given or ():
        if id not in known:
            cause = f"{quoted(id)} is not a {kind} of the network{suggestion(id, known)}"
            raise InvalidArgumentError(f"--{kind}: {cause}")
    return frozenset(given or ())
