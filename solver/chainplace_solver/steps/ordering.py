"""Puts the moves of a change in a sequence in which each fits, with few withdrawals."""

from collections.abc import Mapping, Sequence
from math import inf

from chainplace_solver.steps.exact import Order, Search
from chainplace_solver.steps.greedy import Greedy
from chainplace_solver.steps.reduction import reduce
from chainplace_solver.steps.resources import Move, Resources
from chainplace_solver.steps.room import Room

ALWAYS_EXACT = 8  # Moves in one component.
_MAYBE_EXACT = 14
_BUDGET = 40_000  # Tries of a move, to spare commodities after a first order is known.


def sequence(resources: Resources, safe_order: Sequence[str]) -> list[Move]:
    """All actions on commodities. One that is interrupted is withdrawn, and started again."""
    room = Room.at_start(resources)
    for end in resources.ends:
        room.release(end.frees)
    first, components, last = reduce(room, resources.moves)
    moved: list[Move] = []
    withdrawn: list[Move] = []
    if components:
        for move in first:
            room.carry_out(move)
        whole = {move.id: move for move in resources.moves}
        turns = {commodity: turn for turn, commodity in enumerate(safe_order)}
        total = sum(map(len, components))
        for moves in components:
            order = _order(room.part(moves), moves, turns, _BUDGET * len(moves) // total)
            withdrawn += [whole[move.id] for move in order.withdrawn]
            moved += [whole[move.id] for move in order.moved if move.takes]
    gone = {move.id for move in withdrawn}
    return [
        *resources.ends,
        *(move.withdrawal() for move in withdrawn),
        *(move for move in (*first, *moved, *last) if move.id not in gone),
        *(move.restart() for move in withdrawn),
        *resources.starts,
    ]


def _order(room: Room, moves: list[Move], turns: Mapping[str, int], budget: int) -> Order:
    best = _greedy(room.copy(), moves, turns)
    if (best is None or best.withdrawn) and any(move.id in turns for move in moves):
        promised = _follow(room.copy(), moves, turns)
        if promised and (best is None or len(promised.withdrawn) < len(best.withdrawn)):
            best = promised
    if best is None:  # The safe order is not safe.
        return _order(room, moves, {}, budget)
    if best.withdrawn and len(moves) > ALWAYS_EXACT:
        best = _spare(room, best, budget)
    if best.withdrawn and sum(bool(move.takes) for move in moves) <= _MAYBE_EXACT:
        best = Search(room, moves, budget if len(moves) > ALWAYS_EXACT else inf).improve(
            best, turns
        )
    return best


def _greedy(room: Room, moves: list[Move], turns: Mapping[str, int]) -> Order | None:
    greedy = Greedy(room, moves)
    return Order(greedy.withdrawn, greedy.moved) if greedy.finish(turns) else None


def _follow(room: Room, moves: list[Move], turns: Mapping[str, int]) -> Order | None:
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
    rest = Greedy(room, list(others.values()))
    rest.finish(())
    return Order(withdrawn + rest.withdrawn, promised + rest.moved)


def _spare(room: Room, best: Order, budget: int) -> Order:
    """An early victim is often needless once the later ones are known."""
    for victim in best.withdrawn:
        if budget < len(best.moved):
            break
        trial, others = room.copy(), [move for move in best.withdrawn if move is not victim]
        for move in others:
            trial.withdraw(move)
        greedy = Greedy(trial, [*best.moved, victim])
        budget -= greedy.work + len(others)
        if not greedy.pending:
            best = Order(others, greedy.moved)
    return best
