"""Breaks deadlocks by moving a commodity onto a temporary route, in place of withdrawing it.

The router only proposes. A detour is taken if the room of that moment holds it, like any move.
"""

import time
from collections import Counter
from collections.abc import Container

from chainplace_solver.check.moves import has_same_definition
from chainplace_solver.model import Assignment, Commodity, Route
from chainplace_solver.model.transition import Flow
from chainplace_solver.steps.priced import PricedGreedy
from chainplace_solver.steps.resources import Move, Order, move_between
from chainplace_solver.steps.room import Room

_CANDIDATES = 8  # At one deadlock.
_MOST_DETOURS = 3  # Of one commodity. A detour can itself end up in the way.
_SEARCHES = 400  # For routes, in one change.
_RESOURCES_PER_SEARCH = 200  # To read so many loads is as much work as a search.


def order_with_detours(
    room: Room,
    moves: list[Move],
    later: list[Move],
    protected: Container[str],
    to_beat: int,
    deadline: float,
) -> Order | None:
    """An order of `moves` with fewer than `to_beat` withdrawals. `later` come after all of them."""
    greedy = PricedGreedy(room.copy(), moves)
    finder = _Finder(greedy, later)
    withdrawn: list[Move] = []
    while greedy.advance():
        if time.monotonic() >= deadline or not (victims := greedy.victims(protected)):
            return None
        if not finder.divert_one(victims):
            withdrawn.append(greedy.withdraw(victims[0]))
            finder.postpone(withdrawn[-1].restart())
            if len(withdrawn) >= to_beat:
                return None
    gone = {move.id for move in withdrawn}  # From their old routes, even if they took a detour.
    moved = [move for move in greedy.moved if move.id not in gone]
    return Order([move for move in moves if move.id in gone], moved)


class _Finder:
    def __init__(self, greedy: PricedGreedy, later: list[Move]) -> None:
        from chainplace_solver.routing import Router  # It loads numba, which few changes need.

        self._greedy, self._resources = greedy, greedy.room.resources
        self._router = Router(self._resources.change.network)
        self._searches = 0
        self._diverted: Counter[str] = Counter()
        self._later: Counter[int] = Counter()  # What is freed after the pending moves, net.
        self._charged: Counter[int] = Counter()  # In the router, beyond the new placement.
        loads = self._resources.after.loads
        for arc, bps in loads.links.items():
            self._charge_arc(arc, bps)
        for pool, bps in loads.pools.items():
            self._charge_pool(pool, bps)
        for move in later:
            self.postpone(move)

    def postpone(self, move: Move) -> None:
        self._later.update(dict(move.frees))
        self._later.subtract(dict(move.takes))

    def divert_one(self, victims: list[int]) -> bool:
        greedy = self._greedy
        candidates = [index for index in victims if self._may_divert(greedy.pending[index].id)]
        if not candidates or self._searches >= _SEARCHES:
            return False
        self._show_loads()
        for index in candidates[:_CANDIDATES]:
            if detour := self._find(move := greedy.pending[index]):
                greedy.drop(index)
                greedy.carry_out(detour)
                greedy.add(move_between(move.id, detour.wanted, move.wanted))
                self._diverted[move.id] += 1
                return True
        return False

    def _may_divert(self, key: str) -> bool:
        change = self._resources.change
        commodity = change.new[key].commodity
        unchanged = has_same_definition(change.old[key].commodity, commodity)
        return unchanged and not commodity.locked and self._diverted[key] < _MOST_DETOURS

    def _find(self, move: Move) -> Move | None:
        """A move that fits now, and frees more than it takes, at the present prices."""
        resources, room, price = self._resources, self._greedy.room, self._greedy.price
        commodity = resources.change.new[move.id].commodity
        own = [(r, bps) for r, bps in move.held.items() if not price(r)]
        for r, bps in own:
            self._charge(r, -bps)
        route = self._router.find(commodity).outcome
        for r, bps in own:
            self._charge(r, bps)
        self._searches += 1
        if not isinstance(route, Route) or resources.after.rules.uses_draining(route):
            return None
        loads = resources.loads(Flow(commodity, route))
        assert loads is not None
        room.extend()
        detour = move_between(move.id, move.held, loads)._replace(detour=route)
        gain = sum(price(r) * bps for r, bps in detour.frees)
        gain -= sum(price(r) * bps for r, bps in detour.takes)
        return detour if gain > 0 and not room.lacks(detour.takes) else None

    def _show_loads(self) -> None:
        """Give the router the loads of this moment, and no room that a move waits for."""
        greedy = self._greedy
        self._searches += len(greedy.to_come) // _RESOURCES_PER_SEARCH
        for r in {**greedy.to_come, **self._later, **self._charged}:
            extra = self._later[r] + greedy.to_come[r]
            if greedy.price(r):
                extra += max(greedy.room.free[r], 0)
            if extra != self._charged[r]:
                self._charge(r, extra - self._charged[r])
                self._charged[r] = extra

    def _charge(self, r: int, bps: int) -> None:
        if r in self._resources.pool_names:
            self._charge_pool(self._resources.pool_names[r], bps)
        else:
            self._charge_arc(self._resources.arc_names[r], bps)

    def _charge_arc(self, arc: tuple[str, str], bps: int) -> None:
        self._router.charge(Commodity("", "", "", bps), Route("", arc[1:], arc[:1], (), 0.0))

    def _charge_pool(self, pool: tuple[str, str], bps: int) -> None:
        if pool[1] not in self._resources.change.retired:
            met = Assignment(pool[1], pool[0], 0)
            self._router.charge(Commodity("", "", "", bps), Route("", (), (), (met,), 0.0))
