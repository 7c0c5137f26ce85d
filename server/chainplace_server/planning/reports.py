"""Parts of a `SolveReport` that several writes work out alike."""

from dataclasses import replace

from chainplace_solver.model import Algorithm, SolveOptions, SolveReport


def router_algorithm(options: SolveOptions) -> Algorithm:
    """What a report calls the router's steps: they are both Greedy's and AUTO's."""
    return Algorithm.GREEDY if options.algorithm is Algorithm.GREEDY else Algorithm.AUTO


def with_bound(report: SolveReport, bound: float, cost: float) -> SolveReport:
    bound = min(bound, cost)
    return replace(report, lower_bound=bound, gap=(cost - bound) / cost if cost else 0.0)
