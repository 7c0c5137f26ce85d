"""A bound on one thread and searches on the others, until they meet.

The threads work in rounds of counted work and trade answers only between rounds, so the outcome
does not depend on their speed.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial

from chainplace_solver.auto.explorer import Explorer
from chainplace_solver.auto.prover import Prover
from chainplace_solver.auto.recombination import Archive
from chainplace_solver.bound.unservable import price_each_alone, rule_out_by_diversity
from chainplace_solver.cores import usable_cores
from chainplace_solver.incumbent import Incumbent
from chainplace_solver.model import SolveOptions
from chainplace_solver.routing.finder import QUICK_EFFORT
from chainplace_solver.search.layout.searcher import suits_layouts
from chainplace_solver.search.searcher import Searcher
from chainplace_solver.search.task import Task

_FIRST_ROUND = 10_000  # Work for each commodity.
_SHORTEST_ROUND, _LONGEST_ROUND = 500_000, 100_000_000
_ROUND_GROWTH = 1.25
_EFFORT_OF_GREEDY = 200_000_000
_ROUND_FOR_ALL = 10_000_000  # Further threads join at this length; easy solves end before it.
_MOST_COMMODITIES_IN_ALL = 400_000  # Over the threads, as each has a working copy.
_WEIGHT_WITH_LAYOUTS = 25  # Of a commodity, which then has its candidate paths in each.


def search_and_bound(
    searcher: Searcher,
    incumbent: Incumbent,
    options: SolveOptions,
    most_stall_work: float,
    between_rounds: Callable[[], None],
) -> None:
    """Improve `incumbent` until it is proved, time is up, or `most_stall_work` gains nothing."""
    task, seed = searcher.task, options.seed
    threads = min(options.threads or usable_cores(), max(2, _most_threads(task)))
    partner = Searcher(task, seed + 1, searcher.deadline)
    searcher.allow_for_free_links()
    partner.allow_for_free_links()
    with ThreadPoolExecutor(max(threads - 1, 1), "chainplace-auto") as executor:
        run_all = partial(_run_all, executor if threads > 1 else None)
        # Serving all matters more than the time kept back for explaining who is not.
        searcher.stop_at((incumbent.deadline + incumbent.end) / 2)
        effort = max(searcher.effort, min(QUICK_EFFORT, _EFFORT_OF_GREEDY // task.size))
        run_all(
            [partial(searcher.complete, effort), partial(price_each_alone, task, partner.deadline)]
        )
        searcher.serve_at_any_cost()
        incumbent.offer(searcher.best)
        rule_out_by_diversity(task, incumbent.best, incumbent.deadline)
        for each in (searcher, partner):
            each.stop_at(incumbent.deadline)
            each.refresh_info()
        prover, archive = Prover(partner, incumbent.best, incumbent.gap), Archive(task)
        # The last one gets its turns when the prover, whose searcher it shares, has finished.
        explorers = [Explorer(each, archive, incumbent.best) for each in (searcher, partner)]
        work, idle = min(_LONGEST_ROUND, _SHORTEST_ROUND + _FIRST_ROUND * task.size), 0
        while True:
            rejected = incumbent.best.rank.rejected
            incumbent.take_bound(prover.bound_for(rejected), rejected)
            between_rounds()
            if incumbent.is_proved or searcher.out_of_time or idle > most_stall_work:
                return
            incumbent.publish()
            while len(explorers) < threads and work >= _ROUND_FOR_ALL and not searcher.out_of_time:
                further = Searcher(task, seed + len(explorers), searcher.deadline)
                further.refresh_info()
                further.allow_for_free_links()
                explorers.insert(-1, Explorer(further, archive, incumbent.best))
            best, workers = incumbent.best, list[Explorer | Prover](explorers)
            if not prover.has_finished_for(best):
                explorers[-1].give_up()
                workers[-1] = prover
            run_all([partial(worker.advance, best, work) for worker in workers])
            _trade(incumbent, prover, explorers, archive)
            idle = 0 if incumbent.best.rank.saves_on(best.rank) else idle + work
            work = min(_LONGEST_ROUND, int(work * _ROUND_GROWTH))


def _most_threads(task: Task) -> int:
    weight = _WEIGHT_WITH_LAYOUTS if suits_layouts(task) else 1
    return _MOST_COMMODITIES_IN_ALL // (weight * task.size)


def _trade(
    incumbent: Incumbent, prover: Prover, explorers: Sequence[Explorer], archive: Archive
) -> None:
    for explorer in explorers:
        incumbent.offer(explorer.found)
    if incumbent.offer(prover.found):
        for explorer in explorers:
            explorer.refine()
    for outcomes in (prover.outcomes, *(explorer.outcomes for explorer in explorers)):
        archive.add(outcomes)
        outcomes.clear()
    for explorer in explorers:
        explorer.prices, explorer.root = prover.warm_start, prover.root


def _run_all(executor: Executor | None, jobs: Sequence[Callable[[], object]]) -> None:
    """The first on this thread, and the others on the executor's, or else after it."""
    others = [executor.submit(job).result if executor else job for job in jobs[1:]]
    for job in (jobs[0], *others):
        job()
