"""The formats that make a stored number mean something else: 007, 50% and 10 Gbps."""

import re
from dataclasses import dataclass

from chainplace_cli.importing.formats.tables.grid import StoredMoney, StoredNumber
from chainplace_cli.importing.formats.units import CURRENCY, is_unit

_LITERAL = r'(?:"[^"]*"|\\.|[ -])*'
_FORMAT = re.compile(rf"({_LITERAL})(General|[#0?][#0?,]*?(?:\.[#0?]*)?)(,*)(%?)({_LITERAL})")
_DECORATION = re.compile(r"\[[^\]]*\]|[_*].")  # Colours, currencies and padding.


@dataclass(frozen=True)
class NumberFormat:
    prefix: str = ""
    digits: int = 0
    scale: float = 1
    suffix: str = ""
    is_money: bool = False

    def text(self, number: float) -> str:
        """As the sheet shows it, but not rounded."""
        shown = number_text(number * self.scale)
        if self.is_money:
            return StoredMoney(shown)
        return StoredNumber(self.prefix + shown.zfill(self.digits) + self.suffix)


def number_text(number: float) -> str:
    """17, never 17.0; and 15 digits, as a sheet has."""
    if number.is_integer() and abs(number) < 1e21:
        return str(int(number))
    return StoredNumber(f"{number:.15g}")


def parse_format(code: str) -> NumberFormat | None:
    """None for a format that only changes the look."""
    if CURRENCY.search(code.replace("[$", "[")):  # "[$-409]" only names a locale.
        return None if re.search("bps|bit", code, re.IGNORECASE) else NumberFormat(is_money=True)
    if not (match := _FORMAT.fullmatch(_DECORATION.sub("", code[:200].partition(";")[0]))):
        return None
    prefix, digits, thousands, percent, suffix = (re.sub(r'["\\]', "", g) for g in match.groups())
    if percent:
        return NumberFormat(scale=100, suffix="%")
    if re.fullmatch("00+", digits) or (digits == "0" and re.fullmatch(r"[A-Z]+-", prefix)):
        return NumberFormat(prefix.lstrip(), len(digits), suffix=suffix.rstrip())
    unit = suffix.strip()
    # After commas, which divide by 1,000, "k" and "M" only shorten the number.
    if is_unit(unit) and unit[0].isalpha() and not (thousands and len(unit) == 1):
        return NumberFormat(scale=1e-3 ** len(thousands), suffix=f" {unit}")
    return None
