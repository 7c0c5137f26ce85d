"""The four algorithms. Each starts from what is held, and ends no worse."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from math import inf

import numpy as np

from chainplace_solver import ilp
from chainplace_solver.auto import search_and_bound
from chainplace_solver.check import find_violations
from chainplace_solver.ilp.solve import refuse_hairpins
from chainplace_solver.model import (
    Algorithm,
    Held,
    Route,
    Scenario,
    Solution,
    SolveOptions,
    Termination,
)
from chainplace_solver.search.searcher import Searcher
from chainplace_solver.search.task import Plan, Task
from chainplace_solver.standing import Listener, Standing
from chainplace_solver.warm_up import warm_up

# SCIP closes programs of up to this many variables; it needs minutes for larger ones.
_CLOSABLE = 12_000
_PATIENCE_A_VARIABLE = 20  # Times the variables squared: fruitless work before SCIP takes over.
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
    task = Task(scenario, held, options.max_moves, paths_fixed=paths_fixed)
    solution = _METHODS[options.algorithm](Solve(task, options, started, on_improvement))
    if violations := find_violations(scenario, solution.placement):
        raise AssertionError(f"the solver's answer is invalid: {violations[0].message}")
    return replace(solution, report=replace(solution.report, seconds=time.monotonic() - started))


class Solve:
    """One call's state, and the steps that the algorithms are made of."""

    def __init__(
        self, task: Task, options: SolveOptions, started: float, listener: Listener | None
    ) -> None:
        self.task, self.options = task, options
        self.searcher = Searcher(task, options.seed, inf)
        self.searcher.adopt(task.home)
        self.standing = Standing(task, self.searcher.best, options, started, listener)
        self._start = self._without_ties = self.standing.plan
        self.searcher.stop_at(self.standing.deadline)

    @property
    def out_of_time(self) -> bool:
        return self.searcher.out_of_time

    def greedy(self, routes: Mapping[str, Route]) -> None:
        """Algorithm 1 on the commodities that `routes` leave out."""
        self._greedy_from(self.task.plan_of(routes))

    def greedy_from_held(self) -> None:
        self._greedy_from(self.standing.plan)

    def _greedy_from(self, start: Plan) -> None:
        self.searcher.adopt(start)
        self.searcher.complete(ties=True)
        self._without_ties = self.searcher.best
        self.standing.offer(self.searcher.best)

    def descend(self) -> None:
        """Spend a scarce budget of moves, which a plan made afresh would waste."""
        self.searcher.adopt(self.standing.plan)
        self.searcher.heat(_WORK_OF_A_DESCENT * self.task.size, 0.0)
        self.searcher.cool(_WORK_OF_A_DESCENT * self.task.size)
        self.standing.offer(self.searcher.best)

    def run_scip(self, start: Plan | None) -> bool:
        """Solve the exact program; return whether it ran to its end."""
        task, standing = self.task, self.standing
        hopeless = np.flatnonzero(task.terms["hopeless"])
        standing.publish(now=True)

        def take(result: ilp.IlpResult) -> None:
            if result.routes is not None:
                self.searcher.adopt(task.plan_of(result.routes))
                found = self.searcher.best
                standing.offer(found)
                if found.score.rejected_bps >= standing.plan.score.rejected_bps:
                    standing.take_bound(result.lower_bound)
                    standing.least_rejection_proved |= result.least_rejection_proved
                standing.publish(now=True)

        asked = ilp.IlpTask(
            task.scenario,
            deadline=self.searcher.deadline,
            gap=self.options.gap,
            seed=self.options.seed,
            start=None if start is None else task.routes_of(start),
            held=task.held,
            max_moves=self.options.max_moves,
            unservable=frozenset(task.scenario.commodities[index].id for index in hopeless),
            on_improvement=take,
        )
        if task.paths_fixed:
            result = ilp.solve_restricted(asked, task.held.routes)
        else:
            result = ilp.solve_walks(asked) if task.graph.hairpin else ilp.solve_ilp(asked)
        take(result)
        return not result.timed_out

    def finish(self, termination: Termination) -> Solution:
        standing = self.standing
        if not standing.plan.score.saves_on(self._start.score):
            standing.plan = self._start
        else:
            self._tidy()
        return standing.solution(Termination.OPTIMAL if standing.is_proved else termination)

    def _tidy(self) -> None:
        """Undo the moves that gain nothing, and break the ties that a search has left."""
        standing, searcher = self.standing, self.searcher
        has_ties = standing.plan is not self._without_ties and not self.task.paths_fixed
        if standing.plan.score.moves:
            searcher.adopt(standing.plan)
            searcher.send_home()
            standing.offer(searcher.best)
        if has_ties:
            searcher.adopt(standing.plan)
            searcher.break_ties()
            if not standing.plan.score.beats(searcher.best.score):
                standing.plan = searcher.best


def _auto(solve: Solve) -> Solution:
    task, standing = solve.task, solve.standing
    if task.size == 0:
        standing.take_bound(0.0)
        return solve.finish(Termination.FINISHED)
    size = _variables(task)
    patience = _PATIENCE_A_VARIABLE * size**2 if size <= _CLOSABLE else inf
    search_and_bound(solve.searcher, standing, solve.options.seed, patience)
    finished = standing.is_proved or (not solve.out_of_time and solve.run_scip(standing.plan))
    return solve.finish(Termination.FINISHED if finished else Termination.TIME_LIMIT)


def _variables(task: Task) -> int:
    if task.paths_fixed:
        return int(np.maximum(task.held_paths.lengths, 0)[task.owners].sum()) + task.size
    return ilp.model_size(task.scenario)


def _ilp(solve: Solve) -> Solution:
    """Greedy's answer is only a fallback: SCIP starts from what is held, if anything."""
    solve.greedy_from_held()
    return solve.finish(Termination.FINISHED if solve.run_scip(None) else Termination.TIME_LIMIT)


def _greedy(solve: Solve) -> Solution:
    solve.greedy_from_held()
    if solve.task.moves_are_scarce:
        solve.descend()
    elif solve.task.held.routes:
        solve.greedy({})
    return solve.finish(Termination.TIME_LIMIT if solve.out_of_time else Termination.FINISHED)


def _lp_heuristic(solve: Solve) -> Solution:
    """Algorithm 2. On fixed routes only its restricted ILP is left."""
    task, standing = solve.task, solve.standing
    if task.paths_fixed:
        return _ilp(solve)
    start = standing.plan
    solve.greedy_from_held()
    standing.publish(now=True)
    result = ilp.round_relaxation(
        task.scenario, deadline=solve.searcher.deadline, seed=solve.options.seed
    )
    if result.routes is not None:
        if not result.timed_out and not task.held.routes:
            standing.plan = start  # The paper's answer stands, even where Greedy's is better.
        solve.searcher.extend_deadline(_SECONDS_FOR_THE_REST)
        solve.greedy(result.routes)
    if task.moves_are_scarce:
        solve.descend()
    return solve.finish(Termination.TIME_LIMIT if result.timed_out else Termination.FINISHED)


_METHODS: Mapping[Algorithm, Callable[[Solve], Solution]] = {
    Algorithm.AUTO: _auto,
    Algorithm.ILP: _ilp,
    Algorithm.GREEDY: _greedy,
    Algorithm.LP_HEURISTIC: _lp_heuristic,
}
