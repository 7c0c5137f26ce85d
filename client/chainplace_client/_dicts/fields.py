"""Loose data, checked against a message's descriptor and given its types and field names."""

import math
import re
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import cache, partial
from numbers import Real
from typing import Any

from chainplace_client._dicts import chains, quantities
from chainplace_client._dicts.errors import BadValue, quoted, suggestion

Fields = dict[str, Any]
_Reader = Callable[[Any], Any]

# The daemon's own limits.
MIN_RATE_MBPS = 1e-6
MAX_RATE_MBPS = 1e9
MAX_LATENCY_MS = 1e9
MAX_COST = 1e12
MAX_COORDINATE = 1e6
MAX_PRIORITY = 7
_MAX_UINT32 = 2**32 - 1

MEMORY_GIB = "memory_gib"  # The one resource whose amounts may carry a unit.

_RATE_RANGE = (quantities.RATE, MIN_RATE_MBPS, MAX_RATE_MBPS)
_LATENCY_RANGE = (quantities.TIME, 0.0, MAX_LATENCY_MS)
_COST_RANGE = (quantities.MONEY, 0.0, MAX_COST)
QUANTITIES = {
    "bandwidth_mbps": _RATE_RANGE,
    "capacity_mbps": _RATE_RANGE,
    "return_mbps": (quantities.RATE, 0.0, MAX_RATE_MBPS),
    "latency_ms": _LATENCY_RANGE,
    "max_latency_ms": _LATENCY_RANGE,
    "cost": _COST_RANGE,
    "cost_at": _COST_RANGE,
    "cost_per_mbps": _COST_RANGE,
    "activation_cost": _COST_RANGE,
    "latitude": (quantities.LATITUDE, -90.0, 90.0),
    "longitude": (quantities.LONGITUDE, -180.0, 180.0),
}
# A saved state must come back whole, though a caller may have given it positions off the globe.
_SAVED_STATES = ("GetStateResponse", "AdoptRequest")
_SAVED_QUANTITIES = QUANTITIES | {
    name: (QUANTITIES[name][0], -MAX_COORDINATE, MAX_COORDINATE)
    for name in ("latitude", "longitude")
}
_SYNONYMS = {"target": "destination", "destination": "target", "name": "id", "edges": "links"}
_SYNONYMS |= dict.fromkeys(["srlg", "srlgs"], "risks") | {"group": "diverse_group"}
_SYNONYMS |= dict.fromkeys(["memory", MEMORY_GIB, "ram", "gpus"], "resources")
# Here YAML's null is no name, or all that have it would share a zone or a group.
_OPTIONAL_NAMES = ("zone", "diverse_group")
_ANY_NUMBER = (quantities.NUMBER, -math.inf, math.inf)


class YamlNull(str):
    """YAML's null or ~: text where a name is needed, and no value anywhere else."""


def typed_fields(data: object, descriptor: Any, is_saved: bool = False) -> Fields:
    """The keyword arguments of the message that `data` describes. Raises BadValue."""
    if not isinstance(data, dict):
        if not isinstance(data, Mapping):
            names = ", ".join(field.name for field in descriptor.fields[:3])
            raise BadValue(f"expected fields ({names}, ...), but found {_described(data)}")
        data = dict(data)
    readers = _readers(descriptor, is_saved or descriptor.name in _SAVED_STATES)
    fields: Fields = {}
    for key, value in data.items():
        entry = readers.get(key) or readers.get(folded(str(key)))
        if entry is None:
            if str(key).startswith("x-"):  # A home for YAML anchors and remarks.
                continue
            raise BadValue(_unknown_field(str(key), descriptor), (str(key),))
        name, read, needs_name = entry
        if value is None or (type(value) is YamlNull and not needs_name):
            continue
        if name in fields:
            raise BadValue(f"{name} is given twice", (key,))
        try:
            fields[name] = read(value)
        except BadValue as fault:
            raise fault.inside(key) from None
    return fields


def clean_name(name: str) -> str:
    """A name without the differences that nobody can see: outer spaces, zero-width marks."""
    if name.isascii():
        return name.strip()
    name = re.sub("[\u200b\u200e\u200f\u2060\ufeff\xad]", "", name)
    return re.sub("[\xa0\u202f]", " ", name).strip()


def folded(name: str) -> str:
    return re.sub(r"[\s_-]", "", clean_name(name)).casefold()


@cache
def _readers(descriptor: Any, is_saved: bool = False) -> dict[str, tuple[str, _Reader, bool]]:
    readers: dict[str, tuple[str, _Reader, bool]] = {}
    for field in descriptor.fields:
        is_name = field.type == field.TYPE_STRING and not field.is_repeated
        is_name = is_name and field.name not in _OPTIONAL_NAMES
        entry = (field.name, _field_reader(field, is_saved), is_name)
        readers |= dict.fromkeys([field.name, field.json_name, folded(field.name)], entry)
    return readers


def _field_reader(field: Any, is_saved: bool) -> _Reader:
    if field.name == "priority":
        return _priority
    if field.name == "labels":
        return partial(_map, _label)
    if field.name == "resources":
        return _resources
    if field.message_type and field.message_type.GetOptions().map_entry:
        return partial(_map, _value_reader(field.message_type.fields_by_name["value"], field.name))
    read = _value_reader(field, field.name, is_saved)
    if field.name == "chain":
        return lambda v: _list(read, chains.parse_chain(v) if isinstance(v, str) else v)
    return partial(_list, read) if field.is_repeated else read


def _value_reader(field: Any, name: str, is_saved: bool = False) -> _Reader:
    if message_type := field.message_type:
        return lambda value: typed_fields(value, message_type, is_saved)
    if field.enum_type:
        return partial(_enum, field.enum_type)
    if field.type == field.TYPE_STRING:
        return _text
    if field.type == field.TYPE_BOOL:
        return _boolean
    if field.type == field.TYPE_DOUBLE:
        is_input = field.containing_type.name not in ("Route", "Cost", "LinkUse")
        ranges = _SAVED_QUANTITIES if is_saved else QUANTITIES
        return partial(_number, *(ranges.get(name, _ANY_NUMBER) if is_input else _ANY_NUMBER))
    most = 2**64 - 1 if field.type == field.TYPE_UINT64 else _MAX_UINT32
    return partial(_integer, quantities.CORES, most)


def _list(read: _Reader, values: object) -> list[Any]:
    if not isinstance(values, list | tuple):
        raise BadValue(f"expected a list, but found {_described(values)}")
    items: list[Any] = []
    try:
        for value in values:
            items.append(read(value))
    except BadValue as fault:
        raise fault.inside(len(items)) from None
    return items


def _map(read: _Reader, values: object) -> dict[str, Any]:
    if not isinstance(values, Mapping):
        raise BadValue(f"expected names with their values, but found {_described(values)}")
    entries: dict[str, Any] = {}
    for key, value in values.items():
        try:
            if (name := _text(key)) in entries:
                raise BadValue("is given twice")
            entries[name] = read(value)
        except BadValue as fault:
            raise fault.inside(str(key)) from None
    return entries


def _resources(values: object) -> dict[str, int]:
    amounts = _map(lambda value: value, values)
    for name, value in amounts.items():
        measure = quantities.MEMORY if name == MEMORY_GIB else quantities.COUNT
        try:
            amounts[name] = _integer(measure, _MAX_UINT32, value)
        except BadValue as fault:
            raise fault.inside(name) from None
    return amounts


def _label(value: object) -> str:
    """Files hand over numbers and dates as written. A float or a bool has lost its spelling."""
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise BadValue(f"expected text, but found {_described(value)}; write the label in quotes")
    return _text(value)


def _priority(value: object) -> int:
    try:
        return _integer(quantities.COUNT, MAX_PRIORITY, value)
    except BadValue:
        choices = f"a whole number from 0, the lowest, to {MAX_PRIORITY}, the highest"
        raise BadValue(f"{_described(value)} is not a priority; give {choices}") from None


def _text(value: object) -> str:
    # Ids are kept to the letter: an exported state must come back as it was.
    if type(value) is str and value.isascii():
        return value
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise BadValue(f"expected text, but found {_described(value)}")
    if re.search("[\ud800-\udfff]", str(value)):
        raise BadValue("holds half of a surrogate pair, which is not text")
    return str(value)


def _boolean(value: object) -> bool:
    if not isinstance(value, str | int):
        raise BadValue(f"expected true or false, but found {_described(value)}")
    return quantities.parse_boolean(str(value))


def _number(measure: quantities.Measure, least: float, most: float, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, (str, Real, Decimal)):
        raise BadValue(f"expected {measure.expected}, but found {_described(value)}")
    number = quantities.parse_quantity(str(value), measure)
    if not least <= number <= most:
        raise BadValue(f"{number:g} is out of range; it must be from {least:g} to {most:g}")
    return number


def _integer(measure: quantities.Measure, most: int, value: object) -> int:
    if re.fullmatch("[0-9]{1,20}", text := str(value) if isinstance(value, str | int) else ""):
        number: float = int(text)  # A float would round a large revision or seed.
    else:
        number = _number(measure, -math.inf, math.inf, value)
    if not 0 <= number <= most or number != int(number):
        raise BadValue(f"{number:g} is not a whole number from 0 to {most:,}")
    return int(number)


def _enum(enum: Any, value: object) -> str:
    text = _text(value)
    for choice in enum.values:
        short_name = choice.name.partition("_")[2]
        if folded(text) in (folded(choice.name), folded(short_name)) or text == str(choice.number):
            return str(choice.name)
    names = [choice.name for choice in enum.values if choice.number]
    raise BadValue(f"{quoted(text)} is not a known {enum.name.lower()}{suggestion(text, names)}")


def _unknown_field(key: str, descriptor: Any) -> str:
    cause = f"{quoted(key)} is not a field of {descriptor.name}"
    if key[:1].isdigit():  # YAML reads {latency_ms: 2,5} as two entries.
        return f"{cause}; between braces a comma ends a value, so write 2.5, not 2,5"
    for field in descriptor.fields:
        inner = field.message_type
        if inner and not field.is_repeated and folded(key) in _readers(inner):
            return f"{cause}; it belongs under {quoted(field.name)}"
    names = [field.name for field in descriptor.fields]
    synonym = _SYNONYMS.get(key, "")
    return cause + suggestion(synonym if synonym in names else key, names)


def _described(value: object) -> str:
    if isinstance(value, str):
        return quoted(value)
    if isinstance(value, Mapping):
        return "a mapping"
    if isinstance(value, list | tuple):
        return "a list"
    return "nothing" if value is None else str(value).lower()
