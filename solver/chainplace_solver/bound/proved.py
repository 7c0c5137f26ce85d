"""Bounds, each with the rejection that it allows for."""

from chainplace_solver.model.ranking import ByPriority, is_within


class ProvedBounds:
    """A better answer may reject more at a low priority; earlier bounds do not cover it."""

    def __init__(self) -> None:
        self._by_allowance: dict[ByPriority, float] = {}

    def add(self, bound: float, allowed: ByPriority) -> None:
        self._by_allowance[allowed] = max(bound, self._by_allowance.get(allowed, 0.0))

    def covering(self, rejected: ByPriority) -> float | None:
        """The best one for the placements that reject no more than this, at any priority."""
        bounds = self._by_allowance.items()
        return max((bound for most, bound in bounds if is_within(rejected, most)), default=None)
