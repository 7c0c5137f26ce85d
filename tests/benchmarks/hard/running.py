"""Solves the instances one after the other, so that each solve has the machine."""

from chainplace_solver.model import SolveOptions
from chainplace_solver.solve import solve, warm_up
from tests.benchmarks.hard.regimes import SITE_FILES, SITES, scenario_of
from tests.benchmarks.hard.results import AUTO, HIGHS, Point, Run
from tests.benchmarks.solver.opponent import solve_with_highs


def runs_of(regime, instances, seeds, limits, solvers, threads):
    """HiGHS runs only on sites, and with the first seed."""
    for instance in instances:
        if instance in SITE_FILES and regime != SITES:
            continue
        scenario = scenario_of(regime, instance)
        for seconds in limits:
            for seed in seeds if AUTO in solvers else ():
                trace = _auto_trace(scenario, seconds, seed, threads)
                yield Run(regime, instance, seed, AUTO, seconds, trace)
            if regime == SITES and HIGHS in solvers:
                trace = _highs_trace(scenario, seconds, seeds[0], threads)
                yield Run(regime, instance, seeds[0], HIGHS, seconds, trace)


def _auto_trace(scenario, seconds, seed, threads):
    trace = []

    def note(solution):
        placement, report = solution.placement, solution.report
        cost = placement.cost.total
        trace.append(Point(report.seconds, placement.rejected_bps, cost, report.lower_bound))

    warm_up()
    options = SolveOptions(time_limit_seconds=seconds, seed=seed, threads=threads)
    note(solve(scenario, options, on_improvement=note))
    return trace


def _highs_trace(scenario, seconds, seed, threads):
    demand_bps = sum(each.total_bps for each in scenario.commodities)
    return [
        Point(at, demand_bps, 0.0, bound) if cost is None else Point(at, 0, cost, bound)
        for at, cost, bound in solve_with_highs(scenario, seconds, seed=seed, threads=threads).trace
    ]
