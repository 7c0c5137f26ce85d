"""A hitless solve: the free answer if it can be ordered, and otherwise a search in waves.

With detours, the planner of steps finds a safe order for most free answers, and those save most.
Where it finds none, `search/waves.py` keeps the search among the answers that have one.
"""

import time
from collections.abc import Callable
from dataclasses import replace

from chainplace_solver.check import Audit, placement_of
from chainplace_solver.check.change import change_between
from chainplace_solver.model import Placement, Solution
from chainplace_solver.model.ranking import Rank
from chainplace_solver.run import SolveRun
from chainplace_solver.search.task import Task
from chainplace_solver.steps import find_safe_order

_TRIAL_SHARE = 0.4  # Of the time limit, after which the free answer so far is put to the test.
# For ordering the last free answer: in all, for each held route, and at most.
_SECONDS_TO_ORDER, _SECONDS_A_ROUTE, _MOST_SHARE = 0.4, 1e-4, 0.25


def run_hitless(method: Callable[[SolveRun], Solution], safe: SolveRun) -> Solution:
    if (start := _held_placement(safe.task)) is None:
        return method(safe)
    free = _FreeSolve(safe, start)
    solution = method(free.run)
    if ordered := free.order(solution):
        return ordered
    safe.searcher.adopt(free.run.incumbent.best)
    safe.incumbent.offer(safe.searcher.best)
    safe.searcher.adopt(safe.incumbent.best)
    if free.run.incumbent.best.rank.rejected_bps >= safe.incumbent.best.rank.rejected_bps:
        safe.incumbent.take_bound(free.run.incumbent.bound)
    if free.ordered is None:
        return method(safe)
    safe.incumbent.mute()  # The listener has had an answer that may be better.
    in_waves = method(safe)
    return free.ordered if free.rank.saves_on(safe.incumbent.best.rank) else in_waves


class _FreeSolve:
    """The same solve without `hitless`. It is stopped early if its answer cannot be ordered."""

    def __init__(self, safe: SolveRun, start: Placement) -> None:
        task, limit = safe.task, safe.options.time_limit_seconds
        reserved = min(
            _SECONDS_TO_ORDER + _SECONDS_A_ROUTE * len(start.routes), _MOST_SHARE * limit
        )
        options = replace(safe.options, hitless=False, time_limit_seconds=limit - reserved)
        free_task = Task(task.scenario, task.held, options, paths_fixed=task.paths_fixed)
        self.run = SolveRun(free_task, options, safe.started, None)
        self.run.between_rounds = self._try_once
        self.ordered: Solution | None = None  # The answer at the trial, if it passed.
        self.rank = Rank()
        self._safe, self._start = safe, start
        self._trial_at = safe.started + _TRIAL_SHARE * limit
        self._has_tried = False

    def order(self, solution: Solution) -> Solution | None:
        if self._has_tried and self.ordered is None:
            return None
        task = self._safe.task
        change = change_between(task.scenario, self._start, task.scenario, solution.placement)
        deadline = self._safe.incumbent.end
        order = find_safe_order(*change, detours=not task.paths_fixed, deadline=deadline)
        return None if order is None else replace(solution, safe_order=order)

    def _try_once(self) -> None:
        incumbent = self.run.incumbent
        is_ending = incumbent.is_proved or self.run.out_of_time
        if self._has_tried or is_ending or time.monotonic() < self._trial_at:
            return
        self.ordered = self.order(incumbent.early_solution())
        self._has_tried, self.rank = True, incumbent.best.rank
        if self.ordered is None:
            self.run.searcher.stop_at(0.0)
        elif self._safe.listener:
            self._safe.listener(self.ordered)


def _held_placement(task: Task) -> Placement | None:
    """None unless the held routes are all valid together, at the rates that they carry."""
    held, audit = task.held, Audit(task.scenario.network)
    served = [each for each in task.scenario.commodities if each.id in held.routes]
    for commodity in served:
        route, bps = held.routes[commodity.id], commodity.bandwidth_bps
        if held.bandwidths_bps.get(commodity.id, bps) != bps or audit.admit(commodity, route):
            return None
    return placement_of(task.scenario, held.routes, {})
