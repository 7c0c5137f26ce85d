"""The rows of a table that are records, and not its title, its notes or its totals."""

import math
import re
from collections.abc import Iterator

from chainplace_cli.files.text import Note
from chainplace_cli.importing.formats.cells import NAME_FIELDS, SPREADSHEET_ERRORS, is_blank
from chainplace_cli.importing.formats.tables.grid import (
    Grid,
    Row,
    cell_at,
    column_letters,
    count_filled,
    starts_as_number,
)
from chainplace_cli.importing.formats.tables.headers import is_header
from chainplace_cli.importing.formats.tables.layout import Layout
from chainplace_cli.importing.formats.units import is_unit
from chainplace_cli.importing.mapping import Mappings
from chainplace_client._dicts.errors import quoted

_SUM = r"(?:grand |sub-?)?(?:totals?|sum|summe|gesamt|somme|totaal|totale)"
TOTAL = re.compile(rf"(?:{_SUM}|\u03a3|\u2211)(?: ?[(\[].*[)\]])?:?", re.IGNORECASE)
_PART_TOTAL = re.compile(rf"(?:{_SUM}|average|mean|count)\b.*|.* {_SUM}:?", re.IGNORECASE)
_REMARK = re.compile(r"[*\u2020]|\(?\d\) |(?:notes?|nb|sources?|legend|remarks?) ?:|.*:$", re.I)
_PROSE = re.compile(r"(?:\S+ ){3}|.*: |.* .*[.!]$")
_ENDS = frozenset(["source", "target", "destination", "first", "second"])


def read_body(grid: Grid, layout: Layout, mappings: Mappings, note: Note) -> list[Row]:
    """Each row is as wide as the header, and has a value in each cell that is used."""
    _check_title(grid, layout, mappings, note)
    rows = _without_remarks(grid, layout, list(_rows_below(grid, layout, mappings)), note)
    rows = _without_totals(grid, layout, rows, note)
    _check_widths(grid, layout, rows, note)
    if grid.faults or grid.dates or grid.spans:
        for line, cells in rows:
            _check_sheet_row(grid, layout, line, cells)
    for at, unit_at in layout.units.items():
        for _, cells in rows:
            if cells[at][-1:].isdigit() and not is_blank("unit", unit := cells[unit_at]):
                cells[at] += f" {unit}" if is_unit(unit) else f" ({unit})"
    return rows


def is_comment(cells: list[str]) -> bool:
    first = cells[0]
    if first.startswith("# "):
        return True
    return first.startswith(("#", "```")) and not any(cells[1:]) and first not in SPREADSHEET_ERRORS


def _second_table(grid: Grid) -> str:
    where = "save each table as a file" if grid.delimiter else "give each table a sheet"
    return f"a second table starts here; {where} of its own"


def _check_title(grid: Grid, layout: Layout, mappings: Mappings, note: Note) -> None:
    """What stands above the header is skipped, so it must not be data."""
    start = layout.header.lines[0]
    above = (row for row in grid.rows if row[0] < start)
    wide = [row for row in above if count_filled(row[1]) > 1 and not is_comment(row[1])]
    if any(is_header(cells, mappings) for _, cells in wide[:-1]):
        raise grid.error(_second_table(grid), start)
    if wide:
        header, lines = grid.lines([start]), grid.lines([line for line, _ in wide])
        note(f"{grid.name}: skipped as a title, since the header is on {header}: {lines}")


def _rows_below(grid: Grid, layout: Layout, mappings: Mappings) -> Iterator[Row]:
    last = layout.header.lines[-1]
    repeated = [cells for line, cells in grid.rows if line in layout.header.lines]
    continuing_line = last + 1
    for line, cells in grid.rows:
        if line <= last or cells in repeated or is_comment(cells):
            continue
        if line != continuing_line and is_header(cells, mappings):
            raise grid.error(_second_table(grid), line)
        if count_filled(cells) > 1:  # A lone cell may be the next table's title.
            continuing_line = line + 1
        yield line, cells


def _without_remarks(grid: Grid, layout: Layout, rows: list[Row], note: Note) -> list[Row]:
    """Notes under the table, and the captions of its sections."""
    kept: list[Row] = []
    skipped, zeros = [], []
    names = [at for at, column in layout.columns.items() if column.field in NAME_FIELDS]
    previous, is_apart = layout.header.lines[-1], False
    for line, cells in rows:
        is_apart |= line > previous + 1
        previous = line
        if not cells[0] and set(cells) == {"", "0"} and not any(cell_at(cells, at) for at in names):
            zeros.append(line)  # Formulas that were filled down beyond the data.
        elif count_filled(cells) <= 2 and _is_remark(grid, layout, (line, cells), is_apart):
            skipped.append(line)
            is_apart = True
        else:
            kept.append((line, cells))
            is_apart = bool(TOTAL.fullmatch(next(filter(None, cells))))
    if skipped:
        note(f"{grid.name}: skipped as notes: {grid.lines(skipped)}")
    if zeros:
        note(f"{grid.name}: skipped what has no name and only zeros: {grid.lines(zeros)}")
    return kept


def _is_remark(grid: Grid, layout: Layout, row: Row, is_apart: bool) -> bool:
    """`is_apart`: whether an empty row, a note or a total stands right above."""
    line, cells = row
    at, text = next((at, text) for at, text in enumerate(cells) if text)
    if TOTAL.fullmatch(text) or (len(cells) == 1 and text.count(";") + text.count("\t") > 1):
        return False
    if count_filled(cells) == 2:
        return is_apart and bool(_REMARK.match(text))
    covered = range(at, at + grid.spans.get((line, at), 1))
    if _REMARK.match(text) or sum(each in covered for each in layout.columns) > 1:
        return True
    if not is_apart or (starts_as_number(text) and not _PROSE.match(text)):
        return False
    # One cell is too little for a link or a commodity, but it may be a node.
    has_ends = any(column.field in _ENDS for column in layout.columns.values())
    return (
        has_ends or at not in layout.columns or bool(len(layout.columns) > 1 and _PROSE.match(text))
    )


def _without_totals(grid: Grid, layout: Layout, rows: list[Row], note: Note) -> list[Row]:
    ends = [at for at, column in layout.columns.items() if column.field in _ENDS]
    positions = [at for at, column in layout.columns.items() if column.field == "latitude"]
    proof, totals = ends or positions, []
    for index, (line, cells) in enumerate(rows):
        # A sum has neither two ends nor a position; a site may be called Sum.
        text, is_last = next(filter(None, cells)), index == len(rows) - 1
        is_record = proof and all(cell_at(cells, at) not in ("", "-") for at in proof)
        if is_record and (ends or text.lower() != "total"):
            continue
        if ends:
            is_total = bool(TOTAL.fullmatch(text) or _PART_TOTAL.fullmatch(text))
        else:
            is_total = text.lower() == "subtotal" or (is_last and _is_last_total(layout, text))
        if is_total or (is_last and _is_bare_sum(grid, layout, rows)):
            totals.append(line)
    if totals:
        note(f"{grid.name}: skipped as totals: {grid.lines(totals)}")
    skipped = set(totals)
    return [row for row in rows if row[0] not in skipped]


def _is_last_total(layout: Layout, text: str) -> bool:
    """Such as "Total" or "Total cores". "Total Paris" may be a site."""
    first, _, rest = text.rstrip(":").partition(" ")
    summed = {heading.name.lower() for heading in layout.header.columns} | {layout.kind, "sites"}
    return bool(TOTAL.fullmatch(text) or (TOTAL.fullmatch(first) and rest.lower() in summed))


def _is_bare_sum(grid: Grid, layout: Layout, rows: list[Row]) -> bool:
    """A last row with no names, and a number that is the sum of those above it."""
    *above, (line, last) = rows
    if any(cell_at(last, at) for at, each in layout.columns.items() if each.field in NAME_FIELDS):
        return False
    for at, text in enumerate(last):
        try:
            total = sum(float(cell_at(cells, at) or 0) for _, cells in above)
            if (line, at) in grid.faults or (text and math.isclose(float(text), total)):
                return len(above) > 1
        except ValueError:
            continue
    return False


def _check_widths(grid: Grid, layout: Layout, rows: list[Row], note: Note) -> None:
    headings = layout.header.columns
    named_width = max(at for at, heading in enumerate(headings) if heading.name) + 1
    last_used = max(layout.columns)
    short, beside = [], []
    for line, cells in rows:
        if any(cells[named_width:]):
            if grid.delimiter:
                raise grid.error(
                    f"{quoted(next(filter(None, cells[named_width:])))} stands under no header; "
                    f"a cell that holds {quoted(grid.delimiter)} needs double quotes around it",
                    line,
                )
            beside.append(line)
        if grid.delimiter and len(cells) == 1 < len(headings) and re.search("[,;\t]", cells[0]):
            raise grid.error(f"its cells are not parted by {quoted(grid.delimiter)}", line)
        if grid.delimiter and len(cells) <= last_used:
            short.append(line)
        cells[len(headings) :] = []
        cells += [""] * (len(headings) - len(cells))
    if short:
        note(
            f"{grid.name}: took the last cells for empty where a row is short: {grid.lines(short)}"
        )
    if beside:
        note(f"{grid.name}: ignored what stands beside the table: {grid.lines(beside)}")
        rows[:] = [row for row in rows if any(row[1][:named_width])]


def _check_sheet_row(grid: Grid, layout: Layout, line: int, cells: list[str]) -> None:
    for at, column in layout.columns.items():
        grid.check_cell(line, at)
        if (line, at) in grid.dates and column.field != "label":
            raise grid.error(
                f"cell {column_letters(at)}{line} holds the date or time {cells[at]}, which "
                f"{quoted(column.header)} cannot be; format it as text and type it again",
                line,
            )
        for covered in range(at + 1, min(at + grid.spans.get((line, at), 1), len(cells))):
            cells[covered] = cells[at]
