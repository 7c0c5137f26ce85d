"""Packs a sequence of moves into few steps, and starts and stops the instances for them.

Each action goes in the first step that has room for it beside all earlier ones of the sequence.
What it frees is room from the next step on. Starting an instance turns room in its node into room
in its pool, and stopping one does the reverse.
"""

from collections import defaultdict
from collections.abc import Iterable

from chainplace_solver.model import Instance
from chainplace_solver.model.transition import TransitionStep
from chainplace_solver.steps.resources import Amounts, Move, Resources
from chainplace_solver.steps.timeline import NEVER, Timeline


class Schedule:
    def __init__(self, resources: Resources, sequence: Iterable[Move]) -> None:
        self._resources = resources
        self._lines = [Timeline(room) for room in resources.room]
        self._counts = resources.first_count.copy()
        self.moves: dict[int, list[Move]] = defaultdict(list)
        self.started: dict[int, dict[int, int]] = defaultdict(dict)  # By step and pool.
        latest: dict[str, int] = {}
        for move in sequence:
            step = latest[move.id] = self._place(move, latest.get(move.id, -1) + 1)
            self.moves[step].append(move)
        self._reach_last_counts()

    def steps(self) -> tuple[TransitionStep, ...]:
        resources, steps = self._resources, []
        counts = resources.first_count.copy()
        scale = [Instance(*pool, 0, 0) for pool in resources.lost_pools]
        for step in sorted({0, *self.moves, *self.started}):
            for pool, started in self.started[step].items():
                if started:
                    counts[pool] += started
                    scale.append(Instance(*resources.names[pool], counts[pool], 0))
            if (moves := self.moves[step]) or scale:
                steer = tuple(move.id for move in moves if not (move.withdraws or move.detour))
                detour = tuple(move.detour for move in moves if move.detour)
                withdraw = tuple(move.id for move in moves if move.withdraws)
                steps.append(TransitionStep(tuple(scale), steer, detour, withdraw))
            scale = []
        return tuple(steps)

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
                self._free_cores(resources.owner[pool], count * resources.cores[pool], dict(takes))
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
        """The step, from `step` on, for which idle cores can make room, and with what count."""
        resources, line = self._resources, self._lines[pool]
        size = resources.size[pool]
        if (count := -((line.room_in(step) - bps) // size)) <= 0:
            return step, 0
        ready = self._lines[resources.owner[pool]].ready(count * resources.cores[pool])
        return max(step, ready + 1), count

    def _free_cores(self, node: int, cores: int, reserved: dict[int, int]) -> None:
        """Stop idle instances, for as long as that gives the cores sooner."""
        resources, lines = self._resources, self._lines
        while ready := lines[node].ready(cores):
            soonest, pool, idle = NEVER, 0, 0
            for other in resources.pools_on[node]:
                size = resources.size[other]
                spare = (lines[other].total - reserved.get(other, 0)) // size
                if spare > 0 and (step := lines[other].ready(size)) < soonest:
                    soonest, pool, idle = step, other, spare
            if soonest + 1 >= ready:
                return
            lacking = cores - lines[node].room_in(soonest + 1)
            at_once = lines[pool].room_in(soonest) // resources.size[pool]
            self._stop(pool, min(idle, at_once, -(-lacking // resources.cores[pool])))

    def _reach_last_counts(self) -> None:
        for pool, count in self._resources.last_count.items():
            if self._counts[pool] > count:
                self._stop(pool, self._counts[pool] - count)
        for pool, count in self._resources.last_count.items():
            if self._counts[pool] < count:
                self._start(pool, count - self._counts[pool])

    def _start(self, pool: int, count: int) -> None:
        resources = self._resources
        node, cores = self._lines[resources.owner[pool]], count * resources.cores[pool]
        node.claim(cores, step := node.ready(cores))
        self._lines[pool].add(count * resources.size[pool], step + 1)
        self._scale(pool, count, step)

    def _stop(self, pool: int, count: int) -> None:
        resources = self._resources
        line, bps = self._lines[pool], count * resources.size[pool]
        line.claim(bps, step := line.ready(bps))
        self._lines[resources.owner[pool]].add(count * resources.cores[pool], step + 1)
        self._scale(pool, -count, step)

    def _scale(self, pool: int, started: int, step: int) -> None:
        self._counts[pool] += started
        self.started[step][pool] = self.started[step].get(pool, 0) + started
