"""The Lagrangian relaxation of a task, under limits on instance counts and on nodes."""

from copy import deepcopy
from math import inf

import numpy as np

from chainplace_solver._jit import Array, precompile
from chainplace_solver.bound.counts import least_instances, least_nodes_on, most_instances
from chainplace_solver.bound.diversity import GroupTolls
from chainplace_solver.bound.pools import ON, Knapsacks, new_knapsacks
from chainplace_solver.bound.pricer import Pricer
from chainplace_solver.bound.shares import TERMS, Relaxed, ascend
from chainplace_solver.bound.volume import Volume, new_volume
from chainplace_solver.model.problem import PRIORITIES
from chainplace_solver.model.ranking import NONE_AT_ANY_PRIORITY, ByPriority
from chainplace_solver.routing.query import Routing
from chainplace_solver.routing.rules.hosts import has_cores
from chainplace_solver.search.task import Task
from chainplace_solver.search.working_solution import CURRENT, HELD, WorkingSolution

_MOST_SLOTS, _LEAST_SLOTS = 32, 4
_MOST_SHARES = 200_000
_COMMODITIES_PER_UNIT = 2  # Tolls are priced for the rate of so many average commodities.
_SUBSIDY_SCALE = 0.3
_FIRST_SUBSIDY = 0.9  # Of an instance's cost. At all of it every count ties, and no step gains.
_FIRST_REJECTION_MARKUP = 2  # On the mean cost of a Mbit/s.


class Lagrangian(Pricer):
    def __init__(
        self, task: Task, deadline: float, tolls: GroupTolls | None = None, *, linked: bool = True
    ) -> None:
        graph, stages = task.graph, len(task.owners)
        hosts = int(np.count_nonzero(has_cores(graph)))
        slots = min(hosts, _MOST_SLOTS, max(_LEAST_SLOTS, _MOST_SHARES // max(stages, 1)))
        self._tolls = tolls = tolls or GroupTolls(task)
        priorities = int(task.priorities.max(initial=0)) + 1
        self._rejection = len(graph.arcs) + len(graph.functions)
        self._first_share = first_share = self._rejection + priorities
        self._volume = volume = new_volume(first_share + stages * slots)
        prices = tolls.prices()._replace(
            share_nodes=np.full((task.size, slots), -1, np.int32),
            shares=volume.trial[first_share:].reshape(stages, slots),
        )
        super().__init__(task, prices, deadline, linked=linked)
        self._knapsacks = new_knapsacks(graph, stages * slots)
        least = np.zeros(len(graph.functions))
        self._relaxed = Relaxed(
            np.zeros(1, TERMS), least, self.bounds, np.zeros(stages * slots), np.zeros(PRIORITIES)
        )
        self._terms, self._ascent = self._relaxed.terms[0], volume.ascent[0]
        self._terms["unit_mbps"] = _COMMODITIES_PER_UNIT * task.bps.sum() / max(task.size, 1) / 1e6
        self._terms["priorities"], self._terms["constant"] = priorities, tolls.constant
        self.pools = self._knapsacks.pools
        self.multipliers: Array = volume.centre
        most = most_instances(task)
        self.most: Array = np.column_stack([most, most.any(axis=1)])  # With a column for ON.
        subsidies = slice(len(graph.arcs), self._rejection)
        cheapest = graph.pool_cost.min(axis=0, initial=inf, where=most > 0)
        volume.centre[subsidies] = _FIRST_SUBSIDY * np.where(most.any(axis=0), cheapest, 0.0)
        mean_bps = task.bps.mean() if task.size else 1.0
        needed = np.maximum(least_instances(task, NONE_AT_ANY_PRIORITY), 1)
        volume.scale[subsidies] = _SUBSIDY_SCALE * graph.functions["capacity"] / mean_bps / needed
        volume.scale[first_share:] = np.repeat(task.bps[task.owners] / mean_bps, slots)

    def precompile(self) -> None:
        super().precompile()
        precompile(ascend, *self._arrays, 0, 0.0, 0.0)

    @property
    def _arrays(self) -> tuple[Routing, WorkingSolution, Knapsacks, Relaxed, Volume]:
        return self.routing, self.working, self._knapsacks, self._relaxed, self._volume

    @property
    def tolls(self) -> Array:
        return np.asarray(self.multipliers[: len(self.task.graph.arcs)] / self._terms["unit_mbps"])

    def allow_rejection(self, spare: ByPriority, cost: float) -> None:
        """Bound the placements that reject at most `spare` beyond what is unservable."""
        for index, bps in enumerate(spare, self._rejection):
            if bps and not self.multipliers[index]:
                per_mbps = cost / self.task.bps.sum() * 1e6
                self.multipliers[index] = (
                    _FIRST_REJECTION_MARKUP * per_mbps * self._terms["unit_mbps"]
                )
        self._terms["spare_mbps"] = np.array(spare) / 1e6
        self._relaxed.least_instances[:] = least_instances(self.task, spare)

    def limit(
        self, least: Array, most: Array, step_size: float, *, keep_means: bool = False
    ) -> None:
        """Start a new ascent, from the present multipliers, with counts within these limits."""
        must, may = np.asarray(least.any(axis=1)), most[:, ON] > 0
        self.pools["least"], self.pools["most"] = least, most * may[:, None]
        self.pools["least"][:, ON] = must
        instances = self._relaxed.least_instances
        self._terms["least_on"] = least_nodes_on(self.task.graph, instances, must, may)
        self.routing.prices.load[:] = np.where(self.pools["most"][:, :ON] > 0, 0.0, inf)
        self._ascent["step_size"] = step_size
        self._ascent["failures"], self._ascent["fresh"] = 0, not keep_means

    def copy(self) -> "Lagrangian":
        """One with the same multipliers, paths and limits, and a count of work of its own."""
        other = Lagrangian(self.task, self.deadline, self._tolls)
        other.working = deepcopy(self.working)
        other.routing.prices.share_nodes[:] = self.routing.prices.share_nodes
        other.pools[:] = self.pools
        for ours, theirs in zip(
            (*self._relaxed, *self._volume), (*other._relaxed, *other._volume), strict=True
        ):
            theirs[:] = ours
        return other

    def confidence(self) -> Array:
        """[commodity]: how often it has run each stage where it does now, at least."""
        mean_uses = self._relaxed.mean_uses.reshape(self.routing.prices.shares.shape)
        least = np.ones(self.task.size)
        np.minimum.at(least, self.task.owners, (mean_uses * self._present_slots()).sum(axis=1))
        return least

    def lock(self, commodities: Array) -> None:
        """Keep these on their present routes. What it yields from now on is no bound."""
        task, graph, working = self.task, self.task.graph, self.working
        stages = np.flatnonzero(np.isin(task.owners, commodities))
        working.path[HELD, commodities] = working.path[CURRENT, commodities]
        working.hops[HELD, stages], working.info["locked"][commodities] = (
            working.hops[CURRENT, stages],
            True,
        )
        # Shares so high that the pools always make room.
        dearest = graph.pool_cost.max(initial=0.0, where=graph.pool_cost < inf)
        instances = np.ceil(task.bps[task.owners[stages]] / graph.functions["capacity"].min())
        shares = 2 * dearest * instances + graph.nodes["activation"].max()
        shape = self.routing.prices.shares.shape
        self.multipliers[self._first_share :].reshape(shape)[stages] = (
            self._present_slots()[stages] * shares[:, None]
        )
        self._volume.direction[self._first_share :].reshape(shape)[stages] = 0.0

    def _present_slots(self) -> Array:
        """[stage, slot]: whether the stage runs on that node now."""
        hosts = self.task.hosts(self.snapshot(CURRENT))
        return np.asarray(self.routing.prices.share_nodes[self.task.owners] == hosts[:, None])

    def ascend(self, steps: int, target: float, goal: float) -> float:
        """Return a proved bound."""
        self.make_room()
        ascend(*self._arrays, steps, target, goal)
        return float(self._ascent["bound"])
