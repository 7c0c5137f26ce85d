"""What calamine does not tell of a sheet. It reads errors and uncomputed formulas as empty cells,
knows no formats, and takes memory for the whole rectangle around the values, however few they are.
"""

import re
from dataclasses import dataclass, field
from functools import cache

from chainplace_cli.files.limits import MAX_SHEET_CELLS, MAX_UNPACKED_BYTES, MIB
from chainplace_cli.importing.formats.tables.grid import Position, column_letters
from chainplace_cli.importing.formats.workbooks.number_formats import NumberFormat
from chainplace_cli.importing.formats.workbooks.package import Attributes, Package, local_name
from chainplace_client._dicts.errors import BadValue

_DIGITS = "0123456789"


@dataclass
class Survey:
    errors: dict[Position, str] = field(default_factory=dict)
    uncomputed: list[Position] = field(default_factory=list)
    formats: dict[Position, NumberFormat] = field(default_factory=dict)
    hidden_rows: set[int] = field(default_factory=set)


def survey_sheet(
    package: Package, part: str, formats: dict[str, NumberFormat], string_lengths: list[int]
) -> Survey:
    """`formats` are those that change what a number means, by style."""
    reader = _Reader(formats, string_lengths)
    package.parse(part, reader.start, reader.text)
    reader.finish_cell()
    if package.awaits_calculation:
        # XlsxWriter stores 0 for each formula, unless its caller computed them.
        reader.survey.uncomputed += [p for p in reader.zeros if p[1] not in reader.computed_columns]
    return reader.survey


class _Reader:
    def __init__(self, formats: dict[str, NumberFormat], string_lengths: list[int]) -> None:
        self.survey = Survey()
        self.zeros: list[Position] = []  # Of formulas.
        self.computed_columns: set[int] = set()
        self._formats, self._string_lengths = formats, string_lengths
        self._row, self._column = 0, -1
        self._last_row = self._last_column = self._text_size = 0
        self._cell: Attributes | None = None
        self._element = self._value = ""
        self._has_formula = self._has_value = False

    def start(self, name: str, attributes: Attributes) -> None:
        self._element = name = local_name(name) if ":" in name else name
        if name == "c":
            self.finish_cell()
            self._cell, self._value = attributes, ""
            self._has_formula = self._has_value = False
            if reference := attributes.get("r"):
                letters = reference.rstrip(_DIGITS)
                self._row, self._column = int(reference[len(letters) :]), _column_index(letters)
            else:
                self._column += 1
        elif name in ("v", "is"):
            self._has_value = True
        elif name == "f":
            self._has_formula = True
        elif name == "row":
            self.finish_cell()
            self._row, self._column = int(attributes.get("r", self._row + 1)), -1
            if attributes.get("hidden") in ("1", "true"):
                self.survey.hidden_rows.add(self._row)
        elif name in ("extLst", "mergeCells"):  # An extension has formulas of its own.
            self.finish_cell()

    def text(self, piece: str) -> None:
        if self._element == "v":
            self._value += piece

    def finish_cell(self) -> None:
        cell, self._cell = self._cell, None
        if cell is None or not (self._has_value or self._has_formula):
            return
        position, value, kind = (self._row, self._column), self._value.strip(), cell.get("t", "n")
        if self._row > self._last_row or self._column > self._last_column:
            self._grow()
        if kind == "s" and value:
            self._text_size += self._string_lengths[int(value)]
            if self._text_size > MAX_UNPACKED_BYTES:
                limit = MAX_UNPACKED_BYTES // MIB
                raise BadValue(f"its cells hold more than {limit} MiB of text, which is the limit")
        elif kind == "e":
            self.survey.errors[position] = value[:20] or "#N/A"
        elif kind == "n" and (number_format := self._formats.get(cell.get("s", "0"))):
            self.survey.formats[position] = number_format
        if not self._has_formula:
            return
        if value == "0" and kind == "n":
            self.zeros.append(position)
        elif value or (self._has_value and kind in ("str", "inlineStr")):
            self.computed_columns.add(self._column)
        else:
            self.survey.uncomputed.append(position)

    def _grow(self) -> None:
        self._last_row = max(self._last_row, self._row)
        self._last_column = max(self._last_column, self._column)
        if self._last_row * (self._last_column + 1) > MAX_SHEET_CELLS:
            raise BadValue(
                f"its values reach to column {column_letters(self._last_column)} and row "
                f"{self._last_row:,}, and the limit is {MAX_SHEET_CELLS:,} cells; "
                "clear the cells that stand far from the table"
            )


@cache
def _column_index(letters: str) -> int:
    if not re.fullmatch("[A-Za-z]{1,3}", letters):
        raise ValueError(f"no column is called {letters[:20]}")
    return sum((ord(c) - 64) * 26**n for n, c in enumerate(reversed(letters.upper()))) - 1
