"""What validation needs to know of a partial order. Sets of functions are bit masks."""

from collections.abc import Iterable, Sequence
from functools import lru_cache


def predecessors_of(functions: Sequence[str], order: Iterable[tuple[str, str]]) -> tuple[int, ...]:
    """For each function, the set that `order` puts directly before it."""
    index = {function: position for position, function in enumerate(functions)}
    before = [0] * len(functions)
    for first, second in order:
        before[index[second]] |= 1 << index[first]
    return tuple(before)


def find_cycle(predecessors: Sequence[int]) -> list[int]:
    """Positions along one cycle, with the first again at the end. Empty if there is none."""
    left = (1 << len(predecessors)) - 1
    while left:
        stuck = left
        for position, before in enumerate(predecessors):
            if not before & left:
                left &= ~(1 << position)
        if left == stuck:
            return _cycle_within(left, predecessors)
    return []


def _cycle_within(stuck: int, predecessors: Sequence[int]) -> list[int]:
    trail = [_lowest(stuck)]
    while (earlier := _lowest(predecessors[trail[-1]] & stuck)) not in trail:
        trail.append(earlier)
    return [earlier, *reversed(trail[trail.index(earlier) :])]


@lru_cache(maxsize=1024)
def has_more_states(predecessors: tuple[int, ...], limit: int) -> bool:
    """Whether an acyclic order has more than `limit` downward-closed sets."""
    size = len(predecessors)
    below = [before | 1 << position for position, before in enumerate(predecessors)]
    for middle in range(size):
        below = [each | below[middle] if each >> middle & 1 else each for each in below]
    above = [sum(1 << j for j in range(size) if below[j] >> i & 1) for i in range(size)]
    known = {0: 1}

    def states(undecided: int) -> int:
        # A function is either met, with all below it, or unmet, with all above it.
        if undecided not in known:
            pivot = _lowest(undecided)
            count = states(undecided & ~below[pivot])
            if count <= limit:
                count += states(undecided & ~above[pivot])
            known[undecided] = count
        return known[undecided]

    return states((1 << size) - 1) > limit


def _lowest(members: int) -> int:
    return (members & -members).bit_length() - 1
