"""What the user says beside the files."""

from dataclasses import dataclass, field
from enum import StrEnum

from chainplace_cli.importing.mapping import Mappings
from chainplace_cli.importing.sheet_choices import SheetChoices
from chainplace_client._dicts.fields import Fields


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


class Coordinates(StrEnum):
    DEGREES = "degrees"
    PIXELS = "pixels"


@dataclass(frozen=True)
class Options:
    # For what the files lack.
    cores: int | None = None
    bandwidth_mbps: float | None = None
    link_cost: float | None = None
    latency_ms: float | None = None
    functions: tuple[Fields, ...] = ()
    chains: tuple[Fields, ...] = ()
    rules: tuple[Fields, ...] = ()
    scale: float = 1
    allow_hairpin: bool = False
    host_at_source: bool = False
    # For what they leave in doubt.
    mappings: Mappings = field(default_factory=Mappings)
    sheets: SheetChoices = field(default_factory=SheetChoices)
    is_only_table: bool = False  # Then it must give the network.
    encoding: str | None = None
    decimal: DecimalMark | None = None
    coordinates: Coordinates | None = None
    highest_priority: int | None = None
    priorities: dict[str, int] = field(default_factory=dict)  # By their names, in small letters.
    fold: bool = True
    network_demands: bool | None = None
