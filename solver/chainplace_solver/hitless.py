"""A hitless solve: the free answer if it can be ordered, and otherwise a search in waves.

With detours, the planner of steps finds a safe order for most free answers, and those save most.
Where it finds none, `search/waves.py` keeps the search among the answers that have one.
"""

import time
from collections.abc import Callable
from dataclasses import replace

from chainplace_solver.check import Audit, placement_of
from chainplace_solver.check.change import change_between
from chainplace_solver.incumbent import Listener
from chainplace_solver.model import Held, Placement, Scenario, Solution, SolveOptions
from chainplace_solver.model.ranking import Rank
from chainplace_solver.run import SolveRun
from chainplace_solver.steps import find_safe_order

_TRIAL_SHARE = 0.4  # Of the time limit, after which the free answer so far is put to the test.
# For ordering the last free answer: in all, for each held route, and at most.
_SECONDS_TO_ORDER, _SECONDS_A_ROUTE, _MOST_SHARE = 0.4, 1.5e-4, 0.3

NewRun = Callable[[SolveOptions, Listener | None], SolveRun]


def run_hitless(
    method: Callable[[SolveRun], Solution],
    new_run: NewRun,
    start: Placement,
    options: SolveOptions,
    listener: Listener | None,
) -> Solution:
    """`start` is the `held_placement`."""
    free = _FreeSolve(new_run, start, options, listener)
    if ordered := free.order(method(free.run)):
        return ordered
    if free.passed and time.monotonic() >= free.end:
        return free.passed
    # If the listener has had an answer, it may be better than these.
    safe, unordered = new_run(options, None if free.passed else listener), free.run.incumbent
    safe.searcher.adopt(unordered.best)
    safe.incumbent.offer(safe.searcher.best)
    safe.searcher.adopt(safe.incumbent.best)
    safe.incumbent.take_bound(unordered.bound, unordered.best.rank.rejected)
    in_waves = method(safe)
    return free.passed if free.passed and free.rank.saves_on(safe.incumbent.best.rank) else in_waves


def held_placement(scenario: Scenario, held: Held) -> Placement | None:
    """None unless the held routes are all valid together, at the rates that they carry."""
    audit = Audit(scenario.network)
    for commodity in (each for each in scenario.commodities if each.id in held.routes):
        route, rates = held.routes[commodity.id], commodity.rates
        if held.rates.get(commodity.id, rates) != rates or audit.admit(commodity, route):
            return None
    return placement_of(scenario, held.routes, {})


class _FreeSolve:
    """The same solve without `hitless`. It is stopped early if its answer cannot be ordered."""

    def __init__(
        self, new_run: NewRun, start: Placement, options: SolveOptions, listener: Listener | None
    ) -> None:
        limit = options.time_limit_seconds
        spare = min(_SECONDS_TO_ORDER + _SECONDS_A_ROUTE * len(start.routes), _MOST_SHARE * limit)
        self.run = new_run(replace(options, hitless=False, time_limit_seconds=limit - spare), None)
        self.run.between_rounds = self._try_once
        self.end = self.run.started + limit
        self.passed: Solution | None = None  # The answer at the trial, if it could be ordered.
        self.rank = Rank()  # That answer's.
        self._start, self._listener = start, listener
        self._trial_at = self.run.started + _TRIAL_SHARE * limit
        self._has_tried = False

    def order(self, solution: Solution) -> Solution | None:
        if self._has_tried and self.passed is None:
            return None
        task = self.run.task
        change = change_between(task.scenario, self._start, task.scenario, solution.placement)
        order = find_safe_order(*change, detours=not task.paths_fixed, deadline=self.end)
        return None if order is None else replace(solution, safe_order=order)

    def _try_once(self) -> None:
        incumbent = self.run.incumbent
        is_ending = incumbent.is_proved or self.run.out_of_time
        if self._has_tried or is_ending or time.monotonic() < self._trial_at:
            return
        self.passed = self.order(incumbent.early_solution())
        self._has_tried, self.rank = True, incumbent.best.rank
        if self.passed is None:
            self.run.searcher.stop_at(0.0)
        elif self._listener:
            self._listener(self.passed)
