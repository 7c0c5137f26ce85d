"""The layout of a CSV file: its delimiter, its header, and what it is a table of."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import PurePath

from chainplace_cli.files.limits import MAX_VALUES
from chainplace_cli.files.text import Note, TextFile
from chainplace_cli.importing.formats.columns import (
    WEAK_FIELDS,
    Column,
    match_column,
    nearest_column,
    usual_name,
)
from chainplace_cli.importing.parts import Kind, faults_at
from chainplace_client._dicts.errors import BadValue, quoted, some
from chainplace_client._dicts.fields import clean_name

Row = tuple[int, list[str]]  # With the line on which it starts.

_DELIMITERS = ",;\t|"
_TITLE_ROWS = 30
_MAX_COLUMNS = 200
_SURELY_MISSPELT = 0.75
_SURELY_MISSPELT_IF_WEAK = 0.85
_KEYS = {
    Kind.NODES: ["id"],
    Kind.LINKS: ["source", "target"],
    Kind.FUNCTIONS: ["id"],
    Kind.RULES: ["first", "second"],
    Kind.COMMODITIES: ["source", "destination"],
}
_DISTINCTIVE_FIELDS = frozenset(
    ["cores", "latitude", "bandwidth_mbps", "capacity_mbps", "latency_ms", "chain", "first"]
)
# "Blocked" or "Clock" is no misspelling of "Locked", nor "Label" of "Labels".
_NEVER_MISSPELT = ("locked", "labels")
# Columns that may stand side by side: the best name is taken, or all are.
_RANKED = ("id", "zone")
_ADDITIVE = ("risks",)
_FILE_NAMES = {
    Kind.NODES: "node|site|pops?\\b|router",
    Kind.LINKS: "link|edge|circuit",
    Kind.FUNCTIONS: "function|vnf|catalog",
    Kind.RULES: "rule|affinity",
    Kind.COMMODITIES: "commodit|demand|flow|traffic|chains|service",
}


@dataclass(frozen=True)
class Layout:
    kind: Kind
    delimiter: str
    line: int
    headers: list[str]
    columns: dict[int, Column]  # By position.


def rows(file: TextFile, delimiter: str, *, strict: bool = True) -> Iterator[Row]:
    """The rows that hold anything, with their cells trimmed."""
    text = re.sub(rf'" +(?=[{delimiter}\n]|\Z)', '"', file.text)
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    line = 1
    try:
        for cells in reader:
            if any(cells) and any(cells := [_cell(cell) for cell in cells]):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        cause = "a cell is too long" if "limit" in str(error) else "a quote is misplaced"
        raise file.error(f'{cause}; is a closing " missing?', line) from None


def find_layout(file: TextFile, kind: Kind | None, note: Note) -> Layout:
    """The header is the row, among the first few, that names the most fields."""
    file.limit_lines()
    if max(map(file.text.count, _DELIMITERS)) > MAX_VALUES:
        raise file.error(f"holds more than {MAX_VALUES:,} values, which is the limit")
    start = TextFile(file.name, file.text[:100_000])
    declared = re.match(rf'"?sep=([{_DELIMITERS}])"?\n', file.text)
    candidates = [
        (delimiter, line, cells)
        for delimiter in (declared[1] if declared else _DELIMITERS)
        for line, cells in islice(rows(start, delimiter, strict=False), _TITLE_ROWS)
    ]
    kinds = [kind] if kind else list(Kind)
    scores = [max(len(_named(each, cells)) for each in kinds) for _, _, cells in candidates]
    if not any(scores):
        raise file.error(
            "not a format that import reads, or a table without a header such as "
            '"id, cores" or "source, target, bandwidth"',
            candidates[0][1] if candidates else None,
        )
    best = [
        candidate
        for candidate, score in zip(candidates, scores, strict=True)
        if score == max(scores)
    ]
    delimiter, line, headers = min(best, key=lambda row: (-sum(map(bool, row[2])), row[1]))
    if any(headers[_MAX_COLUMNS:]):
        raise file.error(f"has more than {_MAX_COLUMNS} columns, which is the limit", line)
    with faults_at(file.line(line)):
        kind = kind or _kind(file.name, headers)
        columns = _columns(kind, headers)
        _report_unused_columns(kind, headers, columns, lambda text: note(f"{file.name}: {text}"))
    return Layout(kind, delimiter, line, headers, columns)


def is_header(cells: list[str]) -> bool:
    """Whether a row surely heads a table. Ends alone do not tell: "Site A" may be a node."""
    if sum(map(bool, cells)) < 2 or any(cell[:1].isdigit() for cell in cells):
        return False
    return any(
        _named(kind, cells) & _DISTINCTIVE_FIELDS and _has_keys(kind, cells) for kind in Kind
    )


def _has_keys(kind: Kind, headers: list[str]) -> bool:
    return _named(kind, headers).issuperset(_KEYS[kind])


def _cell(text: str) -> str:
    text = clean_name(text)
    # How exports stop a spreadsheet from reading 007 as a number.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text


def _named(kind: Kind, headers: list[str]) -> set[str]:
    return _all_named(kind, headers) - WEAK_FIELDS


def _all_named(kind: Kind, headers: list[str]) -> set[str]:
    fields = set()
    headers = headers[:_MAX_COLUMNS]
    if any(header[:1].isdigit() for header in headers):
        headers = [header for header in headers if len(header) > 1]  # "A, B, 10G" is data.
    for header in filter(None, headers):
        try:
            if column := match_column(kind, header):
                fields.add(column.field)
        except BadValue:  # A known name with a bad unit, which is reported later.
            fields.add(header)
    return fields


def _kind(file_name: str, headers: list[str]) -> Kind:
    """The kind that knows most of the columns. The file's name counts for a little over one."""
    stem = PurePath(file_name).stem.lower()
    written = {header.lower() for header in headers}
    scores = {}
    for kind in Kind:
        named, weak = _named(kind, headers), _all_named(kind, headers) & WEAK_FIELDS
        scores[kind] = (
            len(named)
            + 1.5 * bool(named and re.search(_FILE_NAMES[kind], stem))
            + 0.25 * written.issuperset(_KEYS[kind])
            - 0.5 * (not named.issuperset(_KEYS[kind]))
            + 0.25 * _has_distinctive_column(kind, named, headers)
            # Weak fields break a tie, or tell what a table of ids amends.
            + (0.875 * bool(weak - {"label", "labels"}) if named == {"id"} else 0)
            + len(weak) / 64
        )
    best = [kind for kind in Kind if scores[kind] == max(scores.values())]
    if len(best) > 1:
        raise BadValue(
            f"these columns fit a table of {' or of '.join(best)}; "
            f"give the file as {' or '.join(f'--{kind} FILE' for kind in best)}"
        )
    return best[0]


def _has_distinctive_column(kind: Kind, named: set[str], headers: list[str]) -> bool:
    """Functions have cores too, and commodities a latency, but seldom with nothing else."""
    distinctive = {Kind.NODES: "cores", Kind.LINKS: "latency_ms"}.get(kind)
    if distinctive is None or distinctive in named:
        return distinctive is not None
    near = (nearest_column(kind, header, _SURELY_MISSPELT) for header in headers[:_MAX_COLUMNS])
    return any(column and column.field == distinctive for column in near)


def _columns(kind: Kind, headers: list[str]) -> dict[int, Column]:
    matched = {}
    for position, header in enumerate(headers):
        try:
            if header and (column := match_column(kind, header)):
                matched[position] = column
        except BadValue as fault:
            raise BadValue(f"{quoted(header)}: {fault.cause}") from None
    chosen: dict[object, tuple[int, Column]] = {}
    # A column "Demand" holds the rates, unless another does; then it holds the names.
    for position, column in sorted(matched.items(), key=lambda item: _is_demand(item[1])):
        if _is_demand(column) and column.field in chosen:
            column = replace(column, field="id")
        slot = position if column.field in _ADDITIVE else column.slot
        other_position, other = chosen.setdefault(slot, (position, column))
        if other_position != position and (
            column.field not in _RANKED or other.rank == column.rank
        ):
            raise BadValue(
                f"{quoted(other.header)} and {quoted(column.header)} both give "
                f"{column.slot}; remove or rename one"
            )
        if column.rank < other.rank:
            chosen[slot] = (position, column)
    return dict(sorted(chosen.values(), key=lambda item: item[0]))


def _is_demand(column: Column) -> bool:
    return column.header.lower() == "demand"


def _report_unused_columns(
    kind: Kind, headers: list[str], columns: dict[int, Column], note: Note
) -> None:
    present = {column.field for column in columns.values()}
    ignored = []
    for position, header in enumerate(headers):
        if not header or position in columns:
            continue
        near = nearest_column(kind, header, _SURELY_MISSPELT)
        if near and near.field in WEAK_FIELDS:
            near = nearest_column(kind, header, _SURELY_MISSPELT_IF_WEAK)
        if near and near.field not in present and near.field not in _NEVER_MISSPELT:
            raise BadValue(
                f"{quoted(header)} is not a column of {kind}; did you mean {quoted(near.header)}?"
            )
        near = nearest_column(kind, header, 0.6)
        hint = f" (is it {quoted(near.header)}?)" if near and near.field not in present else ""
        ignored.append(quoted(header) + hint)
    missing = [field for field in _KEYS[kind] if field not in present]
    # Rows with an id may amend the links or commodities of another file.
    if missing and ("id" not in present or len(missing) == 1):
        among = f"; it has {some(ignored)}" if ignored else ""
        raise BadValue(
            f"a table of {kind} needs a column {quoted(usual_name(kind, missing[0]))}{among}"
        )
    if ignored:
        note(f"ignored the column{'s' * (len(ignored) > 1)} {some(ignored, 20)}")
