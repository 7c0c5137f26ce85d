"""A column, and the unit that its name or the user gives it."""

import re
import unicodedata
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache

from chainplace_client._dicts.errors import BadValue, quoted
from chainplace_client._dicts.fields import QUANTITIES
from chainplace_client._dicts.quantities import (
    CORES,
    COUNT,
    DISTANCE,
    MEMORY,
    MONEY,
    RATE,
    TIME,
    Measure,
)


def _widened(measure: Measure, sizes: dict[str, str]) -> Measure:
    more = {name: Decimal(size) for size, names in sizes.items() for name in names.split()}
    return Measure(measure.expected, measure.units | more)


# Inventories and measuring tools spell units in more ways than people type them.
_TIME = _widened(TIME, {"1e-6": "ns", "1e-3": "usec microseconds", "1": "millisec"})
_DISTANCE = _widened(
    DISTANCE,
    {"1": "kilometers kilometres", "1e-3": "meters metres", "1e-5": "cm centimeters"}
    | {"1.609344": "mile", "3.048e-4": "ft feet", "2.54e-5": "in inches"},
)
_MEASURES = {"cores": CORES, "distance_km": _DISTANCE, "memory": MEMORY}
_MEASURES |= {field: _TIME if each is TIME else each for field, (each, _, _) in QUANTITIES.items()}
_MEASURES |= {"gpus": COUNT, "resource": COUNT, "link_price": MONEY}
# Beyond what a cell may name: in a header or a flag, these are spelt out enough to be sure.
_BYTE_RATE = re.compile(r"(|[kmgt]|kilo|mega|giga)(?:bytes?|octets?)(?:/s|/sec|ps|persec)")
_PER_RATE = re.compile(r"[kmgt](bps|bit|b\b)", re.IGNORECASE)
_PER_OTHER = re.compile(
    r"/ ?\w|\b(per|month\w*|mo|year\w*|annual\w*|p\.?[am]|total|mrc|nrc|one.?off)\b", re.IGNORECASE
)
CURRENCY = re.compile(r"[€$£¥]|(?<![a-z])k?(?:eur(?:os?)?|usd|gbp|chf)(?![a-z])", re.IGNORECASE)
_OTHER_UNIT = re.compile(r"deg(rees)?|°|(?:[€$£¥]|eur|usd|gbp|chf)(?: ?/ ?| per )[\w/ ]+")


@dataclass(frozen=True)
class Column:
    header: str
    field: str
    rank: int = 0
    unit: Decimal | None = None
    key: str = ""  # The NAME of label:NAME or resource:NAME.
    is_mapped: bool = False  # By the user, which outranks every guess.
    is_money: bool = False  # The row of units names a currency.

    @property
    def slot(self) -> str:
        """What it fills, which no other column may."""
        return f"{self.field}:{self.key}" if self.key else self.field


def measure_of(field: str) -> Measure | None:
    return _MEASURES.get(field)


def assumed_unit(column: Column) -> str | None:
    if column.unit is not None:
        return None
    if column.field == "cost_per_mbps":
        return "a cost for each Mbit/s"
    units = ((RATE, "Mbit/s"), (_TIME, "ms"), (_DISTANCE, "km"), (MEMORY, "GiB"))
    return next((unit for measure, unit in units if measure is measure_of(column.field)), None)


@lru_cache(maxsize=1024)
def readings(header: str) -> list[tuple[str, str]]:
    """The ways to part a header into a name, in small words, and a unit, as written."""
    text = unicodedata.normalize("NFKC", header).strip(" *:#")
    if bracket := re.fullmatch(r"(.+?)[(\[](.*)[)\]]", text, re.DOTALL):
        name, unit = readings(bracket[1])[-1]
        return [(name, f"{unit} {bracket[2]}".strip())]
    suffix = re.fullmatch(
        r"(.+?)[\s_,./-]*?(?:[\s_-]in[\s_-])?((?:[€$£]|eur|usd|gbp)?[\s_-]*(?:per[\s_-]*|/ ?)?"
        r"(?:[mgt]ib|[kmgt]?(?:bps|b(?:its?)?(?:[/_ ]s)?)|ms|[uμ]s|km|miles|month|deg"
        r"|[€$£]|eur|usd|gbp|(?<=[\s_])(?:s|sec|seconds|m|g)))",
        text,
        re.IGNORECASE,
    )
    return [(words(text), "")] + ([(words(suffix[1]), suffix[2])] if suffix else [])


def words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def unit_size(field: str, unit: str, is_stated: bool) -> Decimal | None:
    unit = re.sub(r"^[\s_-]*(in )?|[\s_-]+$", "", unicodedata.normalize("NFKC", unit))
    if unit.isupper() and "/" not in unit:
        unit = unit.lower()  # A header in capitals says nothing about bytes.
    if field == "cost_per_mbps":
        rate = _PER_RATE.search(unit)
        return 1 / RATE.units[rate[0].lower()] if rate else None
    measure = measure_of(field)
    if measure is None:
        return None
    size = _size(measure, re.sub("[_ ]s$", "/s", unit))
    if size is None and is_stated and measure in (RATE, _TIME, _DISTANCE, MEMORY):
        raise BadValue(f"{quoted(unit)} is not a unit of {measure.expected.partition(',')[0]}")
    return size


def with_unit(column: Column, unit: str) -> Column:
    """The column in a unit that the user gives. It may be a multiple, such as 100Mbps."""
    if column.field == "cost_per_mbps" and words(unit) in ("link", "per link"):
        return replace(column, field="link_price")
    factor, name = re.findall(r"(\d{1,12}(?:\.\d{1,12})?)? ?(.*)", unit, re.DOTALL)[0]
    size = unit_size(column.field, name, is_stated=True)
    if size is None or (factor and not Decimal(factor)):
        raise BadValue(f"{quoted(unit)} is not a unit of this field")
    multiple = Decimal(factor or 1)
    is_price = column.field == "cost_per_mbps"
    return replace(column, unit=size / multiple if is_price else size * multiple)


def unit_in_name(column: Column) -> Column:
    """A mapped column keeps the unit that its name ends in, as "Fwd (Gbps)" does."""
    name, unit = readings(column.header[-100:])[-1]
    return replace(column, unit=unit_size(column.field, unit or name, is_stated=False))


def in_unit(column: Column, unit: str) -> Column | None:
    """The column, given the unit that stands above or below its name.

    None for a price that is not for each Mbit/s.
    """
    if column.is_mapped and column.unit:
        return column
    size = unit_size(column.field, unit, is_stated=True)
    if column.field == "cost_per_mbps" and not (size or column.is_mapped) and is_per_other(unit):
        return None
    if size and column.unit and size != column.unit:
        raise BadValue(f"its name gives another unit than {quoted(unit)}")
    return replace(column, unit=size or column.unit, is_money=bool(CURRENCY.search(unit)))


def is_per_other(text: str) -> bool:
    """Whether a price is for a month, a km or the whole, and not for a rate."""
    return bool(_PER_OTHER.search(text.replace("_", " "))) and not _PER_RATE.search(text)


def is_unit(text: str) -> bool:
    plain = unicodedata.normalize("NFKC", text[:40]).strip("()[] ").lower().removeprefix("in ")
    measures = (RATE, _TIME, _DISTANCE, MEMORY, MONEY, CORES)
    is_known = any(plain.replace(" ", "") in measure.units for measure in measures)
    return is_known or bool(_BYTE_RATE.fullmatch(plain) or _OTHER_UNIT.fullmatch(plain))


def _size(measure: Measure, unit: str) -> Decimal | None:
    plain = unit.lower().replace(" ", "")
    if measure is RATE and (in_bytes := _BYTE_RATE.fullmatch(plain)):
        return 8 * RATE.units[f"{in_bytes[1]}bps"]
    return measure.size_of(unit)
