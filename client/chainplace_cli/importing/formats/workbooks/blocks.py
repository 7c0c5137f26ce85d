"""The tables of one sheet, which may stand side by side or one under another."""

from dataclasses import replace
from itertools import pairwise

from chainplace_cli.importing.formats.tables.grid import Grid, count_filled
from chainplace_cli.importing.formats.tables.headers import TITLE_ROWS, is_header
from chainplace_cli.importing.mapping import Mappings


def split_tables(grid: Grid, mappings: Mappings) -> list[Grid]:
    """Each keeps its place in the sheet, so that messages name the right cells."""
    bands = (band for each in _stacked(grid, mappings) for band in _side_by_side(each, mappings))
    return [table for band in bands for table in _stacked(band, mappings)]


def _side_by_side(grid: Grid, mappings: Mappings) -> list[Grid]:
    """An empty column parts two tables if each side has a header of its own."""
    top = grid.rows[:TITLE_ROWS]
    used = sorted({at for _, cells in top for at, text in enumerate(cells) if text})
    edges = [0, *(right for left, right in pairwise(used) if right > left + 1), used[-1] + 1]
    starts = [
        start
        for start, end in pairwise(edges)
        if len(edges) > 2 and any(is_header(cells[start:end], mappings) for _, cells in top)
    ]
    if len(starts) < 2:
        return [grid]
    bands = []
    for start, end in zip([0, *starts[1:]], [*starts[1:], None], strict=True):
        rows = [(line, [""] * start + cells[start:end]) for line, cells in grid.rows]
        bands.append(replace(grid, rows=[row for row in rows if any(row[1])]))
    return bands


def _stacked(grid: Grid, mappings: Mappings) -> list[Grid]:
    """A header after an empty row or a caption starts a table."""
    starts: list[int] = []
    headers: list[list[str]] = []
    for index, (line, cells) in enumerate(grid.rows):
        above = grid.rows[index - 1] if index else (-1, [])
        has_caption = count_filled(above[1]) == 1
        is_apart = has_caption or above[0] < line - 1
        if is_apart and cells not in headers[-1:] and is_header(cells, mappings):
            starts.append(index - has_caption)
            headers.append(cells)
    if len(starts) < 2:
        return [grid]
    bounds = pairwise([0, *starts[1:], len(grid.rows)])
    return [replace(grid, rows=grid.rows[start:end]) for start, end in bounds]
