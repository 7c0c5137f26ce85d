"""Which of two answers is better. The search, the ILP and the daemon all ask here.

The kernels compile these functions too, and give them records with the fields of `Rank`.
"""

from collections.abc import Iterable
from typing import NamedTuple

from chainplace_solver.model.problem import PRIORITIES, Commodity

# Costs closer than this share are equal: the same prices, summed in another order.
COST_TOLERANCE = 1e-10
# For the checker's sums, which are exact and rounded only once.
EXACT_COST_TOLERANCE = 1e-12
# For the daemon, to which a smaller saving is no cause to move traffic.
LEAST_SAVING = 1e-9

_ANY_RATE = 1 << 62  # More than any sum of rates.

ByPriority = tuple[int, ...]
"""A figure for each priority, from 0 up."""
NONE_AT_ANY_PRIORITY: ByPriority = (0,) * PRIORITIES


class Rank(NamedTuple):
    """What an answer is judged by. Less is better, field by field.

    `preempted` and `rejected` take turns, from the highest priority down. So a commodity loses its
    service only for a gain at a higher priority, and then the lowest and the fewest do.
    """

    dropped: int = 0  # Commodities that it rejects, though they must stay served.
    preempted: ByPriority = NONE_AT_ANY_PRIORITY  # Those that were served, and may give way.
    rejected: ByPriority = NONE_AT_ANY_PRIORITY  # In bit/s, the preempted included.
    draining: int = 0  # Commodities that it leaves on draining parts, though they might move.
    cost: float = 0.0
    move_charge: float = 0.0  # What `move_cost` adds to the cost; the two are judged as one sum.
    moves: int = 0

    @property
    def rejected_bps(self) -> int:
        return sum(self.rejected)

    def saves_on(self, other: "Rank", tolerance: float = COST_TOLERANCE) -> bool:
        """Whether it serves or drains more, or as much for less."""
        return saves_on(self, other, tolerance)

    def beats(self, other: "Rank", tolerance: float = COST_TOLERANCE) -> bool:
        """Whether it saves on `other`, or does as well with fewer moves."""
        return beats(self, other, tolerance)


def bps_by_priority(commodities: Iterable[Commodity]) -> ByPriority:
    sums = [0] * PRIORITIES
    for commodity in commodities:
        sums[commodity.priority] += commodity.total_bps
    return tuple(sums)


def count_by_priority(commodities: Iterable[Commodity]) -> ByPriority:
    counts = [0] * PRIORITIES
    for commodity in commodities:
        counts[commodity.priority] += 1
    return tuple(counts)


def is_within(rejected: ByPriority, allowed: ByPriority) -> bool:
    """Whether it is no more at any priority. Only then does a bound for `allowed` cover it."""
    return all(ours <= most for ours, most in zip(rejected, allowed, strict=True))


def is_cheaper(cost: float, other: float, tolerance: float = COST_TOLERANCE) -> bool:
    # A running sum can drift below 0, where the product is the larger.
    return cost < other and cost < other * (1 - tolerance)


def further_rejected(ours: Rank, theirs: Rank) -> int:
    """The bit/s that ours rejects beyond theirs, at the highest priority where they differ.

    If the number preempted differs first, that outweighs any rate.
    """
    for priority in range(PRIORITIES - 1, -1, -1):
        if ours.preempted[priority] != theirs.preempted[priority]:
            is_more = ours.preempted[priority] > theirs.preempted[priority]
            return _ANY_RATE if is_more else -_ANY_RATE
        if ours.rejected[priority] != theirs.rejected[priority]:
            return ours.rejected[priority] - theirs.rejected[priority]
    return 0


def compare_service(ours: Rank, theirs: Rank) -> int:
    """Negative if ours serves or drains more, positive if theirs does; 0 if cost must decide."""
    if ours.dropped != theirs.dropped:
        return ours.dropped - theirs.dropped
    further = further_rejected(ours, theirs)
    return further if further else ours.draining - theirs.draining


def objective(rank: Rank) -> float:
    return rank.cost + rank.move_charge


def saves_on(ours: Rank, theirs: Rank, tolerance: float) -> bool:
    service = compare_service(ours, theirs)
    return service < 0 if service else is_cheaper(objective(ours), objective(theirs), tolerance)


def beats(ours: Rank, theirs: Rank, tolerance: float) -> bool:
    if saves_on(ours, theirs, tolerance):
        return True
    return ours.moves < theirs.moves and not saves_on(theirs, ours, tolerance)
