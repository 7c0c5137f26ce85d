"""Column generation with the router as pricer, and a dive to whole instance counts."""

from collections.abc import Iterator
from math import inf

import numpy as np

from chainplace_solver.bound.counts import WHOLE, round_within, rounded_to_fit
from chainplace_solver.bound.diversity import GroupTolls
from chainplace_solver.bound.master import Master
from chainplace_solver.bound.pricer import Pricer
from chainplace_solver.model.ranking import ByPriority
from chainplace_solver.routing.rules.resources import counts_fit
from chainplace_solver.search.searcher import WarmStart
from chainplace_solver.search.task import CompactSolution, Task
from chainplace_solver.search.working_solution import CURRENT

_MOST_ROUNDS = 200
_SETTLED = 2e-4  # Of the LP's value: pricing stops when it could gain no more.
# Room that a dive leaves at each pool, in average commodities. The LP splits some commodities to
# fill every pool to the brim; whole, they would fit nowhere near.
_MARGINS = 0.5, 1.0
_BIAS = 0.5  # The spread of the logarithm of a node's place in a dive's order.
_REJECTION_MARKUP = 10  # On what serving is likely to cost.
_FEW_COMMODITIES = 300  # With more, most rounds price only the known paths.


class ColumnGeneration:
    """Its generators yield after each LP, so that the caller can share out the time."""

    def __init__(
        self, task: Task, start: CompactSolution, deadline: float, tolls: GroupTolls | None = None
    ) -> None:
        self._task, self._deadline = task, deadline
        tolls = tolls or GroupTolls(task)
        self._pricer = Pricer(task, tolls.prices(), deadline)
        self._pricer.load(start, CURRENT)
        cost_unit = start.rank.cost / task.size or 1.0
        self._master = Master(task, cost_unit, _rejection_price(task), tolls)
        self._master.add_routes(start)
        self._master.add_routes(task.solution_of({}))
        self.solved = False

    @property
    def work(self) -> int:
        return self._pricer.work + self._master.work

    def relax(self, spare: ByPriority) -> Iterator[float]:
        """Yield bounds on the placements that reject at most `spare` by choice."""
        self._master.allow_rejection(spare)
        self._master.free_counts()
        yield from self._generate(_MOST_ROUNDS, proving=True)

    def dive(self, random: np.random.Generator, share: float) -> Iterator[None]:
        """Round the counts on a `share` of the crowded nodes at a time, and let routes make way.

        The dearest nodes tend to go first.
        """
        master, graph = self._master, self._task.graph
        bias, margin = random.lognormal(0, _BIAS, len(graph.nodes)), random.uniform(*_MARGINS)
        while self.solved:
            counts = master.counts()
            crowded = np.flatnonzero(~counts_fit(graph, np.ceil(counts - WHOLE)))
            if not len(crowded):
                return
            dearest = np.argsort(-(master.duals().load.mean(axis=1) * bias)[crowded], kind="stable")
            for node in crowded[dearest[: 1 + int(share * len(crowded))]].tolist():
                rounded = round_within(graph, node, counts[node])
                for pool in np.flatnonzero(master.nodes == node).tolist():
                    master.limit_count(pool, float(rounded[master.functions[pool]]), margin)
            for _ in self._generate(1, proving=False):
                yield

    def warm_start(self) -> WarmStart:
        master, duals = self._master, self._master.duals()
        fractions = master.counts()
        counts = rounded_to_fit(self._task.graph, np.ceil(fractions - WHOLE), fractions)
        routes, weights = master.likeliest_routes()
        order = self._task.by_priority(weights < 1 - WHOLE, -self._task.bps)
        return WarmStart(counts, routes, order, duals.toll, duals.load)

    def _generate(self, rounds: int, *, proving: bool) -> Iterator[float]:
        master, pricer = self._master, self._pricer
        value = master.solve(self._deadline, dual=True)
        few = self._task.size <= _FEW_COMMODITIES
        exact = proving or few
        for _ in range(rounds):
            if value is None:
                break
            duals = master.duals()
            pricer.routing.prices.toll[:], pricer.routing.prices.load[:] = duals.toll, duals.load
            pricer.price(exact=exact, rejection=duals.rejection)
            yield float(pricer.bounds.sum()) + duals.constant if exact else 0.0
            gain = master.add_routes(pricer.snapshot(CURRENT))
            value = master.solve(self._deadline)
            settled = value is not None and gain <= _SETTLED * value
            if settled and (exact or not proving):
                break
            exact = settled or few
        self.solved = value is not None


def _rejection_price(task: Task) -> float:
    """Per Mbit/s: well above what serving it is likely to cost."""
    mbps, costs = task.demand.commodities["mbps"], task.graph.pool_cost
    instance = costs[costs < inf].max(initial=0.0) + task.graph.nodes["activation"].max()
    hosting = instance * len(task.owners) / mbps.sum()
    routing = max(
        (task.info["least_routing_cost"] / mbps).max(), task.graph.arcs["cost"].max(initial=0.0)
    )
    return _REJECTION_MARKUP * float(routing + hosting) or 1.0
