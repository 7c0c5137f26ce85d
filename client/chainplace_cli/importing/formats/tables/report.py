"""What a table's columns were taken for, which it lacks, and which were left unused."""

import re

from chainplace_cli.files.text import Note
from chainplace_cli.importing.formats.column_notes import report_used
from chainplace_cli.importing.formats.columns import (
    SURELY_MISSPELT,
    WEAK_FIELDS,
    is_whole_price,
    nearest_column,
    usual_name,
)
from chainplace_cli.importing.formats.link_speeds import speed_named
from chainplace_cli.importing.formats.tables.grid import (
    Grid,
    Row,
    cell_at,
    column_letters,
    count_filled,
    starts_as_number,
)
from chainplace_cli.importing.formats.tables.headers import KEYS, TITLE_ROWS
from chainplace_cli.importing.formats.tables.layout import Layout, filled_cells
from chainplace_cli.importing.formats.units import Column
from chainplace_cli.importing.mapping import IGNORE, map_flag
from chainplace_cli.importing.parts import Kind
from chainplace_client._dicts.errors import quoted, some

_SURELY_MISSPELT_IF_WEAK = 0.85
# "Blocked" or "Clock" is no misspelling of "Locked", nor "Label" of "Labels".
_NEVER_MISSPELT = ("locked", "labels")
_PANDAS_INDEX = re.compile(r"Unnamed: 0(\.\d+)?")


def why_no_header(grid: Grid) -> tuple[str, int | None]:
    """The cause, and the line that comes closest to a header."""
    rows = grid.rows[:TITLE_ROWS]
    line, cells = max(rows, key=lambda row: count_filled(row[1]), default=(None, []))
    cause = 'a table without a header such as "id, cores" or "source, target, bandwidth"'
    cause = f"not a format that import reads, or {cause}" if grid.delimiter else cause
    is_table = len(rows) == 1 or sum(len(other) == len(cells) for _, other in rows) > 1
    names = list(filter(None, cells)) if is_table or grid.delimiter != " " else []
    if any(map(starts_as_number, names)):
        cause += "; add such a row, or, to a matrix, the nodes' names along its top and its side"
    elif len(names) > 1:
        flags = f"{map_flag(names[0][:60], 'from')} {map_flag(names[1][:60], 'to')}"
        cause += f"; if its columns are {_listed(names)}, say what they hold, as in {flags}"
    return cause, line


def check_columns(grid: Grid, layout: Layout) -> None:
    """Refuses a table that lacks a column that it needs, or that misspells one."""
    kind, line = layout.kind, layout.header.lines[0]
    present = {column.field for column in layout.columns.values()}
    unused = _unused(layout)
    names = [heading.name for heading in layout.header.columns if heading.name]
    for at, name in unused.items():
        if not _is_whole_price(layout, at) and (near := _meant(kind, name, present)):
            flags = f"{map_flag(name, usual_name(kind, near.field))} or {map_flag(name, IGNORE)}"
            raise grid.error(
                f"{quoted(name)} is not a column of {kind}; did you mean {quoted(near.header)}? "
                f"Give {flags}; the columns are {_listed(names)}",
                line,
            )
    missing = [field for field in KEYS[kind] if field not in present]
    # Rows with an id may amend the links or commodities of another file.
    if "id" in present and len(missing) == 2 and (len(present) > 1 or len(unused) < 2):
        missing = []
    if not missing and kind is Kind.COMMODITIES and not present & {"id", "bandwidth_mbps"}:
        missing = ["bandwidth_mbps"]
    if missing:
        wanted = [usual_name(kind, field) for field in missing]
        examples = [*unused.values(), "COLUMN", "COLUMN"]
        raise grid.error(
            f"a table of {kind} needs a column {' and '.join(map(quoted, wanted))}; "
            f"it has {_listed(names)}; say which it is, as in "
            + " ".join(map(map_flag, examples, wanted)),
            line,
        )


def report_columns(grid: Grid, layout: Layout, body: list[Row], note: Note) -> None:
    in_doubt = {column.field for other in layout.other_names for column in other.values()}
    used = {
        column: filled_cells(body, at, column)
        for at, column in layout.columns.items()
        if column.field not in in_doubt
    }
    report_used(grid.name, layout.kind, used, note)
    _report_unused(grid, layout, body, note)


def _report_unused(grid: Grid, layout: Layout, body: list[Row], note: Note) -> None:
    present = {column.field for column in layout.columns.values()}
    ignored, flags = list[str](), list[str]()
    for at, name in _unused(layout).items():
        if _is_whole_price(layout, at):
            note(
                f"{grid.name}: ignored the column {quoted(name)}: it is not a price for each "
                f"Mbit/s; {map_flag(name, 'cost:link')} spreads a link's price over its capacity"
            )
        elif _PANDAS_INDEX.fullmatch(name):
            ignored.append(f"{quoted(name)} (row numbers)")
        else:
            field = _likely_field(layout.kind, name, [cells[at] for _, cells in body[:20]], present)
            ignored.append(quoted(name) + (f" (is it {quoted(field)}?)" if field else ""))
            flags.insert(0 if field else len(flags), map_flag(name, field or "FIELD"))
    for at, heading in enumerate(layout.header.columns):
        if not heading.name and any(cell_at(cells, at) for _, cells in body):
            ignored.append(f"{column_letters(at)} (it has no header)")
    if ignored:
        remedy = f"; to use one, give {flags[0]}" if flags else ""
        note(
            f"{grid.name}: ignored the column{'s' * (len(ignored) > 1)} {some(ignored, 40)}{remedy}"
        )


def _likely_field(kind: Kind, name: str, texts: list[str], present: set[str]) -> str | None:
    if kind is Kind.LINKS and "bandwidth_mbps" not in present and any(map(speed_named, texts)):
        return "bandwidth"
    near = nearest_column(kind, name, 0.6)
    return near.header if near and near.field not in present else None


def _meant(kind: Kind, name: str, present: set[str]) -> Column | None:
    """The column that a name surely misspells, if the table lacks it."""
    near = nearest_column(kind, name, SURELY_MISSPELT)
    if near and near.field in WEAK_FIELDS:
        near = nearest_column(kind, name, _SURELY_MISSPELT_IF_WEAK)
    return near if near and near.field not in (*present, *_NEVER_MISSPELT) else None


def _is_whole_price(layout: Layout, at: int) -> bool:
    heading = layout.header.columns[at]
    return layout.kind is Kind.LINKS and is_whole_price(f"{heading.name} {heading.unit}")


def _unused(layout: Layout) -> dict[int, str]:
    used = {*layout.columns, *layout.left_out, *layout.units.values()}
    used.update(*layout.other_names)
    headings = enumerate(layout.header.columns)
    return {at: heading.name for at, heading in headings if heading.name and at not in used}


def _listed(names: list[str]) -> str:
    return some(list(map(quoted, names)), 30)
