"""Puts the moves of a change in a sequence in which each fits, with few withdrawals."""

import time
from collections.abc import Mapping
from math import inf

from chainplace_solver.model.transition import SafeOrder
from chainplace_solver.steps.detours import order_with_detours
from chainplace_solver.steps.exact import Search
from chainplace_solver.steps.following import follow_to_the_end
from chainplace_solver.steps.greedy import first_fit, spare
from chainplace_solver.steps.priced import PricedGreedy
from chainplace_solver.steps.priorities import withdraw_lower
from chainplace_solver.steps.reduction import reduce
from chainplace_solver.steps.resources import Move, Order, Resources
from chainplace_solver.steps.room import Room

_ALWAYS_EXACT = 8  # Moves in one component.
_MAYBE_EXACT = 14
_BUDGET = 40_000  # Tries of a move, for each way to better an order. Components share it.


def sequence(
    resources: Resources, safe_order: SafeOrder, *, detours: bool, deadline: float
) -> list[Move]:
    """All actions on commodities. One that is interrupted is withdrawn, and started again."""
    room = Room.at_start(resources)
    for end in resources.ends:
        room.release(end.frees)
    if safe_order and (given := follow_to_the_end(room.copy(), safe_order, detours=detours)):
        return [*resources.ends, *given, *resources.starts]
    room.extend()
    first, components, last = reduce(room, resources.moves)
    if not components:
        return [*resources.ends, *first, *last, *resources.starts]

    for move in first:
        room.carry_out(move)
    whole = {move.id: move for move in resources.moves}
    turns = {
        commodity: turn for turn, commodity in enumerate(safe_order) if isinstance(commodity, str)
    }
    total = sum(map(len, components))
    unharmed: list[Move] = []
    stuck: list[Move] = []
    best = Order([], [])
    for moves in components:
        budget = _BUDGET * len(moves) // total if time.monotonic() < deadline else 0
        order = _order(room.part(moves), moves, turns, budget)
        moved = [whole[move.id] for move in order.moved if move.takes]
        if order.withdrawn:
            stuck += [whole[move.id] for move in moves if move.takes]
            best.withdrawn.extend(whole[move.id] for move in order.withdrawn)
            best.moved.extend(moved)
        else:
            unharmed += moved

    if stuck and detours and time.monotonic() < deadline:
        for move in unharmed:
            room.carry_out(move)
        later = [*last, *resources.starts]
        if better := order_with_detours(room, stuck, later, turns, len(best.withdrawn), deadline):
            room.extend()
            budget = _BUDGET if time.monotonic() < deadline else 0
            best = withdraw_lower(room, spare(room, better, whole, budget), stuck, turns, budget)
    gone = {move.id for move in best.withdrawn}
    return [
        *resources.ends,
        *(move.withdrawal() for move in best.withdrawn),
        *(move for move in (*first, *unharmed, *best.moved, *last) if move.id not in gone),
        *(move.restart() for move in best.withdrawn),
        *resources.starts,
    ]


def _order(room: Room, moves: list[Move], turns: Mapping[str, int], budget: int) -> Order:
    """Of one component. Those that have `turns` in the safe order are not withdrawn."""
    if (moved := first_fit(room.copy(), moves)[0]) is not None:
        return Order([], moved)
    best = PricedGreedy(room.copy(), moves, 3 * budget).run(turns)
    if (best is None or best.withdrawn) and any(move.id in turns for move in moves):
        promised = _follow(room.copy(), moves, turns, budget)
        if promised and (best is None or len(promised.withdrawn) < len(best.withdrawn)):
            best = promised
    if best is None:  # The safe order is not safe.
        return _order(room, moves, {}, budget)
    if len(moves) <= _ALWAYS_EXACT:
        return Search(room, moves, inf).improve(best, turns)
    best = withdraw_lower(room, spare(room, best, {}, budget), moves, turns, budget)
    if sum(bool(move.takes) for move in moves) <= _MAYBE_EXACT:
        return Search(room, moves, budget).improve(best, turns)
    return best


def _follow(room: Room, moves: list[Move], turns: Mapping[str, int], budget: int) -> Order | None:
    """Make the moves of the safe order first, and withdraw only the others in their way."""
    owner = room.resources.owner
    promised = sorted((move for move in moves if move.id in turns), key=lambda move: turns[move.id])
    others = {move.id: move for move in moves if move.id not in turns}
    holders: dict[int, list[str]] = {}
    for move in others.values():
        for r in move.held:
            holders.setdefault(r, []).append(move.id)
            if owner[r] != r:
                holders.setdefault(owner[r], []).append(move.id)
    withdrawn = []
    for move in promised:
        while lacking := room.lacks(move.takes):
            if not (in_the_way := holders.get(lacking[0]) or holders.get(owner[lacking[0]])):
                return None
            if victim := others.pop(in_the_way.pop(), None):
                room.withdraw(victim)
                withdrawn.append(victim)
        room.carry_out(move)
    rest = PricedGreedy(room, list(others.values()), budget).run(())
    return rest and Order(withdrawn + rest.withdrawn, promised + rest.moved)
