"""A table's header: one row, or two with groups in the upper, and maybe a row of units."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from chainplace_cli.importing.formats.columns import WEAK_FIELDS, match_column
from chainplace_cli.importing.formats.tables.grid import Row, cell_at, count_filled
from chainplace_cli.importing.formats.units import Column, in_unit, is_unit, readings
from chainplace_cli.importing.mapping import IGNORE, Mappings
from chainplace_cli.importing.parts import Kind
from chainplace_client._dicts.errors import BadValue

TITLE_ROWS = 50
MAX_COLUMNS = 200
KEYS = {
    Kind.NODES: ["id"],
    Kind.LINKS: ["source", "target"],
    Kind.FUNCTIONS: ["id"],
    Kind.RULES: ["first", "second"],
    Kind.COMMODITIES: ["source", "destination"],
}
_DISTINCTIVE_FIELDS = frozenset(
    ["cores", "latitude", "bandwidth_mbps", "capacity_mbps", "latency_ms", "chain", "first"]
)
# What a row of units has under the columns that have none.
_NO_UNIT = re.compile(r"[(\[].*[)\]]|[-\u2013\u2014#%]*|units?:?|name|text|id|count|n/a", re.I)


@dataclass(frozen=True)
class Heading:
    """What stands over one column."""

    name: str
    other_names: tuple[str, ...] = ()  # Other ways to read two rows.
    unit: str = ""

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name, *self.other_names)

    def column(self, kind: Kind, mappings: Mappings) -> Column | None:
        """Raises BadValue if the unit cannot be one of the field."""
        for find in (mappings.mapped, match_column):
            for name in filter(None, self.names):
                if column := find(kind, name):
                    column = replace(column, header=self.name)
                    return in_unit(column, self.unit) if self.unit else column
        return None


@dataclass(frozen=True)
class Header:
    lines: tuple[int, ...]
    columns: list[Heading]
    score: int  # How many fields it names.


def best_header(rows: list[Row], kind: Kind | None, mappings: Mappings) -> Header | None:
    """The row, or the two, among the first few, that name the most fields."""
    kinds = [kind] if kind else list(Kind)
    found = [
        Header(lines, columns, score)
        for lines, columns in _candidates(rows[:TITLE_ROWS])
        if (score := max(len(named(each, columns, mappings)) for each in kinds))
    ]

    def width(header: Header) -> tuple[int, int]:
        return header.score, sum(bool(heading.name) for heading in header.columns)

    def detail(header: Header) -> tuple[int, int, int]:
        fields = max(len(all_named(each, header.columns, mappings)) for each in kinds)
        return header.score, fields, sum(map(_has_unit, header.columns))

    single = max((each for each in found if len(each.lines) == 1), key=width, default=None)
    doubles = [each for each in found if len(each.lines) == 2]
    # Two rows must say more than one does.
    best = max(filter(None, [single, *doubles]), key=detail, default=None)
    return best and _with_units(best, rows)


def _has_unit(heading: Heading) -> bool:
    return bool(heading.unit) or is_unit(readings(heading.name[:100])[-1][1])


def is_header(cells: list[str], mappings: Mappings) -> bool:
    """Whether a row surely heads a table. Ends alone do not tell: "Site A" may be a node."""
    if count_filled(cells) < 2 or any(cell[:1].isdigit() for cell in cells):
        return False
    columns = list(map(Heading, cells))
    fields = ((kind, named(kind, columns, mappings)) for kind in Kind)
    return any(each & _DISTINCTIVE_FIELDS and each.issuperset(KEYS[kind]) for kind, each in fields)


def named(kind: Kind, headings: Sequence[Heading], mappings: Mappings) -> set[str]:
    return all_named(kind, headings, mappings) - WEAK_FIELDS


def all_named(kind: Kind, headings: Sequence[Heading], mappings: Mappings) -> set[str]:
    fields = set()
    headings = headings[:MAX_COLUMNS]
    if any(heading.name[:1].isdigit() for heading in headings):
        # "A, B, 10G" is data.
        headings = [h for h in headings if len(h.name) > 1 or mappings.mapped(kind, h.name)]
    for heading in headings:
        try:
            if column := heading.column(kind, mappings):
                fields.add(column.field)
        except BadValue:  # A known name with a bad unit, which is reported later.
            fields.add(heading.name)
    return fields - {IGNORE}


def _candidates(rows: list[Row]) -> Iterator[tuple[tuple[int, ...], list[Heading]]]:
    for (line, cells), below in zip_longest(rows, rows[1:]):
        yield (line,), list(map(Heading, cells))
        if below and below[0] == line + 1 and (joined := _joined(cells, below[1])):
            yield (line, line + 1), joined


def _joined(upper: list[str], lower: list[str]) -> list[Heading] | None:
    """Two rows as one header, if the upper names groups. A merged cell is saved as its first."""
    if count_filled(upper) < 2 and (upper[0] or upper.index(max(upper)) == _first_filled(lower)):
        return None  # A title.
    if len(upper) > MAX_COLUMNS or _is_units(lower) or any(c[:1].isdigit() for c in upper + lower):
        return None
    groups: list[str] = []
    for at, (top, low) in enumerate(zip_longest(upper, lower, fillvalue="")):
        is_continued = not top and low and cell_at(lower, at - 1) not in ("", *groups[-1:])
        groups.append(groups[-1] if is_continued else top)
    headings, is_grouped = [], False
    for at, (top, low) in enumerate(zip_longest(groups, lower, fillvalue="")):
        is_group = top in (cell_at(groups, at - 1), cell_at(groups, at + 1))
        is_grouped |= bool(low) and (is_group or low == top or not top)
        headings.append(_heading(top, low, is_group))
    return headings if is_grouped else None


def _first_filled(cells: list[str]) -> int:
    return next(at for at, cell in enumerate(cells) if cell)


def _heading(top: str, low: str, is_group: bool) -> Heading:
    if not top or not low or top == low:
        return Heading(top or low)
    if is_unit(low):
        return Heading(top, unit=low.strip("()[]"))
    if is_unit(top):
        return Heading(low, unit=top.strip("()[]"))
    group, unit = readings(top[:100])[-1]
    member, own_unit = readings(low[:100])[-1]
    if not is_group:
        alone: tuple[str, ...] = (top,)
    else:  # "Name" under "A end" is that of the end, not of the row.
        alone = (top, low) if member in ("name", "id") else (low,)
    others = (f"{group} {member}", f"{member} {group}", *alone)
    return Heading(f"{top} {low}", others, own_unit or unit)


def _with_units(header: Header, rows: list[Row]) -> Header:
    line, cells = next((row for row in rows if row[0] > header.lines[-1]), (0, []))
    if not _is_units(cells):
        return header
    columns = [
        replace(heading, unit=unit.strip("()[]")) if _names_unit(unit) else heading
        for heading, unit in zip(header.columns, cells + [""] * len(header.columns), strict=False)
    ]
    return Header((*header.lines, line), columns, header.score)


def _names_unit(cell: str) -> bool:
    return is_unit(cell) or not _NO_UNIT.fullmatch(cell.strip("()[]"))


def _is_units(cells: list[str]) -> bool:
    """Single letters do not tell: "m" and "s" may be nodes."""
    has_unit = any(is_unit(cell) and (len(cell) > 1 or not cells[0]) for cell in cells)
    return has_unit and all(is_unit(cell) or _NO_UNIT.fullmatch(cell) for cell in cells)
