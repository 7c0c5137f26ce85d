"""The cheapest next step on a network's use rates."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from copy import copy
from math import inf

from chainplace_solver.model import (
    Commodity,
    Function,
    Link,
    Network,
    Node,
    Rejection,
    Route,
    Scenario,
    Step,
)
from chainplace_solver.model.transition import Flow
from chainplace_solver.routing.charging import charge_route, charged
from chainplace_solver.routing.explain import explain
from chainplace_solver.routing.finder import RouteFinder, SearchLimits
from chainplace_solver.routing.groups import route_together
from chainplace_solver.routing.rules.diversity import Groups
from chainplace_solver.routing.topology import Topology
from chainplace_solver.routing.use import Use, no_use


class Router:
    """Keeps the use rates of a network, and finds the cheapest route for one more commodity.

    No call depends on how many routes are charged. Not thread-safe, but a copy is independent.
    """

    def __init__(self, network: Network) -> None:
        self.topology = Topology(network)
        self._finder = RouteFinder(self.topology)
        self.use = no_use(self.topology.graph)
        self.groups = Groups()

    def __getstate__(self) -> tuple[Topology, Use, Groups]:
        return self.topology, self.use, self.groups

    def __setstate__(self, state: tuple[Topology, Use, Groups]) -> None:
        self.topology, self.use, self.groups = state
        self._finder = RouteFinder(self.topology)

    def copy(self) -> "Router":
        clone = copy(self)
        clone.use = Use(*(array.copy() for array in self.use))
        clone.groups = self.groups.copy()
        return clone

    def with_outages(self, network: Network) -> "Router":
        """A copy on the same network with more parts down. No charged route may use those."""
        clone, use = Router(network), self.use
        arcs_left = [self.topology.arc_index[arc] for arc in clone.topology.arc_index]
        clone.use = Use(use.arc_load[arcs_left], use.pools.copy(), use.hosts.copy())
        clone.groups = self.groups.copy()
        return clone

    def charge(self, commodity: Commodity, route: Route) -> None:
        """Take what a valid route needs, and keep the rest of its diverse group clear of it."""
        charge_route(self.topology, self.use, commodity, route)
        self.groups.add(Flow(commodity, route))

    def release(self, commodity: Commodity, route: Route) -> None:
        charge_route(self.topology, self.use, commodity, route, -1)
        self.groups.remove(commodity)

    def charged(self, commodity: Commodity, route: Route) -> AbstractContextManager[None]:
        """Keep room for a route meanwhile, even where there is none. Groups stay as they are."""
        return charged(self.topology, self.use, commodity, route)

    def released(self, commodity: Commodity, route: Route) -> AbstractContextManager[None]:
        """Free the room that a charged route takes meanwhile. Groups stay as they are."""
        return charged(self.topology, self.use, commodity, route, -1)

    @contextmanager
    def leaving(self, commodity: Commodity, route: Route) -> Iterator[None]:
        """As `released`, but its instances go on running, as they do during a move."""
        nodes = [self.topology.node_index[met.node] for met in route.assignments]
        functions = [self.topology.function_index[met.function] for met in route.assignments]
        reserved = self.use.pools["reserved"]
        reserved[nodes, functions] = self.use.pools["count"][nodes, functions]
        try:
            with self.released(commodity, route):
                yield
        finally:
            reserved[nodes, functions] = 0

    def find(
        self, commodity: Commodity, *, exhaustive: bool = False, deadline: float | None = None
    ) -> Step:
        """The optimum of the paper's one-commodity ILP (20), if the step is `complete`.

        Changes nothing. Effort is capped by a count unless `exhaustive`; `deadline` is a
        `time.monotonic()` value.
        """
        mates = self.groups.mates_of(commodity)
        limits = SearchLimits(exhaustive, inf if deadline is None else deadline, mates=mates)
        result = self._finder.search(commodity, self.use, limits)
        if result.route is not None:
            return Step(result.route, result.price, result.bound, result.complete)
        rejection = explain(self._finder, self.use, commodity, limits, result)
        return Step(rejection, 0.0, 0.0 if result.complete else None, result.complete)

    def find_together(self, members: Sequence[Commodity], deadline: float = inf) -> list[Route]:
        """Routes that fit together, for members of one diverse group that are not charged.

        Where not all can be served, the earlier ones are. Changes nothing.
        """
        mates = self.groups.mates_of(members[0])
        return route_together(self._finder, self.use, members, mates, deadline)

    def explain(self, commodity: Commodity) -> Rejection:
        """Why the commodity is not served, at the present use rates."""
        limits = SearchLimits(mates=self.groups.mates_of(commodity))
        return explain(self._finder, self.use, commodity, limits)


SAMPLE = Scenario(
    Network((Node("a"), Node("b", cores=1)), (Link("ab", "a", "b", 1),), (Function("f", 1),)),
    (Commodity("c", "a", "b", 1, chain=("f",)),),
)
"""Gives kernels their argument types. There is room for its commodity once, and not twice."""


def warm_up() -> None:
    """Compile the router's kernels, or load them from the cache."""
    router, commodity = Router(SAMPLE.network), SAMPLE.commodities[0]
    route = router.find(commodity).outcome
    assert isinstance(route, Route)
    router.charge(commodity, route)
    router.find(commodity)
