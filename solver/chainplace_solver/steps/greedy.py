"""Makes each move that fits, and withdraws a commodity whenever none does."""

from collections import defaultdict, deque
from collections.abc import Container, Sequence
from heapq import heappop, heappush, nlargest
from itertools import islice

from chainplace_solver.steps.resources import Move
from chainplace_solver.steps.room import Room

# At a deadlock, victims are sought among so many holders of so many arcs and nodes.
_BOTTLENECKS = 8
_HOLDERS = 16


class Greedy:
    """A blocked move waits at what blocked it, and is tried again when that has room for it."""

    def __init__(self, room: Room, moves: Sequence[Move]) -> None:
        self.room = room
        self.pending = dict(enumerate(moves))
        self.moved: list[Move] = []
        self.withdrawn: list[Move] = []
        self.work = 0
        self._owner = room.resources.owner
        self._waiting: dict[int, dict[int, list[tuple[int, int]]]] = {}  # Owner, resource: a heap.
        self._holders: dict[int, dict[int, None]] = {}
        self._woken: deque[int] = deque()
        self._is_woken: set[int] = set()
        for index in range(len(moves)):
            if lacking := self._try(index):
                self._wait(index, *lacking)
        self._advance()

    def finish(self, protected: Container[str]) -> bool:
        """Break each deadlock. False at one that only a protected commodity could break."""
        while self.pending:
            if (index := self._victim(protected)) is None:
                return False
            victim = self.pending.pop(index)
            self.withdrawn.append(victim)
            self.room.withdraw(victim)
            for r in victim.held:
                self._wake(self._owner[r])
            self._advance()
        return True

    def _try(self, index: int) -> tuple[int, int] | None:
        self.work += 1
        move = self.pending[index]
        if lacking := self.room.lacks(move.takes):
            return lacking
        self.room.carry_out(move)
        self.moved.append(self.pending.pop(index))
        for r, _ in move.frees:
            self._wake(self._owner[r])
        return None

    def _wait(self, index: int, r: int, bps: int) -> None:
        heappush(self._waiting.setdefault(self._owner[r], {}).setdefault(r, []), (bps, index))

    def _wake(self, owner: int) -> None:
        if owner in self._waiting and owner not in self._is_woken:
            self._is_woken.add(owner)
            self._woken.append(owner)

    def _advance(self) -> None:
        while self._woken:
            owner = self._woken.popleft()
            self._is_woken.remove(owner)
            blocked = []
            for r, heap in self._waiting[owner].items():
                while heap and heap[0][0] <= self.room.reach(r):
                    _, index = heappop(heap)
                    if index in self.pending and (lacking := self._try(index)):
                        blocked.append((index, *lacking))
            for entry in blocked:
                self._wait(*entry)

    def _victim(self, protected: Container[str]) -> int | None:
        """The one that frees most of what the others wait for."""
        crowds: dict[int, int] = {}
        for owner, heaps in list(self._waiting.items()):
            for heap in heaps.values():
                while heap and heap[0][1] not in self.pending:
                    heappop(heap)
            if crowd := sum(map(len, heaps.values())):
                crowds[owner] = crowd
            else:
                del self._waiting[owner]
        if not self._holders:
            self._holders = self._find_holders(protected)
        candidates: dict[int, None] = {}
        for owner in nlargest(_BOTTLENECKS, crowds, key=crowds.__getitem__):
            holders = self._holders.get(owner, {})
            for gone in [index for index in holders if index not in self.pending]:
                del holders[gone]
            candidates.update(dict.fromkeys(islice(holders, _HOLDERS)))
        if not candidates:
            free = (index for index, move in self.pending.items() if move.id not in protected)
            candidates = dict.fromkeys(islice(free, _HOLDERS))
        self.work += len(candidates)
        return max(candidates, key=lambda i: self._relief(self.pending[i], crowds), default=None)

    def _find_holders(self, protected: Container[str]) -> dict[int, dict[int, None]]:
        holders: dict[int, dict[int, None]] = defaultdict(dict)
        largest_first = sorted(self.pending.items(), key=lambda i: -max(i[1].held.values()))
        for index, move in largest_first:
            if move.id not in protected:
                for r, _ in move.frees:
                    holders[self._owner[r]][index] = None
        return holders

    def _relief(self, move: Move, crowds: dict[int, int]) -> float:
        free, sizes, relief = self.room.free, self.room.resources.size, 0.0
        for r, bps in move.held.items():
            if (owner := self._owner[r]) in crowds:
                if heap := self._waiting[owner].get(r):
                    relief += len(heap) * min(1.0, bps / max(1, heap[0][0] - free[r]))
                elif sizes[r]:
                    relief += crowds[owner] * min(1.0, bps / max(1, sizes[r] - free[r]))
        return relief
