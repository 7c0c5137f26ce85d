"""Whether a table is a matrix, with nodes along its top and down its side, and where those are."""

import re
from dataclasses import dataclass

from chainplace_cli.importing.formats.cells import is_blank
from chainplace_cli.importing.formats.tables.grid import Grid, Row, cell_at, starts_as_number
from chainplace_cli.importing.formats.tables.headers import TITLE_ROWS, Heading, named
from chainplace_cli.importing.formats.units import words
from chainplace_cli.importing.mapping import Mappings
from chainplace_cli.importing.parts import Kind

FROM = "from|sources?|src|origins?|ingress"
TO = "to|destinations?|dest|dst|targets?|egress"
_BOTH_WAYS = re.compile(rf"\b({FROM}) ({TO})\b|\b({TO}) ({FROM})\b|\bmatrix\b")
_CAPTION = re.compile(rf"|unnamed 0|{FROM}|{TO}|[kmgt]?(bps|bits? s|b s)")
_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Matrix:
    line: int  # Of the names along the top.
    side: int  # The column of the names down the side.
    corner: str
    columns: dict[int, str]


def find_matrix(grid: Grid, mappings: Mappings) -> Matrix | None:
    for index, (line, cells) in enumerate(grid.rows[:TITLE_ROWS]):
        below = grid.rows[index + 1 : index + 1 + _SAMPLE_ROWS]
        first = next(at for at, cell in enumerate(cells) if cell)
        if not any(cells[first + 1 :]):
            continue
        is_short = not first and bool(grid.delimiter) and any(cells[0] == r[0] for _, r in below)
        # The corner is empty, or has a caption, or two; or the row leaves it out altogether.
        for top, side in [(["", *cells], 0)] * is_short + [(cells, first + n) for n in (-1, 0, 1)]:
            columns = {at: name for at, name in enumerate(top) if at > side and name}
            matrix = Matrix(line, side, " ".join(top[: side + 1]).strip(), columns)
            if side >= 0 and _fits(matrix, below, mappings):
                return matrix
        if _count_fields(cells, mappings) > 1:
            return None  # The header of a list.
    return None


def _fits(matrix: Matrix, below: list[Row], mappings: Mappings) -> bool:
    rows = [cells for _, cells in below if cell_at(cells, matrix.side)]
    texts = [text for cells in rows[:20] for at in matrix.columns if (text := cell_at(cells, at))]
    values = [text for text in texts if not is_blank("rate", text) and text[0] not in "#=xX"]
    if len(matrix.columns) < 2 or starts_as_number(matrix.corner) or not rows:
        return False
    if 4 * sum(map(starts_as_number, values)) < 3 * len(values):
        return False
    tops = {name.casefold() for name in matrix.columns.values()}
    sides = {cells[matrix.side].casefold() for cells in rows}
    shared = len(tops & sides)
    if shared >= 2 and 2 * shared >= min(len(tops), len(sides)):
        return True
    # Sources and destinations may be different nodes. Then the corner must tell.
    corner = words(matrix.corner)
    if not values or not (_BOTH_WAYS.search(corner) or _CAPTION.fullmatch(corner)):
        return False
    if not _BOTH_WAYS.search(corner) and all(map(str.isdigit, sides)):
        return False  # Row numbers.
    return not _count_fields([name for name in matrix.columns.values() if len(name) > 1], mappings)


def _count_fields(names: list[str], mappings: Mappings) -> int:
    headings = list(map(Heading, names))
    return max(len(named(kind, headings, mappings)) for kind in Kind)
