"""One pool as a knapsack: the most that so many instances can earn in shares.

A pool's items are `items[first_item:end_item]`, best first for their rate. An instance cannot carry
a part of a commodity's stage, but allowing that gives a bound, which a search can then lower.
"""

import numpy as np

from chainplace_solver._jit import Array, Record, inner
from chainplace_solver.routing.topology import record

MOST_SEARCHES = 8  # For one pool, each at another count.
MOST_WHOLE = 16  # With more instances, a pool may take a part of an item that is too large.

ITEM = record(
    share="f8",
    bps="i8",
    index="i8",
    packed="u1",  # A bit for each search: whether its answer has this item.
    trying="?",
)

_MOST_STEPS = 3000


@inner
def pack(
    items: Array, pool: Record, count: float, capacity: int, weight: float, uses: Array
) -> float:
    """A bound on what `count` instances earn. What they take comes off `uses`, times `weight`."""
    search = search_of(pool, count)
    room, earned = count * capacity, 0.0
    largest = room if count < MOST_WHOLE else np.inf
    for position in range(pool.first_item, pool.end_item):
        item = items[position]
        if search >= 0 and pool.is_whole[search]:
            uses[item.index] -= weight * (item.packed >> search & 1)
        elif item.bps <= largest:
            taken = min(1.0, room / item.bps)
            earned, room = earned + taken * item.share, room - item.bps
            uses[item.index] -= weight * taken
            if room < 0:
                pool.margin = item.share / item.bps * 1e6
                break
    return float(pool.earnings[search]) if search >= 0 and pool.is_whole[search] else earned


@inner
def search_of(pool: Record, count: float) -> int:
    for search in range(pool.searches):
        if pool.counts[search] == count:
            return search
    return -1


@inner
def pack_whole(items: Array, pool: Record, count: float, capacity: int, tolerance: float) -> int:
    """Search for the best whole items, depth first as Horowitz and Sahni do; return the steps.

    A branch that could gain at most `tolerance` is left, and its bound counts in `earnings`.
    """
    search, first, end = pool.searches, pool.first_item, pool.end_item
    pool.searches += 1
    pool.counts[search], pool.is_whole[search] = count, False
    room, earned, best, most = int(count) * capacity, 0.0, -np.inf, 0.0
    position, steps = first, 0
    while steps < _MOST_STEPS:
        # All that fits in a row from here, and a part of the next, bounds this branch.
        ahead, left, gain = position, room, 0.0
        while ahead < end and (items[ahead].bps <= left or items[ahead].bps > room):
            if items[ahead].bps <= left:
                left, gain = left - items[ahead].bps, gain + items[ahead].share
            ahead += 1
        bound = earned + gain + (items[ahead].share * left / items[ahead].bps if ahead < end else 0)
        steps += 1 + ahead - position
        if bound > best + tolerance:
            for taken in range(position, min(ahead + 1, end)):
                items[taken].trying = taken < ahead and items[taken].bps <= room
            room, earned, position = left, earned + gain, min(ahead + 1, end)
            if position < end:
                continue
            if earned > best:
                best, bit = earned, 1 << search
                for taken in range(first, end):
                    items[taken].packed = items[taken].packed & ~bit | bit * items[taken].trying
            bound = earned
        most = max(most, bound)
        while position > first and not items[position - 1].trying:
            position -= 1
        if position == first:
            pool.earnings[search], pool.is_whole[search] = most, True
            break
        last = items[position - 1]
        room, earned, last.trying = room + last.bps, earned - last.share, False
    return steps
