"""Tables parted by spaces. They cannot write an empty cell, so only its place can show one."""

import re
from bisect import bisect_left
from collections.abc import Iterator

from chainplace_cli.files.errors import counted
from chainplace_cli.files.limits import MAX_VALUES, TOO_MANY_VALUES
from chainplace_cli.files.text import TextFile
from chainplace_cli.importing.formats.tables.grid import Grid, Row

WIDE = "  "  # Two spaces or more, so that a cell may hold single ones.
DELIMITERS = (WIDE, " ")
_UNIT = r" (?:[(\[][^()\[\]\n]{1,30}[)\]]|(?<=\d )(?:[kMGT](?:bps|b/s|bit/s)|[mu]s|km)(?!\S))"
_CELL = {
    WIDE: re.compile(r'"([^"\n]*)"(?!\S)|\S++(?: \S++)*+'),
    " ": re.compile(rf'"([^"\n]*)"(?!\S)|\S++(?:(?: > \S++)++|{_UNIT})?'),
}
# As in "# from to capacity".
_COMMENT_MARK = re.compile(r"^ *[#%] ")


def rows(file: TextFile, delimiter: str) -> Iterator[Row]:
    values = 0
    for number, line in enumerate(file.text.split("\n"), 1):
        cells = []
        for found in _cells(line, delimiter):
            cells.append(_text(found))
            if (values := values + 1) > MAX_VALUES:
                raise file.error(TOO_MANY_VALUES)
        yield number, cells


def align(grid: Grid, file: TextFile, header_line: int, *, has_row_names: bool) -> None:
    """Puts each cell of a row that has too few or too many under the header above it."""
    lines = file.text.split("\n")
    header = dict(grid.rows)[header_line]
    heads = [found.span() for found in _cells(lines[header_line - 1], grid.delimiter)]
    body = [row for row in grid.rows if row[0] > header_line]
    # As R and pandas print a table: its rows have names, and those have no header.
    is_indented = lines[header_line - 1].startswith("  ")
    if has_row_names or (is_indented and all(len(cells) == len(header) + 1 for _, cells in body)):
        header.insert(0, "")
        heads.insert(0, (0, heads[0][0]))
    for line, cells in body:
        if _COMMENT_MARK.match(text := lines[line - 1]):
            cells[:] = ["# " + " ".join(cells)]
        elif len(cells) != len(header):
            placed = _by_place(text, heads)
            if placed is None and len(cells) > 1:
                raise grid.error(
                    f"has {counted(len(cells), 'cell')} and the header {len(header)}, and they do "
                    'not line up; write "-" for an empty cell, and put a name with spaces in '
                    "double quotes",
                    line,
                )
            cells[:] = placed or cells


def _cells(line: str, delimiter: str) -> Iterator[re.Match[str]]:
    mark = _COMMENT_MARK.match(line)
    return _CELL[delimiter].finditer(line.expandtabs(), mark.end() if mark else 0)


def _by_place(line: str, heads: list[tuple[int, int]]) -> list[str] | None:
    """Each cell must start or end exactly where one header does."""
    cells = [""] * len(heads)
    for found in _cells(line, WIDE):
        start, end = found.span()
        at = bisect_left(heads, (end, 0)) - 1  # The last header that starts before the cell ends.
        if at < 0 or cells[at] or (at and start < heads[at - 1][1]):
            return None
        if start != heads[at][0] and end != heads[at][1]:
            return None
        cells[at] = _text(found)
    return cells


def _text(cell: re.Match[str]) -> str:
    return cell[0] if cell[1] is None else cell[1]
