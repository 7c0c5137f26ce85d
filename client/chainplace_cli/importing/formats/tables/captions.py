"""The unit that a title or a note names, as in "All figures in Gbit/s"."""

import re

from chainplace_cli.importing.formats.units import Column, measure_of, with_unit
from chainplace_cli.importing.mapping import map_flag
from chainplace_client._dicts.errors import BadValue, quoted
from chainplace_client._dicts.quantities import RATE

_RATE_UNIT = re.compile(
    r"(?<![a-z])(?:(?:[kmgt]|kilo|mega|giga)?(?:bps|(?:b|bits?|bytes?)(?:/s(?:ec)?|_s))"
    r"|[kmgt]bits?|[kmgt]i?b)(?![a-z])",
    re.IGNORECASE,
)
_TIME_UNIT = re.compile(r"\b(ms|[\u03bc\xb5]s|(?<=in )us|(?<=\()us|(?:micro|milli)?seconds)\b")
_UNITS = {"latency_ms": _TIME_UNIT, "max_latency_ms": _TIME_UNIT}
_UNITS["distance_km"] = re.compile(r"\b(km|miles|metres|meters)\b")
_BYTES = re.compile(r"[kKMGT]i?B(ps|/s|/sec)?")
_MULTIPLE = re.compile(r"(?:\b(?:in|of|x)|[(\[\xd7]) ?(10+) ?$")
_FIGURE = re.compile(r"(?<!\d)(?!(?:19|20)\d\d)\d+ ?$")  # But not a year.


def unit_in(caption: str, field: str) -> str | None:
    pattern = _RATE_UNIT if measure_of(field) is RATE else _UNITS.get(field)
    for unit in pattern.finditer(caption[:500]) if pattern else ():
        before = caption[: unit.start()]
        if multiple := _MULTIPLE.search(before):
            return multiple[1] + unit[0]
        if not _FIGURE.search(before):  # "10 Gbps core" names no unit.
            return unit[0]
    return None


def in_stated_unit(column: Column, captions: list[str]) -> Column:
    """For a matrix, whose captions can speak of nothing else. The first that names one counts."""
    unit = next(filter(None, (unit_in(caption, column.field) for caption in captions)), None)
    if column.unit or not unit:
        return column
    if _BYTES.fullmatch(unit):
        flag = map_flag(column.header, "traffic:Gbps")
        raise BadValue(f"{quoted(unit)} could mean bytes or bits; give the unit, as in {flag}")
    return with_unit(column, unit)


def other_unit(column: Column, caption: str) -> str | None:
    """The unit in a caption, if it is not the one that the column would be assumed to have."""
    unit = unit_in(caption, column.field)
    if not unit or _BYTES.fullmatch(unit):  # Such as the GB of a node's memory.
        return None
    return unit if with_unit(column, unit).unit != 1 else None
