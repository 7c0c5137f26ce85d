"""What is free while moves happen one at a time, and instance counts follow the loads."""

from collections.abc import Iterable

from chainplace_solver.steps.resources import Amounts, Move, Resources


class Room:
    """A pool grows only when a move needs that, and shrinks as soon as it can.

    An instance that takes of a limit which its node is over could not be started again. So those
    stay while idle, until a move needs their room, and the node is within every limit without them.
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
        resources = self.resources
        owners = {resources.owner[r]: None for move in moves for r in (*move.held, *move.wanted)}
        free = {
            r: self.free[r]
            for each in owners
            for r in (*resources.limits_of.get(each, (each,)), *resources.pools_on.get(each, ()))
        }
        return Room(resources, free)

    def lacks(self, takes: Amounts) -> tuple[int, int] | None:
        """The first of these that there is no room for."""
        free, resources = self.free, self.resources
        needed: dict[int, int] = {}
        for take in takes:
            r, bps = take
            if free[r] < bps:
                if not (size := resources.size[r]):
                    return take
                fits = True
                for limit, amount in resources.needs[r]:
                    needed[limit] = needed.get(limit, 0) - (free[r] - bps) // size * amount
                    fits &= needed[limit] <= free[limit]
                if not (fits or self._fits_without_idle(resources.owner[r], needed, takes)):
                    return take
        return None

    def reach(self, r: int) -> int:
        """No move can take more than this of an arc or a pool."""
        free, resources = self.free, self.resources
        if not (size := resources.size[r]):
            return free[r]
        spare = self._spare(resources.owner[r], []) or free
        count = min([spare[limit] // amount for limit, amount in resources.needs[r]])
        return free[r] + max(count, 0) * size

    def carry_out(self, move: Move) -> None:
        free, resources = self.free, self.resources
        over = []
        for r, bps in move.takes:
            left = free[r] - bps
            if left < 0 and (size := resources.size[r]):
                stopped, left = divmod(left, size)
                for limit, amount in resources.needs[r]:
                    free[limit] += stopped * amount
                    if free[limit] < 0:
                        over += resources.pools_on[resources.owner[r]]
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
            if 0 < sizes[r] <= left:
                for limit, _ in self.resources.needs[r]:
                    if free[limit] < 0:
                        break
                else:
                    self._stop_idle(r)

    def _stop_idle(self, pool: int) -> None:
        free, resources = self.free, self.resources
        if free[pool] > 0:
            stopped, free[pool] = divmod(free[pool], resources.size[pool])
            for limit, amount in resources.needs[pool]:
                free[limit] += stopped * amount

    def _fits_without_idle(self, node: int, needed: dict[int, int], takes: Amounts) -> bool:
        spare = self._spare(node, takes)
        return spare is not None and all(needed.get(limit, 0) <= spare[limit] for limit in spare)

    def _spare(self, node: int, takes: Amounts) -> dict[int, int] | None:
        """What is free of each limit once all instances are stopped that `takes` leaves idle.

        None for a node that is within its limits, as it keeps no idle ones.
        """
        free, resources = self.free, self.resources
        for limit in resources.limits_of[node]:
            if free[limit] < 0:
                break
        else:
            return None
        spare, taken = {limit: free[limit] for limit in resources.limits_of[node]}, dict(takes)
        for pool in resources.pools_on[node]:
            idle = max(free[pool] - taken.get(pool, 0), 0) // resources.size[pool]
            for limit, amount in resources.needs[pool]:
                spare[limit] += idle * amount
        return spare
