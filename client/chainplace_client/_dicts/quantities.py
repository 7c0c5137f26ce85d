"""Numbers, rates and times as people write them."""

import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal

from chainplace_client._dicts.errors import BadValue, quoted


@dataclass(frozen=True)
class Measure:
    """A kind of quantity. `units` maps each unit, in small letters, to its size."""

    expected: str
    units: dict[str, Decimal]

    def size_of(self, unit: str) -> Decimal | None:
        if self is RATE and re.fullmatch(r"[kKMGT]i?B(ps|/s|/sec)?", unit):
            raise BadValue(f"{quoted(unit)} could mean bytes or bits; write Mbit/s or Gbit/s")
        return self.units.get(re.sub(r"\s", "", unit.lower()))


def _rate_units() -> dict[str, Decimal]:
    powers = {"": -6, "k": -3, "kilo": -3, "m": 0, "mega": 0, "g": 3, "giga": 3, "t": 6}
    endings = [""] + [
        bit + per for bit in ("b", "bit", "bits") for per in ("", "ps", "/s", "/sec", "persec")
    ]
    units = {
        prefix + ending: Decimal(10) ** power
        for prefix, power in powers.items()
        for ending in endings
        if prefix or ending not in ("", "b")
    }
    return units | dict.fromkeys(["ge", "gbe", "gig", "gige"], Decimal(1000))


def _sizes(**names_by_size: str) -> dict[str, Decimal]:
    return {name: Decimal(size) for name, size in names_by_size.items()}


NUMBER = Measure("a number", {})
RATE = Measure("a rate, such as 500, 10G or 2.5 Gbps", _rate_units())
TIME = Measure(
    "a time, such as 20 or 20 ms",
    _sizes(ms="1", msec="1", milliseconds="1", s="1e3", sec="1e3", seconds="1e3", us="1e-3")
    | {"μs": Decimal("1e-3")},
)
DISTANCE = Measure(
    "a distance, such as 120 or 120 km", _sizes(km="1", m="1e-3", mi="1.609344", miles="1.609344")
)
MONEY = Measure("an amount", dict.fromkeys(["€", "$", "£", "¥", "eur", "usd", "gbp"], Decimal(1)))
CORES = Measure("a whole number", dict.fromkeys(["core", "cores", "vcpu", "vcpus"], Decimal(1)))
# Memory is sold in powers of two, whichever way its unit is written.
MEMORY = Measure(
    "an amount of memory, such as 16 or 16 GiB",
    {
        prefix + ending: Decimal(1024) ** power
        for prefix, power in {"m": -1, "g": 0, "t": 1}.items()
        for ending in ("", "b", "i", "ib")
    },
)
COUNT = Measure("a whole number", {})
LATITUDE = Measure("a latitude", {"°": Decimal(1)} | _sizes(n="1", s="-1"))
LONGITUDE = Measure("a longitude", {"°": Decimal(1)} | _sizes(e="1", w="-1"))

_PLAIN = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d{1,3})?", re.ASCII)
_WRITTEN = re.compile(
    r"(?P<sign>[-+]?)[€$£¥]? ?(?P<digits>[.,]?\d(?:[\d.,]|[ '_](?=\d{3}(?!\d)))*)"
    r"(?P<exponent>[eE][-+]?\d{1,3})? *(?:°(?= *\w))?(?P<unit>.*)",
    re.ASCII,
)
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_BOOLEANS = dict.fromkeys(["true", "yes", "y", "on", "1", "wahr", "vrai", "ja", "oui"], True)
_BOOLEANS |= dict.fromkeys(["false", "no", "n", "off", "0", "falsch", "faux", "nein", "non"], False)


def parse_quantity(
    text: str, measure: Measure = NUMBER, *, marks: str = ".", unit: Decimal | None = None
) -> float:
    """The value in the measure's base unit. `unit` is the size of one where the text names none.

    `marks` settles a number like 1.500 or 1,500. With "." the first is 1.5 and the second is
    refused; with ".," the second is 1500; "," and ",." are the reverse; "" refuses both.
    """
    if unit is None and marks.startswith(".") and len(text) < 40 and _PLAIN.fullmatch(text):
        return _finite(float(text), text)
    match = _split(text)
    size = match and (measure.size_of(match["unit"]) if match["unit"] else unit or Decimal(1))
    if not match or not size:
        raise BadValue(f"{quoted(text)} is not {measure.expected}")
    if measure is LATITUDE or measure is LONGITUDE:
        marks = "," if "," in text else "."  # Degrees have no thousands.
    digits = _with_decimal_point(match["digits"], marks, text)
    return _finite(float(Decimal(match["sign"] + digits + (match["exponent"] or "")) * size), text)


def decimal_mark(text: str) -> str | None:
    """The decimal mark that this number proves, if it proves one."""
    match = _split(text)
    return _proved_mark(match["digits"]) if match else None


def is_ambiguous(text: str) -> bool:
    match = _split(text)
    return bool(match and _AMBIGUOUS.fullmatch(match["digits"]))


def parse_boolean(text: str) -> bool:
    if (value := _BOOLEANS.get(text.strip().lower())) is None:
        raise BadValue(f"{quoted(text)} is neither true nor false")
    return value


def _split(text: str) -> re.Match[str] | None:
    if len(text) > 100:
        return None
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate({0x2212: "-", 0x2019: "'"})
    return _WRITTEN.fullmatch(text.strip())


def _proved_mark(digits: str) -> str | None:
    found = re.findall("[.,]", digits)
    if not found or _AMBIGUOUS.fullmatch(digits):
        return None
    last: str = found[-1]
    return last if found.count(last) == 1 else _other(last)


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _with_decimal_point(digits: str, marks: str, text: str) -> str:
    if _AMBIGUOUS.fullmatch(digits) and digits[-4] not in marks:
        whole, fraction = digits[:-4], digits[-3:]
        raise BadValue(
            f"{quoted(text)} is ambiguous; write {whole}{fraction} for thousands, "
            f"or {digits}0 for a fraction"
        )
    mark = _proved_mark(digits) or marks[:1] or "."
    whole, _, fraction = digits.partition(mark)
    grouped = re.fullmatch(r"\d*|[1-9]\d{0,2}(\D)\d{3}(?:\1\d{3})*", whole)
    if not grouped or not re.fullmatch(r"\d*", fraction):
        raise BadValue(f"{quoted(text)} is not a number")
    return re.sub(r"\D", "", whole) + "." + fraction


def _finite(value: float, text: str) -> float:
    if not math.isfinite(value):
        raise BadValue(f"{quoted(text)} is too large")
    return value
