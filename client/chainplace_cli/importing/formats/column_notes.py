"""What a table's columns, or a graph's attributes, were taken for."""

from collections.abc import Iterable, Mapping

from chainplace_cli.files.text import Note
from chainplace_cli.importing.formats.cells import state_of
from chainplace_cli.importing.formats.columns import usual_name
from chainplace_cli.importing.formats.units import Column, assumed_unit, readings
from chainplace_cli.importing.mapping import IGNORE, map_flag
from chainplace_cli.importing.parts import Kind
from chainplace_client._dicts.errors import quoted, some

_OTHER_UNITS = {"Mbit/s": "Gbps", "ms": "us", "km": "miles", "GiB": "MiB"}


def report_used(
    file: str, kind: Kind, texts_of: Mapping[Column, Iterable[str]], note: Note
) -> None:
    """`texts_of` has each column's cells that are not blank."""
    taken = [
        f"{quoted(column.header)} for {meaning}"
        for column in texts_of
        if (meaning := _meaning(kind, column))
    ]
    if taken:
        note(f"{file}: took {', '.join(taken)}")
    for column, texts in texts_of.items():
        if column.field == "availability":
            _report_states(file, column, list(dict.fromkeys(texts)), note)
        elif column.field == "cost_per_mbps" and column.unit is None and any(texts):
            remedy = f"if it is for the whole link, give {map_flag(column.header, 'cost:link')}"
            note(f"{_no_unit(file, column)}; {remedy}")
        elif (unit := assumed_unit(column)) and any(map(_is_bare, texts)):
            other = f"{usual_name(kind, column.field)}:{_OTHER_UNITS[unit]}"
            note(f"{_no_unit(file, column)} ({map_flag(column.header, other)} gives another)")
        if column.field == "return_mbps" and "upstream" in column.header.lower():
            way = "the replies, from destination to source"
            note(f"{file}: took {quoted(column.header)} for {way}")


def _no_unit(file: str, column: Column) -> str:
    return f"{file}: {quoted(column.header)} names no unit; assumed {assumed_unit(column)}"


def _is_bare(text: str) -> bool:
    return text[-1].isdigit() and not text[0].isalpha()


def _meaning(kind: Kind, column: Column) -> str | None:
    """What a column was taken for, unless its name says just that."""
    if column.field == "link_price":
        return "the price of the whole link, spread over its capacity"
    meaning = column.slot if column.key else usual_name(kind, column.field)
    spellings = {name for name, _ in readings(column.header[:100])}
    is_plain = spellings & {meaning, column.field.replace("_", " ")}
    return None if is_plain or (column.key and not column.is_mapped) else meaning


def _report_states(file: str, column: Column, texts: list[str], note: Note) -> None:
    taken = [
        f"{quoted(text)} for {state}"
        for text in texts
        if (state := state_of(text)) not in (None, "up", text.lower())
    ]
    if taken:
        remedy = f"{map_flag(column.header, IGNORE)} takes all for up"
        note(f"{file}: in {quoted(column.header)}, took {some(taken, 10)} ({remedy})")
