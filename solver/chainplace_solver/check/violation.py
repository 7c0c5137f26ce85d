"""A broken rule, in words for the operator."""

from dataclasses import dataclass

from chainplace_solver.model import BPS_PER_MBPS


@dataclass(frozen=True, slots=True)
class Violation:
    """`rule` is its number in docs/model.md; `commodity` is None if no single one is at fault."""

    rule: int
    message: str
    commodity: str | None = None


def rate_text(bps: int) -> str:
    """A rate to the last bit/s, so that two different rates never read the same."""
    whole, fraction = divmod(bps, BPS_PER_MBPS)
    return f"{whole}.{fraction:06d}".rstrip("0").rstrip(".") + " Mbit/s"
