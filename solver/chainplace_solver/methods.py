"""The four algorithms. Each starts from what is held, and ends no worse."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from math import inf

import numpy as np

from chainplace_solver import ilp
from chainplace_solver.auto.rounds import search_and_bound
from chainplace_solver.hitless import held_placement, run_hitless
from chainplace_solver.ilp.solve import refuse_hairpins
from chainplace_solver.incumbent import Listener
from chainplace_solver.model import (
    Algorithm,
    Held,
    Scenario,
    Solution,
    SolveOptions,
    Termination,
)
from chainplace_solver.model.support import refuse_unsupported_rules
from chainplace_solver.model.validation import refuse_unsupported
from chainplace_solver.run import SolveRun
from chainplace_solver.search.task import Task
from chainplace_solver.warm_up import warm_up

# SCIP closes programs of up to this many variables; it needs minutes for larger ones.
_CLOSABLE = 12_000
_STALL_WORK_FACTOR = 20  # Times the variables squared: fruitless work before SCIP takes over.
_SECONDS_FOR_THE_REST = 0.1  # Greedy gets at least this for what rounding has left.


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
    The caller must put the answer to the checker.
    """
    warm_up()
    if started is None:
        started = time.monotonic()
    if options.algorithm in (Algorithm.ILP, Algorithm.LP_HEURISTIC):
        refuse_hairpins(scenario.network)
    refuse_unsupported(options)
    refuse_unsupported_rules(scenario.commodities, options.algorithm, paths_fixed=paths_fixed)

    def new_run(options: SolveOptions, listener: Listener | None) -> SolveRun:
        task = Task(scenario, held, options, paths_fixed=paths_fixed)
        return SolveRun(task, options, started, listener)

    method = _METHODS[options.algorithm]
    if options.hitless and held.routes and (start := held_placement(scenario, held)):
        solution = run_hitless(method, new_run, start, options, on_improvement)
    else:
        solution = method(new_run(options, on_improvement))
    return replace(solution, report=replace(solution.report, seconds=time.monotonic() - started))


def _auto(run: SolveRun) -> Solution:
    task, incumbent = run.task, run.incumbent
    if task.size == 0:
        incumbent.take_bound(0.0, incumbent.best.rank.rejected)
        return run.finish(Termination.FINISHED)
    run.preempt()
    size = _variables(task)
    most_stall_work = _STALL_WORK_FACTOR * size**2 if size <= _CLOSABLE else inf
    search_and_bound(run.searcher, incumbent, run.options, most_stall_work, run.between_rounds)
    finished = incumbent.is_proved or (not run.out_of_time and run.run_scip(incumbent.best))
    return run.finish(Termination.FINISHED if finished else Termination.TIME_LIMIT)


def _variables(task: Task) -> int:
    if task.paths_fixed:
        return int(np.maximum(task.held_paths.lengths, 0)[task.owners].sum()) + task.size
    return ilp.model_size(task.scenario)


def _ilp(run: SolveRun) -> Solution:
    """Greedy's answer is only a fallback: SCIP starts from what is held, if anything."""
    run.greedy_from_held()
    run.preempt()
    if run.incumbent.best.rank.draining:
        run.descend()
    return run.finish(Termination.FINISHED if run.run_scip(None) else Termination.TIME_LIMIT)


def _greedy(run: SolveRun) -> Solution:
    run.greedy_from_held()
    if run.task.held.routes and not run.task.moves_are_scarce:
        run.greedy({})
    run.preempt()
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
    run.preempt()
    if task.limits_moves:
        run.descend()
    return run.finish(Termination.TIME_LIMIT if result.timed_out else Termination.FINISHED)


_METHODS: Mapping[Algorithm, Callable[[SolveRun], Solution]] = {
    Algorithm.AUTO: _auto,
    Algorithm.ILP: _ilp,
    Algorithm.GREEDY: _greedy,
    Algorithm.LP_HEURISTIC: _lp_heuristic,
}
