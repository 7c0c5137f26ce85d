"""Orders moves that can block each other for good, and withdraws one at each deadlock.

Room has a price that grows with the moves that wait for it. The moves that free most and take
least go first, and the commodity that holds most is the one withdrawn.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Container, Iterable
from heapq import nlargest

from chainplace_solver.steps.greedy import WaitingLists
from chainplace_solver.steps.resources import Move, Order
from chainplace_solver.steps.room import Room

_SHARE = 8  # A round makes one in so many of the moves that fit, and then prices are read again.
_BUDGET = 120_000  # Looks at a move, in one change.
_ONE_WAITER = 1 << 20  # Counts are whole numbers, so that they return to exactly 0.
_SHORTLIST = 128  # Of commodities to withdraw.
_HASTY_SHORTLIST = 8
_CORE_WEIGHT = 4  # An instance that stops can unblock several moves, one after the other.


class PricedGreedy:
    """Past `budget` tries of a move, it chooses with less care."""

    def __init__(self, room: Room, moves: list[Move], budget: int = _BUDGET) -> None:
        self.room, self._resources, self._budget = room, room.resources, budget
        self.work = 0
        self.pending: dict[int, Move] = {}
        self.moved: list[Move] = []
        self._added = 0
        self._waiting = WaitingLists(room)
        self._ready: list[int] = []
        self.to_come: dict[int, int] = defaultdict(int)  # What the pending moves free, net.
        self._blocked: dict[int, list[tuple[int, int]]] = {}
        self._waiters: dict[int, int] = defaultdict(int)  # Also by node.
        self._demand: dict[int, int] = defaultdict(int)  # Their bit/s.
        self._ranking: deque[int] = deque()
        self._ranking_lasts = 0  # Deadlocks.
        for move in moves:
            self.add(move)

    def run(self, protected: Container[str]) -> Order | None:
        """None at a deadlock that only a protected commodity could break."""
        withdrawn = []
        while self.advance():
            if not (victims := self.victims(protected)):
                return None
            withdrawn.append(self.withdraw(victims[0]))
        return Order(withdrawn, self.moved)

    def add(self, move: Move) -> None:
        self.pending[self._added] = move
        self._ready.append(self._added)
        self._added += 1
        self._expect(move, 1)

    def advance(self) -> bool:
        """Make moves until none fits. Whether any is left."""
        while fitting := self._fitting():
            chosen = self._choose(fitting)
            for index in chosen:
                if index == chosen[0] or not self.room.lacks(self.pending[index].takes):
                    self.carry_out(self.drop(index))
            self._ready = fitting
        return bool(self.pending)

    def victims(self, protected: Container[str]) -> list[int]:
        """The best ones first. If there are many, all are ranked only now and then."""
        prices, pending, resources = _Prices(self.price), self.pending, self._resources

        def ranked(indices: list[int]) -> list[int]:
            self.work += len(indices)
            if resources.has_priorities:
                indices = sorted(indices, key=lambda index: resources.priorities[pending[index].id])
            return sorted(indices, key=lambda index: -prices.of(pending[index].held.items()))

        length = _SHORTLIST if self.work < self._budget else _HASTY_SHORTLIST
        shortlist: list[int] = []
        while self._ranking and len(shortlist) < length:
            if (index := self._ranking.popleft()) in pending:
                shortlist.append(index)
        self._ranking_lasts -= 1
        if shortlist and self._ranking_lasts > 0:
            shortlist = ranked(shortlist)
            self._ranking.extendleft(reversed(shortlist))
            return shortlist
        everyone = ranked([index for index, move in pending.items() if move.id not in protected])
        self._ranking, self._ranking_lasts = deque(everyone), len(everyone) // length
        return everyone[:length]

    def withdraw(self, index: int) -> Move:
        move = self.drop(index)
        self.room.withdraw(move)
        self._waiting.note_freed(move.held.items())
        return move

    def carry_out(self, move: Move) -> None:
        self.room.carry_out(move)
        self.moved.append(move)
        self._waiting.note_freed(move.frees)

    def drop(self, index: int) -> Move:
        self._unblock(index)
        self._expect(move := self.pending.pop(index), -1)
        return move

    def _fitting(self) -> list[int]:
        room, woken, fitting = self.room, self._ready, []
        while self._waiting:
            woken += self._waiting.wake()
        self._ready = []
        for index in woken:
            if (move := self.pending.get(index)) is None:
                continue
            self.work += 1
            self._unblock(index)
            if lacking := room.lacks(move.takes):
                self._waiting.wait(index, *lacking)
                short = [(r, b) for r, b in move.takes if b > room.free[r] and b > room.reach(r)]
                self._blocked[index] = short or [lacking]
                self._count(self._blocked[index], 1)
            else:
                fitting.append(index)
        return fitting

    def _choose(self, fitting: list[int]) -> list[int]:
        if len(fitting) == 1 or self.work > self._budget:
            return fitting
        prices, pending = _Prices(self.price), self.pending
        gains = {i: prices.of(pending[i].frees) - prices.of(pending[i].takes) for i in fitting}
        return nlargest(1 + len(fitting) // _SHARE, fitting, key=gains.__getitem__)

    def price(self, r: int) -> float:
        """Of one bit/s. In a pool that will shrink, it is also a part of what an instance takes."""
        waiters, free, size = self._waiters[r], self.room.free[r], self._resources.size[r]
        price = waiters * waiters / self._demand[r] if waiters else 0.0
        if size and free + self.to_come[r] >= size:
            price += _CORE_WEIGHT * self._waiters[self._resources.owner[r]] / (size - free % size)
        return price

    def _expect(self, move: Move, sign: int) -> None:
        to_come = self.to_come
        for r, bps in move.takes:
            to_come[r] -= sign * bps
        for r, bps in move.frees:
            to_come[r] += sign * bps

    def _unblock(self, index: int) -> None:
        if short := self._blocked.pop(index, None):
            self._count(short, -1)

    def _count(self, short: list[tuple[int, int]], sign: int) -> None:
        """A move that lacks several things waits for each in part."""
        share, owner = sign * (_ONE_WAITER // len(short)), self._resources.owner
        for r, bps in short:
            self._waiters[r] += share
            self._demand[r] += share * bps
            if owner[r] != r:
                self._waiters[owner[r]] += share


class _Prices(dict[int, float]):
    """The prices of one moment, each worked out when it is first read."""

    def __init__(self, price: Callable[[int], float]) -> None:
        self._price = price

    def __missing__(self, r: int) -> float:
        price = self[r] = self._price(r)
        return price

    def of(self, amounts: Iterable[tuple[int, int]]) -> float:
        total = 0.0
        for r, bps in amounts:
            total += self[r] * bps
        return total
