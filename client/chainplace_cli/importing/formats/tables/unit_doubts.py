"""Signs that a column with no unit is not in the one that would be assumed."""

import re

from chainplace_cli.files.errors import FileError
from chainplace_cli.importing.formats.column_notes import check_link_figures, is_bare
from chainplace_cli.importing.formats.columns import is_whole_price, usual_name
from chainplace_cli.importing.formats.tables.captions import other_unit, unit_in
from chainplace_cli.importing.formats.tables.grid import Grid, Row, count_filled
from chainplace_cli.importing.formats.tables.layout import Layout
from chainplace_cli.importing.formats.units import Column, assumed_unit
from chainplace_cli.importing.mapping import map_flag
from chainplace_cli.importing.parts import Kind
from chainplace_client._dicts.errors import quoted


def check_units(grid: Grid, layout: Layout, body: list[Row]) -> None:
    used = {*layout.header.lines, *(line for line, _ in body)}
    rows = [row for row in grid.rows if row[0] not in used and count_filled(row[1]) <= 2]
    captions: list[tuple[int | None, str, str]] = [
        (line, f"this {grid.noun}", " ".join(cells)) for line, cells in rows
    ]
    captions += [(None, "its name", name) for name in (grid.title, grid.subject)]
    for at, column in layout.columns.items():
        if not assumed_unit(column):
            continue
        if any(cells[at] and is_bare(cells[at]) for _, cells in body):
            name = usual_name(layout.kind, column.field)
            for line, speaker, text in captions:
                # The unit may be meant for this column, or for another.
                if unit := other_unit(column, text) or _whole_price(column, text):
                    raise _ask(grid, column, name, speaker, unit, line)
            check_remarks(grid, column, name)
        if layout.kind is Kind.LINKS:  # Demands may be meant for --scale.
            check_link_figures(column, ((cells[at], grid.line(line)) for line, cells in body))


def check_remarks(grid: Grid, column: Column, field: str) -> None:
    """A sheet of notes speaks of many things, so it counts only if it never names the default."""
    clauses = (clause for text in grid.remarks for clause in re.split(r"[,;]|\. | and ", text))
    units = [other_unit(column, text) for text in clauses if unit_in(text, column.field)]
    if units and all(units):
        raise _ask(grid, column, field, "a sheet of notes", str(units[0]), None)


def _whole_price(column: Column, caption: str) -> str | None:
    is_in_doubt = column.field == "cost_per_mbps" and not column.is_mapped
    return "link" if is_in_doubt and is_whole_price(caption) else None


def _ask(
    grid: Grid, column: Column, field: str, speaker: str, unit: str, line: int | None
) -> FileError:
    what = "a price for the whole link" if unit == "link" else unit
    cause = f"{speaker} speaks of {what}, and {quoted(column.header)} names no unit"
    return grid.error(f"{cause}; give it, as in {map_flag(column.header, f'{field}:{unit}')}", line)
