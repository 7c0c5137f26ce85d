"""What exports of inventories, such as NetBox's circuits and cables, do in their own way."""

import re
from dataclasses import replace

from chainplace_cli.files.text import Note
from chainplace_cli.importing.formats.cells import is_blank
from chainplace_cli.importing.formats.tables.grid import Grid, Row, cell_at
from chainplace_cli.importing.formats.tables.headers import Header
from chainplace_cli.importing.formats.units import Column, readings, words
from chainplace_cli.importing.mapping import map_flag
from chainplace_client._dicts.errors import BadValue, quoted
from chainplace_client._dicts.quantities import RATE

_ENDS = ("source", "target", "destination")
_SIDE = re.compile(r"\b([abz12]|source|src|from|target|destination|dest|dst|to)\b")
# Beside other ends, these are ports.
_PORT_HEADER = re.compile(r"termination( id)?|side name|.*\b(port|interface)")
_PORT = re.compile(
    r"(?:.*[:> ])?(?:[a-z]*ethernet|[a-z]*gige?|eth?|ens|eno|swp|[gxt]e|gi|fa|hu|port|mgmt)"
    r"[- ]?\d[\d/:.]*",
    re.I,
)
_KBPS_IN_NETBOX = ("commit rate", "port speed")
# A cable's type, or an end's type or name.
_CABLE_HEADER = re.compile(r"(.* )?type|termination [ab]|side [ab] name")
_NO_DATA = re.compile(r"(dcim\W+)?(power|console) ?(server ?)?(port|outlet|feed)?( ?\d+)?", re.I)
_NETBOX_ENDS = re.compile(r"(side|termination) [abz]\b.*|device [ab]|[az] side")


def prefer_circuit_ids(columns: dict[int, Column], body: list[Row]) -> None:
    """Beside "Circuit ID", a column "ID" of numbers is only the database's key."""
    by_name = {words(column.header): at for at, column in columns.items() if column.field == "id"}
    key = by_name.get("id")
    if key is None or not by_name.keys() & {"circuit id", "cid"}:
        return
    if 2 * sum(cell_at(cells, key).isdigit() for _, cells in body) > len(body):
        del columns[key]


def choose_ends(columns: dict[int, Column], body: list[Row]) -> list[dict[int, Column]]:
    """Leaves one pair of ends in `columns`. Returns the others, such as sites beside devices."""
    pairs: dict[str, dict[int, Column]] = {}
    for at, column in columns.items():
        if column.field in _ENDS and not column.is_mapped:
            pairs.setdefault(words(_SIDE.sub("", words(column.header))), {})[at] = column
    pairs = {
        name: pair
        for name, pair in pairs.items()
        if len(pair) == len({column.field for column in pair.values()}) == 2
    }
    of_nodes = [pair for name, pair in pairs.items() if not _PORT_HEADER.fullmatch(name)]
    if not of_nodes:
        for name, pair in pairs.items():
            _refuse_ports(name, pair, body)
        return []
    filled = [p for p in of_nodes if any(cell_at(cells, min(p)) for _, cells in body)] or of_nodes
    for pair in pairs.values():
        if pair is not filled[0]:
            for at in pair:
                del columns[at]
    return filled[1:]


def _refuse_ports(name: str, pair: dict[int, Column], body: list[Row]) -> None:
    texts = [text for _, cells in body for at in pair if (text := cell_at(cells, at))]
    if name != "termination" or 2 * sum(bool(_PORT.fullmatch(t[:100])) for t in texts) > len(texts):
        first, second = (column.header for column in pair.values())
        raise BadValue(
            f"{quoted(first)} and {quoted(second)} name ports, not nodes; export the columns "
            f'"Device A" and "Device B" too, or give {map_flag(first, "from")} '
            f"{map_flag(second, 'to')} if they are nodes"
        )


def settle_units(
    grid: Grid, header: Header, columns: dict[int, Column], body: list[Row], note: Note
) -> None:
    """NetBox exports rates in kbit/s and does not say so. Nor are a cable's lengths in km."""
    has_provider = any(words(heading.name) == "provider" for heading in header.columns)
    for at, column in columns.items():
        if column.unit or not any(_is_bare(cells[at]) for _, cells in body):
            continue
        name = readings(column.header[:100])[-1][0]
        if name in _KBPS_IN_NETBOX and _is_netbox(header) and has_provider:
            columns[at] = replace(column, unit=RATE.units["kbps"])
            note(
                f"{grid.name}: {quoted(column.header)} names no unit; assumed kbit/s, as NetBox "
                f"has it ({map_flag(column.header, 'bandwidth:Mbps')} gives another)"
            )
        elif name in _KBPS_IN_NETBOX:
            _ask_unit(grid, header, column, "bandwidth:kbps", "bandwidth:Mbps")
        elif name == "length" and _is_netbox(header):
            _ask_unit(grid, header, column, "distance:m", "distance:km")


def _is_bare(text: str) -> bool:
    return text[:1].isdigit() and text[-1].isdigit()


def _ask_unit(grid: Grid, header: Header, column: Column, *choices: str) -> None:
    flags = " or ".join(map_flag(column.header, choice) for choice in choices)
    cause = f"{quoted(column.header)} names no unit, and inventories differ; give {flags}"
    raise grid.error(cause, header.lines[0])


def only_links(
    grid: Grid, header: Header, columns: dict[int, Column], body: list[Row], note: Note
) -> list[Row]:
    """An inventory also lists circuits to the Internet, and cables for power and consoles."""
    if not _is_netbox(header):
        return body
    ends = [at for at, column in columns.items() if column.field in _ENDS]
    loose = [line for line, cells in body if any(is_blank("id", cells[at]) for at in ends)]
    if loose:
        note(f"{grid.name}: skipped what lacks an end: {grid.lines(loose)}")
    skipped = set(loose)
    telling = [
        at
        for at, heading in enumerate(header.columns)
        if at not in columns and _CABLE_HEADER.fullmatch(words(heading.name))
    ]
    others = [
        line
        for line, cells in body
        if line not in skipped and any(_NO_DATA.fullmatch(cells[at]) for at in telling)
    ]
    if others:
        note(f"{grid.name}: skipped cables for power or a console: {grid.lines(others)}")
    skipped.update(others)
    return [row for row in body if row[0] not in skipped]


def _is_netbox(header: Header) -> bool:
    return any(_NETBOX_ENDS.fullmatch(words(heading.name)) for heading in header.columns)
