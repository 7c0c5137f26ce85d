"""Exhaustive search for the fewest withdrawals among a few moves.

A withdrawal helps most before all moves, and its restart is harmless after all of them. So it is
enough to try sets of withdrawals, and for each the orders of the other moves.
"""

from collections.abc import Container
from itertools import combinations

from chainplace_solver.steps.resources import Move, Order
from chainplace_solver.steps.room import Room


class Search:
    """Gives up when `budget` moves have been tried."""

    def __init__(self, room: Room, moves: list[Move], budget: float) -> None:
        self._room, self._moves, self._budget = room, moves, budget
        self._movers = [index for index, move in enumerate(moves) if move.takes]
        self._over = [
            r for r, free in room.free.items() if free < 0 and r in room.resources.pools_on
        ]
        self.work = 0

    def improve(self, best: Order, protected: Container[str]) -> Order:
        """If no set of k withdrawals will do, no smaller one will."""
        eligible = [index for index, move in enumerate(self._moves) if move.id not in protected]
        while best.withdrawn and (better := self._withdraw(eligible, len(best.withdrawn) - 1)):
            best = better
        return best

    def _withdraw(self, eligible: list[int], count: int) -> Order | None:
        for chosen in combinations(eligible, count):
            if self.work > self._budget:
                break
            self.work += count
            room, withdrawn = self._room.copy(), [self._moves[index] for index in chosen]
            for move in withdrawn:
                room.withdraw(move)
            left = sum(1 << index for index in self._movers if index not in chosen)
            if (moved := self._order(room, left, set())) is not None:
                return Order(withdrawn, moved)
        return None

    def _order(self, room: Room, left: int, failed: set[tuple[int, ...]]) -> list[Move] | None:
        """The order of the past moves matters only for which nodes are still over their cores."""
        if not left:
            return []
        if (state := (left, *(node for node in self._over if room.free[node] < 0))) in failed:
            return None
        failed.add(state)
        for index in self._movers:
            move, rest = self._moves[index], left & ~(1 << index)
            if rest == left or self.work > self._budget:
                continue
            self.work += 1
            if not room.lacks(move.takes):
                then = room.copy()
                then.carry_out(move)
                if (moved := self._order(then, rest, failed)) is not None:
                    return [move, *moved]
        return None
