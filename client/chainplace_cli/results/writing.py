"""Writing tables to the kind of file that its name asks for."""

import re
import sys
from collections.abc import Sequence
from pathlib import Path

from chainplace_cli.results.csv_file import to_csv
from chainplace_cli.results.table import Table
from chainplace_cli.terminal.output import note, replacing
from chainplace_client._dicts.errors import printable, quoted, some

STDOUT = Path("-")
_SYNONYMS = {"load": "links", "loads": "links", "waits": "waiting", "rejections": "waiting"}


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx"


def is_spreadsheet(path: Path) -> bool:
    return path.suffix.lower() in (".csv", ".xlsx")


def tables_for(path: Path, names: Sequence[str]) -> Sequence[str]:
    """A workbook takes all. A CSV takes the last that its name has as a word, or else the first."""
    if is_workbook(path):
        return names
    spellings = {word: name for name in names for word in (name, name.removesuffix("s"))}
    spellings |= {word: name for word, name in _SYNONYMS.items() if name in names}
    words = re.findall("[a-z]+", path.stem.lower())
    return [spellings[word] for word in words if word in spellings][-1:] or names[:1]


def write_tables(path: Path, tables: Sequence[Table]) -> None:
    """Write them whole or not at all, and say so on stderr. A CSV takes just one."""
    notes = _write_workbook(path, tables) if is_workbook(path) else _write_csv(path, *tables)
    if path != STDOUT:
        note(f"Wrote {path}: {', '.join(table.name for table in tables)}.")
    for line in notes:
        note(line, "yellow")


def _write_workbook(path: Path, tables: Sequence[Table]) -> list[str]:
    from chainplace_cli.results.workbook import to_workbook

    content, notes = to_workbook(tables)
    with replacing(path) as file:
        file.write(content)
    return notes


def _write_csv(path: Path, table: Table) -> list[str]:
    written = to_csv(table)
    if path != STDOUT:
        with replacing(path) as file:
            file.write(written.encoded())
    elif sys.stdout.isatty():
        print(*map(printable, written.text.splitlines()), sep="\n")
    else:
        sys.stdout.write(written.text)
    cautions = (
        (written.escaped, "An apostrophe was put before {}, which a spreadsheet would run"),
        (written.ambiguous, "A spreadsheet may take {} for a number or a date"),
    )
    return [
        f"{caution.format(some(list(map(quoted, texts)), 3))}. An .xlsx keeps text as it is."
        for texts, caution in cautions
        if texts
    ]
