"""One table as CSV, for programs and spreadsheets alike. docs/results.md has the rules."""

import csv
import io
import re
from dataclasses import dataclass

from chainplace_cli.results.table import Cell, Table, rounded

# Apostrophes in front count too, so that a reader can always undo the one that is added.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[-=+@\uff0d\uff1d\uff0b\uff20])")
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_MONTH += "(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
_NUMBER_OR_DATE = re.compile(
    rf"""0\d+ | \d{{12,}} | \d*[.,]\d+ | [\d.]+(?:e[-+]?\d+|%) | true | false
    | \d{{1,4}}(?:[-/:]\d{{1,4}}){{1,2}} | \d\d?\.\d\d?\.\d{{2,4}}
    | {_MONTH}[-/\ ]?\d{{1,4}} | \d\d?[-/\ ]?{_MONTH}(?:[-/\ ]?\d{{2,4}})?""",
    re.IGNORECASE | re.VERBOSE,
)


@dataclass(frozen=True)
class Csv:
    text: str
    escaped: list[str]  # The texts that got an apostrophe, as they would run as formulas.
    ambiguous: list[str]  # Those that a spreadsheet may change into numbers or dates.

    def encoded(self) -> bytes:
        """Excel takes a file for UTF-8 only by its byte order mark, which ASCII can do without."""
        return self.text.encode("ascii" if self.text.isascii() else "utf-8-sig")


def to_csv(table: Table) -> Csv:
    escaped: dict[str, None] = {}
    ambiguous: dict[str, None] = {}

    def written(cell: Cell) -> Cell:
        if not isinstance(cell, str):
            return cell if cell is None else rounded(cell)
        if _FORMULA.match(cell):
            escaped[cell] = None
            return f"'{cell}"
        if _NUMBER_OR_DATE.fullmatch(cell):
            ambiguous[cell] = None
        return cell

    text = io.StringIO()
    csv.writer(text).writerow(table.columns)
    rows = (map(written, row) for row in table.rows)
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(rows)
    return Csv(text.getvalue(), list(escaped), list(ambiguous))
