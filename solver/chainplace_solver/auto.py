"""ALGORITHM_AUTO: search on one core, a bound on the other, until they meet.

The two threads work in rounds of counted work and trade answers only between rounds, so the
outcome does not depend on their speed.
"""

from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial

from chainplace_solver.bound.prover import Prover, survey
from chainplace_solver.routing.probe import QUICK_EFFORT
from chainplace_solver.search.cycles import Cycles
from chainplace_solver.search.searcher import Searcher
from chainplace_solver.standing import Standing

_FIRST_ROUND = 10_000  # Work for each commodity.
_SHORTEST_ROUND, _LONGEST_ROUND = 500_000, 100_000_000
_ROUND_GROWTH = 1.25
_EFFORT_OF_GREEDY, _LEAST_EFFORT = 200_000_000, 100_000


def search_and_bound(searcher: Searcher, standing: Standing, seed: int, patience: float) -> None:
    """Improve `standing` until it is proved, time is up, or `patience` work has gained nothing."""
    task = searcher.task
    partner = Searcher(task, seed + 1, searcher.deadline)
    with ThreadPoolExecutor(1, "chainplace-bound") as second_core:
        effort = min(QUICK_EFFORT, max(_LEAST_EFFORT, _EFFORT_OF_GREEDY // task.size))
        _together(
            second_core, partial(searcher.complete, effort), partial(survey, task, partner.deadline)
        )
        standing.offer(searcher.best)
        searcher.stop_at(standing.deadline)
        partner.stop_at(standing.deadline)
        searcher.heed_terms()
        partner.heed_terms()
        prover = Prover(partner, standing.plan, standing.gap)
        ours, theirs = Cycles(searcher), Cycles(partner)
        work, idle = min(_LONGEST_ROUND, _SHORTEST_ROUND + _FIRST_ROUND * task.size), 0
        while True:
            standing.take_bound(prover.bound_for(standing.plan.score.rejected_bps))
            if standing.is_proved or searcher.out_of_time or idle > patience:
                return
            standing.publish()
            best = standing.plan
            second = theirs.advance if prover.finished else prover.advance
            _together(second_core, partial(ours.advance, best, work), partial(second, best, work))
            standing.offer(searcher.best)
            if standing.offer(prover.found):
                ours.restart()
            if second == theirs.advance:
                standing.offer(partner.best)
            if prover.advice is not None:
                searcher.heed_prices(prover.advice)
            idle = 0 if standing.plan.score.saves_on(best.score) else idle + work
            work = min(_LONGEST_ROUND, int(work * _ROUND_GROWTH))


def _together(
    second_core: Executor, first: Callable[[], object], second: Callable[[], object]
) -> None:
    other = second_core.submit(second)
    first()
    other.result()
