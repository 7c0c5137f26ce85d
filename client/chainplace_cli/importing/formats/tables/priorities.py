"""A table's priorities as 0 to 7. Planners also write them as words, or count down from 1."""

import re

from chainplace_cli.files.text import Note
from chainplace_cli.importing.formats.cells import is_blank
from chainplace_cli.importing.formats.tables.grid import Grid, Row
from chainplace_cli.importing.formats.units import Column
from chainplace_cli.importing.options import Options
from chainplace_client._dicts.errors import quoted
from chainplace_client._dicts.fields import MAX_PRIORITY

_NUMBER = re.compile(r"([0-9]{1,9})(?:[.,]0{1,2})?")
# "1 = highest" or "highest: 1", in a header; but not "1-5, high to low".
_STATED = re.compile(r"(\d) ?(?:=|:|is) ?(high|low)|(high|low)(?:est)? ?(?:=|:|is) ?(\d)")


def why_no_priority(text: str, options: Options) -> str | None:
    if text.casefold() in options.priorities or _NUMBER.fullmatch(text):
        return None
    return (
        f"{quoted(text)} is not a priority from 0 to {MAX_PRIORITY}; say which it is, as in "
        f"--priority '{text[:60]}=5', or rename the column"
    )


def convert_priorities(
    grid: Grid, columns: dict[int, Column], body: list[Row], options: Options, note: Note
) -> None:
    """Rewrites the column's cells, or refuses those that are no priority."""
    at = next((at for at, each in columns.items() if each.field == "priority"), None)
    if at is None:
        return
    header = quoted(columns[at].header)
    numbered = []
    for line, cells in body:
        if (named := options.priorities.get(cells[at].casefold())) is not None:
            cells[at] = str(named)
        elif number := _NUMBER.fullmatch(cells[at]):
            numbered.append((line, cells, int(number[1])))
        elif not is_blank("priority", cells[at]):
            raise grid.error(f"{header}: {why_no_priority(cells[at], options)}", line)
    highest = _stated_highest(columns[at].header)
    highest = options.highest_priority if highest is None else highest
    values = {value for _, _, value in numbered}
    if highest is None and len(values) > 1:
        remedy = f"if {min(*values, 1)} is the highest, give --highest-priority {min(*values, 1)}"
        note(f"{grid.name}: in {header}, a larger number is served first; {remedy}")
    for line, cells, value in numbered:
        least = 1 if highest == 1 else 0
        if not least <= value <= least + MAX_PRIORITY:
            remedy = f"say which it is, as in --priority '{value}=5', or rename the column"
            choices = f"from {least} to {least + MAX_PRIORITY}"
            raise grid.error(f"{header}: {value} is not a priority {choices}; {remedy}", line)
        cells[at] = str(MAX_PRIORITY + least - value if highest in (0, 1) else value)
    if highest in (0, 1) and numbered:
        note(f"{grid.name}: in {header}, {highest} is the highest, so it became {MAX_PRIORITY}")


def _stated_highest(header: str) -> int | None:
    if not (stated := _STATED.search(header.lower())):
        return None
    number, end = int(stated[1] or stated[4]), stated[2] or stated[3]
    if end == "high":
        return number if number <= 1 else MAX_PRIORITY
    return MAX_PRIORITY if number <= 1 else 0 if "0" in header else 1
