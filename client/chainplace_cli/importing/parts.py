"""What one file contributes to a scenario."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import Enum, StrEnum, auto

from chainplace_cli.files.errors import FileError, Location
from chainplace_cli.files.limits import MAX_RECORDS
from chainplace_cli.files.text import RawFile
from chainplace_client._dicts.errors import BadValue, FieldPath
from chainplace_client._dicts.fields import Fields

_NO_HEADERS: Mapping[str, str] = {}


class Kind(StrEnum):
    """A list of a scenario, by its field's name."""

    NODES = "nodes"
    LINKS = "links"
    FUNCTIONS = "functions"
    RULES = "anti_affinity"
    COMMODITIES = "commodities"

    @property
    def noun(self) -> str:
        irregular = {Kind.RULES: "anti-affinity rule", Kind.COMMODITIES: "commodity"}
        return irregular.get(self, self.value[:-1])


# A file or a topohub name; for a table, also what it holds, if that is known.
Source = tuple[str | RawFile, Kind | None]


class Listing(Enum):
    """What a format means by listing a link from A to B."""

    EXACT = auto()  # It says for each link whether that is one-way.
    UNDIRECTED = auto()
    DIRECTED = auto()
    UNSTATED = auto()


@dataclass(slots=True)
class Record:
    """A node, link, function, rule or commodity, with only the fields that its file gives."""

    fields: Fields
    where: Location | Callable[[FieldPath], Location]
    # From a scenario file, where a field that is left out is zero, not unknown.
    is_complete: bool = False
    distance_km: float | None = None
    # What the file suggests for a field that it does not give; a flag outranks it.
    hints: Fields = field(default_factory=dict)
    folded_id: str | None = None  # Of the opposite link, which was folded into this one.
    amendments: list["Record"] = field(default_factory=list)
    # What its file calls each field. All the records of a table share this.
    headers: Mapping[str, str] = field(default_factory=lambda: _NO_HEADERS)
    is_position_guessed: bool = False  # Its coordinates might be those of a drawing.

    @property
    def ends(self) -> tuple[str, str]:
        """Of a link."""
        return self.fields.get("source", ""), self.fields.get("target", "")

    def giver(self, path: FieldPath) -> "Record":
        """This record, or the later one that has its way in the field."""
        later = (each for each in reversed(self.amendments) if path and path[0] in each.fields)
        return next(later, self)

    def locate(self, path: FieldPath = ()) -> Location:
        where = self.giver(path).where
        return where if isinstance(where, Location) else where(path)


@dataclass(frozen=True)
class Naming:
    """One way in which a table may name its nodes, or the ends of its links or commodities."""

    kind: Kind
    headers: dict[str, str]  # By field.
    rows: list[dict[str, str]]  # The fields of each record.


@dataclass
class Part:
    name: str
    listing: Listing = Listing.EXACT
    # A published network, which the user's own files amend wherever they stand in the command.
    is_topology: bool = False
    is_demand_matrix: bool = False
    link_field: str = ""  # What the cells of a matrix of links give.
    amended: int = 0  # How many links of other parts got their values from this matrix.
    format: str = "a table"  # For the report.
    is_exact: bool = False  # A scenario file, whose names are never respelt.
    # Its links' ids may name the two directions of one link, and not two circuits.
    has_ids_by_direction: bool = False
    two_way_flag: str = ""  # What overrules the directions that it gives its links.
    switches: Fields = field(default_factory=dict)  # allow_hairpin and host_at_source.
    namings: list[Naming] = field(default_factory=list)  # If the table has more than one.
    records: dict[Kind, list[Record]] = field(default_factory=lambda: {kind: [] for kind in Kind})

    def add(self, kind: Kind, record: Record) -> None:
        self.records[kind].append(record)
        try:
            check_count(kind, len(self.records[kind]))
        except BadValue as fault:
            raise FileError(record.locate(), fault.cause) from None


def check_count(kind: Kind, count: int) -> None:
    """Stops the reading of a file as soon as it holds too much."""
    listings = 2 if kind is Kind.LINKS else 1  # A link may be listed once for each direction.
    if count > listings * MAX_RECORDS.get(kind, count):
        raise BadValue(too_many(kind))


def too_many(kind: Kind) -> str:
    return f"more than {MAX_RECORDS[kind]:,} {kind}, which is the limit of a scenario"


@contextmanager
def faults_at(where: Location) -> Iterator[None]:
    try:
        yield
    except BadValue as fault:
        raise FileError(where, str(fault)) from None
