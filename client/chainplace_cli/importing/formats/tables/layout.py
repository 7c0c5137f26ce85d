"""Which column of a table gives which field."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from chainplace_cli.files.text import Note
from chainplace_cli.importing.formats.cells import is_blank
from chainplace_cli.importing.formats.columns import usual_name
from chainplace_cli.importing.formats.service_cells import other_meaning
from chainplace_cli.importing.formats.tables import inventories
from chainplace_cli.importing.formats.tables.grid import Grid, Row, cell_at
from chainplace_cli.importing.formats.tables.headers import Header
from chainplace_cli.importing.formats.tables.priorities import why_no_priority
from chainplace_cli.importing.formats.units import Column, measure_of, readings, words
from chainplace_cli.importing.mapping import IGNORE, map_flag
from chainplace_cli.importing.options import Options
from chainplace_cli.importing.parts import Kind, faults_at
from chainplace_client._dicts.errors import BadValue, quoted

# Columns that may stand side by side: the best name is taken, or all are.
_RANKED = ("id", "zone")
_ADDITIVE = ("risks",)
_SIGNED = re.compile(r"[-+]?[0-9.,]+")


@dataclass
class Layout:
    kind: Kind
    header: Header
    columns: dict[int, Column] = field(default_factory=dict)  # By position.
    units: dict[int, int] = field(default_factory=dict)  # Where each row names a column's unit.
    # Other columns that could name a node, or a link's ends. The other files settle that.
    other_names: list[dict[int, Column]] = field(default_factory=list)
    left_out: set[int] = field(default_factory=set)  # By the user, or with a note of their own.


def find_layout(grid: Grid, header: Header, kind: Kind, options: Options, note: Note) -> Layout:
    layout = Layout(kind, header)
    names = [heading.name for heading in header.columns]
    body = [row for row in grid.rows if row[0] > header.lines[-1] and row[1] != names]
    with faults_at(grid.line(header.lines[0])):
        _match(layout, options)
        _leave_out_other_meanings(grid, layout, body, options, note)
        if kind is Kind.LINKS:
            inventories.prefer_circuit_ids(layout.columns, body)
        if kind in (Kind.LINKS, Kind.COMMODITIES):
            layout.other_names = inventories.choose_ends(layout.columns, body)
        ids = {at: column for at, column in layout.columns.items() if column.field == "id"}
        _settle_rivals(layout, body)
    if kind is Kind.NODES and not any(column.is_mapped for column in ids.values()):
        layout.other_names = [{at: ids[at]} for at in ids if at not in layout.columns]
    _find_unit_columns(layout)
    return layout


def _match(layout: Layout, options: Options) -> None:
    for at, heading in enumerate(layout.header.columns):
        for name in filter(None, heading.names):
            options.mappings.saw(layout.kind, name)
        try:
            column = heading.column(layout.kind, options.mappings)
        except BadValue as fault:
            remedy = f"{map_flag(heading.name, 'FIELD:UNIT')} or {map_flag(heading.name, IGNORE)}"
            raise BadValue(f"{quoted(heading.name)}: {fault.cause}; give {remedy}") from None
        if column and column.field == IGNORE:
            layout.left_out.add(at)
        elif column:
            layout.columns[at] = column
    mapped = {_slot(column) for column in layout.columns.values() if column.is_mapped}
    for at, column in list(layout.columns.items()):
        if not column.is_mapped and _slot(column) in mapped and column.field not in _ADDITIVE:
            del layout.columns[at]


def _slot(column: Column) -> str:
    return "cost_per_mbps" if column.field == "link_price" else column.slot


def _leave_out_other_meanings(
    grid: Grid, layout: Layout, body: list[Row], options: Options, note: Note
) -> None:
    """A column "Risk" of grades, or "Class" of words, is left out like any that is not known."""
    unusable = {at for _, at in grid.faults}
    for at, column in list(layout.columns.items()):
        if column.is_mapped or at in unusable:
            continue
        texts = filled_cells(body, at, column)
        if column.field == "priority":
            whys = (None if _SIGNED.fullmatch(t) else why_no_priority(t, options) for t in texts)
        else:
            whys = (other_meaning(column, text) for text in texts)
        if (why := next(whys, None)) and all(whys):
            note(f"{grid.name}: ignored the column {quoted(column.header)}: {why}")
            layout.left_out.add(at)
            del layout.columns[at]


def filled_cells(body: list[Row], at: int, column: Column) -> Iterator[str]:
    texts = (cell_at(cells, at) for _, cells in body)
    return (text for text in texts if not is_blank(column.field, text))


def _settle_rivals(layout: Layout, body: list[Row]) -> None:
    """Leaves one column for each field."""

    def is_empty(at: int, column: Column) -> bool:
        return not any(filled_cells(body, at, column))

    chosen: dict[object, tuple[int, Column]] = {}
    # A column "Demand" holds the rates, unless another does; then it holds the names.
    for at, column in sorted(layout.columns.items(), key=lambda item: _is_demand(item[1])):
        if _is_demand(column) and column.field in chosen:
            column = replace(column, field="id")
        slot = at if column.field in _ADDITIVE else _slot(column)
        other_at, other = chosen.setdefault(slot, (at, column))
        if other_at == at or is_empty(at, column):
            continue
        is_ranked = column.field in _RANKED and other.rank != column.rank
        if is_empty(other_at, other) or (is_ranked and column.rank < other.rank):
            chosen[slot] = (at, column)
        elif not is_ranked:
            what = column.slot if column.key else usual_name(layout.kind, _slot(column))
            remedy = f"leave one out, as in {map_flag(column.header, IGNORE)}"
            raise BadValue(
                f"{quoted(other.header)} and {quoted(column.header)} both give {what}; "
                + ("remove or rename one" if other.header == column.header else remedy)
            )
    layout.columns = dict(sorted(chosen.values(), key=lambda item: item[0]))


def _is_demand(column: Column) -> bool:
    return column.header.lower() == "demand" and not column.is_mapped


def _find_unit_columns(layout: Layout) -> None:
    """Such as "length_unit", or "Unit" right after a rate."""
    spare = {
        at: words(heading.name).removesuffix("s")
        for at, heading in enumerate(layout.header.columns)
        if at not in layout.columns and at not in layout.left_out
    }
    for at, column in layout.columns.items():
        if measure_of(column.field) and not (column.is_mapped and column.unit):
            own = f"{readings(column.header[:100])[-1][0]} unit"
            for other, name in spare.items():
                if name == own or (name, other) == ("unit", at + 1):
                    layout.units[at] = other
