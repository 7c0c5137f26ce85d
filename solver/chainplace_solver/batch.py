"""Places several commodities together, beside routes that stay. Its work is counted, and small."""

from collections.abc import Sequence
from math import inf

from chainplace_solver.bound.unservable import price_each_alone
from chainplace_solver.model import Algorithm, Commodity, Held, Route, Scenario, SolveOptions
from chainplace_solver.routing.router import SAMPLE, Router
from chainplace_solver.search.reannealing import MILD, Reannealing
from chainplace_solver.search.searcher import Searcher
from chainplace_solver.search.task import Task

_LEAST_WORK, _WORK_PER_COMMODITY = 3_000_000, 10_000
_WORK_FACTOR_IF_REJECTING = 20  # Serving more is worth waiting for.


def place_together(
    router: Router,
    commodities: Sequence[Commodity],
    options: SolveOptions,
    deadline: float,
    preferred: frozenset[str] = frozenset(),
) -> dict[str, Route]:
    """Never worse than adding them in turn, which is all that Greedy does. Changes nothing.

    Serving the `preferred` ids comes before all else.
    """
    if not commodities:
        return {}
    scenario = Scenario(router.topology.network, tuple(commodities))
    task = Task(scenario, Held(keep_served=preferred), SolveOptions(), beside=router)
    searcher = Searcher(task, options.seed, deadline)
    searcher.adopt(task.held_solution)
    searcher.complete(ties=True)
    best = searcher.best
    if options.algorithm is Algorithm.GREEDY or task.size == 1:
        return task.routes_of(best)
    price_each_alone(task, deadline)
    searcher.refresh_info()
    work = _LEAST_WORK + _WORK_PER_COMMODITY * task.size
    if any(task.spare(best.rank.rejected)):
        work *= _WORK_FACTOR_IF_REJECTING
    search, until = Reannealing(searcher), searcher.work + work
    search.temperature_scale = MILD
    while searcher.work < until and not searcher.out_of_time:
        for _ in search.attempt(best):
            searcher.continue_cooling(until - searcher.work)
        best = searcher.best if searcher.best.rank.saves_on(best.rank) else best
    return task.routes_of(best)


def warm_up() -> None:
    """Compile the kernels that `place_together` needs, or load them from the cache."""
    [first] = SAMPLE.commodities
    second = Commodity("other", first.source, first.destination, first.bandwidth_bps)
    place_together(Router(SAMPLE.network), (first, second), SolveOptions(), inf)
