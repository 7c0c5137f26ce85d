"""The options of every command that imports files, and the import that they ask for."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar

import typer
from google.protobuf.message import Message

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.commands.options import OptionGroup, panel
from chainplace_cli.files.errors import Location
from chainplace_cli.files.notation import parse_order, parse_pairs, parse_rules
from chainplace_cli.files.text import RawFile, read_text
from chainplace_cli.importing.mapping import Mappings, mappings_in, parse_mapping
from chainplace_cli.importing.options import Coordinates, DecimalMark, Options
from chainplace_cli.importing.parts import Kind, Source
from chainplace_cli.importing.sheet_choices import SheetChoices
from chainplace_cli.terminal.output import note
from chainplace_client._dicts.errors import BadValue
from chainplace_client._dicts.fields import MAX_PRIORITY, MEMORY_GIB, Fields, typed_fields

T = TypeVar("T")

_default = panel("What the files lack")
_interpretation = panel("In doubt")
_table = panel("Tables by kind")
_FUNCTION_KEYS = {"capacity": "capacity_mbps", "latency": "latency_ms"}
_RESOURCE_KEYS = {"memory": MEMORY_GIB, "ram": MEMORY_GIB, MEMORY_GIB: MEMORY_GIB, "gpus": "gpus"}


@dataclass(frozen=True)
class Defaults(OptionGroup):
    cores: Annotated[
        int | None,
        _default(min=0, metavar="N", help="Of a node; 20 by default."),
    ] = None
    bandwidth: Annotated[
        str | None,
        _default(metavar="RATE", help="Of a link; 10G by default."),
    ] = None
    link_cost: Annotated[
        str | None, _default(metavar="COST", help="Of 1 Mbit/s on a link; 1 by default.")
    ] = None
    latency: Annotated[
        str | None, _default(metavar="MS", help="Of a link whose length is not known.")
    ] = None
    function: Annotated[
        list[str] | None,
        _default(
            metavar="SPEC", help='A function, like "fw:capacity=5G,cost=200,cores=2". Repeat.'
        ),
    ] = None
    chain: Annotated[
        list[str] | None,
        _default(
            "--chain",
            metavar="CHAIN",
            help='For demands with none, like "nat > fw > ids". Several are dealt in turn.',
        ),
    ] = None
    anti_affinity: Annotated[
        list[str] | None,
        _default(metavar="RULE", help='Like "fw / ids", or "sbc / sbc (zone)". Repeat.'),
    ] = None
    scale: Annotated[
        float, _default(metavar="FACTOR", help="Multiply the rate of every demand by this.")
    ] = 1
    hairpin: Annotated[bool, _default("--hairpin", help="Let routes revisit nodes.")] = False
    host_at_source: Annotated[
        bool, _default("--host-at-source", help="Let functions run on a commodity's source.")
    ] = False


@dataclass(frozen=True)
class Interpretation(OptionGroup):
    map: Annotated[
        list[str] | None,
        _interpretation(
            "--map",
            metavar="NAME=FIELD",
            help='What a column or an attribute is, like "LinkCap=capacity:Gbps". Repeat.',
        ),
    ] = None
    map_file: Annotated[
        list[str] | None, _interpretation(metavar="FILE", help="A file with a --map on each line.")
    ] = None
    sheet: Annotated[
        list[str] | None,
        _interpretation(
            metavar="NAME[=KIND]", help='A sheet to read, or what it holds, like "WAN=links".'
        ),
    ] = None
    encoding: Annotated[
        str | None,
        _interpretation(metavar="NAME", help="The code page of files that are not Unicode."),
    ] = None
    decimal: Annotated[
        DecimalMark | None,
        _interpretation(help="The decimal mark in tables, for numbers like 1.500."),
    ] = None
    coordinates: Annotated[
        Coordinates | None, _interpretation(help="What the coordinates in SNDlib files are.")
    ] = None
    highest_priority: Annotated[
        int | None,
        _interpretation(metavar="7|1|0", help="The number that comes first in a table."),
    ] = None
    priority: Annotated[
        list[str] | None,
        _interpretation(metavar="WORD=N", help='What a table means, like "gold=7,silver=3".'),
    ] = None
    no_fold: Annotated[
        bool,
        _interpretation("--no-fold", help="Keep links A-B and B-A apart, even if they are alike."),
    ] = False
    network_demands: Annotated[
        bool | None,
        _interpretation(
            "--network-demands/--no-network-demands",
            help="Keep an SNDlib network's own demands? By default, unless a matrix is given.",
        ),
    ] = None


@dataclass(frozen=True)
class Tables(OptionGroup):
    nodes: Annotated[list[str] | None, _table(metavar="FILE", help="A table of nodes.")] = None
    links: Annotated[list[str] | None, _table(metavar="FILE", help="A table of links.")] = None
    functions: Annotated[
        list[str] | None, _table(metavar="FILE", help="A catalogue of functions.")
    ] = None
    commodities: Annotated[
        list[str] | None, _table(metavar="FILE", help="A table of commodities.")
    ] = None


@dataclass(frozen=True)
class Importing(OptionGroup):
    defaults: Defaults
    interpretation: Interpretation
    tables: Tables

    @property
    def has_options(self) -> bool:
        return any(group != type(group)() for group in vars(self).values())

    def sources(self, files: Sequence[str | RawFile] | None) -> list[Source]:
        sources: list[Source] = [(file, None) for file in files or ()]
        for kind, given in vars(self.tables).items():
            sources += [(file, Kind(kind)) for file in given or ()]
        return sources

    def paths(self, files: Sequence[str] | None) -> list[str]:
        """Every file that is read, which no output may replace."""
        map_files = self.interpretation.map_file or []
        return [str(file) for file, _ in self.sources(files)] + map_files

    def imported(
        self, files: Sequence[str | RawFile] | None, *, network_only: bool = False
    ) -> Fields:
        """The fields of a Scenario. The report goes to stderr."""
        # Imported late: the readers would slow every other command's start.
        from chainplace_cli.importing.assembly import import_scenario

        if not (sources := self.sources(files)):
            raise typer.BadParameter("give at least one file, or a topohub name like sndlib/geant")
        options = _options(self.defaults, self.interpretation)
        return import_scenario(sources, options, note, network_only=network_only)


def _options(defaults: Defaults, interpretation: Interpretation) -> Options:
    if not 0 < defaults.scale < math.inf:
        raise typer.BadParameter("it must be a number above 0", param_hint="--scale")
    if interpretation.highest_priority not in (None, 0, 1, MAX_PRIORITY):
        raise typer.BadParameter("it must be 7, 1 or 0", param_hint="--highest-priority")
    words = _parsed("--priority", parse_pairs, ";".join(interpretation.priority or ()))
    return Options(
        cores=_field("--cores", pb.Node, "cores", defaults.cores),
        bandwidth_mbps=_field("--bandwidth", pb.Link, "bandwidth_mbps", defaults.bandwidth),
        link_cost=_field("--link-cost", pb.Link, "cost_per_mbps", defaults.link_cost),
        latency_ms=_field("--latency", pb.Link, "latency_ms", defaults.latency),
        functions=tuple(_parsed("--function", _function, text) for text in defaults.function or ()),
        chains=tuple(_parsed("--chain", parse_order, text) for text in defaults.chain or ()),
        rules=tuple(
            rule
            for text in defaults.anti_affinity or ()
            for rule in _parsed("--anti-affinity", parse_rules, text)
        ),
        scale=defaults.scale,
        allow_hairpin=defaults.hairpin,
        host_at_source=defaults.host_at_source,
        mappings=_mappings(interpretation),
        sheets=SheetChoices(interpretation.sheet or ()),
        encoding=interpretation.encoding,
        decimal=interpretation.decimal,
        coordinates=interpretation.coordinates,
        highest_priority=interpretation.highest_priority,
        priorities={
            word.casefold(): _field("--priority", pb.Commodity, "priority", number)
            for word, number in words.items()
        },
        fold=not interpretation.no_fold,
        network_demands=interpretation.network_demands,
    )


def _mappings(interpretation: Interpretation) -> Mappings:
    files = (read_text(path, note) for path in interpretation.map_file or ())
    flags = (parse_mapping(text, Location("--map")) for text in interpretation.map or ())
    return Mappings([*(mapping for file in files for mapping in mappings_in(file)), *flags])


def _parsed(flag: str, parse: Callable[[str], T], text: str) -> T:
    try:
        return parse(text)
    except BadValue as fault:
        raise typer.BadParameter(fault.cause, param_hint=flag) from None


def _field(flag: str, message: type[Message], name: str, given: object) -> Any:
    """A flag's value, read and checked as the field that it fills."""
    if given is None:
        return None
    return _parsed(
        flag, lambda text: typed_fields({name: text}, message.DESCRIPTOR)[name], str(given)
    )


def _function(text: str) -> Fields:
    name, _, settings = text.partition(":")
    if not name.strip() or "=" in name or "," in name:
        raise BadValue('write one function like "fw" or "fw:capacity=5G,cost=200,cores=2"')
    fields: Fields = {}
    for key, value in parse_pairs(settings).items():
        prefix, _, rest = key.partition(":")
        if key in _RESOURCE_KEYS:
            fields.setdefault("resources", {})[_RESOURCE_KEYS[key]] = value
        elif rest and prefix in ("resource", "label"):
            fields.setdefault(f"{prefix}s", {})[rest] = value
        elif key in ("resources", "labels"):
            raise BadValue(f"write each of the {key} like {key[:-1]}:NAME=VALUE")
        else:
            fields[_FUNCTION_KEYS.get(key, key)] = value
    return typed_fields(fields | {"id": name.strip()}, pb.Function.DESCRIPTOR)
