"""Whether the 1.500 or 1,500 of a table has decimals or thousands."""

from chainplace_cli.files.text import Note
from chainplace_cli.importing.formats.tables.grid import Grid, Row, StoredNumber
from chainplace_cli.importing.formats.units import Column, measure_of
from chainplace_cli.importing.options import DecimalMark
from chainplace_client._dicts.errors import quoted
from chainplace_client._dicts.quantities import decimal_mark, is_ambiguous

_BOTH_MARKS = {".": ".,", ",": ",."}


def number_marks(
    grid: Grid, columns: dict[int, Column], body: list[Row], given: DecimalMark | None, note: Note
) -> dict[int, str]:
    """The marks of each column of numbers, as parse_quantity takes them."""
    numeric = {at: column for at, column in columns.items() if measure_of(column.field)}
    if given:
        marks = dict.fromkeys(numeric, _BOTH_MARKS["." if given is DecimalMark.POINT else ","])
    else:
        marks = _proved_marks(grid, numeric, body)
    _resolve_ambiguous_numbers(grid, numeric, body, marks, note)
    return marks


def marks_for(text: str, marks: str) -> str:
    return "." if isinstance(text, StoredNumber) else marks


def _proved_marks(grid: Grid, numeric: dict[int, Column], body: list[Row]) -> dict[int, str]:
    """As a column's other numbers prove, or else the table's do."""
    proved = {}
    for at in numeric:
        texts = {cells[at] for _, cells in body if not isinstance(cells[at], StoredNumber)}
        proved[at] = {mark for text in texts if (mark := decimal_mark(text))}
    # Positions are often pasted from elsewhere, so they prove nothing about other columns.
    in_file = set[str]().union(*(proved[at] for at in numeric if not _is_position(numeric[at])))
    usual = {",": ".", ";": ","}.get(grid.delimiter, "")
    if grid.delimiter not in (";", "") and not any("," in marks for marks in proved.values()):
        usual = "."
    marks = {}
    for at in numeric:
        evidence = proved[at] or in_file
        marks[at] = _BOTH_MARKS[min(evidence)] if len(evidence) == 1 else "" if evidence else usual
    return marks


def _resolve_ambiguous_numbers(
    grid: Grid, numeric: dict[int, Column], body: list[Row], marks: dict[int, str], note: Note
) -> None:
    """Refuse a number like 1,500 that nothing settles; say how one that is settled was read."""
    readings: dict[tuple[str, str], tuple[int, str]] = {}
    for at, known in marks.items():
        if _is_position(column := numeric[at]):
            continue
        is_plain = known.startswith(".")  # Then 1.500 is what it seems.
        for line, cells in body:
            text = cells[at]
            if not ("," in text or ("." in text and not is_plain)):
                continue
            if isinstance(text, StoredNumber) or not is_ambiguous(text):
                continue
            mark = "," if "," in text else "."
            if mark not in known:
                raise grid.error(
                    f"{quoted(column.header)}: {quoted(text)} is ambiguous, as {quoted(mark)} may "
                    "part thousands or decimals; give --decimal point or --decimal comma",
                    line,
                )
            role = "a decimal mark" if mark == known[0] else "a thousands separator"
            readings.setdefault((mark, role), (line, text))
    for (mark, role), (line, text) in readings.items():
        note(f"{grid.line(line)}: took the {quoted(mark)} in {quoted(text)} for {role} (--decimal)")


def _is_position(column: Column) -> bool:
    return column.field in ("latitude", "longitude")
