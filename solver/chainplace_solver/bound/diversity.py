"""Brings diverse groups into the bounds, as tolls that only a group's members pay.

Of the members that may not share a place, at most one uses it. A price on that limit is a toll for
each of them, and a constant to subtract. Column generation finds the prices that are best for the
cost of routing alone; they then stay fixed, and every relaxation adds them to its own.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from chainplace_solver._jit import Array
from chainplace_solver.bound.lp import Lp
from chainplace_solver.bound.pricer import Pricer
from chainplace_solver.routing.query import GROUP_TOLL, Prices, true_prices
from chainplace_solver.search.task import CompactSolution, Task
from chainplace_solver.search.working_solution import CURRENT

_MOST_MEMBERS = 2000
_MOST_ROUNDS = 30
_LEAST_GAIN = 1e-7  # Of a member's cost: the reduced cost that earns a column its place.
_WORK_PER_ROUND, _WORK_PER_MEMBER = 300_000, 50_000

# A part; and for a risk, the node at which a route starts (+1) or ends (-1) on it.
_Place = tuple[int, int, int]
_Limit = tuple[int, _Place]  # A group, and a place that one of its members may use.
_Prices = dict[_Limit, float]


class GroupTolls:
    """None at first. Any that are not negative give a bound, together with their `constant`."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._keys, self._tolls = np.empty(0, np.int64), np.empty(0, GROUP_TOLL)
        self.constant = 0.0

    def set(self, tolls: dict[tuple[int, int], float], constant: float) -> None:
        """`tolls` has what a commodity pays on an arc, in all."""
        arcs, mbps = len(self._task.graph.arcs), self._task.demand.commodities["mbps"]
        entries = sorted(tolls.items())
        self._keys = np.array([index * arcs + arc for (index, arc), _ in entries], np.int64)
        rows = [(arc, toll / mbps[index]) for (index, arc), toll in entries]
        self._tolls, self.constant = np.array(rows, GROUP_TOLL), constant

    def prices(self) -> Prices:
        task = self._task
        starts = np.searchsorted(self._keys, np.arange(task.size + 1) * len(task.graph.arcs))
        prices = true_prices(task.graph, task.size)
        return prices._replace(group_tolls=self._tolls, group_toll_starts=starts)

    def rates(self, commodities: Array, arcs: Array) -> Array:
        """Per Mbit/s, for each commodity on the arc beside it."""
        if not len(self._keys):
            return np.zeros(len(arcs))
        keys = commodities * len(self._task.graph.arcs) + arcs
        places = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[places] == keys, self._tolls["rate"][places], 0.0)


class GroupPricing:
    """Finds `tolls` for the groups that `start` serves whole.

    With hairpins there are none: a route that passed a place twice would pay twice.
    """

    def __init__(self, task: Task, start: CompactSolution, deadline: float) -> None:
        self._task, self._start, self._deadline = task, start, deadline
        self._group_of: dict[int, int] = {}
        for number, members in enumerate(() if task.graph.hairpin else task.groups):
            if (start.lengths[members] >= 0).all() and len(self._group_of) < _MOST_MEMBERS:
                self._group_of.update(dict.fromkeys(members, number))
        self._members = list(self._group_of)
        self._rows: dict[_Limit, int] = {}
        self._near: dict[_Limit, int] = {}  # A node, at which all the limit's arcs start or end.
        self.tolls, self.work = GroupTolls(task), 0
        self.gain = 0.0  # On the bound of each commodity alone, if all are served.

    def run(self) -> Iterator[None]:
        """Each group keeps the prices of its best round."""
        if not self._members:
            return
        task, count = self._task, len(self._members)
        groups = np.array(list(self._group_of.values()))
        least = task.info["least_routing_cost"][self._members]
        self._lp, unit = Lp(), float(least.mean()) or 1.0
        self._lp.add_equations(count)
        self._add_columns(self._start, self._members, unit)
        pricer = Pricer(task, self.tolls.prices(), self._deadline)
        pricer.working.info["unservable"] = [i not in self._group_of for i in range(task.size)]
        best, best_gains = dict[_Limit, float](), np.zeros(len(task.groups))
        for _ in range(_MOST_ROUNDS):
            if pricer.out_of_time or (duals := self._duals()) is None:
                break
            prices = {
                limit: -unit * duals[row] for limit, row in self._rows.items() if duals[row] < 0
            }
            self._set(prices)
            pricer.routing = pricer.routing._replace(prices=self.tolls.prices())
            before = pricer.work
            pricer.price(exact=True)
            self.work += pricer.work - before + _WORK_PER_ROUND + _WORK_PER_MEMBER * count
            bounds = pricer.bounds[self._members]
            gains = np.bincount(groups, bounds - least, len(task.groups))
            for (group, _), price in prices.items():
                gains[group] -= price
            best = {
                **{
                    limit: p for limit, p in best.items() if gains[limit[0]] <= best_gains[limit[0]]
                },
                **{
                    limit: p
                    for limit, p in prices.items()
                    if gains[limit[0]] > best_gains[limit[0]]
                },
            }
            best_gains = np.maximum(best_gains, gains)
            gaining = np.flatnonzero(bounds / unit < duals[:count] - _LEAST_GAIN).tolist()
            yield
            if not self._add_columns(
                pricer.snapshot(CURRENT), [self._members[i] for i in gaining], unit
            ):
                break
        self._set(best)
        self.gain = float(best_gains.sum())

    def _duals(self) -> Array | None:
        return None if self._lp.solve(self._deadline) is None else self._lp.duals()

    def _add_columns(self, solution: CompactSolution, members: list[int], unit: float) -> bool:
        task, ends = self._task, np.cumsum(np.maximum(solution.lengths, 0))
        row_of = {index: row for row, index in enumerate(self._members)}
        columns, costs = [], []
        for index in members:
            if (length := solution.lengths[index]) < 0:
                continue
            arcs = solution.arcs[ends[index] - length : ends[index]]
            rows = [
                self._row(limit, arc) for arc in arcs.tolist() for limit in self._limits(index, arc)
            ]
            columns.append(list(Counter((row_of[index], *rows)).items()))
            costs.append(task.graph.arcs["cost"][arcs].sum() * task.bps[index] / 1e6 / unit)
        if new := len(self._members) + len(self._rows) - self._lp.rows:
            self._lp.add_limits(np.ones(new))
        if columns:
            self._lp.add_columns(columns, costs)
        return bool(columns)

    def _row(self, limit: _Limit, arc: int) -> int:
        way = self._task.graph.arcs[arc]
        self._near.setdefault(limit, int(way["tail" if limit[1][2] > 0 else "head"]))
        return self._rows.setdefault(limit, len(self._members) + len(self._rows))

    def _limits(self, index: int, arc: int) -> list[_Limit]:
        """What a member uses by taking an arc. A route that visits no node twice uses each once.

        That is not so of a risk in general, but it is of a risk on the first link, or on the last.
        """
        graph, commodity = self._task.graph, self._task.demand.commodities[index]
        tail, head, link, first, end = graph.arcs[
            ["tail", "head", "link", "first_risk", "end_risk"]
        ][arc].item()
        places, risks = [(link, 0, 0)], set(graph.risks[first:end].tolist())
        if tail == commodity["source"]:
            places += [(risk, tail, 1) for risk in risks]
        if head == commodity["destination"]:
            places += [(risk, head, -1) for risk in risks]
        else:
            places.append((head, 0, 0))
        return [(self._group_of[index], place) for place in places]

    def _set(self, prices: _Prices) -> None:
        graph, arcs_of = self._task.graph, defaultdict[int, set[int]](set)
        for limit in prices:
            node = graph.nodes[self._near[limit]]
            arcs_of[limit[0]].update(range(node["first_out"], node["end_out"]))
            arcs_of[limit[0]].update(graph.incoming[node["first_in"] : node["end_in"]].tolist())
        tolls = {
            (index, arc): toll
            for group, arcs in arcs_of.items()
            for index in self._task.groups[group]
            for arc in arcs
            if (toll := sum(prices.get(limit, 0.0) for limit in self._limits(index, arc)))
        }
        self.tolls.set(tolls, -sum(prices.values()))
