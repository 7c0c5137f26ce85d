"""The Lagrangian relaxation of a task, under limits on instance counts."""

from math import inf

import numpy as np

from chainplace_solver._jit import Array, precompile
from chainplace_solver.bound.counts import least_instances, most_instances
from chainplace_solver.bound.diversity import GroupTolls
from chainplace_solver.bound.pools import ITEM, POOL_CHOICE, RUN, Knapsacks
from chainplace_solver.bound.pricer import Pricer
from chainplace_solver.bound.volume import ASCENT, VolumeState, ascend
from chainplace_solver.model.problem import PRIORITIES
from chainplace_solver.model.ranking import ByPriority
from chainplace_solver.routing.query import HEAP_ITEM
from chainplace_solver.routing.rules.hosts import has_cores
from chainplace_solver.search.task import Task

_MOST_SLOTS, _LEAST_SLOTS = 32, 4
_MOST_SHARES = 200_000
_COMMODITIES_PER_UNIT = 2  # Tolls are priced for the rate of so many average commodities.
_FIRST_REJECTION_MARKUP = 2  # On the mean cost of a Mbit/s.


class Lagrangian(Pricer):
    def __init__(
        self, task: Task, deadline: float, tolls: GroupTolls | None = None, *, linked: bool = True
    ) -> None:
        graph, stages = task.graph, len(task.owners)
        hosts = int(np.count_nonzero(has_cores(graph)))
        slots = min(hosts, _MOST_SLOTS, max(_LEAST_SLOTS, _MOST_SHARES // max(stages, 1)))
        tolls, priorities = tolls or GroupTolls(task), int(task.priorities.max(initial=0)) + 1
        self._rejection = len(graph.arcs) + len(graph.functions)
        first_share = self._rejection + priorities
        centre, trial, gradient, direction = np.zeros((4, first_share + stages * slots))
        prices = tolls.prices()._replace(
            share_nodes=np.full((task.size, slots), -1, np.int32),
            shares=trial[first_share:].reshape(stages, slots),
        )
        super().__init__(task, prices, deadline, linked=linked)
        items = stages * slots
        runs = 3 * items + 2 * len(graph.functions)
        self._knapsacks = Knapsacks(
            pools=np.zeros(graph.pool_cost.shape, POOL_CHOICE),
            items=np.empty(items, ITEM),
            unsorted=np.empty(items, ITEM),
            runs=np.empty(runs, RUN),
            heap=np.empty(runs, HEAP_ITEM),
        )
        ascents = np.zeros(1, ASCENT)
        least = np.zeros(len(graph.functions))
        self._volume = VolumeState(
            ascents, centre, trial, gradient, direction, least, self.bounds, np.zeros(PRIORITIES)
        )
        self.ascent = ascents[0]
        self.ascent["unit_mbps"] = _COMMODITIES_PER_UNIT * task.bps.sum() / max(task.size, 1) / 1e6
        self.ascent["priorities"], self.ascent["constant"] = priorities, tolls.constant
        self.pools = self._knapsacks.pools
        self.multipliers: Array = centre
        self.most: Array = most_instances(task)

    def precompile(self) -> None:
        super().precompile()
        precompile(ascend, self.routing, self.working, self._knapsacks, self._volume, 0, 0.0, 0.0)

    @property
    def tolls(self) -> Array:
        return np.asarray(self.multipliers[: len(self.task.graph.arcs)] / self.ascent["unit_mbps"])

    def allow_rejection(self, spare: ByPriority, cost: float) -> None:
        """Bound the placements that reject at most `spare` beyond what is unservable."""
        for index, bps in enumerate(spare, self._rejection):
            if bps and not self.multipliers[index]:
                per_mbps = cost / self.task.bps.sum() * 1e6
                self.multipliers[index] = (
                    _FIRST_REJECTION_MARKUP * per_mbps * self.ascent["unit_mbps"]
                )
        self.ascent["spare_mbps"] = np.array(spare) / 1e6
        self._volume.least_instances[:] = least_instances(self.task, spare)

    def limit(
        self, least: Array, most: Array, step_size: float, *, keep_means: bool = False
    ) -> None:
        """Start a new ascent, from the present multipliers, with counts within these limits."""
        self.pools["least"], self.pools["most"] = least, most
        self.routing.prices.load[:] = np.where(most > 0, 0.0, inf)
        self.ascent["step_size"] = step_size
        self.ascent["failures"], self.ascent["fresh"] = 0, not keep_means

    def ascend(self, steps: int, target: float, goal: float) -> float:
        """Return a proved bound."""
        self.make_room()
        ascend(self.routing, self.working, self._knapsacks, self._volume, steps, target, goal)
        return float(self.ascent["bound"])
