"""What stands in a commodity's way, and the routes on which least does."""

from collections import Counter
from collections.abc import Collection
from math import inf

import numpy as np

from chainplace_solver.model import Commodity, Route
from chainplace_solver.model.transition import Bottleneck
from chainplace_solver.routing.finder import RouteFinder, SearchLimits
from chainplace_solver.routing.router import Router
from chainplace_solver.routing.rules.bandwidth import free_bps
from chainplace_solver.routing.rules.cores import (
    free_cores,
    instances_for,
    instances_to_add,
)

_ALL = slice(None)


class Shortages:
    """Looks at a router's use rates as they are at each call."""

    def __init__(self, router: Router) -> None:
        self._topology, self._use = router.topology, router.use
        self._finder, self._penalised = RouteFinder(router.topology), RouteFinder(router.topology)

    def on_route(self, commodity: Commodity, route: Route) -> dict[Bottleneck, int]:
        """The bit/s or the cores that would be lacking, wherever the route passes or hosts."""
        topology, bps = self._topology, commodity.bandwidth_bps
        routing = self._finder.prepare(commodity, self._use, SearchLimits())
        lacking = {}
        for (link, tail), passes in Counter(zip(route.links, route.nodes, strict=False)).items():
            room = int(free_bps(routing, topology.arc_index[link, tail]))
            lacking[Bottleneck(tail, link)] = passes * bps - room
        cores: Counter[str] = Counter()
        for (node, name), passes in Counter(
            (m.node, m.function) for m in route.assignments
        ).items():
            function = topology.function_index[name]
            pool = self._use.pools[topology.node_index[node], function]
            kind = topology.graph.functions[function]
            cores[node] += instances_to_add(pool, kind, passes * bps) * int(kind["cores"])
        for node, needed in cores.items():
            lacking[Bottleneck(node)] = needed - int(free_cores(routing, topology.node_index[node]))
        return {bottleneck: amount for bottleneck, amount in lacking.items() if amount > 0}

    def last_instance_bps(self, node: str, function: str) -> int:
        """The load that must leave a pool before it needs one instance fewer."""
        index = self._topology.function_index[function]
        pool = self._use.pools[self._topology.node_index[node], index]
        capacity = self._topology.graph.functions[index]["capacity"]
        return int(pool["load"] - (pool["count"] - 1) * capacity)

    def free_route(self, commodity: Commodity, deadline: float) -> Route | None:
        """The cheapest route that lacks nothing."""
        return self._finder.search(commodity, self._use, SearchLimits(deadline=deadline)).route

    def least_blocked_route(
        self, commodity: Commodity, avoided: Collection[Bottleneck], deadline: float
    ) -> Route | None:
        """A route that keeps all rules but the capacities, and lacks as little as it can."""
        self._penalise(commodity, avoided)
        limits = SearchLimits(deadline=deadline, any_bandwidth=True)
        return (
            self._penalised.search(commodity, self._use, limits).route
            or self._penalised.search(commodity, self._use, limits._replace(any_cores=True)).route
        )

    def _penalise(self, commodity: Commodity, avoided: Collection[Bottleneck]) -> None:
        topology, graph, prices = self._topology, self._topology.graph, self._penalised.prices
        routing = self._finder.prepare(commodity, self._use, SearchLimits())
        bps, names = commodity.bandwidth_bps, commodity.chain or commodity.functions
        functions = [topology.function_index[name] for name in names]
        costs, kinds = graph.pool_cost[:, functions], graph.functions[functions]
        # Per Mbit/s, and more than any route costs.
        hosting = costs[costs < inf].max(initial=0.0) + graph.nodes["activation"].max()
        penalty = 1 + graph.arcs["cost"].sum() + hosting * len(names) * 1e6 / bps

        lacking = np.maximum(bps - free_bps(routing, _ALL), 0)
        prices.toll[:] = np.where(lacking, penalty * (1 + lacking / bps), 0.0)
        prices.toll[graph.arcs["capacity"] < bps] = inf

        pools, cores = self._use.pools[:, functions], kinds["cores"].astype(float)
        added = instances_for(pools["load"] + bps, kinds["capacity"]) - pools["count"]
        short = np.maximum(added * cores - free_cores(routing, _ALL)[:, None], 0.0)
        present = graph.nodes["cores"][:, None]
        never = (instances_for(bps, kinds["capacity"]) * cores > present) | (present == 0)
        prices.load[:, functions] = np.where(never, inf, 2 * penalty * short)
        for node, link in avoided:
            if link is None:
                prices.load[topology.node_index[node]] = inf
            else:
                prices.toll[topology.arc_index[link, node]] = inf
