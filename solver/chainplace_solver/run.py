"""One solve under way."""

from collections.abc import Callable, Mapping
from math import inf

import numpy as np

from chainplace_solver import ilp
from chainplace_solver.check import Audit
from chainplace_solver.incumbent import Incumbent, Listener
from chainplace_solver.model import (
    Route,
    Scenario,
    Solution,
    SolveOptions,
    Termination,
)
from chainplace_solver.model.ranking import bps_by_priority, is_within
from chainplace_solver.search.searcher import Searcher
from chainplace_solver.search.task import CompactSolution, Task

_WORK_OF_A_DESCENT = 200_000  # For each commodity.


class SolveRun:
    """One call's state, and the steps that the algorithms are made of."""

    def __init__(
        self, task: Task, options: SolveOptions, started: float, listener: Listener | None
    ) -> None:
        self.task, self.options, self.started = task, options, started
        self.between_rounds: Callable[[], None] = lambda: None  # Of AUTO's search.
        self.searcher = Searcher(task, options.seed, inf)
        self.searcher.adopt(task.held_solution)
        self.incumbent = Incumbent(task, self.searcher.best, options, started, listener)
        self._start = self._without_ties = self.incumbent.best
        self.searcher.stop_at(self.incumbent.deadline)
        if len(task.leaving):
            self.searcher.learn_ways_out()
            self.searcher.adopt(self._start)
            self.searcher.leave_draining()
            self.incumbent.offer(self.searcher.best)

    @property
    def out_of_time(self) -> bool:
        return self.searcher.out_of_time

    def greedy(self, routes: Mapping[str, Route]) -> None:
        """Algorithm 1 on the commodities that `routes` leave out."""
        self._greedy_from(self.task.solution_of(routes))

    def greedy_from_held(self) -> None:
        self._greedy_from(self.incumbent.best)

    def _greedy_from(self, start: CompactSolution) -> None:
        self.searcher.adopt(start)
        self.searcher.complete(ties=True)
        self._without_ties = self.searcher.best
        self.incumbent.offer(self.searcher.best)

    def preempt(self) -> None:
        """Serve what waits at the expense of the lowest priority, then of the next, and so on."""
        task, incumbent = self.task, self.incumbent
        if not task.may_preempt:
            return
        self.greedy_from_held()
        for priority in np.unique(task.priorities[task.info["preemptible"]]).tolist():
            if any(incumbent.best.rank.rejected[priority + 1 :]) and not self.out_of_time:
                self.searcher.preempt(incumbent.best, priority)
                incumbent.offer(self.searcher.best)

    def descend(self) -> None:
        """Improve by small changes, where moves are limited in ways that a fresh start ignores."""
        self.searcher.adopt(self.incumbent.best)
        self.searcher.start_cooling(_WORK_OF_A_DESCENT * self.task.size, 0.0)
        self.searcher.continue_cooling(_WORK_OF_A_DESCENT * self.task.size)
        self.incumbent.offer(self.searcher.best)

    def run_scip(self, start: CompactSolution | None) -> bool:
        """Solve the exact program; return whether it ran to its end."""
        task, incumbent = self.task, self.incumbent
        unservable = np.flatnonzero(task.info["unservable"])
        incumbent.publish(now=True)
        fixed, use = self._fixed_routes()
        free = tuple(each for each in task.scenario.commodities if each.id not in fixed)

        def take(result: ilp.IlpResult) -> None:
            if (routes := result.routes) is None:
                return
            self.searcher.adopt(task.solution_of({**fixed, **routes}))
            incumbent.offer(self.searcher.best)
            # SCIP may have been freer than the call, which keeps a proof, but never less free.
            rejected = bps_by_priority(each for each in free if each.id not in routes)
            if is_within(incumbent.best.rank.rejected, rejected) and not len(task.leaving):
                incumbent.least_rejection_proved |= result.least_rejection_proved
                if result.lower_bound is not None and not task.prices_moves:
                    incumbent.take_bound(use.cost().total + result.lower_bound, rejected)
            incumbent.publish(now=True)

        asked = ilp.IlpTask(
            Scenario(task.scenario.network, free),
            deadline=self.searcher.deadline,
            gap=self.options.gap,
            seed=self.options.seed,
            start=None if start is None else task.routes_of(start),
            held=task.held,
            max_moves=self.options.max_moves,
            move_cost=task.move_cost,
            preempt=task.may_preempt,
            use=use,
            unservable=frozenset(task.scenario.commodities[index].id for index in unservable),
            on_improvement=take,
        )
        if task.paths_fixed:
            result = ilp.solve_restricted(asked, task.held.routes)
        else:
            result = ilp.solve_walks(asked) if task.graph.hairpin else ilp.solve_ilp(asked)
        take(result)
        return not result.timed_out

    def _fixed_routes(self) -> tuple[dict[str, Route], Audit]:
        """The locked routes, and those that the search has left on draining parts."""
        task, use, fixed = self.task, Audit(self.task.scenario.network), {}
        stays = np.flatnonzero(task.info["locked"] | task.info["on_draining"]).tolist()
        routes = task.routes_of(self.incumbent.best) if stays else {}
        for index in stays:
            commodity = task.scenario.commodities[index]
            route = routes.get(commodity.id)
            if route and (task.info["locked"][index] or use.rules.uses_draining(route)):
                fixed[commodity.id] = route
                use.add(commodity, route)
        return fixed, use

    def finish(self, termination: Termination) -> Solution:
        incumbent = self.incumbent
        if not incumbent.best.rank.saves_on(self._start.rank):
            incumbent.best = self._start
        else:
            self._polish()
        if self.options.shorten_routes and not self.task.paths_fixed:
            self._shorten()
        return incumbent.solution(Termination.OPTIMAL if incumbent.is_proved else termination)

    def _polish(self) -> None:
        """Undo the moves that gain nothing, and break the ties that a search has left."""
        incumbent, searcher = self.incumbent, self.searcher
        has_ties = incumbent.best is not self._without_ties and not self.task.paths_fixed
        if incumbent.best.rank.moves:
            searcher.adopt(incumbent.best)
            searcher.undo_idle_moves()
            incumbent.offer(searcher.best)
        if has_ties:
            searcher.adopt(incumbent.best)
            searcher.break_ties()
            if not incumbent.best.rank.beats(searcher.best.rank):
                incumbent.best = searcher.best

    def _shorten(self) -> None:
        incumbent, searcher = self.incumbent, self.searcher
        searcher.adopt(incumbent.best)
        searcher.stop_at((incumbent.deadline + incumbent.end) / 2)
        searcher.shorten()
        before, after = incumbent.best.rank, searcher.best.rank
        if not before.saves_on(after._replace(move_charge=before.move_charge)):
            incumbent.best = searcher.best
