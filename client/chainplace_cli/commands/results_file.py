"""The options with which a command also writes its result to a file."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated

import typer

from chainplace_cli.commands.options import OptionGroup, check_output
from chainplace_cli.results.snapshot import FAILURE_TABLES, TABLES, Snapshot
from chainplace_cli.results.writing import is_spreadsheet, is_workbook, tables_for
from chainplace_cli.terminal.output import note
from chainplace_client._dicts.errors import quoted, suggestion

TableOption = Annotated[
    list[str] | None,
    typer.Option(
        "--table",
        metavar="NAME",
        help=f"The table of a CSV, or a sheet of a workbook: {', '.join(TABLES)}.",
    ),
]
_OTHER_SPREADSHEETS = (".xls", ".xlsm", ".xlsb", ".ods", ".tsv")


def chosen_tables(path: Path, asked: Sequence[str] | None) -> Sequence[str]:
    """Those that --table or else the file's name asks for. None means JSON."""
    if not asked:
        warn_of_json(path)
        return tables_for(path, TABLES) if is_spreadsheet(path) else ()
    names = list(dict.fromkeys(name for each in asked for name in each.lower().split(",")))
    if unknown := [name for name in names if name not in TABLES]:
        cause = f"{quoted(unknown[0])} is not a table{suggestion(unknown[0], TABLES)}"
    elif path.suffix.lower() == ".json":
        cause = "JSON holds the whole state; for tables, end the file's name in .csv or .xlsx"
    elif len(names) > 1 and not is_workbook(path):
        cause = "a CSV holds one table; for several, end the file's name in .xlsx"
    else:
        return names
    raise typer.BadParameter(cause, param_hint="--table")


def warn_of_json(path: Path) -> None:
    """If the name is that of a kind of spreadsheet that is not written."""
    if path.suffix.lower() in _OTHER_SPREADSHEETS:
        note(f"{path} will hold JSON. For tables, end its name in .xlsx or .csv.", "yellow")


def write_snapshot(snapshot: Snapshot, path: Path, names: Sequence[str]) -> None:
    if names:
        snapshot.write_tables(path, names)
    else:
        snapshot.write_json(path)


@dataclass(frozen=True)
class ResultsFile(OptionGroup):
    results_path: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Also write the result: as .xlsx, as .csv, or else as JSON for diff and adopt.",
        ),
    ] = None
    results_tables: TableOption = None

    def check(self, inputs: Iterable[str | None]) -> None:
        """Fail before the solve, not after it."""
        if self.results_path is None:
            if self.results_tables:
                raise typer.BadParameter("it needs --output FILE", param_hint="--table")
            return
        check_output(self.results_path, inputs, "--output", allow_stdout=False)
        names = self._names
        if is_explicit(self.results_path, self.results_tables) and set(names) & {*FAILURE_TABLES}:
            why = "the failures come from: chainplace failures -o FILE, or chainplace export FILE"
            raise typer.BadParameter(why, param_hint="--output")

    def write(self, snapshot: Snapshot) -> None:
        if self.results_path is not None:
            write_snapshot(snapshot, self.results_path, self._names)
            if not self._names:
                note(f"Wrote {self.results_path}.")

    @cached_property
    def _names(self) -> Sequence[str]:
        assert self.results_path is not None
        return chosen_tables(self.results_path, self.results_tables)


def is_explicit(path: Path, asked: Sequence[str] | None) -> bool:
    """Whether each table was asked for by name. If not, a workbook takes those that there are."""
    return bool(asked) or not is_workbook(path)
