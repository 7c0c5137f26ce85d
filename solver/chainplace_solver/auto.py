"""ALGORITHM_AUTO: search on one core, a bound on the other, until they meet.

The two threads work in rounds of counted work and trade answers only between rounds, so the
outcome does not depend on their speed.
"""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from chainplace_solver.bound.prover import Prover, survey
from chainplace_solver.routing.probe import QUICK_EFFORT
from chainplace_solver.search.cycles import Cycles
from chainplace_solver.search.layout import OFFERED
from chainplace_solver.search.searcher import Searcher
from chainplace_solver.search.task import Task
from chainplace_solver.standing import Standing

_FIRST_ROUND, _LONGEST_ROUND = 500_000, 100_000_000
_EFFORT_OF_GREEDY, _LEAST_EFFORT = 500_000_000, 100_000


def search_and_bound(
    task: Task, searcher: Searcher, standing: Standing, seed: int, patience: float
) -> None:
    """Improve `standing` until it is proved, or time is up, or `patience` work has gained nothing."""
    deadline = standing.deadline
    with ThreadPoolExecutor(1, "chainplace-bound") as second_core:

        def together(first: Callable[[], object], second: Callable[[], object]) -> None:
            other = second_core.submit(second)
            first()
            other.result()

        partner = Searcher(task, seed + 1, deadline)

        def look_ahead() -> None:
            partner.load(survey(task, deadline), OFFERED)

        effort = min(QUICK_EFFORT, max(_LEAST_EFFORT, _EFFORT_OF_GREEDY // task.size))
        together(lambda: searcher.complete(effort), look_ahead)
        searcher.heed_terms()
        partner.heed_terms()
        standing.offer(searcher.best)
        prover = Prover(task, partner, standing.plan, standing.gap, deadline)
        ours, theirs = Cycles(searcher, 1.0), Cycles(partner, 0.5)
        work, idle = _FIRST_ROUND + 10_000 * task.size, 0
        while True:
            standing.take_bound(prover.bound_for(standing.plan.score.rejected_bps))
            if standing.is_proved or time.monotonic() >= deadline or idle > patience:
                return
            standing.publish()
            best = prover.best = standing.plan
            bound = standing.bound
            if prover.finished:
                together(lambda: ours.advance(best, work), lambda: theirs.advance(best, work))
                standing.offer(partner.best)
            else:
                together(lambda: ours.advance(best, work), lambda: prover.advance(work))
            standing.offer(searcher.best)
            if prover.advice is not None:
                searcher.heed_prices(prover.advice)
            if standing.offer(prover.found):
                ours.restart()
            idle = 0 if standing.plan.score.saves_on(best.score) else idle + work
            work = min(_LONGEST_ROUND, work * 5 // 4)
