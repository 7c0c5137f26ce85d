"""The master LP of column generation: routes share arcs, instances and the nodes' resources.

Instances may be fractional, which is close to the truth where they are many, as when cores are
scarce. A column routes one bundle of commodities; bundles keep the LP small at any scale.
"""

from itertools import pairwise
from math import ceil, inf
from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array
from chainplace_solver.bound.counts import least_instances, most_instances
from chainplace_solver.bound.diversity import GroupTolls
from chainplace_solver.bound.lp import Lp
from chainplace_solver.model.ranking import ByPriority
from chainplace_solver.routing.rules.resources import needs, supplies
from chainplace_solver.search.task import CompactSolution, Task

_MOST_BUNDLES = 300
_MOST_MARGIN = 0.1  # Of an instance.
_LEAST_GAIN = 1e-6  # The reduced cost that earns a column its place.
_MARKUP_PER_PRIORITY = 3  # On the price of rejecting more than is allowed.
_WORK_PER_ROUND, _WORK_PER_ENTRY = 300_000, 150
_WORK_PER_ROW_OR_COLUMN, _ITERATIONS_OF_A_START = 12, 20
_WAYS = "forward_bps", "return_bps"


class Duals(NamedTuple):
    toll: Array  # [arc], per Mbit/s.
    load: Array  # [node, function], per Mbit/s.
    rejection: Array  # [priority], per Mbit/s.
    constant: float  # With the cheapest routes at these prices, this makes a bound.


class Master:
    """Rows are in units of one average commodity or one instance, and costs of `cost_unit`."""

    def __init__(
        self, task: Task, cost_unit: float, rejection_price: float, tolls: GroupTolls
    ) -> None:
        self._task, self._cost_unit, self._tolls = task, cost_unit, tolls
        graph, commodities = task.graph, task.demand.commodities
        self._mbps = commodities["mbps"]
        self._unit = float(self._mbps.mean())
        alike = np.lexsort((commodities["destination"], commodities["source"]))
        self._bundle = np.empty(task.size, np.int64)
        self._bundle[alike] = np.arange(task.size) // ceil(task.size / _MOST_BUNDLES)
        self._bundles = int(self._bundle.max()) + 1

        most = most_instances(task)
        self.nodes, self.functions = np.nonzero(most)
        self._most = most[self.nodes, self.functions]
        units = np.concatenate([[1], needs(graph).max(axis=0, initial=1)[1:]])
        self._needs: Array = needs(graph)[self.functions] / units  # [pool, resource]
        self._supplies: Array = supplies(graph) / units
        sizes = [self._bundles, len(graph.arcs), len(self.nodes), self._supplies.size]
        starts = np.cumsum([0, *sizes, len(graph.functions), task.priorities.max() + 1]).tolist()
        _, self._arc_rows, self._pool_rows, self._node_rows, *last = (
            slice(start, end) for start, end in pairwise(starts)
        )
        self._function_rows, self._rejection_rows = last
        self._rows = starts[-1]
        self._pool_row = np.full(graph.pool_cost.shape, -1)
        self._pool_row[self.nodes, self.functions] = np.arange(self._rows)[self._pool_rows]

        self._lp = Lp()
        self._add_rows()
        self._add_instance_columns()
        self._add_artificial_columns(rejection_price)
        self._first_route_column = self._lp.columns
        self._solutions: list[CompactSolution] = []
        self._columns: list[Array] = []  # For each solution, the bundles that it gave a column.
        self._row_duals = np.full(self._rows, np.nan)
        self.work = 0

    def allow_rejection(self, spare: ByPriority) -> None:
        limits = self._limits[self._rejection_rows]
        limits[:] = np.array(spare[: len(limits)]) / 1e6 / self._unit
        self._limits[self._function_rows] = -least_instances(self._task, spare)
        for row in range(self._function_rows.start, self._rows):
            self._lp.limit_row(row, self._limits[row])

    def limit_count(self, pool: int, most: float, margin: float = 0.0) -> None:
        """Allow `most` instances, and keep room in them for `margin` of an average commodity."""
        self._lp.limit_column(pool, min(most, self._most[pool]))
        capacity_mbps = self._task.graph.functions["capacity"][self.functions[pool]] / 1e6
        room = min(margin * self._unit / capacity_mbps, _MOST_MARGIN) if most else 0.0
        self._lp.limit_row(self._pool_rows.start + pool, -room)

    def free_counts(self) -> None:
        for pool in range(len(self._most)):
            self.limit_count(pool, inf)

    def add_routes(self, solution: CompactSolution) -> float:
        """Add the solution's bundles that may lower the cost; return by how much, at most."""
        costs, bundles, rows, values = self._entries(solution)
        reduced = costs - np.bincount(bundles, values * self._row_duals[rows], self._bundles)
        wanted = np.flatnonzero(~(reduced > -_LEAST_GAIN))
        starts, ends = (np.searchsorted(bundles, wanted, side) for side in ("left", "right"))
        entries = list(zip(rows.tolist(), values.tolist(), strict=True))
        if len(wanted):
            columns = [entries[start:end] for start, end in zip(starts, ends, strict=True)]
            self._lp.add_columns(columns, costs[wanted].tolist())
            self._solutions.append(solution)
            self._columns.append(wanted)
        self.work += _WORK_PER_ROUND + _WORK_PER_ENTRY * len(entries)
        return -float(reduced[wanted].sum()) * self._cost_unit

    def solve(self, deadline: float, *, dual: bool = False) -> float | None:
        """The LP's optimum, or None if it was not reached."""
        if (value := self._lp.solve(deadline, dual=dual)) is None:
            return None
        iterations = self._lp.iterations + _ITERATIONS_OF_A_START
        self.work += iterations * _WORK_PER_ROW_OR_COLUMN * (self._rows + self._lp.columns)
        self._row_duals = self._lp.duals()
        return value * self._cost_unit

    def duals(self) -> Duals:
        """Any prices of the right sign give a bound, so the LP's tolerances cannot spoil it."""
        graph = self._task.graph
        prices = np.maximum(-self._row_duals, 0.0) * self._cost_unit
        pool_prices = prices[self._pool_rows]
        load = np.zeros(graph.pool_cost.shape)
        capacity_mbps = graph.functions["capacity"][self.functions] / 1e6
        load[self.nodes, self.functions] = pool_prices / capacity_mbps
        reduced = self._instance_costs - pool_prices - prices[self._function_rows][self.functions]
        node_prices = prices[self._node_rows].reshape(self._supplies.shape)
        reduced += (node_prices[self.nodes] * self._needs).sum(axis=1)
        shared = slice(self._bundles, None)
        constant = (np.minimum(reduced, 0) * self._most).sum() + self._tolls.constant
        constant -= (prices[shared] * self._limits[shared]).sum()
        toll, rejection = (
            prices[rows] / self._unit for rows in (self._arc_rows, self._rejection_rows)
        )
        return Duals(toll, load, rejection, float(constant))

    def counts(self) -> Array:
        """[node, function]: the instances that the LP runs."""
        counts = np.zeros(self._task.graph.pool_cost.shape)
        counts[self.nodes, self.functions] = self._lp.values()[: len(self._most)]
        return counts

    def likeliest_routes(self) -> tuple[CompactSolution, Array]:
        """Each commodity's route in the heaviest column of its bundle, and that weight."""
        weights = self._lp.values()[self._first_route_column :]
        bundles = np.concatenate(self._columns)
        solutions = np.repeat(
            np.arange(len(self._solutions)), [len(each) for each in self._columns]
        )
        by_weight = np.lexsort((weights, bundles))
        heaviest = by_weight[np.searchsorted(bundles[by_weight], self._bundle, "right") - 1]
        return self._task.spliced(self._solutions, solutions[heaviest]), weights[heaviest]

    def _add_rows(self) -> None:
        graph = self._task.graph
        self._limits = np.zeros(self._rows)
        self._limits[: self._bundles] = 1.0
        self._limits[self._arc_rows] = graph.arcs["capacity"] / 1e6 / self._unit  # Equation 2.
        self._limits[self._node_rows] = self._supplies.ravel()  # Equation 4.
        self._lp.add_equations(self._bundles)
        self._lp.add_limits(self._limits[self._bundles :])

    def _add_instance_columns(self) -> None:
        graph = self._task.graph
        # Activation is spread over the node's cores, so it is paid in full only by a full node.
        nodes = graph.nodes[self.nodes]
        self._instance_costs = graph.pool_cost[self.nodes, self.functions]
        self._instance_costs += nodes["activation"] * self._needs[:, 0] / nodes["supply"][:, 0]
        first_rows = self._node_rows.start + self.nodes * graph.resources
        columns = [
            [
                (self._pool_rows.start + pool, -1.0),  # Equation 5.
                *((row, need) for row, need in enumerate(amounts, first_row) if need),
                (self._function_rows.start + function, -1.0),
            ]
            for pool, (first_row, function, amounts) in enumerate(
                zip(first_rows.tolist(), self.functions.tolist(), self._needs.tolist(), strict=True)
            )
        ]
        if columns:
            costs = (self._instance_costs / self._cost_unit).tolist()
            self._lp.add_columns(columns, costs, self._most)

    def _add_artificial_columns(self, rejection_price: float) -> None:
        """Rejecting more, or running too few instances, is dear but keeps the LP feasible."""
        rows = range(self._function_rows.start, self._rows)
        cost = rejection_price * self._unit / self._cost_unit
        in_use = np.unique(self._task.priorities)
        lower = np.searchsorted(in_use, np.arange(in_use[-1] + 1))  # How many are below each.
        costs = [cost] * len(self._task.graph.functions) + (
            cost * _MARKUP_PER_PRIORITY**lower
        ).tolist()
        self._lp.add_columns([[(row, -1.0)] for row in rows], costs)

    def _entries(self, solution: CompactSolution) -> tuple[Array, Array, Array, Array]:
        """The cost of each bundle's column; and the bundle, row and value of each entry."""
        task, graph = self._task, self._task.graph
        served = solution.lengths >= 0
        arc_owners = np.repeat(np.arange(task.size), np.maximum(solution.lengths, 0))
        stages = np.flatnonzero(served[task.owners])
        users, functions = task.owners[stages], task.demand.stages["function"][stages]
        waiting = np.flatnonzero(~served & ~task.info["unservable"])
        forward, replies = (task.demand.commodities[way][arc_owners] / 1e6 for way in _WAYS)
        back = np.flatnonzero(replies)
        bundles = [
            np.arange(self._bundles),
            *(self._bundle[k] for k in (arc_owners, arc_owners[back], users, waiting)),
        ]
        rows = [
            np.arange(self._bundles),
            self._arc_rows.start + solution.arcs,
            self._arc_rows.start + graph.arcs["reverse"][solution.arcs[back]],
            self._pool_row[task.hosts(solution)[stages], functions],
            self._rejection_rows.start + task.priorities[waiting],
        ]
        values = [
            np.ones(self._bundles),
            forward / self._unit,
            replies[back] / self._unit,
            task.bps[users] / graph.functions["capacity"][functions],
            self._mbps[waiting] / self._unit,
        ]
        keys = np.concatenate(bundles) * self._rows + np.concatenate(rows)
        keys, places = np.unique(keys, return_inverse=True)
        rates = graph.arcs["cost"][solution.arcs] + self._tolls.rates(arc_owners, solution.arcs)
        routing = self._mbps[arc_owners] * rates
        costs = np.bincount(self._bundle[arc_owners], routing, self._bundles) / self._cost_unit
        summed = np.bincount(places, np.concatenate(values))
        return costs, keys // self._rows, keys % self._rows, summed
