"""A table of nodes, links, functions, rules or commodities, or a matrix, as a Part."""

from chainplace_cli.files.text import Note, TextFile
from chainplace_cli.importing.formats.cells import is_blank, read_record
from chainplace_cli.importing.formats.tables import inventories
from chainplace_cli.importing.formats.tables.body import read_body
from chainplace_cli.importing.formats.tables.delimited import text_grid
from chainplace_cli.importing.formats.tables.grid import Grid, Row
from chainplace_cli.importing.formats.tables.headers import MAX_COLUMNS, best_header
from chainplace_cli.importing.formats.tables.kinds import choose_kind
from chainplace_cli.importing.formats.tables.layout import Layout, find_layout
from chainplace_cli.importing.formats.tables.matrices import read_matrix
from chainplace_cli.importing.formats.tables.matrix_layout import find_matrix
from chainplace_cli.importing.formats.tables.numbers import marks_for, number_marks
from chainplace_cli.importing.formats.tables.priorities import convert_priorities
from chainplace_cli.importing.formats.tables.report import (
    check_columns,
    report_columns,
    why_no_header,
)
from chainplace_cli.importing.formats.tables.unit_doubts import check_units
from chainplace_cli.importing.formats.units import Column
from chainplace_cli.importing.options import Options
from chainplace_cli.importing.parts import Kind, Listing, Naming, Part, Record


def read_table(file: TextFile, kind: Kind | None, options: Options, note: Note) -> Part:
    return read_grid(text_grid(file, kind, options.mappings), kind, options, note)


def read_grid(grid: Grid, kind: Kind | None, options: Options, note: Note) -> Part:
    """`kind` is what the user says that it holds."""
    if matrix := find_matrix(grid, options.mappings):
        return read_matrix(grid, matrix, kind, options, note)
    if not (header := best_header(grid.rows, kind, options.mappings)):
        raise grid.error(*why_no_header(grid))
    if any(heading.name for heading in header.columns[MAX_COLUMNS:]):
        cause = f"has more than {MAX_COLUMNS} columns, which is the limit"
        raise grid.error(cause, header.lines[0])
    kind = kind or choose_kind(grid, header, options, note)
    layout = find_layout(grid, header, kind, options, note)
    check_columns(grid, layout)
    body = read_body(grid, layout, options.mappings, note)
    if kind is Kind.LINKS:
        inventories.settle_units(grid, header, layout.columns, body, note)
        body = inventories.only_links(grid, header, layout.columns, body, note)
    check_units(grid, layout, body)
    report_columns(grid, layout, body, note)
    marks = number_marks(grid, layout.columns, body, options.decimal, note)
    convert_priorities(grid, layout.columns, body, options, note)
    part = Part(grid.name, Listing.UNSTATED)
    _add_records(part, grid, layout, body, marks)
    if layout.other_names and body:
        fields = {column.field for column in layout.other_names[0].values()}
        own = {at: column for at, column in layout.columns.items() if column.field in fields}
        part.namings = [_naming(kind, columns, body) for columns in (own, *layout.other_names)]
    return part


def _add_records(
    part: Part, grid: Grid, layout: Layout, body: list[Row], marks: dict[int, str]
) -> None:
    columns = [(at, column, marks.get(at, "")) for at, column in layout.columns.items()]
    headers = {column.field: column.header for column in layout.columns.values()}
    for line, cells in body:
        record = read_record(
            layout.kind,
            ((column, cells[at], marks_for(cells[at], own)) for at, column, own in columns),
            grid.line(line),
        )
        fields = record.fields
        record.headers = headers
        if ("latitude" in fields) != ("longitude" in fields):
            raise grid.error("a position needs both a latitude and a longitude", line)
        if layout.kind is Kind.FUNCTIONS:
            for rule in fields.pop("anti_affinity", ()):
                part.add(Kind.RULES, Record(rule, record.where))
        part.add(layout.kind, record)


def _naming(kind: Kind, columns: dict[int, Column], body: list[Row]) -> Naming:
    names = [
        {each.field: cells[at] for at, each in columns.items() if not is_blank("id", cells[at])}
        for _, cells in body
    ]
    return Naming(kind, {column.field: column.header for column in columns.values()}, names)
