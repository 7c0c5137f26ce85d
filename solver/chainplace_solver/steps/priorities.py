"""Passes an interruption on to a lower priority, where one withdrawal does as well as another."""

from collections.abc import Container

from chainplace_solver.steps.greedy import order_without
from chainplace_solver.steps.resources import Move, Order
from chainplace_solver.steps.room import Room


def withdraw_lower(
    room: Room, best: Order, moves: list[Move], protected: Container[str], budget: int
) -> Order:
    """`moves` are the direct ones of those in `best`. It gives up after `budget` tries of one."""
    priority, owner = room.resources.priorities, room.resources.owner
    unsettled = list(best.withdrawn) if room.resources.has_priorities else []
    while unsettled and budget >= len(moves):
        unsettled.sort(key=lambda move: priority[move.id])
        spared, gone = unsettled.pop(), {move.id for move in best.withdrawn}
        near = {owner[r] for r in (*spared.held, *spared.wanted)}
        lower = [
            move
            for move in moves
            if priority[move.id] < priority[spared.id]
            if move.id not in gone and move.id not in protected
        ]
        lower.sort(key=lambda m: (near.isdisjoint(owner[r] for r in m.held), priority[m.id]))
        budget -= len(moves)
        for victim in lower:
            if budget < len(moves):
                break
            withdrawn = [victim if move.id == spared.id else move for move in best.withdrawn]
            rest = [move for move in best.moved if move.id != victim.id]
            order, work = order_without(room, withdrawn, [*rest, spared])
            budget -= work
            if order is not None:
                best = order
                unsettled.append(victim)
                break
    return best
