"""The cells of one table row, or the attributes of one graph element, as a Record."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.files import notation
from chainplace_cli.files.errors import FileError, Location
from chainplace_cli.importing.formats import service_cells
from chainplace_cli.importing.formats.link_speeds import speed_named
from chainplace_cli.importing.formats.units import Column, measure_of
from chainplace_cli.importing.mapping import IGNORE, map_flag
from chainplace_cli.importing.parts import Kind, Record
from chainplace_client._dicts.errors import BadValue, quoted
from chainplace_client._dicts.fields import Fields, typed_fields
from chainplace_client._dicts.quantities import MONEY, RATE, parse_boolean, parse_quantity

DESCRIPTORS = {
    Kind.NODES: pb.Node.DESCRIPTOR,
    Kind.LINKS: pb.Link.DESCRIPTOR,
    Kind.FUNCTIONS: pb.Function.DESCRIPTOR,
    Kind.RULES: pb.AntiAffinity.DESCRIPTOR,
    Kind.COMMODITIES: pb.Commodity.DESCRIPTOR,
}
NAME_FIELDS = frozenset(["id", "source", "target", "destination", "first", "second"])
_DASHES = frozenset(["-", "--", "\u2013", "\u2014"])
_NANS = frozenset(["NaN", "nan", "<NA>"])  # As pandas writes them. Nan is a town.
_BLANKS = _DASHES | {"nan", "<na>", "n/a", "na", "n.a.", "none", "null", "\\n"}
SPREADSHEET_ERRORS = frozenset(["#REF!", "#N/A", "#NAME?", "#VALUE!", "#DIV/0!", "#NUM!"])
SPREADSHEET_ERRORS |= {"#NULL!", "#SPILL!", "#CALC!"}
_STATUS = {state: state for state in ("up", "down", "draining")}
_STATUS |= dict.fromkeys(["connected", "operational", "installed", "enabled", "production"], "up")
_STATUS |= dict.fromkeys(["active", "in service", "live", "ok", "online"], "up")
# What is drained carries nothing any more; what is draining still may.
_STATUS |= dict.fromkeys(["failed", "drained", "maintenance", "offline", "inactive"], "down")
_STATUS |= dict.fromkeys(["drain", "being drained"], "draining")
# An inventory's life cycle: what is not yet or no longer there is down.
_STATUS |= dict.fromkeys(["planned", "staged", "staging", "provisioning", "ordered"], "down")
_STATUS |= dict.fromkeys(["inventory", "decommissioned", "retired", "disabled"], "down")
_STATUS |= dict.fromkeys(["out of service", "not connected", "disconnected"], "down")
_STATUS |= dict.fromkeys(["1", "1.0", "yes", "true"], "up")
_STATUS |= dict.fromkeys(["0", "0.0", "no", "false"], "down")
_STATUS |= dict.fromkeys(["decommissioning", "deprovisioning"], "draining")
_LOCKS = {"locked": True, "frozen": True, "unlocked": False, "not locked": False}
_LISTS = ("chain", "functions", "nodes", "risks", "avoid", "avoid_nodes", "avoid_links")
_NOT_SHARED = ("id", "cost_at", "nodes", "pins")  # Ids do not repeat, and the others are mutable.
_ITEM = r"""'[^']*'|"[^"]*"|\d+"""
_PYTHON_LIST = re.compile(rf"\[(?:(?>{_ITEM}),? *+)*+\]")  # As pandas writes a list in a cell.

Cell = tuple[Column, str, str]  # With its text, and its marks as parse_quantity takes them.


def read_record(kind: Kind, cells: Iterable[Cell], where: Location) -> Record:
    """A function's record also holds the rules that its row gives, under anti_affinity."""
    record = Record({}, where)
    if kind is Kind.FUNCTIONS:  # The id comes first, since the rules name it.
        cells = sorted(cells, key=lambda cell: cell[0].field != "id")
    for column, text, marks in cells:
        if is_blank(column.field, text):
            continue
        try:
            _read_cell(kind, record, column, text, marks)
        except BadValue as fault:
            raise FileError(where, f"{quoted(column.header)}: {fault.cause}") from None
    if "link_price" in record.fields:
        _spread_price(record)
    return record


def _spread_price(link: Record) -> None:
    """A price for the whole link becomes one for each Mbit/s of it."""
    price, bandwidth = link.fields.pop("link_price"), link.fields.get("bandwidth_mbps")
    if not bandwidth:
        raise FileError(link.locate(), "this link has no capacity to spread its price over")
    link.fields["cost_per_mbps"] = float(f"{price / bandwidth:.12g}")


def is_blank(field: str, text: str) -> bool:
    if field == "label":
        return not text or text == "NaN"
    if field in NAME_FIELDS or field == "zone":  # NA and None may be names.
        is_empty = not text or text in _DASHES or text in _NANS
        return is_empty or (field == "zone" and text.lower() == "n/a")
    return not text or text.lower() in _BLANKS


def state_of(text: str) -> str | None:
    return _STATUS.get(re.sub("[-_]", " ", text.lower()).removeprefix("availability "))


def _read_cell(kind: Kind, record: Record, column: Column, text: str, marks: str) -> None:
    field, fields = column.field, record.fields
    if text in SPREADSHEET_ERRORS:
        raise BadValue(f"holds the spreadsheet error {text}")
    if field in _LISTS and _PYTHON_LIST.fullmatch(text):
        items = (item[1:-1] if item[0] in "'\"" else item for item in re.findall(_ITEM, text))
        if not (text := (" > " if field == "chain" else ", ").join(items)):
            return
    if field in ("chain", "functions", "order"):
        _add_functions(fields, field, text)
    elif field == "anti_affinity":
        fields[field] = notation.parse_rules(
            text, fields.get("id") if kind is Kind.FUNCTIONS else None
        )
    elif field in service_cells.FIELDS:
        service_cells.read_cell(fields, column, text, marks)
    elif field == "two_way":
        fields["one_way"] = not parse_boolean(text)
    elif field == "link_price":
        fields[field] = parse_quantity(text, MONEY, marks=marks)
    elif field == "distance_km":
        record.distance_km = _value(column, text, marks)
        if not 0 <= (record.distance_km or 0) <= 1e9:
            raise BadValue(f"{quoted(text)} is out of range for a distance")
    else:
        fields |= (_typed if field in _NOT_SHARED else _shared)(kind, column, text, marks)


def _typed(kind: Kind, column: Column, text: str, marks: str) -> Fields:
    return typed_fields({column.field: _value(column, text, marks)}, DESCRIPTORS[kind])


_shared = lru_cache(maxsize=2**15)(_typed)  # A long table repeats its names and figures.


def _value(column: Column, text: str, marks: str) -> Any:
    if column.field == "cost_at":
        prices = notation.parse_pairs(text).items()
        return {node: parse_quantity(price, MONEY, marks=marks) for node, price in prices}
    if column.field == "cost_per_mbps" and column.unit:
        # The currency that a cell may name does not replace the header's "per Gbit/s".
        return float(f"{parse_quantity(text, MONEY, marks=marks) * float(column.unit):.15g}")
    if measure := measure_of(column.field):
        try:
            return parse_quantity(text, measure, marks=marks, unit=column.unit)
        except BadValue:
            if measure is RATE and (speed := speed_named(text)):
                return speed
            raise
    if column.field == "nodes":
        return [] if text.lower() in ("*", "any", "all", "anywhere") else notation.parse_list(text)
    if column.field == "pins":
        return notation.parse_pairs(text)
    if column.field == "availability":
        return _state(column, text)
    if column.field in ("one_way", "locked") and text.lower() == "x":
        return True
    if column.field == "locked":
        return _LOCKS.get(text.lower(), text)
    return " ".join(text.split()) if "\n" in text else text


def _state(column: Column, text: str) -> str:
    if state := state_of(text):
        return state
    if text in ("2", "3") or text.lower().endswith("unspecified"):  # As the API has them.
        return text
    remedy = f"write up, down or draining, or give {map_flag(column.header, IGNORE)}"
    raise BadValue(f"{quoted(text)} is not a known state; {remedy}")


def _add_functions(fields: Fields, field: str, text: str) -> None:
    if field == "chain" or (field == "functions" and ">" in text):
        given = notation.parse_order(text)
    elif field == "functions":
        given = {"functions": notation.parse_list(text.strip("(){}"))}
    else:
        given = notation.parse_partial_order(text)
    if "functions" in given and "functions" in fields:
        # The functions column is the list; the order column may only refer to it.
        del (given if field == "order" else fields)["functions"]
    if given.keys() & fields.keys():
        raise BadValue("another column already gives this commodity's order")
    fields |= given
