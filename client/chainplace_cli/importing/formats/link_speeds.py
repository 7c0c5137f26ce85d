"""Speeds in the free text of a link's label: OC-192c, 2x10GE, 100-155 Mbit/s."""

import re
from decimal import Decimal

_SONET_MBPS = Decimal("51.84")  # OC-1. STM-1 is three of them.
_PREFIX_MBPS = {"k": Decimal("0.001"), "m": Decimal(1), "g": Decimal(1000), "t": Decimal(10**6)}
_NAMED_MBPS = {
    "t1": "1.544",
    "ds1": "1.544",
    "e1": "2.048",
    "e3": "34.368",
    "t3": "44.736",
    "ds3": "44.736",
    "fe": "100",
    "fastethernet": "100",
    "ge": "1000",
    "gbe": "1000",
    "gige": "1000",
    "gigabitethernet": "1000",
}
_NUMBER = r"\d{1,6}(?:[.,]\d{1,2}(?!\d)|\.\d{3})?"
_SPEED = re.compile(
    rf"""(?<![a-z\d.,]) (?:(?P<count>\d{{1,3}})\ ?[x*\xd7]\ ?|n\ ?x\ ?)?
    (?: (?P<carrier>oc|stm)[-\ ]?(?P<level>\d{{1,4}})c?
      | (?:(?P<low>{_NUMBER})\ ?(?:-|/|to)\ ?)? (?P<number>{_NUMBER})[-\ ]?(?P<prefix>[kmgt])
        (?:(?:ilo|ega|iga?)?(?:bits?|b)?(?:ps|s|e)?)
      | (?P<name>(?:t|e|ds)-?[13]|fe|gb?e|gig-?e|(?:fast|gigabit)\ ?ethernet)
    )s?(?![a-z\d])""",
    re.VERBOSE,
)
# What a drawing's label holds beside a speed: a latency, or a port such as e1/1.
_NO_SPEED = re.compile(r"(?<![\w.,])(?:\d[\d.,]* ?ms|[eEtT][13](?:[-/]\d+)+)(?![\w.]| ?[kKMG])")
_METRES = re.compile(r"(?<![\w.,])\d[\d.,]* ?m\b")


# An optical container, or the speed in the name of an Ethernet interface.
_OTN_MBPS = {"0": 1244.16, "1": 2488.32, "2": 9953.28, "2e": 10312.5, "3": 39813.12, "4": 100_000}
_OTN = re.compile(r"o[td]u-?([0-4]|2e)")
_INTERFACE = re.compile(
    r"(\d{1,4}(?:\.\d)?)(g?)base-?[a-z][\w/-]*(?: \(.*\))?|.*\((\d{1,3}(?:\.\d)?)(g)e\)"
)


def speed_named(text: str) -> float | None:
    """The speed of a cell that is nothing but a name for one: STM-16, 2x10GE, 10GBASE-LR."""
    name = text[:200].lower()
    if container := _OTN.fullmatch(name):
        return _OTN_MBPS[container[1]]
    if port := _INTERFACE.fullmatch(name):
        return float(port[1] or port[3]) * (1000 if port[2] or port[4] else 1)
    match = _SPEED.fullmatch(name)
    is_name = match and (match["count"] or not match["number"]) and not match["low"]
    # "MB" may mean bytes, and "n x E1" names no one speed.
    if not match or not is_name or name.startswith("n") or re.search("[kMGT]B", text):
        return None
    return float(_speed(match)) or None


def speed_in(label: str) -> float | None:
    """The speed that a label names, in Mbit/s: the lowest, if it gives a range or several."""
    label = _NO_SPEED.sub(" ", label[:200])
    # "3 m" is a cable's length if the label names a speed too.
    return _lowest(_METRES.sub(" ", label)) or _lowest(label)


def _lowest(label: str) -> float | None:
    speeds = [_speed(match) for match in _SPEED.finditer(label.lower())]
    return float(min(filter(None, speeds), default=0)) or None


def _speed(match: re.Match[str]) -> Decimal:
    if match["carrier"]:
        one = _SONET_MBPS * int(match["level"]) * (3 if match["carrier"] == "stm" else 1)
    elif match["name"]:
        one = Decimal(_NAMED_MBPS[re.sub("[- ]", "", match["name"])])
    else:
        ends = [Decimal(end.replace(",", ".")) for end in match.group("low", "number") if end]
        one = min(filter(None, ends), default=Decimal(0)) * _PREFIX_MBPS[match["prefix"]]
    return one * int(match["count"] or 1)
