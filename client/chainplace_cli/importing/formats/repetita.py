"""REPETITA's files: a .graph of nodes and one-way edges, and .demands between numbered nodes."""

import re
from dataclasses import dataclass, field

from chainplace_cli.files.errors import FileError, Location, counted
from chainplace_cli.files.text import Note, TextFile
from chainplace_cli.importing.formats.elements import Edge, Graph, Vertex
from chainplace_cli.importing.formats.graphs import graph_part
from chainplace_cli.importing.formats.sndlib import SndlibDemand, add_demands, amount
from chainplace_cli.importing.formats.units import Column
from chainplace_cli.importing.mapping import map_flag
from chainplace_cli.importing.options import Options
from chainplace_cli.importing.parts import Kind, Part, check_count, faults_at
from chainplace_client._dicts.errors import quoted
from chainplace_client._dicts.quantities import RATE, TIME

_GRAPH, _DEMANDS = "a REPETITA graph", "REPETITA demands"
_SECTIONS = {
    "NODES": (Kind.NODES, ["label", "x", "y"]),
    "EDGES": (Kind.LINKS, ["label", "src", "dest", "weight", "bw", "delay"]),
    "DEMANDS": (Kind.COMMODITIES, ["label", "src", "dest", "bw"]),
}
_HEADING = re.compile(r"(NODES|EDGES|DEMANDS)(?:\s+(\d{1,9}))?")
_COUNTER = re.compile(r"(edge|link|e|l)?_?\d+", re.IGNORECASE)
_KBPS = RATE.units["kbps"]
_MEANINGS: dict[tuple[Kind, str], Column | None] = {
    (Kind.LINKS, "bw"): Column("bw", "bandwidth_mbps", unit=_KBPS),
    (Kind.LINKS, "delay"): Column("delay", "latency_ms", unit=TIME.units["us"]),
}
_Row = tuple[Location, dict[str, str]]


@dataclass
class _Section:
    where: Location
    kind: Kind
    columns: list[str]
    count: int | None
    rows: list[_Row] = field(default_factory=list)


def read_repetita(file: TextFile, options: Options, note: Note) -> Part:
    rows = _rows(file)
    if Kind.NODES in rows:
        part = graph_part(_graph(file, rows), options, note)
    else:
        part = Part(file.name, format=_DEMANDS)
    units = [("bw", "capacity", Kind.LINKS, "kbit/s"), ("delay", "latency", Kind.LINKS, "µs")]
    for name, to, kind, unit in [*units, ("bw", "rate", Kind.COMMODITIES, "kbit/s")]:
        if rows.get(kind) and not options.mappings.mapped(kind, name):
            flag = map_flag(name, f"{kind}.{to}:UNIT")
            note(f'{file.name}: took "{name}" in {unit}, as REPETITA has it ({flag})')
    if Kind.COMMODITIES in rows:
        _add_demands(part, rows[Kind.COMMODITIES], options, note)
    return part


def name_demand_ends(parts: list[Part]) -> None:
    """A demand gives its ends by their places in the list of its graph's nodes."""
    graphs = [part for part in parts if part.format == _GRAPH]
    for part in (each for each in parts if each.format in (_GRAPH, _DEMANDS)):
        own = [part] if part.format == _GRAPH else graphs
        if len(own) != 1:
            cause = f"its demands only number their nodes, so give {'only one' if own else 'its'}"
            raise FileError(Location(part.name), f"{cause} .graph file with it")
        nodes = own[0].records[Kind.NODES]
        ids = {str(index): node.fields["id"] for index, node in enumerate(nodes)}
        for demand in part.records[Kind.COMMODITIES]:
            for end, column in (("source", "src"), ("destination", "dest")):
                if (number := demand.fields[end]) not in ids:
                    cause = f"{own[0].name} numbers its nodes from 0 to {len(ids) - 1}"
                    raise FileError(demand.locate(), f'"{column}" is {quoted(number)}, but {cause}')
                demand.fields[end] = ids[number]


def _rows(file: TextFile) -> dict[Kind, list[_Row]]:
    file.limit_lines()
    sections: list[_Section] = []
    for number, line in enumerate(map(str.strip, file.text.split("\n")), 1):
        where = file.line(number)
        if heading := _HEADING.fullmatch(line):
            kind, columns = _SECTIONS[heading[1]]
            if any(section.kind is kind for section in sections):
                raise FileError(where, f"a second list of {heading[1]} starts here; keep one")
            sections.append(_Section(where, kind, columns, int(heading[2]) if heading[2] else None))
        elif line and not line.startswith("#"):
            _add_row(sections[-1], line, where)
    for section in sections:
        if section.count not in (None, len(section.rows)):
            found = counted(len(section.rows), "row")
            raise FileError(section.where, f"announces {section.count:,}, but has {found}")
    if len(sections) > 1 and sections[0].kind is not Kind.NODES:
        raise FileError(sections[1].where, "the list of NODES must come first")
    return {section.kind: section.rows for section in sections}


def _add_row(section: _Section, line: str, where: Location) -> None:
    cells = line.split()
    if not section.rows and not any(re.match(r"[-+.]?\d", cell) for cell in cells):
        # The line that names the columns is a memo, unless it reorders them or adds to them.
        if set(section.columns) <= set(names := line.lower().split()):
            section.columns = names
        return
    if section.kind is Kind.NODES and section.columns[0] == "label":
        cells = line.rsplit(maxsplit=len(section.columns) - 1)
    if len(cells) != len(section.columns):
        raise FileError(where, f'expected "{" ".join(section.columns)}", but found {quoted(line)}')
    section.rows.append((where, dict(zip(section.columns, cells, strict=True))))
    with faults_at(where):
        check_count(section.kind, len(section.rows))


def _graph(file: TextFile, rows: dict[Kind, list[_Row]]) -> Graph:
    graph = Graph(file.name, _GRAPH, meanings=_MEANINGS, point=("x", "y"))
    for index, (where, cells) in enumerate(rows[Kind.NODES]):
        graph.nodes.append(Vertex(where, str(index), cells))
    for where, cells in rows.get(Kind.LINKS, ()):
        if not _COUNTER.fullmatch(label := cells.pop("label")):
            cells["id"] = label
        graph.edges.append(Edge(where, cells.pop("src"), cells.pop("dest"), cells, True))
    return graph


def _add_demands(part: Part, rows: list[_Row], options: Options, note: Note) -> None:
    options.mappings.saw(Kind.COMMODITIES, "bw")
    mapped = options.mappings.mapped(Kind.COMMODITIES, "bw")
    demands = []
    for where, cells in rows:
        with faults_at(where):
            rate = amount(cells.pop("bw"), '"bw"')
        label, source, target = (cells.pop(name) for name in ("label", "src", "dest"))
        demands.append(SndlibDemand(where, label, source, target, rate))
    add_demands(part, demands, (mapped and mapped.unit) or _KBPS, note)
    if rows and rows[0][1]:
        note(f"{part.name}: unused on demands: {', '.join(map(quoted, rows[0][1]))}")
