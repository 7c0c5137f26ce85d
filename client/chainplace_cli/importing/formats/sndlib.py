"""What an SNDlib network or demand matrix means, whichever syntax it came in."""

from dataclasses import dataclass, field
from decimal import Decimal

from chainplace_cli.files.errors import FileError, Location, counted
from chainplace_cli.files.text import Note
from chainplace_cli.importing.formats.cells import DESCRIPTORS
from chainplace_cli.importing.geography import Point, on_earth, why_a_drawing
from chainplace_cli.importing.naming import UniqueIds
from chainplace_cli.importing.options import Coordinates, Options
from chainplace_cli.importing.parts import Kind, Listing, Part, Record, faults_at
from chainplace_client._dicts.errors import BadValue, quoted
from chainplace_client._dicts.fields import MIN_RATE_MBPS, clean_name, typed_fields
from chainplace_client._dicts.quantities import RATE, parse_quantity


@dataclass(frozen=True)
class Node:
    where: Location
    id: str
    point: Point | None


@dataclass(frozen=True)
class Link:
    where: Location
    id: str
    source: str
    target: str
    installed: float
    routing_cost: float
    modules: list[float]  # The capacities that are for sale.


@dataclass(frozen=True)
class SndlibDemand:
    where: Location
    id: str
    source: str
    target: str
    value: float
    has_hop_limit: bool = False


@dataclass
class SndlibFile:
    name: str
    unit: tuple[str, Location] | None = None
    coordinates: Coordinates | None = None
    nodes: list[Node] = field(default_factory=list)
    links: list[Link] = field(default_factory=list)
    demands: list[SndlibDemand] = field(default_factory=list)
    has_paths: bool = False
    has_fixed_costs: bool = False  # Of modules, or for setting a link up.


def amount(text: str, what: str) -> float:
    """A capacity, cost or demand. Raises BadValue."""
    try:
        value = parse_quantity(text)
    except BadValue as fault:
        raise fault.inside(what) from None
    if value < 0:
        raise BadValue(f"{quoted(text)} is negative", (what,))
    return value


def sndlib_part(parsed: SndlibFile, options: Options, note: Note) -> Part:
    if not parsed.nodes and not parsed.demands:
        raise FileError(Location(parsed.name), "holds no nodes and no demands")
    is_matrix = not parsed.links and bool(parsed.demands)
    part = Part(parsed.name, Listing.UNSTATED, is_topology=True, is_demand_matrix=is_matrix)
    part.format, part.has_ids_by_direction = "SNDlib", True
    unit = _unit_mbps(parsed, note)
    _add_nodes(part, parsed, options, note)
    _add_links(part, parsed, unit)
    add_demands(part, parsed.demands, unit, note)
    if limited := sum(demand.has_hop_limit for demand in parsed.demands):
        note(f"{part.name}: ignored the hop limit of {counted(limited, 'demand')}")
    if parsed.has_paths:
        note(f"{part.name}: ignored the admissible paths; a route may take any path")
    if parsed.has_fixed_costs:
        note(f"{part.name}: ignored the costs of modules and of setting links up")
    return part


def add_demands(part: Part, demands: list[SndlibDemand], unit: Decimal, note: Note) -> None:
    ids = UniqueIds()
    empty = 0
    for demand in demands:
        rate = _in_mbps(demand.value, unit)
        if rate < MIN_RATE_MBPS:
            empty += 1
            continue
        # The range of the rate is checked later, after --scale.
        fields = {"source": clean_name(demand.source), "destination": clean_name(demand.target)}
        ends = {"id": ids.claim(clean_name(demand.id))} if demand.id else {}
        part.add(Kind.COMMODITIES, Record(ends | fields | {"bandwidth_mbps": rate}, demand.where))
    if empty:
        note(f"{part.name}: left out {counted(empty, 'demand')} of less than 1 bit/s")


def _unit_mbps(parsed: SndlibFile, note: Note) -> Decimal:
    if parsed.unit is None:
        if parsed.links or parsed.demands:
            note(f"{parsed.name}: names no unit; assumed Mbit/s (--scale changes the demands)")
        return Decimal(1)
    name, where = parsed.unit
    with faults_at(where):
        if size := RATE.size_of(name):
            return size
        raise BadValue(f"{quoted(name)} is not a unit like MBITPERSEC, GBITPERSEC or BITPERSEC")


def _in_mbps(value: float, unit: Decimal) -> float:
    return float(Decimal(repr(value)) * unit)


def _add_nodes(part: Part, parsed: SndlibFile, options: Options, note: Note) -> None:
    points = [node.point for node in parsed.nodes if node.point]
    stated = options.coordinates or parsed.coordinates
    if stated is Coordinates.DEGREES and (options.coordinates or all(map(on_earth, points))):
        reason = None
    else:
        reason = "so it is stated" if stated is Coordinates.PIXELS else why_a_drawing(points)
    if points and reason:
        note(f"{part.name}: ignored the coordinates as pixels, since {reason}")
    elif points and not stated:
        note(f"{part.name}: took the coordinates for degrees (--coordinates pixels overrules this)")
    for node in parsed.nodes:
        fields: dict[str, object] = {"id": clean_name(node.id)}
        if node.point and not reason:
            fields |= {"longitude": node.point[0], "latitude": node.point[1]}
        with faults_at(node.where):
            part.add(Kind.NODES, Record(typed_fields(fields, DESCRIPTORS[Kind.NODES]), node.where))


def _add_links(part: Part, parsed: SndlibFile, unit: Decimal) -> None:
    # The native form writes 0 for a value that it does not have.
    has_costs = any(link.routing_cost for link in parsed.links)
    for link in parsed.links:
        fields: dict[str, object] = {
            "source": clean_name(link.source),
            "target": clean_name(link.target),
        }
        hints: dict[str, object] = {"cost_per_mbps": 0} if has_costs else {}
        if link.id:
            fields["id"] = clean_name(link.id)
        if link.installed:
            fields["bandwidth_mbps"] = _in_mbps(link.installed, unit)
        elif any(link.modules):
            hints["bandwidth_mbps"] = _in_mbps(max(link.modules), unit)
        if link.routing_cost:
            fields["cost_per_mbps"] = _in_mbps(link.routing_cost, 1 / unit)
        with faults_at(link.where):
            given, hinted = (
                typed_fields(each, DESCRIPTORS[Kind.LINKS]) for each in (fields, hints)
            )
        part.add(Kind.LINKS, Record(given, link.where, hints=hinted))
