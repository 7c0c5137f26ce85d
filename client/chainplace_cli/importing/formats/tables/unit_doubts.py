"""Signs that a column with no unit is not in the one that would be assumed."""

from chainplace_cli.importing.formats.column_notes import check_rate, is_bare
from chainplace_cli.importing.formats.columns import usual_name
from chainplace_cli.importing.formats.tables.captions import other_unit
from chainplace_cli.importing.formats.tables.grid import Grid, Row, count_filled
from chainplace_cli.importing.formats.tables.layout import Layout
from chainplace_cli.importing.formats.units import assumed_unit
from chainplace_cli.importing.mapping import map_flag
from chainplace_cli.importing.parts import Kind
from chainplace_client._dicts.errors import quoted


def check_units(grid: Grid, layout: Layout, body: list[Row]) -> None:
    used = {*layout.header.lines, *(line for line, _ in body)}
    captions = [row for row in grid.rows if row[0] not in used and count_filled(row[1]) <= 2]
    for at, column in layout.columns.items():
        if not assumed_unit(column) or not any(c[at] and is_bare(c[at]) for _, c in body):
            continue
        for line, cells in captions:
            # The unit may be meant for this column, or for another.
            if unit := other_unit(column, " ".join(cells)):
                flag = map_flag(column.header, f"{usual_name(layout.kind, column.field)}:{unit}")
                cause = f"this {grid.noun} speaks of {unit}, and {quoted(column.header)} names none"
                raise grid.error(f"{cause}; give the column's unit, as in {flag}", line)
        if layout.kind is Kind.LINKS:  # Demands may be meant for --scale.
            for line, cells in body:
                check_rate(column, cells[at], grid.line(line))
