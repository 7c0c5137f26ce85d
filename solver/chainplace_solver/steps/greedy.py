"""Makes each move as soon as it fits."""

from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from heapq import heappop, heappush

from chainplace_solver.steps.resources import Move, Order
from chainplace_solver.steps.room import Room


class WaitingLists:
    """A blocked move waits at what blocked it, so that it is tried again only if it may fit."""

    def __init__(self, room: Room) -> None:
        self._room, self._owner = room, room.resources.owner
        self._heaps: dict[int, dict[int, list[tuple[int, int]]]] = {}  # By owner and resource.
        self._freed: deque[int] = deque()
        self._is_freed: set[int] = set()

    def wait(self, index: int, r: int, bps: int) -> None:
        heappush(self._heaps.setdefault(self._owner[r], {}).setdefault(r, []), (bps, index))

    def note_freed(self, amounts: Iterable[tuple[int, int]]) -> None:
        for r, _ in amounts:
            if (owner := self._owner[r]) not in self._is_freed:
                self._is_freed.add(owner)
                self._freed.append(owner)

    def __bool__(self) -> bool:
        return bool(self._freed)

    def wake(self) -> Iterator[int]:
        """Those for which the next freed arc or node has room. None may `wait` meanwhile."""
        self._is_freed.remove(owner := self._freed.popleft())
        for r, heap in self._heaps.get(owner, {}).items():
            while heap and heap[0][0] <= self._room.reach(r):
                yield heappop(heap)[1]


def first_fit(room: Room, moves: list[Move]) -> tuple[list[Move] | None, int]:
    """The order in which the moves are made, or None at a deadlock, and the number of tries.

    The moves of one commodity keep their order.
    """
    waiting, tries = WaitingLists(room), 0
    moved: list[Move] = []
    was_blocked: set[str] = set()
    held_back: dict[str, deque[int]] = {}
    woken: Iterable[int] = range(len(moves))
    while True:
        blocked, released = [], []
        for index in woken:
            move, tries = moves[index], tries + 1
            if tries <= len(moves) and move.id in was_blocked:
                held_back.setdefault(move.id, deque()).append(index)
            elif lacking := room.lacks(move.takes):
                blocked.append((index, *lacking))
                was_blocked.add(move.id)
            else:
                room.carry_out(move)
                moved.append(move)
                waiting.note_freed(move.frees)
                if held_back.get(move.id):
                    released.append(held_back[move.id].popleft())
        for entry in blocked:
            waiting.wait(*entry)
        if not (released or waiting):
            return moved if len(moved) == len(moves) else None, tries
        woken = released or waiting.wake()


def spare(room: Room, best: Order, direct: Mapping[str, Move], budget: int) -> Order:
    """An early withdrawal or detour is often needless once the later ones are known.

    `direct` has the moves that detours replace. It gives up after `budget` tries of a move.
    """
    highest_first = sorted(best.withdrawn, key=lambda move: -room.resources.priorities[move.id])
    for spared in [*highest_first, *(direct[move.id] for move in best.moved if move.detour)]:
        if budget < len(best.moved):
            break
        others = [move for move in best.withdrawn if move.id != spared.id]
        rest = [move for move in best.moved if move.id != spared.id]
        order, work = order_without(room, others, [*rest, spared])
        budget -= work
        if order is not None:
            best = order
    return best


def order_without(room: Room, withdrawn: list[Move], moves: list[Move]) -> tuple[Order | None, int]:
    """The order of `moves`, if they all fit once those are withdrawn; and the work spent."""
    trial = room.copy()
    for move in withdrawn:
        trial.withdraw(move)
    moved, tries = first_fit(trial, moves)
    return None if moved is None else Order(withdrawn, moved), tries + len(withdrawn)
