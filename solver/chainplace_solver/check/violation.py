"""A broken rule, in words for the operator."""

from dataclasses import dataclass
from enum import IntEnum

from chainplace_solver.model import BPS_PER_MBPS


class Rule(IntEnum):
    """The rules of docs/model.md. Each equals its number there, and prints as that."""

    ROUTES = 1
    ORDER = 2
    ANTI_AFFINITY = 3
    LINKS = 4
    INSTANCES = 5
    COST = 6
    BEST = 7
    OUTAGES = 8
    HAIRPINS = 9
    REPEATS_AND_PINS = 10
    ZONES_AND_ACTIVATION = 11
    DRAINING = 12
    LOCKS = 13
    STEPS = 14
    REPLIES = 15
    EXCLUSIONS = 16
    DIVERSITY = 17
    RESOURCES = 18
    PRIORITIES = 19

    __repr__ = int.__repr__


@dataclass(frozen=True, slots=True)
class Violation:
    """`commodity` is None if no single one is at fault. `step` is the index of a faulty step."""

    rule: Rule
    message: str
    commodity: str | None = None
    step: int | None = None


def rate_text(bps: int) -> str:
    """A rate to the last bit/s, so that two different rates never read the same."""
    whole, fraction = divmod(bps, BPS_PER_MBPS)
    return f"{whole}.{fraction:06d}".rstrip("0").rstrip(".") + " Mbit/s"
