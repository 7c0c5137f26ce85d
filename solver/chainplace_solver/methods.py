"""The four algorithms. Each starts from what is held, and ends no worse."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from math import inf

import numpy as np

from chainplace_solver import ilp
from chainplace_solver.auto import search_and_bound
from chainplace_solver.check import Audit, find_violations
from chainplace_solver.ilp.solve import refuse_hairpins
from chainplace_solver.incumbent import Incumbent, Listener
from chainplace_solver.model import (
    Algorithm,
    Held,
    Route,
    Scenario,
    Solution,
    SolveOptions,
    Termination,
)
from chainplace_solver.model.validation import refuse_unsupported
from chainplace_solver.search.searcher import Searcher
from chainplace_solver.search.task import CompactSolution, Task
from chainplace_solver.warm_up import warm_up

# SCIP closes programs of up to this many variables; it needs minutes for larger ones.
_CLOSABLE = 12_000
_STALL_WORK_FACTOR = 20  # Times the variables squared: fruitless work before SCIP takes over.
_SECONDS_FOR_THE_REST = 0.1  # Greedy gets at least this for what rounding has left.
_WORK_OF_A_DESCENT = 200_000  # For each commodity.


def run_validated(
    scenario: Scenario,
    options: SolveOptions,
    held: Held,
    on_improvement: Listener | None,
    *,
    paths_fixed: bool,
    started: float | None = None,
) -> Solution:
    """`solve`, or `reoptimize` if `paths_fixed`, for a scenario and options known to be valid.

    The time limit runs from `started`, a `time.monotonic()` value, or else from now.
    """
    warm_up()
    if started is None:
        started = time.monotonic()
    if options.algorithm in (Algorithm.ILP, Algorithm.LP_HEURISTIC):
        refuse_hairpins(scenario.network)
    refuse_unsupported(options)
    task = Task(scenario, held, options, paths_fixed=paths_fixed)
    solution = _METHODS[options.algorithm](SolveRun(task, options, started, on_improvement))
    if violations := find_violations(scenario, solution.placement):
        raise AssertionError(f"the solver's answer is invalid: {violations[0].message}")
    return replace(solution, report=replace(solution.report, seconds=time.monotonic() - started))


class SolveRun:
    """One call's state, and the steps that the algorithms are made of."""

    def __init__(
        self, task: Task, options: SolveOptions, started: float, listener: Listener | None
    ) -> None:
        self.task, self.options = task, options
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
            rejected_bps = sum(each.bandwidth_bps for each in free if each.id not in routes)
            if rejected_bps >= incumbent.best.rank.rejected_bps and not len(task.leaving):
                incumbent.least_rejection_proved |= result.least_rejection_proved
                if result.lower_bound is not None and not task.prices_moves:
                    incumbent.take_bound(use.cost().total + result.lower_bound)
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


def _auto(run: SolveRun) -> Solution:
    task, incumbent = run.task, run.incumbent
    if task.size == 0:
        incumbent.take_bound(0.0)
        return run.finish(Termination.FINISHED)
    size = _variables(task)
    most_stall_work = _STALL_WORK_FACTOR * size**2 if size <= _CLOSABLE else inf
    search_and_bound(run.searcher, incumbent, run.options.seed, most_stall_work)
    finished = incumbent.is_proved or (not run.out_of_time and run.run_scip(incumbent.best))
    return run.finish(Termination.FINISHED if finished else Termination.TIME_LIMIT)


def _variables(task: Task) -> int:
    if task.paths_fixed:
        return int(np.maximum(task.held_paths.lengths, 0)[task.owners].sum()) + task.size
    return ilp.model_size(task.scenario)


def _ilp(run: SolveRun) -> Solution:
    """Greedy's answer is only a fallback: SCIP starts from what is held, if anything."""
    run.greedy_from_held()
    if run.incumbent.best.rank.draining:
        run.descend()
    return run.finish(Termination.FINISHED if run.run_scip(None) else Termination.TIME_LIMIT)


def _greedy(run: SolveRun) -> Solution:
    run.greedy_from_held()
    if run.task.held.routes and not run.task.moves_are_scarce:
        run.greedy({})
    if run.task.limits_moves:
        run.descend()
    return run.finish(Termination.TIME_LIMIT if run.out_of_time else Termination.FINISHED)


def _lp_heuristic(run: SolveRun) -> Solution:
    """Algorithm 2. On fixed routes only its restricted ILP is left."""
    task, incumbent = run.task, run.incumbent
    if task.paths_fixed:
        return _ilp(run)
    start = incumbent.best
    run.greedy_from_held()
    incumbent.publish(now=True)
    result = ilp.round_relaxation(
        task.scenario, deadline=run.searcher.deadline, seed=run.options.seed
    )
    if result.routes is not None:
        if not result.timed_out and not task.held.routes:
            incumbent.best = start  # The paper's answer stands, even where Greedy's is better.
        run.searcher.extend_deadline(_SECONDS_FOR_THE_REST)
        run.greedy(result.routes)
    if task.limits_moves:
        run.descend()
    return run.finish(Termination.TIME_LIMIT if result.timed_out else Termination.FINISHED)


_METHODS: Mapping[Algorithm, Callable[[SolveRun], Solution]] = {
    Algorithm.AUTO: _auto,
    Algorithm.ILP: _ilp,
    Algorithm.GREEDY: _greedy,
    Algorithm.LP_HEURISTIC: _lp_heuristic,
}
