"""What stands in a commodity's way, and the routes on which least does."""

from collections.abc import Collection
from math import inf

import numpy as np

from chainplace_solver.model import Commodity, Route
from chainplace_solver.model.transition import Bottleneck
from chainplace_solver.routing.finder import RouteFinder, SearchLimits
from chainplace_solver.routing.lacking import lacking_on
from chainplace_solver.routing.router import Router
from chainplace_solver.routing.rules.bandwidth import free_bps
from chainplace_solver.routing.rules.hosts import has_cores
from chainplace_solver.routing.rules.resources import (
    free_amounts,
    instances_for,
    most_fitting,
    needs,
)

_ALL = slice(None)


class Shortages:
    """Looks at a router's use rates as they are at each call."""

    def __init__(self, router: Router) -> None:
        self._topology, self._use, self._groups = router.topology, router.use, router.groups
        self._finder, self._penalised = RouteFinder(router.topology), RouteFinder(router.topology)

    def on_route(self, commodity: Commodity, route: Route) -> dict[Bottleneck, int]:
        """The bit/s or the resources that would be lacking, wherever the route passes or hosts."""
        return lacking_on(self._topology, self._use, commodity, route)

    def last_instance_bps(self, node: str, function: str) -> int:
        """The load that must leave a pool before it needs one instance fewer."""
        index = self._topology.function_index[function]
        pool = self._use.pools[self._topology.node_index[node], index]
        capacity = self._topology.graph.functions[index]["capacity"]
        return int(pool["load"] - (pool["count"] - 1) * capacity)

    def free_route(self, commodity: Commodity, deadline: float) -> Route | None:
        """The cheapest route that lacks nothing."""
        limits = SearchLimits(deadline=deadline, mates=self._groups.mates_of(commodity))
        return self._finder.search(commodity, self._use, limits).route

    def least_blocked_route(
        self, commodity: Commodity, avoided: Collection[Bottleneck], deadline: float
    ) -> Route | None:
        """A route that keeps all rules but the capacities, and lacks as little as it can."""
        self._penalise(commodity, avoided)
        mates = self._groups.mates_of(commodity)
        limits = SearchLimits(deadline=deadline, any_bandwidth=True, mates=mates)
        anywhere = limits._replace(any_cores=True, any_resources=True)
        return (
            self._penalised.search(commodity, self._use, limits).route
            or self._penalised.search(commodity, self._use, anywhere).route
        )

    def _penalise(self, commodity: Commodity, avoided: Collection[Bottleneck]) -> None:
        topology, graph, prices = self._topology, self._topology.graph, self._penalised.prices
        routing = self._finder.prepare(commodity, self._use, SearchLimits())
        bps, names = commodity.total_bps, commodity.chain or commodity.functions
        functions = [topology.function_index[name] for name in names]
        costs, kinds = graph.pool_cost[:, functions], graph.functions[functions]
        # Per Mbit/s, and more than any route costs.
        hosting = costs[costs < inf].max(initial=0.0) + graph.nodes["activation"].max()
        penalty = 1 + graph.arcs["cost"].sum() + hosting * len(names) * 1e6 / bps

        larger = max(commodity.rates)
        lacking = np.maximum(larger - free_bps(routing, _ALL), 0)
        prices.toll[:] = np.where(lacking, penalty * (1 + lacking / bps), 0.0)
        prices.toll[graph.arcs["capacity"] < larger] = inf

        pools, each = self._use.pools[:, functions], needs(graph)[functions].astype(float)
        added = instances_for(pools["load"] + bps, kinds["capacity"]) - pools["count"]
        free = free_amounts(graph, self._use)[:, None]
        short = np.maximum(added[..., None] * each - free, 0.0).max(axis=2)
        never = instances_for(bps, kinds["capacity"]) > most_fitting(graph)[:, functions]
        never |= ~has_cores(graph)[:, None]
        prices.load[:, functions] = np.where(never, inf, 2 * penalty * short)
        for node, link, _ in avoided:
            if link is None:
                prices.load[topology.node_index[node]] = inf
            else:
                prices.toll[topology.arc_index[link, node]] = inf
