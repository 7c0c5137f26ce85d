"""Tables as the sheets of one workbook, in which text is text by the type of its cell."""

import io
import itertools
import tempfile
from collections.abc import Iterable, Sequence
from typing import Any

import xlsxwriter
from xlsxwriter.exceptions import FileCreateError

from chainplace_cli.results.table import Row, Table, rounded

# Excel's limits. It counts characters in UTF-16.
MAX_ROWS = 1_048_576
MAX_CHARACTERS = 32_767

_CUT = " [cut]"
_MAX_WIDTH = 60
_FILTER_BUTTON_WIDTH = 3


def to_workbook(tables: Iterable[Table]) -> tuple[bytes, list[str]]:
    """The file, and a note on each limit of a sheet that was met."""
    content = io.BytesIO()
    # Rows wait on disk, so memory follows the size of the packed file.
    with tempfile.TemporaryDirectory(prefix="chainplace-") as folder:
        options = {"constant_memory": True, "tmpdir": folder, "use_zip64": True}
        book = _Book(xlsxwriter.Workbook(content, options))
        try:
            for table in tables:
                book.add(table)
        finally:
            book.close()
    return content.getvalue(), list(book.notes)


class _Book:
    def __init__(self, workbook: Any) -> None:
        self._workbook = workbook
        self._heading = workbook.add_format({"bold": True, "bottom": 1, "bg_color": "#E8EDF2"})
        self._text = workbook.add_format({"num_format": "@"})  # It stays text when edited too.
        self.notes: dict[str, None] = {}

    def add(self, table: Table) -> None:
        rows = iter(table.rows)
        self._add_sheet(table.name, table.columns, itertools.islice(rows, MAX_ROWS - 1))
        for number, first in enumerate(rows, start=2):
            name = f"{table.name} {number}"
            more = itertools.chain([first], itertools.islice(rows, MAX_ROWS - 2))
            self._add_sheet(name, table.columns, more)
            self.notes[f'A sheet holds {MAX_ROWS:,} rows, so the table goes on in "{name}".'] = None

    def close(self) -> None:
        try:
            self._workbook.close()
        except FileCreateError as error:
            raise error.args[0] from None  # The OSError, as from a full disk.

    def _add_sheet(self, name: str, columns: Sequence[str], rows: Iterable[Row]) -> None:
        sheet = self._workbook.add_worksheet(name)
        widths = [len(heading) + _FILTER_BUTTON_WIDTH for heading in columns]
        for column, heading in enumerate(columns):
            sheet.write_string(0, column, heading, self._heading)
        number = 0
        for number, row in enumerate(rows, start=1):
            for column, cell in enumerate(row):
                if cell is None or cell == "":
                    continue
                if isinstance(cell, str):
                    text = self._fitted(cell, name, columns[column])
                    sheet.write_string(number, column, text, self._text)
                else:
                    sheet.write_number(number, column, cell := rounded(cell))
                widths[column] = max(widths[column], len(str(cell)))
        for column, width in enumerate(widths):
            sheet.set_column(column, column, min(width + 1, _MAX_WIDTH))
        sheet.freeze_panes(1, 1)
        sheet.autofilter(0, 0, number, len(columns) - 1)
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})

    def _fitted(self, text: str, sheet: str, column: str) -> str:
        if len(text) > MAX_CHARACTERS // 2 and len(text.encode("utf-16-le")) > 2 * MAX_CHARACTERS:
            kept = text.encode("utf-16-le")[: 2 * (MAX_CHARACTERS - len(_CUT))]
            text = kept.decode("utf-16-le", "ignore") + _CUT
            limit = f"A cell holds {MAX_CHARACTERS:,} characters"
            self.notes[f'{limit}, so "{column}" in "{sheet}" is cut; CSV has all of it.'] = None
        return text
