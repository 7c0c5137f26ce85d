"""A route's latency, with that of its functions, stays within its commodity's limit."""

from math import inf

from chainplace_solver._jit import Record, inner, jitable
from chainplace_solver.model import LATENCY_TOLERANCE


def latency_budget(limit_ms: float | None, processing_ms: float) -> float:
    """What the limit leaves for the links."""
    if limit_ms is None:
        return inf
    # Half the tolerance, so that a sum taken in another order passes too.
    return limit_ms + LATENCY_TOLERANCE * (1 + limit_ms) / 2 - processing_ms


@inner
def has_latency_limit(commodity: Record) -> bool:
    return bool(commodity.latency_budget < inf)


@jitable
def meets_latency(commodity: Record, links_ms: float) -> bool:
    return bool(links_ms <= commodity["latency_budget"])
