"""Which attributes of a graph's nodes, or of its links, fill which fields; and which fill none."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from chainplace_cli.files.errors import FileError, Location
from chainplace_cli.files.text import Note
from chainplace_cli.importing.formats.cells import is_blank, read_record
from chainplace_cli.importing.formats.column_notes import check_link_figures, report_used
from chainplace_cli.importing.formats.columns import is_whole_price, match_column
from chainplace_cli.importing.formats.elements import Edge, Graph, Vertex
from chainplace_cli.importing.formats.service_cells import other_meaning
from chainplace_cli.importing.formats.units import Column
from chainplace_cli.importing.mapping import IGNORE, Mappings, map_flag
from chainplace_cli.importing.parts import Kind, Record
from chainplace_client._dicts.errors import BadValue, quoted, some

# The graph's structure gives these, unless the user says otherwise.
_STRUCTURE = ("id", "source", "target")
# Other programs mean other things by "status" or "duplex", which their values show.
_TENTATIVE = ("availability", "one_way", "two_way")
# Parts of a name that are too little to go by, but enough to propose a field.
_CLUES = {
    Kind.NODES: {"cores": "cpu|core|cap(?!it|t)", "memory": "mem(?!b)", "zone": "^group$"},
    Kind.LINKS: {
        "capacity": "cap(?!t)|bw|band|speed|rate",
        "latency": "delay|latenc",
        "distance": "dist|length",
        "cost": "cost|price|weight",
    },
}
_MOST_NAMED = 60


class Attributes:
    """The attributes of all the elements of one kind."""

    def __init__(self, graph: Graph, kind: Kind, mappings: Mappings) -> None:
        self._file, self._kind = graph.name, kind
        self._elements: Sequence[Vertex | Edge] = graph.nodes if kind is Kind.NODES else graph.edges
        self._texts: defaultdict[str, dict[str, Location]] = defaultdict(dict)
        for element in self._elements:
            for name, text in element.attributes.items():
                mappings.saw(kind, name)
                if text := text.strip():
                    self._texts[name].setdefault(text, element.where)
        self._unused = dict.fromkeys(self._texts)
        self._ignored: set[str] = set()
        self._stated: set[str] = set()  # Those whose meaning is the format's own.
        columns = filter(None, (self._column(name, graph, mappings) for name in self._texts))
        self._columns = sorted(columns, key=_precedence)
        self.headers = {column.field: column.header for column in reversed(self._columns)}

    def mapped_to(self, field: str) -> list[str]:
        return [each.header for each in self._columns if each.is_mapped and each.field == field]

    def free(self, *names: str) -> list[str]:
        """The attributes with these names, in any case, that the user has not mapped."""
        taken = self._ignored.union(each.header for each in self._columns if each.is_mapped)
        having = [name for name in self._texts if name not in taken]
        return [each for name in names for each in having if each.lower() == name.lower()]

    def use(self, *names: str) -> None:
        for name in names:
            self._unused.pop(name, None)

    def cells(self, element: Vertex | Edge) -> dict[str, tuple[Column, str]]:
        """The column and the text for each field that an element gives."""
        cells: dict[str, tuple[Column, str]] = {}
        for column in self._columns:
            text = element.attributes.get(column.header, "").strip()
            if column.field in _STRUCTURE or is_blank(column.field, text):
                continue
            if not column.is_mapped and other_meaning(column, text):  # Neo4j's labels are types.
                continue
            slot = column.header if column.field == "risks" else column.slot
            first, first_text = cells.setdefault(slot, (column, text))
            if first is column:
                if column.header in self._unused and self._kind is Kind.LINKS:
                    check_link_figures(column, self._texts[column.header].items())
                self.use(column.header)
            elif _are_rivals(first, column) and (first_text, first.unit) != (text, column.unit):
                self._check_alike([(first, first_text), (column, text)], element.where)
        return cells

    def record(self, cells: Sequence[tuple[Column, str]], where: Location) -> Record:
        try:
            record = read_record(self._kind, ((*cell, ".") for cell in cells), where)
        except FileError as error:
            for column, text in cells:
                if not column.is_mapped and not self._can_read(column, text):
                    flag = map_flag(column.header, IGNORE)
                    error.add_note(f"If that attribute means something else: {flag}")
            raise
        record.headers = self.headers
        return record

    def report(self, note: Note) -> None:
        used = {
            column: [
                text for text in self._texts[column.header] if not is_blank(column.field, text)
            ]
            for column in self._columns
            if column.header not in self._unused and column.header not in self._stated
        }
        report_used(self._file, self._kind, used, note)
        start, rest = f"{self._file}: unused on {self._kind}", []
        for name in self._unused:
            clues = _CLUES[self._kind].items()
            field = next((f for f, clue in clues if re.search(clue, name, re.IGNORECASE)), None)
            if self._kind is Kind.LINKS and is_whole_price(name):
                remedy = f"{map_flag(name, 'cost:link')} spreads a link's price over its capacity"
                note(f"{start}: {quoted(name)}, which is no price for each Mbit/s ({remedy})")
            elif field and not self._has(field):
                note(f"{start}: {quoted(name)} ({map_flag(name, field)}, if it is that)")
            else:
                rest.append(name)
        if rest:
            names = some(list(map(quoted, _by_family(rest))), _MOST_NAMED)
            note(f"{start}: {names} ({map_flag(rest[0] if len(rest) == 1 else 'NAME')})")

    def _column(self, name: str, graph: Graph, mappings: Mappings) -> Column | None:
        stated = graph.meanings.get((self._kind, name))
        if mapped := mappings.mapped(self._kind, name):
            if mapped.field == IGNORE:
                self._ignored.add(name)
                self.use(name)
                return None
            keeps_unit = stated and stated.field == mapped.field and mapped.unit is None
            return replace(mapped, unit=stated.unit) if stated and keeps_unit else mapped
        if (self._kind, name) in graph.meanings:
            self._stated.add(name)
            return stated
        try:
            column = match_column(self._kind, name)
        except BadValue as fault:
            where = next(iter(self._texts[name].values()))
            remedy = f"say what it is, with {map_flag(name, 'FIELD:UNIT')}"
            raise FileError(where, f"{quoted(name)}: {fault.cause}; {remedy}") from None
        if not column or column.field in _STRUCTURE:
            return None
        is_doubtful = column.field in _TENTATIVE
        if is_doubtful and not all(self._can_read(column, text) for text in self._texts[name]):
            return None
        return column

    def _has(self, field: str) -> bool:
        column = match_column(self._kind, field)
        return bool(column and column.field in self.headers)

    def _can_read(self, column: Column, text: str) -> bool:
        with suppress(FileError):
            return bool(read_record(self._kind, [(column, text, ".")], Location(self._file)))
        return False

    def _check_alike(self, cells: list[tuple[Column, str]], where: Location) -> None:
        first, second = (self.record([cell], where) for cell in cells)
        if (first.fields, first.distance_km) != (second.fields, second.distance_km):
            names = " and ".join(quoted(column.header) for column, _ in cells)
            flag = map_flag(cells[1][0].header, IGNORE)
            cause = f"{names} give the same field, and differ; leave one out, like {flag}"
            raise FileError(where, cause)


def _precedence(column: Column) -> tuple[bool, int]:
    return not column.is_mapped, 0 if column.field == "risks" else column.rank


def _are_rivals(first: Column, second: Column) -> bool:
    """The user's word outranks a guess, as does the format's; and "zone" outranks "region"."""
    if first.is_mapped or second.is_mapped:
        return first.is_mapped and second.is_mapped
    return first.rank >= 0 and first.field != "zone"


def _by_family(names: list[str]) -> list[str]:
    """Many names under one key, as in graphics.x and graphics.fill, are named once."""
    families = [name.partition(".")[0] for name in names]
    sizes = Counter(families)
    shown = (f"{f}.*" if sizes[f] > 2 else name for name, f in zip(names, families, strict=True))
    return list(dict.fromkeys(shown))
