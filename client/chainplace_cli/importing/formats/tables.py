"""CSV tables of nodes, links, functions, rules and commodities."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

from chainplace_cli.files.limits import MAX_RECORDS
from chainplace_cli.files.text import Note, TextFile
from chainplace_cli.importing.formats.cells import is_blank, read_record
from chainplace_cli.importing.formats.priorities import convert_priorities, why_no_priority
from chainplace_cli.importing.formats.service_cells import other_meaning
from chainplace_cli.importing.formats.table_layout import Layout, Row, find_layout, is_header, rows
from chainplace_cli.importing.formats.units import Column, assumed_unit, measure_of
from chainplace_cli.importing.options import DecimalMark, Options
from chainplace_cli.importing.parts import Kind, Listing, Part, Record, too_many
from chainplace_client._dicts.errors import quoted, some
from chainplace_client._dicts.quantities import decimal_mark, is_ambiguous

_BOTH_MARKS = {".": ".,", ",": ",."}
_SECOND_TABLE = "a second table starts here; save each table as a file of its own"
_SIGNED = re.compile(r"[-+]?[0-9.,]+")
_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|summe|gesamt):?", re.IGNORECASE)


def read_table(file: TextFile, kind: Kind | None, options: Options, note: Note) -> Part:
    layout = find_layout(file, kind, note)
    _check_title(file, layout, note)
    body = _without_total(file, layout, list(_body(file, layout, note)), note)
    layout = _without_other_meanings(file, layout, body, options, note)
    marks = _number_marks(layout, body, options.decimal)
    _resolve_ambiguous_numbers(file, layout, body, marks, note)
    _note_units(file, layout, body, note)
    convert_priorities(file, layout, body, options, note)
    part = Part(file.name, Listing.UNSTATED)
    for line, cells in body:
        record = read_record(
            layout.kind,
            ((column, cells[at], marks.get(at, "")) for at, column in layout.columns.items()),
            file.line(line),
        )
        if ("latitude" in record.fields) != ("longitude" in record.fields):
            raise file.error("a position needs both a latitude and a longitude", line)
        if layout.kind is Kind.FUNCTIONS:
            for rule in record.fields.pop("anti_affinity", ()):
                part.add(Kind.RULES, Record(rule, record.where))
        part.add(layout.kind, record)
    return part


def _check_title(file: TextFile, layout: Layout, note: Note) -> None:
    """What stands above the header is skipped, so it must not be data."""
    above = takewhile(lambda row: row[0] < layout.line, rows(file, layout.delimiter))
    wide = [row for row in above if sum(map(bool, row[1])) > 1 and not _is_comment(row[1])]
    if any(is_header(cells) for _, cells in wide[:-1]):
        raise file.error(_SECOND_TABLE, layout.line)
    if wide:
        lines = some([f"line {line}" for line, _ in wide])
        note(f"{file.name}: skipped as a title, since the header is on line {layout.line}: {lines}")


def _body(file: TextFile, layout: Layout, note: Note) -> Iterator[Row]:
    width = len(layout.headers)
    named_width = max(position for position, header in enumerate(layout.headers) if header) + 1
    most = 2 * MAX_RECORDS.get(layout.kind, MAX_RECORDS["commodities"])
    short_lines = []
    continuing_line = layout.line + 1
    for count, (line, cells) in enumerate(rows(file, layout.delimiter)):
        if line <= layout.line or cells == layout.headers or _is_comment(cells):
            continue
        if line != continuing_line and is_header(cells):
            raise file.error(_SECOND_TABLE, line)
        if any(cells[1:]):  # A lone cell may be the next table's title.
            continuing_line = line + 1
        if count > most and layout.kind in MAX_RECORDS:
            raise file.error(too_many(layout.kind), line)
        if any(cells[named_width:]):
            raise file.error(
                f"{quoted(next(filter(None, cells[named_width:])))} stands under no header; "
                f"a cell that holds {quoted(layout.delimiter)} needs double quotes around it",
                line,
            )
        if len(cells) == 1 < width and re.search("[,;\t]", cells[0]):
            raise file.error(f"its cells are not parted by {quoted(layout.delimiter)}", line)
        if len(cells) <= max(layout.columns):
            short_lines.append(f"line {line}")
        yield line, cells + [""] * (width - len(cells))
    if short_lines:
        note(
            f"{file.name}: took the last cells for empty where a row is short: {some(short_lines)}"
        )


def _is_comment(cells: list[str]) -> bool:
    is_alone = not any(cells[1:])
    return cells[0].startswith("# ") or (is_alone and cells[0].startswith(("#", "```")))


def _without_total(file: TextFile, layout: Layout, body: list[Row], note: Note) -> list[Row]:
    if not body:
        return body
    line, cells = body[-1]
    given = {column.field for at, column in layout.columns.items() if cells[at] not in ("", "-")}
    # A sum has neither two ends nor a position; a site may be called Sum.
    is_record = "latitude" in given or len(given & {"source", "target", "destination"}) == 2
    if is_record or not _TOTAL.fullmatch(next(filter(None, cells))):
        return body
    note(f"{file.line(line)}: skipped as a row of totals")
    return body[:-1]


def _without_other_meanings(
    file: TextFile, layout: Layout, body: list[Row], options: Options, note: Note
) -> Layout:
    """A column "Risk" of grades, or "Class" of words, is left out like any that is not known."""
    columns = {}
    for at, column in layout.columns.items():
        texts = (cells[at] for _, cells in body if not is_blank(column.field, cells[at]))
        if column.field == "priority":
            whys = (None if _SIGNED.fullmatch(t) else why_no_priority(t, options) for t in texts)
        else:
            whys = (other_meaning(column, text) for text in texts)
        if (why := next(whys, None)) and all(whys):
            note(f"{file.name}: ignored the column {quoted(column.header)}: {why}")
        else:
            columns[at] = column
    return replace(layout, columns=columns)


def _number_marks(layout: Layout, body: list[Row], given: DecimalMark | None) -> dict[int, str]:
    """How each column's 1.500 or 1,500 reads: as its other numbers prove, or the file's do."""
    numeric = {at: column for at, column in layout.columns.items() if measure_of(column.field)}
    if given:
        return dict.fromkeys(numeric, _BOTH_MARKS["." if given is DecimalMark.POINT else ","])
    proved = {
        at: {mark for text in {cells[at] for _, cells in body} if (mark := decimal_mark(text))}
        for at in numeric
    }
    # Positions are often pasted from elsewhere, so they prove nothing about other columns.
    in_file = set[str]().union(*(proved[at] for at in numeric if not _is_position(numeric[at])))
    usual = {",": ".", ";": ","}.get(layout.delimiter, "")
    if layout.delimiter != ";" and not any("," in marks for marks in proved.values()):
        usual = "."
    marks = {}
    for at in numeric:
        evidence = proved[at] or in_file
        marks[at] = _BOTH_MARKS[min(evidence)] if len(evidence) == 1 else "" if evidence else usual
    return marks


def _resolve_ambiguous_numbers(
    file: TextFile, layout: Layout, body: list[Row], marks: dict[int, str], note: Note
) -> None:
    """Refuse a number like 1,500 that nothing settles; say how one that is settled was read."""
    readings: dict[tuple[str, str], tuple[int, str]] = {}
    for at, known in marks.items():
        column = layout.columns[at]
        if _is_position(column):
            continue
        is_plain = known.startswith(".")  # Then 1.500 is what it seems.
        for line, cells in body:
            text = cells[at]
            if not ("," in text or ("." in text and not is_plain)) or not is_ambiguous(text):
                continue
            mark = "," if "," in text else "."
            if mark not in known:
                raise file.error(
                    f"{quoted(column.header)}: {quoted(text)} is ambiguous, as {quoted(mark)} may "
                    "part thousands or decimals; give --decimal point or --decimal comma",
                    line,
                )
            role = "a decimal mark" if mark == known[0] else "a thousands separator"
            readings.setdefault((mark, role), (line, text))
    for (mark, role), (line, text) in readings.items():
        note(f"{file.line(line)}: took the {quoted(mark)} in {quoted(text)} for {role} (--decimal)")


def _is_position(column: Column) -> bool:
    return column.field in ("latitude", "longitude")


def _note_units(file: TextFile, layout: Layout, body: list[Row], note: Note) -> None:
    for at, column in layout.columns.items():
        texts = (cells[at] for _, cells in body if not is_blank(column.field, cells[at]))
        unit = assumed_unit(column)
        if unit and any(text[-1].isdigit() or column.field == "cost_per_mbps" for text in texts):
            note(f"{file.name}: {quoted(column.header)} names no unit; assumed {unit}")
        if column.field == "return_mbps" and "upstream" in column.header.lower():
            way = "the replies, from destination to source"
            note(f"{file.name}: took {quoted(column.header)} for {way}")
