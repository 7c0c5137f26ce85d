"""A matrix as commodities from row to column, or as links if the user says so."""

import re
from dataclasses import replace

from chainplace_cli.files.errors import FileError, counted
from chainplace_cli.files.text import Note
from chainplace_cli.importing.formats.cells import is_blank, read_record
from chainplace_cli.importing.formats.columns import usual_name
from chainplace_cli.importing.formats.tables.body import TOTAL, is_comment
from chainplace_cli.importing.formats.tables.captions import in_stated_unit
from chainplace_cli.importing.formats.tables.grid import (
    Grid,
    Row,
    cell_at,
    column_letters,
    count_filled,
)
from chainplace_cli.importing.formats.tables.matrix_layout import FROM, TO, Matrix
from chainplace_cli.importing.formats.tables.numbers import marks_for, number_marks
from chainplace_cli.importing.formats.tables.unit_doubts import check_remarks
from chainplace_cli.importing.formats.units import Column, assumed_unit, words
from chainplace_cli.importing.mapping import map_flag
from chainplace_cli.importing.options import Options
from chainplace_cli.importing.parts import Kind, Listing, Part, faults_at
from chainplace_client._dicts.errors import quoted, some

_ANY_MATRIX = "matrix"  # As the NAME of a mapping.
_TRAFFIC = re.compile(r"traffic|demand|commodit|\b(flows?|tm|od|load)\d*\b")
_OTHER_UNITS = re.compile(r"\b(ms|km|miles|erlangs?|[km]?pps|packets|percent)\b")
_OTHER_VALUES = re.compile(
    r"\b(dist\w*|lengths?|km|miles|latenc\w*|delays?|rtt|ms|costs?|prices?|capacit\w*|adj\w*"
    r"|links?|topology|connect\w*|weights?|metrics?|hops?|utili[sz]ation|percent\w*|share)\b"
)
_TO_THEN_FROM = re.compile(rf"\b({TO}) ({FROM})\b")
_ZERO = re.compile(r"[-+]?0*[.,]?0+(e[-+]?\d+)?( ?[a-z/]+)?", re.IGNORECASE)
_SUMS = re.compile(r"(row|column|col) (totals?|sums?)|(totals?|sum) (in|out|from|to)\w*|all", re.I)

Entry = tuple[int, int, str, str, str]  # Line, position, the row's node, the column's, and text.


def read_matrix(
    grid: Grid, matrix: Matrix, kind: Kind | None, options: Options, note: Note
) -> Part:
    matrix, body = _without_margins(grid, matrix, note)
    entries = _entries(grid, matrix, body, note)
    above = [" ".join(filter(None, cells)) for line, cells in grid.rows if line < matrix.line]
    captions = [matrix.corner, *reversed(above), grid.title, grid.subject]
    kind, column = _meaning(grid, matrix, kind, captions, entries, options)
    below = [max(cells) for _, cells in grid.rows[-5:] if count_filled(cells) == 1]
    with faults_at(grid.line(matrix.line)):
        column = in_stated_unit(column, captions + below)
    is_transposed = _is_transposed(grid, matrix, above, body, options)
    way = "from column to row" if is_transposed else "from row to column"
    if (unit := assumed_unit(column)) and any(entry[-1][-1].isdigit() for entry in entries):
        field = "traffic" if kind is Kind.COMMODITIES else usual_name(kind, column.field)
        check_remarks(grid, replace(column, header=grid.title), field)
        flag = map_flag(grid.title, f"{field}:{'Gbps' if unit == 'Mbit/s' else 'UNIT'}")
        note(f"{grid.name}: the matrix names no unit; assumed {unit} ({flag} gives another)")
    named = {at: replace(column, header=name) for at, name in matrix.columns.items()}
    marks = number_marks(grid, named, body, options.decimal, note)
    pairs = {(row.casefold(), top.casefold()) for _, _, row, top, _ in entries}
    orders = list(matrix.columns.values()), [cells[matrix.side] for _, cells in body]
    is_triangle = any(_is_triangle(order, pairs) for order in orders)
    if is_triangle and kind is Kind.COMMODITIES and len(pairs) > 2:
        note(f"{grid.name}: only one half is filled, so no traffic flows the other way")
    part = Part(grid.name, Listing.UNDIRECTED if is_triangle else Listing.DIRECTED)
    part.format = f"a matrix, {way}"
    part.link_field = column.field if kind is Kind.LINKS else ""
    ends = ("source", "target" if kind is Kind.LINKS else "destination")
    for line, at, row, top, text in entries:
        cell = (named[at], text, marks_for(text, marks.get(at, "")))
        record = read_record(kind, [] if column.field == "id" else [cell], grid.line(line))
        record.fields |= zip(ends, (top, row) if is_transposed else (row, top), strict=True)
        part.add(kind, record)
    return part


def _without_margins(grid: Grid, matrix: Matrix, note: Note) -> tuple[Matrix, list[Row]]:
    """Without its totals, and the notes under it."""
    below = [row for row in grid.rows if row[0] > matrix.line and not is_comment(row[1])]
    tops = {name.casefold() for name in matrix.columns.values()}
    sides = {cell_at(cells, matrix.side).casefold() for _, cells in below}
    columns, skipped = {}, []
    for at, name in matrix.columns.items():
        if _is_sum(name) or (name.casefold() not in sides and _has_only_words(below, at)):
            skipped.append(f"the column {quoted(name)}")
        else:
            columns[at] = name
    width = max(matrix.columns) + 1
    body = []
    for line, cells in below:
        name = cell_at(cells, matrix.side)
        is_remark = name.casefold() not in tops and not any(cell_at(cells, at) for at in columns)
        if is_remark or _is_sum(name or next(filter(None, cells))):
            skipped.append(grid.lines([line]))
        elif all(cell_at(cells, at) == top for at, top in columns.items()):
            raise grid.error("a second matrix starts here; give it a file or a sheet", line)
        elif is_blank("id", name):
            raise grid.error("this row names no node; if it has sums, call it Total", line)
        elif grid.delimiter and (extra := next(filter(None, cells[width:]), "")):
            raise grid.error(f"{quoted(extra)} stands under no node", line)
        else:
            body.append((line, cells + [""] * (width - len(cells))))
    for at in range(matrix.side + 1, max((len(cells) for _, cells in body), default=0)):
        if at not in matrix.columns and any(cell_at(cells, at) for _, cells in body):
            skipped.append(f"the column {column_letters(at)}, which names no node")
    if skipped:
        note(f"{grid.name}: skipped as totals or notes: {some(skipped)}")
    _check_unique(grid, [(matrix.line, name) for name in columns.values()])
    _check_unique(grid, [(line, cells[matrix.side]) for line, cells in body])
    return replace(matrix, columns=columns), body


def _has_only_words(rows: list[Row], at: int) -> bool:
    texts = [text for _, cells in rows if not is_blank("rate", text := cell_at(cells, at))]
    return bool(texts) and all(text[0].isalpha() and len(text) > 1 for text in texts)


def _is_sum(name: str) -> bool:
    return bool(TOTAL.fullmatch(name) or _SUMS.fullmatch(name))


def _check_unique(grid: Grid, names: list[tuple[int, str]]) -> None:
    seen = set()
    for line, name in names:
        if name in seen:
            remedy = "keep each matrix in a file or a sheet of its own"
            raise grid.error(f"the matrix has {quoted(name)} twice; {remedy}", line)
        seen.add(name)


def _entries(grid: Grid, matrix: Matrix, body: list[Row], note: Note) -> list[Entry]:
    entries, diagonal = [], []
    for at in matrix.columns:
        grid.check_cell(matrix.line, at)
    for line, cells in body:
        grid.check_cell(line, matrix.side)
        row = cells[matrix.side]
        for at, top in matrix.columns.items():
            if is_blank("rate", text := cells[at]) or _ZERO.fullmatch(text):
                continue
            if row.casefold() != top.casefold():
                grid.check_cell(line, at)
                entries.append((line, at, row, top, text))
            elif text[0].isdigit():
                diagonal.append(row)
    if diagonal:
        values = counted(len(diagonal), "value")
        note(f"{grid.name}: left out {values} from a node to itself, at {some(diagonal)}")
    return entries


def _meaning(
    grid: Grid,
    matrix: Matrix,
    kind: Kind | None,
    captions: list[str],
    entries: list[Entry],
    options: Options,
) -> tuple[Kind, Column]:
    """What the values are: as the user says, or else traffic, unless they look otherwise."""
    names = [name for name in (grid.title, matrix.corner, _ANY_MATRIX) if name]
    kinds = [kind] if kind else [Kind.COMMODITIES, Kind.LINKS]
    mapped = []
    for name in names:
        for each in kinds:
            options.mappings.saw(each, name)
            column = options.mappings.mapped(each, name)
            fields = ["bandwidth_mbps"]
            fields += ["latency_ms", "distance_km", "cost_per_mbps", "id"] * (each is Kind.LINKS)
            if column and column.field == "link_price" and name != matrix.corner:
                remedy = "list the prices of whole links in a table with their capacities"
                raise grid.error(f"a matrix has no capacities to spread prices over; {remedy}")
            if column and column.field in fields:
                mapped.append((each, column))
    if mapped:
        return mapped[0]
    if kind not in (None, Kind.COMMODITIES):
        raise _ask(grid, matrix, f"it was given as {kind}")
    if not kind and (doubt := _doubt(captions, entries)):
        raise _ask(grid, matrix, doubt)
    return Kind.COMMODITIES, Column(grid.title, "bandwidth_mbps")


def _doubt(captions: list[str], entries: list[Entry]) -> str | None:
    """Why the values may be no traffic. The caption that is nearest to them counts."""
    for caption in captions:
        has_other_unit = "%" in caption or _OTHER_UNITS.search(words(caption))
        if _TRAFFIC.search(words(caption)) and not has_other_unit:
            return None
        if has_other_unit or _OTHER_VALUES.search(words(caption)):
            return f"{quoted(caption)} speaks of something else"
    values = {
        (row.casefold(), top.casefold()): text.lower().removesuffix(".0")
        for _, _, row, top, text in entries
    }
    if values and set(values.values()) <= {"1", "x"}:
        return "it only marks pairs of nodes"
    if values and all(values.get((top, row)) == text for (row, top), text in values.items()):
        return "it is the same in both directions, as distances and capacities are"
    return None


def _ask(grid: Grid, matrix: Matrix, doubt: str) -> FileError:
    leave_out = "" if grid.delimiter else f". Or give --sheet '{grid.title}=ignore'"
    return grid.error(
        f"this matrix may not hold traffic: {doubt}. If it does, give "
        f"{map_flag(grid.title, 'traffic')}. If it describes links, give "
        f"{map_flag(grid.title, 'capacity')}, or latency, distance or cost, or link for no value"
        + leave_out,
        matrix.line,
    )


def _is_transposed(
    grid: Grid, matrix: Matrix, above: list[str], body: list[Row], options: Options
) -> bool:
    """Whether the rows are the destinations."""
    said = options.mappings.mapped(Kind.COMMODITIES, matrix.corner)
    if said and said.field in ("source", "destination"):
        return said.field == "destination"
    # pandas names the columns in the corner, and the rows in a row of its own under it.
    under = next((cells for line, cells in grid.rows if line > matrix.line), [])
    if count_filled(under) == 1 and re.fullmatch(f"{FROM}|{TO}", axis := words(max(under))):
        return bool(re.fullmatch(TO, axis))
    corner = words(matrix.corner)
    side = words(" ".join(body[0][1][: matrix.side])) if body else ""
    top = words(above[-1]) if above else ""
    if re.fullmatch(FROM, top) or re.fullmatch(TO, side) or _TO_THEN_FROM.search(corner or top):
        return True
    if re.fullmatch(TO, corner):
        raise grid.error(
            f"{quoted(matrix.corner)} may stand for the rows or for the columns; give "
            f"{map_flag(matrix.corner, 'from')} if the rows are the sources, or else "
            + map_flag(matrix.corner, "to"),
            matrix.line,
        )
    return False


def _is_triangle(names: list[str], pairs: set[tuple[str, str]]) -> bool:
    order = {name.casefold(): at for at, name in enumerate(names)}
    if not all(row in order and top in order for row, top in pairs):
        return False
    return len({order[row] < order[top] for row, top in pairs}) == 1
