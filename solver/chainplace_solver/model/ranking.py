"""Which of two answers is better. The search, the ILP and the daemon all ask here.

The kernels compile these functions too, and give them records with the fields of `Rank`.
"""

from typing import NamedTuple

# Costs closer than this share are equal: the same prices, summed in another order.
COST_TOLERANCE = 1e-10
# For the checker's sums, which are exact and rounded only once.
EXACT_COST_TOLERANCE = 1e-12
# For the daemon, to which a smaller saving is no cause to move traffic.
LEAST_SAVING = 1e-9


class Rank(NamedTuple):
    """What an answer is judged by. Less is better, field by field."""

    dropped: int = 0  # Commodities that it rejects, though they must stay served.
    rejected_bps: int = 0
    draining: int = 0  # Commodities that it leaves on draining parts, though they might move.
    cost: float = 0.0
    move_charge: float = 0.0  # What `move_cost` adds to the cost; the two are judged as one sum.
    moves: int = 0

    def saves_on(self, other: "Rank", tolerance: float = COST_TOLERANCE) -> bool:
        """Whether it serves or drains more, or as much for less."""
        return saves_on(self, other, tolerance)

    def beats(self, other: "Rank", tolerance: float = COST_TOLERANCE) -> bool:
        """Whether it saves on `other`, or does as well with fewer moves."""
        return beats(self, other, tolerance)


def is_cheaper(cost: float, other: float, tolerance: float = COST_TOLERANCE) -> bool:
    # A running sum can drift below 0, where the product is the larger.
    return cost < other and cost < other * (1 - tolerance)


def compare_service(ours: Rank, theirs: Rank) -> int:
    """Negative if ours serves or drains more, positive if theirs does; 0 if cost must decide."""
    if ours.dropped != theirs.dropped:
        return ours.dropped - theirs.dropped
    if ours.rejected_bps != theirs.rejected_bps:
        return ours.rejected_bps - theirs.rejected_bps
    return ours.draining - theirs.draining


def objective(rank: Rank) -> float:
    return rank.cost + rank.move_charge


def saves_on(ours: Rank, theirs: Rank, tolerance: float) -> bool:
    service = compare_service(ours, theirs)
    return service < 0 if service else is_cheaper(objective(ours), objective(theirs), tolerance)


def beats(ours: Rank, theirs: Rank, tolerance: float) -> bool:
    if saves_on(ours, theirs, tolerance):
        return True
    return ours.moves < theirs.moves and not saves_on(theirs, ours, tolerance)
