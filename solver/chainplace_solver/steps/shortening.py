"""Shortens a schedule by forward-backward improvement, as in project scheduling.

Read from its end, a safe change is a safe change back. Packing that one makes each action as late
as it can be, which sorts the actions by urgency. Packed in that order, they need fewer steps.
"""

import time
from copy import copy

from chainplace_solver.steps.greedy import first_fit
from chainplace_solver.steps.packing import Schedule
from chainplace_solver.steps.resources import Move, Resources
from chainplace_solver.steps.room import Room

_FEW_STEPS = 3  # Start instances, move, stop instances.
_MOST_ROUNDS = 5
_BUDGET = 4_000  # Moves times rounds. One round is made whatever the size.


def shortest_schedule(resources: Resources, sequence: list[Move], deadline: float) -> Schedule:
    sequence = _without_ample_arcs(resources, sequence)
    best = Schedule(resources, sequence)
    if best.length <= _FEW_STEPS and not best.temporary_instances():
        return best
    way_back = _reversed(resources, sequence)
    for _ in range(min(_MOST_ROUNDS, max(1, _BUDGET // max(1, len(sequence))))):
        if time.monotonic() >= deadline:
            return best
        trial = _forward(resources, Schedule(way_back, _undone(best)), {})
        if trial is None or _rank(trial) >= _rank(best):
            break
        best = trial
    return _with_short_outages(resources, way_back, best)


def _with_short_outages(resources: Resources, way_back: Resources, best: Schedule) -> Schedule:
    """Withdraw as late as can be, if that takes no more steps."""
    new = resources.change.new
    if not any(move.withdraws and move.id in new for _, move in best.actions):
        return best
    latest = Schedule(way_back, _undone(best))
    not_before = {
        move.id: best.length - 1 - step
        for step, move in latest.actions
        if move.withdraws and move.id in new
    }
    trial = _forward(resources, latest, not_before)
    return trial if trial is not None and trial.length <= best.length else best


def _rank(schedule: Schedule) -> tuple[int, int]:
    return schedule.length, schedule.temporary_instances()


def _forward(resources: Resources, back: Schedule, not_before: dict[str, int]) -> Schedule | None:
    sequence: list[Move] | None = _undone(back)
    if sequence and min(resources.room, default=0) < 0:
        # The way back does not know that nothing may be added to what is over its limit.
        sequence = first_fit(Room.at_start(resources), sequence)[0]
    return None if sequence is None else Schedule(resources, sequence, not_before)


def _undone(schedule: Schedule) -> list[Move]:
    actions = sorted(schedule.actions, key=lambda action: action[0])
    return [Move(move.id, move.frees, move.takes, *move[3:]) for _, move in reversed(actions)]


def _reversed(resources: Resources, sequence: list[Move]) -> Resources:
    """The resources at the end. One that starts over its limit may be that full again."""
    back = copy(resources)
    back.first_count, back.last_count = resources.last_count, resources.first_count
    room = back.room = [max(room, 0) for room in resources.room]
    for move in sequence:
        for r, bps in move.takes:
            room[r] -= bps
        for r, bps in move.frees:
            room[r] += bps
    for pool, first in resources.first_count.items():
        started = resources.last_count[pool] - first
        room[pool] += started * resources.size[pool]
        for limit, amount in resources.needs[pool]:
            room[limit] -= started * amount
    return back


def _without_ample_arcs(resources: Resources, sequence: list[Move]) -> list[Move]:
    """An arc that has room for all its moves at once can delay none."""
    worst = resources.room.copy()
    for move in sequence:
        for r, bps in move.takes:
            worst[r] -= bps
    matters = [size or room < 0 for size, room in zip(resources.size, worst, strict=True)]
    return [
        Move(
            move.id,
            [take for take in move.takes if matters[take[0]]],
            [freed for freed in move.frees if matters[freed[0]]],
            *move[3:],
        )
        for move in sequence
    ]
