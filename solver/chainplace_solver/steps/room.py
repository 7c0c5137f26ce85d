"""What is free while moves happen one at a time, and instance counts follow the loads."""

from collections.abc import Iterable

from chainplace_solver.steps.resources import Amounts, Move, Resources


class Room:
    """A pool grows only when a move needs that, and shrinks as soon as it can.

    A node that is over its cores could not start an instance again. So it keeps the idle ones
    until a move needs a new one, and there are enough of them to get within the limit.
    """

    __slots__ = ("free", "resources")

    def __init__(self, resources: Resources, free: dict[int, int]) -> None:
        self.resources, self.free = resources, free

    @classmethod
    def at_start(cls, resources: Resources) -> "Room":
        room = cls(resources, dict(enumerate(resources.room)))
        room.release([(pool, 0) for pool in resources.pool_names])
        return room

    def extend(self) -> None:
        """Take in the resources that were numbered since this room was whole."""
        for r in range(len(self.free), len(self.resources.room)):
            self.free[r] = self.resources.room[r]

    def copy(self) -> "Room":
        return Room(self.resources, self.free.copy())

    def part(self, moves: Iterable[Move]) -> "Room":
        """A copy of only the arcs and nodes that these moves use."""
        owner, pools_on = self.resources.owner, self.resources.pools_on
        owners = {owner[r]: None for move in moves for r in (*move.held, *move.wanted)}
        free = {r: self.free[r] for each in owners for r in (each, *pools_on.get(each, ()))}
        return Room(self.resources, free)

    def lacks(self, takes: Amounts) -> tuple[int, int] | None:
        """The first of these that there is no room for."""
        free, resources = self.free, self.resources
        needed: dict[int, int] = {}
        for take in takes:
            r, bps = take
            if free[r] < bps:
                if not (size := resources.size[r]):
                    return take
                node = resources.owner[r]
                needed[node] = needed.get(node, 0) - (free[r] - bps) // size * resources.cores[r]
                if needed[node] > (free[node] if free[node] >= 0 else self._spare(node, takes)):
                    return take
        return None

    def reach(self, r: int) -> int:
        """No move can take more than this of an arc or a pool."""
        free, resources = self.free, self.resources
        if not (size := resources.size[r]):
            return free[r]
        if (spare := free[resources.owner[r]]) < 0:
            spare = max(self._spare(resources.owner[r], []), 0)
        return free[r] + spare // resources.cores[r] * size

    def carry_out(self, move: Move) -> None:
        free, resources = self.free, self.resources
        over = []
        for r, bps in move.takes:
            left = free[r] - bps
            if left < 0 and (size := resources.size[r]):
                stopped, left = divmod(left, size)
                node = resources.owner[r]
                free[node] += stopped * resources.cores[r]
                if free[node] < 0:
                    over += resources.pools_on[node]
            free[r] = left
        for pool in over:
            self._stop_idle(pool)
        self.release(move.frees)

    def withdraw(self, move: Move) -> None:
        self.release(move.held.items())

    def release(self, frees: Iterable[tuple[int, int]]) -> None:
        free, sizes = self.free, self.resources.size
        for r, bps in frees:
            left = free[r] = free[r] + bps
            if 0 < sizes[r] <= left and free[self.resources.owner[r]] >= 0:
                self._stop_idle(r)

    def _stop_idle(self, pool: int) -> None:
        free, resources = self.free, self.resources
        if free[pool] > 0:
            stopped, free[pool] = divmod(free[pool], resources.size[pool])
            free[resources.owner[pool]] += stopped * resources.cores[pool]

    def _spare(self, node: int, takes: Amounts) -> int:
        """The cores that are free once all instances are stopped that `takes` leaves idle."""
        free, resources, taken = self.free, self.resources, dict(takes)
        return free[node] + sum(
            max(free[pool] - taken.get(pool, 0), 0) // resources.size[pool] * resources.cores[pool]
            for pool in resources.pools_on[node]
        )
