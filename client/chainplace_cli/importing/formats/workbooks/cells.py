"""A workbook's sheets as grids of text. calamine reads the values."""

import io
import unicodedata
import zipfile
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from xml.parsers.expat import ExpatError

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from chainplace_cli.files.errors import FileError, Location
from chainplace_cli.files.limits import MAX_ROWS, MAX_SHEET_CELLS, TOO_MANY_ROWS
from chainplace_cli.importing.formats.tables.grid import Grid, cell_at
from chainplace_cli.importing.formats.workbooks.number_formats import number_text, parse_format
from chainplace_cli.importing.formats.workbooks.package import Package, SheetEntry
from chainplace_cli.importing.formats.workbooks.survey import Survey, survey_sheet
from chainplace_client._dicts.errors import BadValue, quoted
from chainplace_client._dicts.fields import clean_name

_UNCOMPUTED = (
    "has a formula but no stored value; open the workbook in Excel or LibreOffice, "
    "recalculate it and save it"
)
_DAMAGE = (zipfile.BadZipFile, zlib.error, ExpatError, CalamineError, EOFError, OSError)
_BAD_CONTENT = (LookupError, ValueError, OverflowError, NotImplementedError)


class Workbook:
    def __init__(self, name: str, data: bytes) -> None:
        self.name = name
        with _faults_of(name):
            self._package = Package(data)
            codes = enumerate(map(parse_format, self._package.number_formats()))
            self._formats = {str(style): each for style, each in codes if each}
            self._string_lengths = self._package.string_lengths()
            self._values = CalamineWorkbook.from_filelike(io.BytesIO(data))
        self.sheets = self._package.sheets

    def grid(self, sheet: SheetEntry) -> tuple[Grid, list[int]]:
        """With those of its rows that are hidden."""
        grid = Grid(f"{self.name}, sheet {quoted(sheet.name)}", sheet.name, [])
        if not sheet.part:
            return grid, []
        with _faults_of(grid.name):
            survey = survey_sheet(self._package, sheet.part, self._formats, self._string_lengths)
            values = self._values.get_sheet_by_name(sheet.name)
            _add_rows(grid, values, survey)
            _fill_merged(grid, values)
        return grid, [line for line, _ in grid.rows if line in survey.hidden_rows]


@contextmanager
def _faults_of(name: str) -> Iterator[None]:
    try:
        yield
    except BadValue as fault:
        raise FileError(Location(name), fault.cause) from None
    except BaseException as error:
        # A panic in calamine is no Exception, and its class cannot be imported.
        if not isinstance(error, _DAMAGE + _BAD_CONTENT) and "Panic" not in type(error).__name__:
            raise
        cause = f"the workbook is damaged or cut short ({str(error)[:100]}); save it again"
        raise FileError(Location(name), cause) from None


def _add_rows(grid: Grid, values: CalamineSheet, survey: Survey) -> None:
    rows: dict[int, list[str]] = {}
    if values.start:
        margin = [""] * values.start[1]
        # The rows start at the sheet's first, but the cells at the first column with a value.
        for line, row in enumerate(values.iter_rows(), 1):
            if row.count("") == len(row):
                continue
            cells = margin + [
                _text(v, (line, at), grid, survey) for at, v in enumerate(row, len(margin))
            ]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows[line] = cells
            if len(rows) > MAX_ROWS:
                raise BadValue(TOO_MANY_ROWS)
    unusable = {
        at: (text, f"holds the spreadsheet error {text}") for at, text in survey.errors.items()
    }
    unusable |= dict.fromkeys(survey.uncomputed, ("=?", _UNCOMPUTED))
    for (line, at), (text, fault) in unusable.items():
        _put(rows.setdefault(line, []), at, text)
        grid.faults[line, at] = fault
    grid.rows = sorted(rows.items())


def _text(value: object, position: tuple[int, int], grid: Grid, survey: Survey) -> str:
    if isinstance(value, str):
        if not value.isascii():
            value = unicodedata.normalize("NFC", value)
        return clean_name(value.replace("\r\n", "\n"))
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        number_format = survey.formats.get(position)
        return number_format.text(float(value)) if number_format else number_text(float(value))
    grid.dates.add(position)
    return str(value).removesuffix(" 00:00:00") if isinstance(value, datetime) else str(value)


def _fill_merged(grid: Grid, values: CalamineSheet) -> None:
    """A cell that is merged downwards counts for each of those rows that has anything else."""
    lines = [line for line, _ in grid.rows]
    filled = 0
    for (top, left), (bottom, right) in values.merged_cell_ranges or ():
        covered = grid.rows[bisect_left(lines, top + 1) : bisect_right(lines, bottom + 1)]
        if not covered or covered[0][0] != top + 1 or not (text := cell_at(covered[0][1], left)):
            continue
        if (filled := filled + len(covered)) > MAX_SHEET_CELLS:
            raise ValueError("its merged cells overlap")
        for line, cells in covered:
            _put(cells, left, text)
            # What a merge covers is not shown, though some programs keep it.
            cells[left + 1 : right + 1] = [""] * len(cells[left + 1 : right + 1])
            if right > left:
                grid.spans[line, left] = right - left + 1
            if fault := grid.faults.get((top + 1, left)):
                grid.faults[line, left] = fault


def _put(cells: list[str], at: int, text: str) -> None:
    cells += [""] * (at + 1 - len(cells))
    cells[at] = text
