"""What a table's columns, or a graph's attributes, were taken for."""

import math
import re
from collections.abc import Iterable, Mapping

from chainplace_cli.files.errors import FileError, Location
from chainplace_cli.files.text import Note
from chainplace_cli.importing.formats.cells import state_of
from chainplace_cli.importing.formats.columns import usual_name
from chainplace_cli.importing.formats.tables.grid import StoredMoney, StoredNumber
from chainplace_cli.importing.formats.units import CURRENCY, Column, assumed_unit, readings
from chainplace_cli.importing.mapping import IGNORE, map_flag
from chainplace_cli.importing.parts import Kind
from chainplace_client._dicts.errors import quoted, some

_OBVIOUS = {"from", "to", "capacity", "rate", "name", "node", "site", "function"}
# 10 Tbit/s. A figure as large as this, with no unit, is far more likely in bit/s or kbit/s.
_DOUBTFUL_MBPS = 1e7
_USUAL_MBPS = 1e6
_UNLIMITED = (1e9, 999_999_999, 99_999_999)
_THOUSANDS = re.compile(r"[., '](?=\d{3}[., ']\d{3})|(?<=[., ']\d{3})[., '](?=\d{3}$)")
_DOUBTFUL_PRICE = re.compile(r"^\D*[1-9](\d\d|\d?[., ']\d{3}(?!\d))")  # 100 or more.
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
        elif (unit := assumed_unit(column)) and any(map(is_bare, texts)):
            other = f"{usual_name(kind, column.field)}:{_OTHER_UNITS[unit]}"
            note(f"{_no_unit(file, column)} ({map_flag(column.header, other)} gives another)")
        if column.field == "return_mbps" and "upstream" in column.header.lower():
            way = "the replies, from destination to source"
            note(f"{file}: took {quoted(column.header)} for {way}")


def check_link_figures(column: Column, cells: Iterable[tuple[str, Location]]) -> None:
    """Refuses a bandwidth or a price that names no rate, and is too large for Mbit/s."""
    if column.unit or column.field not in ("bandwidth_mbps", "cost_per_mbps"):
        return
    if column.field == "bandwidth_mbps":
        _check_rates(column, list(cells))
    elif not column.is_mapped:
        _check_prices(column, cells)


def _check_rates(column: Column, cells: list[tuple[str, Location]]) -> None:
    figures = [_figure(text) for text, _ in cells]
    has_usual_rate = any(0 < figure < _USUAL_MBPS for figure in figures)
    for figure, (text, where) in zip(figures, cells, strict=True):
        # Beside rates that make sense in Mbit/s, these stand for "unlimited".
        if _DOUBTFUL_MBPS <= figure < math.inf and not (has_usual_rate and figure in _UNLIMITED):
            flag = map_flag(column.header, "capacity:bps")
            cause = f"names no unit, and {text[:30]} is unlikely to be in Mbit/s"
            raise FileError(where, f"{quoted(column.header)} {cause}; give the unit, like {flag}")


def _check_prices(column: Column, cells: Iterable[tuple[str, Location]]) -> None:
    """A cost with no currency may be a metric, which can have any size."""
    has_currency = column.is_money or CURRENCY.search(column.header)
    for text, where in cells:
        is_money = has_currency or isinstance(text, StoredMoney) or CURRENCY.search(text)
        is_small = isinstance(text, StoredNumber) and _figure(text) < 100  # Such as 1.125.
        if is_money and not is_small and _DOUBTFUL_PRICE.search(text):
            flags = [map_flag(column.header, f"cost:{per}") for per in ("link", "Mbps")]
            raise FileError(
                where,
                f"{quoted(column.header)}: {text[:30]} is unlikely to be a price for each Mbit/s; "
                f"{flags[0]} spreads a link's price over its capacity, and {flags[1]} keeps it",
            )


def _figure(text: str) -> float:
    try:
        return float(_THOUSANDS.sub("", text))
    except ValueError:
        return math.nan


def _no_unit(file: str, column: Column) -> str:
    return f"{file}: {quoted(column.header)} names no unit; assumed {assumed_unit(column)}"


def is_bare(text: str) -> bool:
    return text[-1].isdigit() and not text[0].isalpha()


def _meaning(kind: Kind, column: Column) -> str | None:
    """What a column was taken for, unless its name says just that."""
    if column.field == "link_price":
        return "the price of the whole link, spread over its capacity"
    meaning = column.slot if column.key else usual_name(kind, column.field)
    spellings = {name for name, _ in readings(column.header[:100])}
    is_plain = spellings & {meaning, column.field.replace("_", " ")}
    is_plain = is_plain or spellings & (set() if column.is_mapped else _OBVIOUS)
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
