"""ALGORITHM_AUTO: search on one core, a bound on the other, until they meet.

The two threads work in rounds of counted work and trade answers only between rounds, so the
outcome does not depend on their speed.
"""

from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial

from chainplace_solver.bound.prover import Prover
from chainplace_solver.bound.unservable import price_each_alone, rule_out_by_diversity
from chainplace_solver.incumbent import Incumbent
from chainplace_solver.routing.finder import QUICK_EFFORT
from chainplace_solver.search.reannealing import Reannealing
from chainplace_solver.search.searcher import Searcher

_FIRST_ROUND = 10_000  # Work for each commodity.
_SHORTEST_ROUND, _LONGEST_ROUND = 500_000, 100_000_000
_ROUND_GROWTH = 1.25
_EFFORT_OF_GREEDY, _LEAST_EFFORT = 200_000_000, 100_000


def search_and_bound(
    searcher: Searcher,
    incumbent: Incumbent,
    seed: int,
    most_stall_work: float,
    between_rounds: Callable[[], None],
) -> None:
    """Improve `incumbent` until it is proved, time is up, or `most_stall_work` gains nothing."""
    task = searcher.task
    partner = Searcher(task, seed + 1, searcher.deadline)
    with ThreadPoolExecutor(1, "chainplace-bound") as second_core:
        # Serving all matters more than the time kept back for explaining who is not.
        searcher.stop_at((incumbent.deadline + incumbent.end) / 2)
        effort = min(QUICK_EFFORT, max(_LEAST_EFFORT, _EFFORT_OF_GREEDY // task.size))
        _in_parallel(
            second_core,
            partial(searcher.complete, effort),
            partial(price_each_alone, task, partner.deadline),
        )
        incumbent.offer(searcher.best)
        rule_out_by_diversity(task, incumbent.best, incumbent.deadline)
        searcher.stop_at(incumbent.deadline)
        partner.stop_at(incumbent.deadline)
        searcher.refresh_info()
        partner.refresh_info()
        prover = Prover(partner, incumbent.best, incumbent.gap)
        ours, theirs = Reannealing(searcher), Reannealing(partner)
        work, idle = min(_LONGEST_ROUND, _SHORTEST_ROUND + _FIRST_ROUND * task.size), 0
        while True:
            rejected = incumbent.best.rank.rejected
            incumbent.take_bound(prover.bound_for(rejected), rejected)
            between_rounds()
            if incumbent.is_proved or searcher.out_of_time or idle > most_stall_work:
                return
            incumbent.publish()
            best = incumbent.best
            second = theirs.advance if prover.has_finished_for(best) else prover.advance
            _in_parallel(
                second_core, partial(ours.advance, best, work), partial(second, best, work)
            )
            incumbent.offer(searcher.best)
            if incumbent.offer(prover.found):
                ours.restart()
            if second == theirs.advance:
                incumbent.offer(partner.best)
            if prover.warm_start is not None:
                searcher.use_prices(prover.warm_start)
            idle = 0 if incumbent.best.rank.saves_on(best.rank) else idle + work
            work = min(_LONGEST_ROUND, int(work * _ROUND_GROWTH))


def _in_parallel(
    second_core: Executor, first: Callable[[], object], second: Callable[[], object]
) -> None:
    other = second_core.submit(second)
    first()
    other.result()
