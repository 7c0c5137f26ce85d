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
    task = Task(scenario, held, options.max_moves, paths_fixed=paths_fixed)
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
        """Spend a scarce budget of moves, which a solution made afresh would waste."""
        self.searcher.adopt(self.incumbent.best)
        self.searcher.start_cooling(_WORK_OF_A_DESCENT * self.task.size, 0.0)
        self.searcher.continue_cooling(_WORK_OF_A_DESCENT * self.task.size)
        self.incumbent.offer(self.searcher.best)

    def run_scip(self, start: CompactSolution | None) -> bool:
        """Solve the exact program; return whether it ran to its end."""
        task, incumbent = self.task, self.incumbent
        unservable = np.flatnonzero(task.info["unservable"])
        incumbent.publish(now=True)

        def take(result: ilp.IlpResult) -> None:
            if result.routes is not None:
                self.searcher.adopt(task.solution_of(result.routes))
                found = self.searcher.best
                incumbent.offer(found)
                if found.rank.rejected_bps >= incumbent.best.rank.rejected_bps:
                    incumbent.take_bound(result.lower_bound)
                    incumbent.least_rejection_proved |= result.least_rejection_proved
                incumbent.publish(now=True)

        asked = ilp.IlpTask(
            task.scenario,
            deadline=self.searcher.deadline,
            gap=self.options.gap,
            seed=self.options.seed,
            start=None if start is None else task.routes_of(start),
            held=task.held,
            max_moves=self.options.max_moves,
            unservable=frozenset(task.scenario.commodities[index].id for index in unservable),
            on_improvement=take,
        )
        if task.paths_fixed:
            result = ilp.solve_restricted(asked, task.held.routes)
        else:
            result = ilp.solve_walks(asked) if task.graph.hairpin else ilp.solve_ilp(asked)
        take(result)
        return not result.timed_out

    def finish(self, termination: Termination) -> Solution:
        incumbent = self.incumbent
        if not incumbent.best.rank.saves_on(self._start.rank):
            incumbent.best = self._start
        else:
            self._polish()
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
    return run.finish(Termination.FINISHED if run.run_scip(None) else Termination.TIME_LIMIT)


def _greedy(run: SolveRun) -> Solution:
    run.greedy_from_held()
    if run.task.moves_are_scarce:
        run.descend()
    elif run.task.held.routes:
        run.greedy({})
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
    if task.moves_are_scarce:
        run.descend()
    return run.finish(Termination.TIME_LIMIT if result.timed_out else Termination.FINISHED)


_METHODS: Mapping[Algorithm, Callable[[SolveRun], Solution]] = {
    Algorithm.AUTO: _auto,
    Algorithm.ILP: _ilp,
    Algorithm.GREEDY: _greedy,
    Algorithm.LP_HEURISTIC: _lp_heuristic,
}
