"""The options that give a commodity's fields."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated, Any

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.commands.options import OptionGroup, panel
from chainplace_cli.files.errors import FileError, Location
from chainplace_cli.files.notation import parse_label, parse_order, parse_pairs
from chainplace_cli.files.text import display_name
from chainplace_client import InvalidArgumentError
from chainplace_client._dicts.errors import BadValue, quoted, suggestion
from chainplace_client._dicts.fields import typed_fields

_field = panel("Commodity")
_NONE = "none"
_OPTIONAL = ("max_latency_ms", "return_mbps", "diverse_group")
_SCALARS = ("id", "source", "destination", "bandwidth_mbps", "priority", *_OPTIONAL)
_NEEDED = ("id", "source", "destination", "bandwidth_mbps")
# The option that sets each field of a commodity.
FLAGS = {
    "id": "--id",
    "source": "--from",
    "destination": "--to",
    "bandwidth_mbps": "--bandwidth",
    "max_latency_ms": "--max-latency",
    **dict.fromkeys(["chain", "functions", "order"], "--chain"),
    "pins": "--pin",
    "return_mbps": "--return",
    "priority": "--priority",
    "avoid_nodes": "--avoid-node",
    "avoid_links": "--avoid-link",
    "diverse_group": "--diverse-group",
    "labels": "--label",
}


@dataclass(frozen=True)
class CommodityFields(OptionGroup):
    id: Annotated[str | None, _field("--id", metavar="ID", help="Its id.")] = None
    source: Annotated[
        str | None, _field("--from", "--source", metavar="NODE", help="Where it starts.")
    ] = None
    destination: Annotated[
        str | None, _field("--to", "--destination", metavar="NODE", help="Where it ends.")
    ] = None
    bandwidth_mbps: Annotated[
        str | None,
        _field("--bandwidth", metavar="RATE", help="In Mbit/s, or like 2.5G."),
    ] = None
    chain: Annotated[
        str | None,
        _field(metavar="ORDER", help="Like 'nat > fw > ids', or partly: 'fw > (ids, dpi) > nat'."),
    ] = None
    max_latency_ms: Annotated[
        str | None,
        _field("--max-latency", metavar="MS", help=f"Its latency limit, or {_NONE}."),
    ] = None
    pin: Annotated[
        list[str] | None,
        _field(metavar="FUNCTION=NODE", help=f"Where a function must run; {_NONE} drops all pins."),
    ] = None
    locked: Annotated[
        bool | None,
        _field("--locked/--unlocked", help="While a locked route is valid, nothing moves it."),
    ] = None
    return_mbps: Annotated[
        str | None,
        _field("--return", "--return-bandwidth", metavar="RATE", help="Of its replies, or none."),
    ] = None
    priority: Annotated[
        str | None, _field(metavar="0-7", help="7 is served first; 0 is the default.")
    ] = None
    avoid_nodes: Annotated[
        list[str] | None,
        _field("--avoid-node", metavar="ID", help=f"A node to keep off; {_NONE} drops them all."),
    ] = None
    avoid_links: Annotated[
        list[str] | None,
        _field("--avoid-link", metavar="ID", help=f"A link to keep off; {_NONE} drops them all."),
    ] = None
    diverse_group: Annotated[
        str | None,
        _field(metavar="NAME", help=f"Keep it apart from the others of this group, or {_NONE}."),
    ] = None
    label: Annotated[
        list[str] | None,
        _field(metavar="KEY=VALUE", help=f"Your own text to keep with it; {_NONE} drops all."),
    ] = None
    drop_label: Annotated[list[str] | None, _field(metavar="KEY", help="A label to drop.")] = None

    @property
    def given(self) -> list[str]:
        """The commodity's fields that these options set."""
        options = {"functions": "chain", "order": "chain", "pins": "pin", "labels": "label"}
        return [name for name in FLAGS if getattr(self, options.get(name, name)) is not None]

    def require_whole(self, commodity: pb.Commodity, file: str | None) -> None:
        for name in _NEEDED:
            if file and not getattr(commodity, name) and name not in self.given:
                cause = f"{name} is missing; give it there, or with {FLAGS[name]}"
                raise FileError(Location(display_name(file)), cause)

    def apply_to(self, commodity: pb.Commodity) -> pb.Commodity:
        """A single value replaces the commodity's. An option that repeats adds to what it has."""
        data: dict[str, Any] = {
            name: value for name in _SCALARS if (value := getattr(self, name)) is not None
        }
        replaced = list(data)
        for name in _OPTIONAL:
            if data.get(name) == _NONE:
                del data[name]
        repeated = {
            "pins": self.pin or [],
            "labels": self.label or [],
            "avoid_nodes": self.avoid_nodes or [],
            "avoid_links": self.avoid_links or [],
        }
        replaced += [name for name, values in repeated.items() if _NONE in values]
        added = {name: [v for v in values if v != _NONE] for name, values in repeated.items()}
        if self.chain is not None:
            with _blaming("chain"):
                data |= parse_order(self.chain)
            replaced += ["chain", "functions", "order"]
        with _blaming("pins"):
            data["pins"] = parse_pairs(";".join(added["pins"]))
        with _blaming("labels"):
            data["labels"] = _labels(added["labels"])
        self._drop_labels(commodity)
        for name in replaced:
            commodity.ClearField(name)  # type: ignore[arg-type]
        for name in ("avoid_nodes", "avoid_links"):
            held = getattr(commodity, name)
            data[name] = [id for id in dict.fromkeys(added[name]) if id not in held]
        for name, value in data.items():
            with _blaming(name):
                commodity.MergeFrom(
                    pb.Commodity(**typed_fields({name: value}, commodity.DESCRIPTOR))
                )
        if self.locked is not None:
            commodity.locked = self.locked
        return commodity

    def _drop_labels(self, commodity: pb.Commodity) -> None:
        for key in dict.fromkeys(self.drop_label or ()):
            if key not in commodity.labels:
                remedy = suggestion(key, sorted(commodity.labels))
                raise InvalidArgumentError(f"--drop-label: {quoted(key)} is not a label{remedy}")
            del commodity.labels[key]


@contextmanager
def _blaming(field: str) -> Iterator[None]:
    try:
        yield
    except BadValue as fault:
        raise InvalidArgumentError(str(BadValue(fault.cause, (FLAGS[field],)))) from None


def _labels(entries: list[str]) -> dict[str, str]:
    labels: dict[str, str] = {}
    for key, value in map(parse_label, entries):
        if labels.setdefault(key, value) != value:
            raise BadValue(f"the label {quoted(key)} is given twice")
    return labels
