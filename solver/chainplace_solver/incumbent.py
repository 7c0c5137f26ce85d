"""The best answer of a solve so far, what is proved about it, and its form for the caller."""

import time
from collections.abc import Callable, Mapping

import numpy as np

from chainplace_solver.bound.proved import ProvedBounds
from chainplace_solver.check import placement_of
from chainplace_solver.model import (
    Commodity,
    Reason,
    Rejection,
    Route,
    Solution,
    SolveOptions,
    SolveReport,
    Termination,
)
from chainplace_solver.model.preemption import Preemptors
from chainplace_solver.model.ranking import ByPriority, objective
from chainplace_solver.model.transition import Flow
from chainplace_solver.routing.charging import charge_route
from chainplace_solver.routing.explain import explain
from chainplace_solver.routing.finder import RouteFinder, SearchLimits
from chainplace_solver.routing.rules.diversity import Groups
from chainplace_solver.routing.use import Use, no_use
from chainplace_solver.search.task import CompactSolution, Task

Listener = Callable[[Solution], None]

# A gap below this is rounding, in the bound's sums or in SCIP's.
_EXACT = 1e-9

_SECONDS_A_COMMODITY = 1e-4  # To write the answer out and check it.
_SECONDS_A_REJECTION = 1e-3  # To explain it, on a small network.
_SECONDS_A_SHORTENING = 3e-4
_MOST_RESERVED_SHARE = 0.3  # Of the time limit, for all of those.
_SECONDS_TO_EXPLAIN = 0.1  # For the rejections of an early answer, or past the limit.

# When the listener first hears: after so many seconds or this share of the limit, if that is less.
_FIRST_PUBLICATION_SECONDS, _FIRST_PUBLICATION_SHARE = 0.25, 0.25
# The pause after that: at least so many seconds, and so many times what the last call took.
_LEAST_PAUSE_SECONDS, _PAUSE_FACTOR = 0.5, 20


class Incumbent:
    def __init__(
        self,
        task: Task,
        start: CompactSolution,
        options: SolveOptions,
        started: float,
        listener: Listener | None,
    ) -> None:
        self._task, self._options, self._listener = task, options, listener
        self._started, self.best = started, start
        self.gap = max(options.gap, _EXACT)
        self._bounds = ProvedBounds()
        self.least_rejection_proved = False
        self.end = started + options.time_limit_seconds
        self._published: tuple[CompactSolution | None, float | None] = None, None
        self._next_publication = started + min(
            _FIRST_PUBLICATION_SECONDS, _FIRST_PUBLICATION_SHARE * options.time_limit_seconds
        )

    @property
    def bound(self) -> float | None:
        return self._bounds.covering(self.best.rank.rejected)

    @property
    def is_proved(self) -> bool:
        rank, bound = self.best.rank, self.bound
        least = self.least_rejection_proved or not any(self._task.spare(rank.rejected))
        if not least or rank.draining or bound is None:
            return False
        return bound >= objective(rank) * (1 - self.gap)

    @property
    def deadline(self) -> float:
        """When to stop searching, so that the answer is ready at the time limit."""
        waiting = np.count_nonzero(self.best.lengths < 0) if self.best.arcs.size else 0
        needed = _SECONDS_A_COMMODITY * self._task.size + _SECONDS_A_REJECTION * waiting
        if self._options.shorten_routes:
            needed += _SECONDS_A_SHORTENING * self._task.size
        return self.end - min(
            _MOST_RESERVED_SHARE * self._options.time_limit_seconds, float(needed)
        )

    def offer(self, solution: CompactSolution) -> bool:
        """Keep the solution if it is better, and say whether it saves anything."""
        saves = solution.rank.saves_on(self.best.rank)
        if solution.rank.moves > self._task.max_moves:
            return False
        if solution.rank.beats(self.best.rank):
            self.best = solution
        return saves

    def take_bound(self, bound: float | None, rejected: ByPriority) -> None:
        """It must hold for every placement that rejects no more than that, at any priority."""
        if bound is not None:
            self._bounds.add(bound, rejected)

    def publish(self, *, now: bool = False) -> None:
        """Tell the listener of any news, but spend only a small part of the time on it."""
        began = time.monotonic()
        news = self._published[0] is not self.best or self._published[1] != self.bound
        if self._listener is None or not news or (began < self._next_publication and not now):
            return
        self._listener(self.early_solution())
        self._published = self.best, self.bound
        ended = time.monotonic()
        self._next_publication = ended + max(_LEAST_PAUSE_SECONDS, _PAUSE_FACTOR * (ended - began))

    def early_solution(self) -> Solution:
        deadline = min(self.end, time.monotonic() + _SECONDS_TO_EXPLAIN)
        return self.solution(Termination.TIME_LIMIT, deadline)

    def solution(self, termination: Termination, deadline: float | None = None) -> Solution:
        """Rejections that there is no time to explain by `deadline` say so."""
        routes = self._task.routes_of(self.best)
        if deadline is None:
            deadline = max(self.end, time.monotonic()) + _SECONDS_TO_EXPLAIN
        placement = placement_of(self._task.scenario, routes, self._rejections(routes, deadline))
        cost, bound, gap = placement.cost.total, self.bound, None
        if bound is not None:
            bound = cost if bound >= cost * (1 - _EXACT) else bound
            gap = (cost - bound) / cost if cost else 0.0
        seconds = time.monotonic() - self._started
        report = SolveReport(self._options.algorithm, termination, bound, gap, seconds)
        return Solution(placement, report, self._task.safe_order(self.best, routes))

    def _rejections(self, routes: Mapping[str, Route], deadline: float) -> dict[str, Rejection]:
        task = self._task
        if len(routes) == task.size:
            return {}
        finder, use, groups = RouteFinder(task.topology), no_use(task.graph), Groups()
        flows = [
            Flow(each, routes[each.id]) for each in task.scenario.commodities if each.id in routes
        ]
        for flow in flows:
            charge_route(task.topology, use, *flow)
            groups.add(flow)
        newcomers = (flow for flow in flows if flow.commodity.id not in task.held.keep_served)
        preemptors, rejections = Preemptors(newcomers if task.may_preempt else ()), {}
        for index in np.argsort(-task.priorities, kind="stable").tolist():
            commodity = task.scenario.commodities[index]
            if commodity.id in routes:
                continue
            if task.info["preemptible"][index]:
                held = Flow(commodity, task.held.routes[commodity.id])
                rejections[commodity.id] = preemptors.rejection_of(held)
            else:
                limits = SearchLimits(deadline=deadline, mates=groups.mates_of(commodity))
                rejections[commodity.id] = self._explain(finder, use, commodity, limits)
        return rejections

    def _explain(
        self, finder: RouteFinder, use: Use, commodity: Commodity, limits: SearchLimits
    ) -> Rejection:
        if time.monotonic() > limits.deadline:
            why = "the time limit came before it was placed, or its cause was found"
            return Rejection(commodity.id, Reason.SEARCH_LIMIT, why)
        path = None
        if self._task.paths_fixed and commodity.id in self._task.held.routes:
            arcs = self._task.arcs_of(commodity, self._task.held.routes[commodity.id])
            if arcs is None:
                why = "its route is down, gone or no longer allowed, and Reoptimize keeps routes"
                return Rejection(commodity.id, Reason.UNREACHABLE, why)
            path = np.array(arcs, np.int32)
        return explain(finder, use, commodity, limits._replace(path=path))
