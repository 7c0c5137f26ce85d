"""One algorithm on one scenario."""

import time
from dataclasses import asdict

from chainplace_solver.check import Audit, find_violations, placement_of
from chainplace_solver.ilp import IlpTask, solve_ilp, solve_step_ilp
from chainplace_solver.model import Algorithm, Reason, Rejection, SolveOptions, Termination
from chainplace_solver.solve import solve
from tests.benchmarks.evaluation.experiment import (
    AUTO,
    AUTO_GAP,
    GREEDY,
    GREEDY_ILP,
    ILP,
    LP_HEURISTIC,
)
from tests.benchmarks.evaluation.results import Result
from tests.support.scenarios import generated

_ALGORITHMS = {AUTO: Algorithm.AUTO, GREEDY: Algorithm.GREEDY, LP_HEURISTIC: Algorithm.LP_HEURISTIC}


def scenario_at(point, seed):
    return generated("sndlib/geant", seed=seed, **asdict(point))


def run_offline(job):
    scenario = scenario_at(job.point, job.seed)
    method = {ILP: _ilp, GREEDY_ILP: _greedy_by_ilp_steps}.get(job.algorithm, _by_solve)
    started = time.perf_counter()
    placement, bound, timed_out = method(scenario, job)
    seconds = time.perf_counter() - started
    if timed_out and job.algorithm != AUTO:
        # A solve may give up early when it sees that it cannot finish.
        seconds = max(seconds, job.limit)
    if placement is None:
        return Result(job, seconds, timed_out=True)
    if violations := find_violations(scenario, placement):
        raise AssertionError(f"{job}: {violations[0].message}")
    cost = placement.cost
    return Result(
        job, seconds, timed_out, cost.total, cost.functions, placement.rejected_bps, bound
    )


def _by_solve(scenario, job):
    options = SolveOptions(_ALGORITHMS[job.algorithm], job.limit, AUTO_GAP, job.seed)
    solution = solve(scenario, options)
    timed_out = solution.report.termination is Termination.TIME_LIMIT
    return solution.placement, solution.report.lower_bound, timed_out


def _ilp(scenario, job):
    """The paper's ILP alone: no warm start, and no greedy answer to fall back on."""
    result = solve_ilp(IlpTask(scenario, time.monotonic() + job.limit, SolveOptions().gap))
    placement = None if result.routes is None else _placement(scenario, result.routes)
    return placement, result.lower_bound, result.timed_out


def _greedy_by_ilp_steps(scenario, job):
    """Algorithm 1 as the paper ran it."""
    deadline = time.monotonic() + job.limit
    use, routes = Audit(scenario.network), {}
    for commodity in scenario.commodities:
        step = solve_step_ilp(scenario.network, commodity, use, deadline=deadline)
        if step.timed_out or step.routes is None:
            return None, None, True
        if step.routes:
            use.add(commodity, step.routes[commodity.id])
            routes |= step.routes
    return _placement(scenario, routes), None, False


def _placement(scenario, routes):
    rejections = {c.id: Rejection(c.id, Reason.SEARCH_LIMIT, "") for c in scenario.commodities}
    return placement_of(scenario, routes, rejections)
