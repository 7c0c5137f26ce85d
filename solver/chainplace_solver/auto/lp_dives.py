"""Attempts that round the LP of column generation, for many commodities on a crowded network."""

from collections.abc import Iterator

from chainplace_solver.auto.dives import counting
from chainplace_solver.bound.columns import ColumnGeneration
from chainplace_solver.model.ranking import NONE_AT_ANY_PRIORITY
from chainplace_solver.routing.rules.bandwidth import free_bps
from chainplace_solver.routing.rules.hosts import has_cores
from chainplace_solver.routing.rules.resources import free_amounts, needs
from chainplace_solver.search.reannealing import MILD
from chainplace_solver.search.searcher import Searcher
from chainplace_solver.search.task import CompactSolution

FEW_COMMODITIES = 300  # Up to so many, the Lagrangian's dives and branches do better.
_MOST_POOLS = 10_000
_CROWDED_SHARE = 0.1  # Of the hosts. With more of them full, column generation runs.
_FIRST_SHARE, _LEAST_SHARE = 0.2, 0.04  # Of the crowded nodes, rounded at a time.
_WORK_OF_A_TRIAL = 150_000  # For each commodity.


def suits_the_lp(searcher: Searcher, best: CompactSolution) -> bool:
    """Whether the nodes' resources or bandwidth decide much of the cost, and the LP is small."""
    task, graph = searcher.task, searcher.task.graph
    if graph.pool_cost.size > _MOST_POOLS:
        return False
    searcher.adopt(best)
    routing = searcher.routing
    hosts, free = has_cores(graph), free_amounts(graph, routing.use)
    is_short = free[:, 1:] < needs(graph)[:, 1:].max(axis=0, initial=0)
    full_nodes = ((free[:, 0] <= 0) | is_short.any(axis=1)) & hosts
    rejects = any(task.spare(best.rank.rejected))
    return bool(
        rejects or full_nodes.sum() > _CROWDED_SHARE * hosts.sum() or has_full_links(searcher)
    )


def has_full_links(searcher: Searcher) -> bool:
    return bool((free_bps(searcher.routing, slice(None)) < searcher.task.bps.mean()).any())


class LpDives:
    def __init__(self, searcher: Searcher) -> None:
        self._searcher, self._share = searcher, _FIRST_SHARE
        self._random = searcher.new_random()

    def attempt(self, best: CompactSolution) -> Iterator[None]:
        """The LP starts afresh, as the columns of earlier dives would only slow it."""
        searcher = self._searcher
        columns = ColumnGeneration(searcher.task, best, searcher.deadline)
        yield from counting(searcher, columns.relax(NONE_AT_ANY_PRIORITY), columns)
        yield from counting(searcher, columns.dive(self._random, self._share), columns)
        self._share = max(_LEAST_SHARE, self._share / 2)
        if columns.solved:
            searcher.start_from(columns.warm_start(), best)
            searcher.start_cooling(_WORK_OF_A_TRIAL * searcher.task.size, MILD)
            yield
