"""A text file's rows: parted by commas, semicolons, tabs or bars, or else by spaces."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import PurePath
from typing import NamedTuple

from chainplace_cli.files.limits import MAX_ROWS, MAX_VALUES, TOO_MANY_ROWS, TOO_MANY_VALUES
from chainplace_cli.files.text import TextFile
from chainplace_cli.importing.formats.tables import spaced
from chainplace_cli.importing.formats.tables.grid import Grid, Row, count_filled
from chainplace_cli.importing.formats.tables.headers import TITLE_ROWS, best_header
from chainplace_cli.importing.formats.tables.matrix_layout import find_matrix
from chainplace_cli.importing.mapping import Mappings
from chainplace_cli.importing.parts import Kind
from chainplace_client._dicts.fields import clean_name

_DELIMITERS = ",;\t|"
_RULE = re.compile(r"[-=+:| ]*[-=]{3}[-=+:| ]*")  # Under a header, as Markdown and SQL draw it.


class _Sense(NamedTuple):
    """Of the header that a delimiter gives."""

    fields: int
    width: int


def text_grid(file: TextFile, kind: Kind | None, mappings: Mappings) -> Grid:
    file.limit_lines()
    if max(map(file.text.count, _DELIMITERS)) > MAX_VALUES:
        raise file.error(TOO_MANY_VALUES)
    delimiter = _delimiter(file, kind, mappings)
    rows = list(islice(_rows(file, delimiter, strict=True), MAX_ROWS + 1))
    if len(rows) > MAX_ROWS:
        raise file.error(TOO_MANY_ROWS, rows[-1][0])
    grid = Grid(file.name, PurePath(file.name).stem, rows, delimiter)
    if delimiter in spaced.DELIMITERS:
        _align(grid, file, kind, mappings)
    return grid


def _delimiter(file: TextFile, kind: Kind | None, mappings: Mappings) -> str:
    """The one under which the first rows make most sense."""
    if declared := re.match(rf'"?sep=([{_DELIMITERS}])"?\n', file.text):
        return declared[1]
    start = TextFile(file.name, file.text[:200_000])

    def sense(delimiter: str) -> _Sense:
        rows = list(islice(_rows(start, delimiter, strict=False), 2 * TITLE_ROWS))
        if matrix := find_matrix(Grid(file.name, "", rows, delimiter), mappings):
            return _Sense(2, len(matrix.columns))
        if header := best_header(rows, kind, mappings):
            return _Sense(header.score, sum(bool(each.name) for each in header.columns))
        return _Sense(0, max((count_filled(cells) for _, cells in rows), default=0))

    senses = {delimiter: sense(delimiter) for delimiter in (*_DELIMITERS, *spaced.DELIMITERS)}
    mark = max(_DELIMITERS, key=senses.__getitem__)
    spaces = max(spaced.DELIMITERS, key=lambda each: (senses[each].fields, senses[each].width > 1))
    by_mark, by_spaces = senses[mark], senses[spaces]
    lines = start.text.strip().split("\n")[: 2 * TITLE_ROWS]
    is_in_most_lines = 2 * sum(mark in line for line in lines) > len(lines)
    # A title has spaces too, so they need more proof than the other marks.
    if by_mark.width > 1 and (by_mark.fields or is_in_most_lines):
        is_spaced = mark == "\t" and by_spaces.fields == by_spaces.width > by_mark.fields
    else:
        is_spaced = by_spaces.width > 1 and (
            by_spaces.fields > 1 or not by_mark.fields or spaces == spaced.WIDE
        )
    return spaces if is_spaced else mark


def _align(grid: Grid, file: TextFile, kind: Kind | None, mappings: Mappings) -> None:
    if matrix := find_matrix(grid, mappings):
        spaced.align(grid, file, matrix.line, has_row_names=not matrix.corner)
    elif header := best_header(grid.rows, kind, mappings):
        spaced.align(grid, file, header.lines[0], has_row_names=False)


def _rows(file: TextFile, delimiter: str, *, strict: bool) -> Iterator[Row]:
    is_spaced = delimiter in spaced.DELIMITERS
    rows = spaced.rows(file, delimiter) if is_spaced else _csv_rows(file, delimiter, strict)
    for line, cells in rows:
        if any(cells) and any(cells := [_cell(cell) for cell in cells]):
            first = cells[0] or next(filter(None, cells))
            if not (first[0] in "-=+:" and _RULE.fullmatch(" ".join(cells)[:500])):
                yield line, cells


def _csv_rows(file: TextFile, delimiter: str, strict: bool) -> Iterator[Row]:
    text = re.sub(rf'" +(?=[{delimiter}\n]|\Z)', '"', file.text)
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        cause = "a cell is too long" if "limit" in str(error) else "a quote is misplaced"
        raise file.error(f'{cause}; is a closing " missing?', line) from None


def _cell(text: str) -> str:
    text = clean_name(text)
    # How exports stop a spreadsheet from reading 007 as a number.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text
