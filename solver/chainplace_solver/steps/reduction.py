"""Sets aside the moves whose place in the order cannot matter.

An arc or a node is contended if it would be over a limit with every waiting move begun and
none done. A move that takes nothing contended can go first, and one that frees nothing contended
can go last. Either may end the contention for others. Neither costs an interruption.
"""

from collections import defaultdict, deque
from typing import NamedTuple

from chainplace_solver.steps.resources import Move
from chainplace_solver.steps.room import Room


class Reduction(NamedTuple):
    """The moves of a component list only what is contended, and no two components share any.

    A move that is set aside may keep something contended, which only its withdrawal would free.
    Then it is also in a component, where it takes and frees nothing.
    """

    first: list[Move]
    components: list[list[Move]]
    last: list[Move]


def reduce(room: Room, moves: list[Move]) -> Reduction:
    contention = _Contention(room, moves)
    owner, contended = room.resources.owner, contention.contended
    if not contended:
        return Reduction(moves, [], [])
    takers: dict[int, list[int]] = defaultdict(list)
    freers: dict[int, list[int]] = defaultdict(list)
    taking, freeing = [0] * len(moves), [0] * len(moves)
    for index, move in enumerate(moves):
        for r, _ in move.takes:
            if owner[r] in contended:
                takers[owner[r]].append(index)
                taking[index] += 1
        for r, _ in move.frees:
            if owner[r] in contended:
                freers[owner[r]].append(index)
                freeing[index] += 1

    first: list[Move] = []
    last: list[Move] = []
    waiting = dict(enumerate(moves))
    early = deque(index for index in waiting if not taking[index])
    late = deque(index for index in waiting if not freeing[index])
    while early or late:
        goes_first = bool(early)
        if (found := waiting.pop((early or late).popleft(), None)) is None:
            continue
        (first if goes_first else last).append(found)
        for r, bps in found.frees if goes_first else found.takes:
            if owner[r] in contended and contention.relieve(r, bps, taker=not goes_first):
                _count_down(takers[owner[r]], taking, early)
                _count_down(freers[owner[r]], freeing, late)

    rest = [
        Move(
            move.id,
            [take for take in move.takes if owner[take[0]] in contended],
            [freed for freed in move.frees if owner[freed[0]] in contended],
            move.held,
            move.wanted,
        )
        for move in waiting.values()
    ]
    if not rest:
        return Reduction(first, [], last[::-1])
    for move in (*first, *last):
        kept = {
            r: min(bps, move.wanted[r])
            for r, bps in move.held.items()
            if r in move.wanted and owner[r] in contended
        }
        if kept:
            rest.append(Move(move.id, [], [], kept, {}))
    return Reduction(first, _components(rest, owner, contended), last[::-1])


class _Contention:
    """The room that is left with every waiting move begun, and none done."""

    def __init__(self, room: Room, moves: list[Move]) -> None:
        resources = self._resources = room.resources
        worst = self._worst = room.free.copy()
        owner = resources.owner
        takers = self._takers = dict.fromkeys(worst, 0)
        for move in moves:
            for r, bps in move.takes:
                worst[r] -= bps
                takers[owner[r]] += 1
        for r in worst:
            if size := resources.size[r]:
                for limit, amount in resources.needs[r]:
                    worst[limit] += worst[r] // size * amount
        self.contended = {r for r, count in takers.items() if count and self._is_over(r)}

    def relieve(self, r: int, bps: int, *, taker: bool) -> bool:
        """Give room back. Whether that ends the contention."""
        resources, worst = self._resources, self._worst
        owner = resources.owner[r]
        if size := resources.size[r]:
            for limit, amount in resources.needs[r]:
                worst[limit] += ((worst[r] + bps) // size - worst[r] // size) * amount
        worst[r] += bps
        self._takers[owner] -= taker
        if self._takers[owner] and self._is_over(owner):
            return False
        self.contended.remove(owner)
        return True

    def _is_over(self, owner: int) -> bool:
        if (limits := self._resources.limits_of.get(owner)) is None:
            return self._worst[owner] < 0
        return any(self._worst[limit] < 0 for limit in limits)


def _count_down(indices: list[int], counts: list[int], at_zero: deque[int]) -> None:
    for index in indices:
        counts[index] -= 1
        if not counts[index]:
            at_zero.append(index)


def _components(moves: list[Move], owner: list[int], contended: set[int]) -> list[list[Move]]:
    """Moves are joined by all that they hold, because a withdrawal frees all of that."""
    members = {r: [r] for r in contended}
    anchors = []
    for move in moves:
        used = [owner[r] for r in (*move.held, *move.wanted) if owner[r] in contended]
        anchors.append(used[0])
        joined = members[used[0]]
        for r in used:
            if (other := members[r]) is not joined:
                if len(other) > len(joined):
                    joined, other = other, joined
                joined += other
                members.update(dict.fromkeys(other, joined))
    components: dict[int, list[Move]] = defaultdict(list)
    for move, anchor in zip(moves, anchors, strict=True):
        components[members[anchor][0]].append(move)
    return list(components.values())
