"""Exhaustive search for the fewest withdrawals among a few moves.

A withdrawal helps most before all moves, and its restart is harmless after all of them. So it is
enough to try sets of withdrawals, and for each the orders of the other moves.
"""

from collections.abc import Container, Iterable
from itertools import combinations

from chainplace_solver.steps.resources import Move, Order
from chainplace_solver.steps.room import Room


class Search:
    """Gives up when `budget` moves have been tried."""

    def __init__(self, room: Room, moves: list[Move], budget: float) -> None:
        self._room, self._moves, self._budget = room, moves, budget
        self._movers = [index for index, move in enumerate(moves) if move.takes]
        limits_of = room.resources.limits_of
        self._over = [r for node in room.free for r in limits_of.get(node, ()) if room.free[r] < 0]
        self.work = 0

    def improve(self, best: Order, protected: Container[str]) -> Order:
        """The fewest, then the lowest. If no set of k withdrawals will do, no smaller one will."""
        eligible = [index for index, move in enumerate(self._moves) if move.id not in protected]
        while best.withdrawn and (
            better := self._withdraw(combinations(eligible, len(best.withdrawn) - 1))
        ):
            best = better
        if best.withdrawn and self._room.resources.has_priorities:
            return self._withdraw(self._lower_sets(eligible, best.withdrawn)) or best
        return best

    def _lower_sets(self, eligible: list[int], withdrawn: list[Move]) -> list[tuple[int, ...]]:
        """Those of the same size that interrupt lower priorities, the lowest first."""
        priority = self._room.resources.priorities
        to_beat = sorted((priority[move.id] for move in withdrawn), reverse=True)
        lower = []
        for chosen in combinations(eligible, len(withdrawn)):
            if self.work > self._budget:
                break
            self.work += 1
            levels = sorted((priority[self._moves[index].id] for index in chosen), reverse=True)
            if levels < to_beat:
                lower.append((levels, chosen))
        return [chosen for _, chosen in sorted(lower)]

    def _withdraw(self, sets: Iterable[tuple[int, ...]]) -> Order | None:
        for chosen in sets:
            if self.work > self._budget:
                break
            self.work += len(chosen)
            room, withdrawn = self._room.copy(), [self._moves[index] for index in chosen]
            for move in withdrawn:
                room.withdraw(move)
            left = sum(1 << index for index in self._movers if index not in chosen)
            if (moved := self._order(room, left, set())) is not None:
                return Order(withdrawn, moved)
        return None

    def _order(self, room: Room, left: int, failed: set[tuple[int, ...]]) -> list[Move] | None:
        """The order of the past moves matters only for which nodes are still over a limit."""
        if not left:
            return []
        if (state := (left, *(r for r in self._over if room.free[r] < 0))) in failed:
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
