"""Rows of cells as text, whether a text file or a sheet held them."""

import re
from dataclasses import dataclass, field

from chainplace_cli.files.errors import FileError, Location
from chainplace_cli.importing.parts import Kind
from chainplace_client._dicts.errors import some

Row = tuple[int, list[str]]  # With its line, or its number in the sheet.
Position = tuple[int, int]  # A row's number, and the index of a cell in it.

_NUMBER = re.compile(r"[-+]?[€$£]? ?[.,]?\d")


class StoredNumber(str):
    """A sheet's number. Its point is a decimal point, whatever the text around it has."""


class StoredMoney(StoredNumber):
    """One that the sheet shows with a currency."""


@dataclass
class Grid:
    name: str  # For messages.
    title: str  # The sheet's name, or the file's without its suffix. It may tell what is in it.
    rows: list[Row]  # Those that hold anything, with their cells trimmed.
    delimiter: str = ""  # A sheet has none.
    subject: str = ""  # A caption or the workbook's name, where that tells more than the title.
    remarks: tuple[str, ...] = ()  # The texts on the workbook's sheets of notes.
    # Why a cell has no value. That matters only if the cell is used.
    faults: dict[Position, str] = field(default_factory=dict)
    dates: set[Position] = field(default_factory=set)
    spans: dict[Position, int] = field(default_factory=dict)  # The widths of merged cells.

    @property
    def noun(self) -> str:
        return "line" if self.delimiter else "row"

    def line(self, number: int | None) -> Location:
        return Location(self.name, number, self.noun)

    def lines(self, numbers: list[int]) -> str:
        return some([f"{self.noun} {number}" for number in numbers])

    def error(self, cause: str, line: int | None = None) -> FileError:
        return FileError(self.line(line), cause)

    def kind_flag(self, kind: Kind) -> str:
        """How the user says what this table holds."""
        return f"--{kind} FILE" if self.delimiter else f"--sheet '{self.title}={kind}'"

    def check_cell(self, line: int, at: int) -> None:
        if fault := self.faults.get((line, at)):
            raise self.error(f"cell {column_letters(at)}{line} {fault}", line)


def column_letters(at: int) -> str:
    rest, last = divmod(at, 26)
    return (column_letters(rest - 1) if rest else "") + chr(ord("A") + last)


def cell_at(cells: list[str], at: int) -> str:
    return cells[at] if 0 <= at < len(cells) else ""


def count_filled(cells: list[str]) -> int:
    return len(cells) - cells.count("")


def starts_as_number(text: str) -> bool:
    return bool(_NUMBER.match(text))
