"""Which sheets of a workbook are tables to import, and which are there for people."""

import re
from dataclasses import replace
from itertools import combinations
from pathlib import PurePath

from chainplace_cli.files.errors import FileError, Location
from chainplace_cli.files.text import Note
from chainplace_cli.importing.formats.tables.grid import Grid, count_filled
from chainplace_cli.importing.formats.tables.headers import (
    KEYS,
    TITLE_ROWS,
    best_header,
    is_header,
    named,
)
from chainplace_cli.importing.formats.tables.kinds import fitting_kinds, kinds_in
from chainplace_cli.importing.formats.tables.matrix_layout import find_matrix
from chainplace_cli.importing.formats.tables.records import read_grid
from chainplace_cli.importing.formats.workbooks.blocks import split_tables
from chainplace_cli.importing.formats.workbooks.cells import Workbook
from chainplace_cli.importing.mapping import Mappings
from chainplace_cli.importing.options import Options
from chainplace_cli.importing.parts import Kind, Part
from chainplace_client._dicts.errors import quoted, some

_FOR_PEOPLE = re.compile(
    r"\b(notes?|read ?me|about|cover|legend|change ?log|changes|history|revisions?|summary"
    r"|instructions?|help|contacts?|glossary|assumptions)\b",
    re.IGNORECASE,
)
# A name, a status and a cost are in lists of anything.
_COMMON_FIELDS = frozenset(["id", "availability", "cost"])


def read_workbook(
    name: str, data: bytes, kind: Kind | None, options: Options, note: Note
) -> list[Part]:
    """`kind` is what the user says that the workbook holds."""
    tables = _tables(Workbook(name, data), kind, options, note)
    options = replace(options, is_only_table=options.is_only_table and len(tables) == 1)
    read = []
    for grid in tables:
        own_kind = options.sheets.kind_of(grid.title) or kind
        read.append((grid.title, read_grid(grid, own_kind, options, note)))
    for (title, part), (other_title, other) in combinations(read, 2):
        is_chosen = all(map(options.sheets.is_named, (title, other_title)))
        if title != other_title and not is_chosen and (same := _repeated(part, other)):
            raise FileError(
                Location(name),
                f"the sheets {quoted(title)} and {quoted(other_title)} give mostly the same "
                f"{same}; leave one out, as in --sheet '{other_title}=ignore', or take both with "
                f"--sheet '{title}={same}' --sheet '{other_title}={same}'",
            )
    return [part for _, part in read]


def _tables(book: Workbook, kind: Kind | None, options: Options, note: Note) -> list[Grid]:
    choices = options.sheets
    left_out = choices.left_out([sheet.name for sheet in book.sheets])
    unused: dict[str, str] = {}
    grids = []
    for sheet in book.sheets:
        if sheet.name in left_out:
            unused[sheet.name] = "by --sheet"
        elif sheet.is_hidden and not choices.is_named(sheet.name):
            unused[sheet.name] = "hidden"
        elif (found := book.grid(sheet))[0].rows:
            grids.append(found)
        else:
            unused[sheet.name] = "empty" if sheet.part else "a chart"
    tables, remarks = [], list[str]()
    for grid, hidden_rows in grids:
        if len(grids) == 1 and not kinds_in(grid.title):
            # One sheet is like a CSV file, whose name tells what it holds.
            grid.subject = PurePath(book.name).stem
        is_wanted = len(grids) == 1 or choices.is_named(grid.title)
        if not is_wanted and (why := _why_no_table(grid, kind, options.mappings)):
            unused[grid.title] = why
            if why == "notes":
                remarks += (" ".join(cells) for _, cells in grid.rows[:TITLE_ROWS])
            continue
        tables += split_tables(grid, options.mappings)
        if hidden_rows:
            note(f"{grid.name}: read its hidden rows too: {grid.lines(hidden_rows)}")
    listed = some([f"{quoted(title)} ({why})" for title, why in unused.items()], 30)
    remedy = "--sheet 'NAME=KIND' reads one as nodes, links, functions or commodities"
    if not tables:
        raise FileError(Location(book.name), f"no sheet holds a table: {listed}; {remedy}")
    if unused:
        note(f"{book.name}: left unused the sheet{'s' * (len(unused) > 1)} {listed}; {remedy}")
    return [replace(table, remarks=tuple(remarks)) for table in tables]


def _why_no_table(grid: Grid, kind: Kind | None, mappings: Mappings) -> str | None:
    """None also for a sheet that is meant as a table but is not one, which is then refused."""
    if find_matrix(grid, mappings):
        return None if kind in (None, Kind.COMMODITIES) else f"not {kind}"
    top = [cells for _, cells in grid.rows[:TITLE_ROWS]]
    if _FOR_PEOPLE.search(grid.title) and not any(is_header(cells, mappings) for cells in top):
        return "notes"
    header = best_header(grid.rows, None, mappings)
    kinds = fitting_kinds(grid.title, header, mappings) if header else []
    if kind and kind not in (kinds or kinds_in(grid.title)):
        return f"not {kind}"
    names = [quoted(text) for text in max(top, key=count_filled) if text]
    if kinds_in(grid.title) and (header or len(names) > 1):
        return None
    if header and any(_is_telling(each, named(each, header.columns, mappings)) for each in kinds):
        return None
    return f"it has {some(names)}" if len(names) > 1 else "notes"


def _is_telling(kind: Kind, fields: set[str]) -> bool:
    """Whether the columns alone show that a sheet is meant as a table."""
    enough = 2 if fields.issuperset(KEYS[kind]) else 3
    return len(fields) >= enough and not fields <= _COMMON_FIELDS


def _repeated(part: Part, other: Part) -> Kind | None:
    """Two sheets with the same ends may be two years, or two versions, and not add up."""
    for kind in (Kind.LINKS, Kind.COMMODITIES):
        both = [[r.fields for r in each.records[kind]] for each in (part, other)]
        if not all(both):
            continue
        keys = ["source", "target", "destination"]
        keys += ["id"] * all("id" in rows[0] for rows in both)
        first, second = ({tuple(map(f.get, keys)) for f in rows if "source" in f} for rows in both)
        if 2 * len(first & second) > min(len(first), len(second)):
            return kind
    return None
