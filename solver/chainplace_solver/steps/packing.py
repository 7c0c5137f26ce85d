"""Packs a sequence of moves into few steps, and starts and stops the instances for them.

Each action goes in the first step that has room for it beside all earlier ones of the sequence.
What it frees is room from the next step on. Starting an instance turns room in its node into room
in its pool, and stopping one does the reverse.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from chainplace_solver.model import Instance
from chainplace_solver.model.transition import TransitionStep
from chainplace_solver.steps.resources import Amounts, Move, Resources
from chainplace_solver.steps.timeline import NEVER, Timeline


class Schedule:
    """`sequence` must fit one move at a time. `not_before` has a first step for a commodity."""

    def __init__(
        self,
        resources: Resources,
        sequence: Iterable[Move],
        not_before: Mapping[str, int] | None = None,
    ) -> None:
        self._resources = resources
        self._lines = [Timeline(room) for room in resources.room]
        self._counts = resources.first_count.copy()
        self._started: dict[tuple[int, int], int] = defaultdict(int)  # By step and pool.
        self.actions: list[tuple[int, Move]] = []
        earliest = dict(not_before or {})
        for move in sequence:
            step = self._place(move, max(earliest.get(move.id, 0), 0))
            earliest[move.id] = step + 1
            self.actions.append((step, move))
        self._reach_last_counts()
        # A start and a stop in one step cancel, and may leave it empty.
        self._scales = sorted((*key, count) for key, count in self._started.items() if count)
        self._used = sorted(
            {step for step, _ in self.actions} | {step for step, *_ in self._scales}
        )
        self.length = len(self._used)

    def temporary_instances(self) -> int:
        """Those that are started, beyond the growth of their pools."""
        first, last = self._resources.first_count, self._resources.last_count
        growth = sum(max(last[pool] - count, 0) for pool, count in first.items())
        return sum(max(started, 0) for _, _, started in self._scales) - growth

    def steps(self) -> tuple[TransitionStep, ...]:
        resources = self._resources
        counts = resources.first_count.copy()
        scale: dict[int, list[Instance]] = {step: [] for step in self._used or [0]}
        moves: dict[int, list[Move]] = {step: [] for step in scale}
        scale[min(scale)] += [Instance(*pool, 0, 0) for pool in resources.lost_pools]
        for step, pool, started in self._scales:
            counts[pool] += started
            scale[step].append(Instance(*resources.pool_names[pool], counts[pool], 0))
        for step, move in self.actions:
            moves[step].append(move)
        return tuple(
            TransitionStep(
                tuple(scale[step]),
                steer=_ids(move for move in these if not (move.withdraws or move.detour)),
                detour=tuple(move.detour for move in these if move.detour),
                withdraw=_ids(move for move in these if move.withdraws),
            )
            for step, these in moves.items()
            if these or scale[step]
        )

    def _place(self, move: Move, step: int) -> int:
        lines, sizes = self._lines, self._resources.size
        late = []
        for r, bps in move.takes:
            if (ready := lines[r].ready(bps)) > step:
                if sizes[r]:
                    late.append((r, bps))
                else:
                    step = ready
        if late:
            step = self._grow_pools(late, move.takes, step)
        for r, bps in move.takes:
            lines[r].claim(bps, step)
        for r, bps in move.frees:
            lines[r].add(bps, step + 1)
        return step

    def _grow_pools(self, late: Amounts, takes: Amounts, step: int) -> int:
        """Start the instances that a move needs, and those that let it go sooner."""
        resources, lines = self._resources, self._lines
        for pool, bps in late:
            if (lacking := bps - lines[pool].total) > 0:
                count = -(-lacking // resources.size[pool])
                for limit, amount in resources.needs[pool]:
                    self._make_room(limit, count * amount, dict(takes))
                self._start(pool, count)
                # That may have stopped an instance which this move would have used.
                late = [take for take in takes if resources.size[take[0]]]
        for pool, bps in late:
            if (ready := lines[pool].ready(bps)) > step:
                step = min(ready, self._sooner(pool, bps, max(step, 1))[0])
        for pool, bps in late:
            if lines[pool].ready(bps) > step:
                sooner, count = self._sooner(pool, bps, step)
                if sooner < lines[pool].ready(bps):
                    self._start(pool, count)
                step = max(step, lines[pool].ready(bps))
        return step

    def _sooner(self, pool: int, bps: int, step: int) -> tuple[int, int]:
        """The step, from `step` on, for which new instances can make room, and how many."""
        resources, line = self._resources, self._lines[pool]
        size = resources.size[pool]
        if (count := -((line.room_in(step) - bps) // size)) <= 0:
            return step, 0
        return max(step, self._first_start(pool, count) + 1), count

    def _first_start(self, pool: int, count: int) -> int:
        """The first step in which the node has room for so many more."""
        needs = self._resources.needs[pool]
        return max([self._lines[limit].ready(count * amount) for limit, amount in needs])

    def _make_room(self, limit: int, units: int, reserved: dict[int, int]) -> None:
        """Stop idle instances, for as long as that gives so much of a node's limit sooner.

        One that takes of a limit which is over could not start again. As in `Room`, it is stopped
        only if there is no other way.
        """
        resources, lines = self._resources, self._lines
        while ready := lines[limit].ready(units):
            choices = []
            for pool in resources.pools_on[resources.owner[limit]]:
                size, needs = resources.size[pool], resources.needs[pool]
                idle = (lines[pool].total - reserved.get(pool, 0)) // size
                if idle > 0 and (amount := dict(needs).get(limit)):
                    is_for_good = any(lines[each].total < 0 for each, _ in needs)
                    if ready == NEVER or not is_for_good:
                        choices.append((is_for_good, lines[pool].ready(size), pool, idle, amount))
            if not choices:
                return
            _, soonest, pool, idle, amount = min(choices)
            if soonest + 1 >= ready:
                return
            lacking = units - lines[limit].room_in(soonest + 1)
            at_once = lines[pool].room_in(soonest) // resources.size[pool]
            self._stop(pool, min(idle, at_once, -(-lacking // amount)))

    def _reach_last_counts(self) -> None:
        for pool, count in self._resources.last_count.items():
            if self._counts[pool] > count:
                self._stop(pool, self._counts[pool] - count)
        for pool, count in self._resources.last_count.items():
            if self._counts[pool] < count:
                self._start(pool, count - self._counts[pool])

    def _start(self, pool: int, count: int) -> None:
        resources = self._resources
        step = self._first_start(pool, count)
        for limit, amount in resources.needs[pool]:
            self._lines[limit].claim(count * amount, step)
        self._lines[pool].add(count * resources.size[pool], step + 1)
        self._scale(pool, count, step)

    def _stop(self, pool: int, count: int) -> None:
        resources = self._resources
        line, bps = self._lines[pool], count * resources.size[pool]
        line.claim(bps, step := line.ready(bps))
        for limit, amount in resources.needs[pool]:
            self._lines[limit].add(count * amount, step + 1)
        self._scale(pool, -count, step)

    def _scale(self, pool: int, started: int, step: int) -> None:
        self._counts[pool] += started
        self._started[step, pool] += started


def _ids(moves: Iterable[Move]) -> tuple[str, ...]:
    return tuple(key for move in moves for key in (move.id, *move.others))
