"""Routes the members of a diverse group together: one's cheapest way can leave none for the next.

The search is the conflict-based search of Sharon, Stern, Felner and Sturtevant. Each member takes
its cheapest route; where two share a part, one branch closes it to the first and one to the second.
That finds the cheapest answer, but its effort is capped. So a first answer comes from negotiation,
as in McMurchie and Ebeling's PathFinder: a part gets dearer each time that members contest it.
"""

import heapq
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import combinations, count
from math import inf
from typing import NamedTuple, TypeVar

import numpy as np

from chainplace_solver._jit import Array
from chainplace_solver.model import Commodity, Route
from chainplace_solver.model.ranking import is_cheaper
from chainplace_solver.model.transition import Flow
from chainplace_solver.routing.charging import charged
from chainplace_solver.routing.finder import RouteFinder, SearchLimits, SearchResult
from chainplace_solver.routing.rules.diversity import parts_closed_by
from chainplace_solver.routing.use import Use

_Item = TypeVar("_Item")

_NEGOTIATION_ROUNDS = 24
# Searches of the router for each member: to improve on an answer, and to find any.
_SEARCHES_TO_IMPROVE, _SEARCHES_TO_FIND = 30, 150


def route_together(
    finder: RouteFinder,
    use: Use,
    members: Sequence[Commodity],
    mates: tuple[Flow, ...],
    deadline: float,
) -> list[Route]:
    """Routes for all `members`, or else for the earliest that fit together. `use` is restored."""

    def attempt(some: Sequence[Commodity]) -> list[Route]:
        return _GroupSearch(finder, use, some, SearchLimits(deadline=deadline, mates=mates)).run()

    if routes := attempt(members):
        return routes
    served: list[Commodity] = []
    for member in members:
        if len(served) + 1 < len(members) and (found := attempt([*served, member])):
            served, routes = [*served, member], found
    return routes


def cannot_fit_together(
    finder: RouteFinder, use: Use, members: Sequence[Commodity], deadline: float
) -> bool:
    """True only if that is proved."""
    search = _GroupSearch(finder, use, members, SearchLimits(deadline=deadline))
    return not search.run() and search.is_exhaustive


def are_twins(ours: Commodity, theirs: Commodity) -> bool:
    """Whether each could take the other's route."""
    return ours == replace(theirs, id=ours.id, priority=ours.priority, locked=ours.locked)


class _Branch(NamedTuple):
    price: float
    serial: int
    closed: tuple[frozenset[int], ...]  # To each member.
    results: tuple[SearchResult, ...]


class _GroupSearch:
    def __init__(
        self, finder: RouteFinder, use: Use, members: Sequence[Commodity], limits: SearchLimits
    ) -> None:
        self._finder, self._use, self._members, self._limits = finder, use, members, limits
        self._best: list[Route] = []
        self._best_price, self._searches = inf, 0
        self._contests: Counter[int] = Counter()  # How often each part was shared.
        self.is_exhaustive = True  # If no answer is found, there is none.

    def run(self) -> list[Route]:
        alone = tuple(self._search(member) for member in self._members)
        routes = [result.route for result in alone if result.route]
        if len(routes) < len(alone):
            self.is_exhaustive = any(each.complete and not each.route for each in alone)
            return []
        self._complete(0, routes[0])
        if not self._best:
            self._negotiate(routes, sum(result.price for result in alone))
        self._branch(alone)
        return self._best

    def _search(self, member: Commodity, **limits: object) -> SearchResult:
        self._searches += 1
        changed = self._limits._replace(**limits)  # type: ignore[arg-type]
        return self._finder.search(member, self._use, changed)

    def _complete(self, first: int, route: Route, others: Sequence[Route] = ()) -> None:
        """Keep one member to this path, and route the rest in turn; along `others`, if given."""
        topology, price = self._finder.topology, 0.0
        flows: dict[int, Flow] = {}
        order = [first, *(index for index in range(len(self._members)) if index != first)]
        with ExitStack() as stack:
            for index in order:
                member, along = self._members[index], route if index == first else None
                along = others[index] if others else along
                path = None if along is None else np.array(topology.arcs_along(along), np.int32)
                mates = (*self._limits.mates, *flows.values())
                result = self._search(member, mates=mates, path=path)
                if result.route is None or not is_cheaper(price + result.price, self._best_price):
                    return
                flows[index], price = Flow(member, result.route), price + result.price
                stack.enter_context(charged(topology, self._use, member, result.route))
        self._best, self._best_price = [flows[index].route for index in sorted(flows)], price

    def _shared(self, routes: Sequence[Route]) -> list[tuple[int, int, int]]:
        """Each part that two members may not share but do, and those two."""
        topology, shared = self._finder.topology, []
        flows = list(map(Flow, self._members, routes))
        for (first, ours), (second, theirs) in combinations(enumerate(flows), 2):
            closed = set(parts_closed_by(topology, theirs, ours.commodity))
            used = parts_closed_by(topology, ours, theirs.commodity)
            shared += [(part, first, second) for part in used if part in closed]
        return shared

    def _negotiate(self, routes: list[Route], price: float) -> None:
        toll = self._finder.prices.toll
        for number in range(_NEGOTIATION_ROUNDS * len(routes)):
            if not (shared := self._shared(routes)) or time.monotonic() > self._limits.deadline:
                break
            self._contests.update({part for part, _, _ in shared})
            index = (number + 1) % len(routes)
            member, penalties = self._members[index], np.zeros(self._finder.topology.graph.parts)
            for flow in map(Flow, self._members, routes):
                if flow.commodity is not member:
                    penalties[parts_closed_by(self._finder.topology, flow, member)] += 1 + number
            for part, times in self._contests.items():
                penalties[part] = (1 + penalties[part]) * (1 + times) - 1
            toll[:] = self._by_arc(penalties) * (price + 1) * 1e6 / member.total_bps
            try:
                routes[index] = self._search(member).route or routes[index]
            finally:
                toll[:] = 0.0
        if not self._shared(routes):
            self._complete_in_any_order(routes)

    def _by_arc(self, penalties: Array) -> Array:
        graph = self._finder.topology.graph
        risks = np.concatenate([[0.0], np.cumsum(penalties[graph.risks])])
        of_risks = risks[graph.arcs["end_risk"]] - risks[graph.arcs["first_risk"]]
        return np.asarray(penalties[graph.arcs["head"]] + penalties[graph.arcs["link"]] + of_risks)

    def _complete_in_any_order(self, routes: Sequence[Route]) -> None:
        """The paths are apart, but the members may still compete for an end that they share."""
        for first, route in enumerate(routes):
            self._complete(first, route, routes)

    def _branch(self, alone: tuple[SearchResult, ...]) -> None:
        members, serials = self._members, count()
        # Twins can trade places, so only one of two such branches is needed.
        kinds = [[are_twins(ours, theirs) for theirs in members].index(True) for ours in members]
        branches = [_Branch(_price(alone), next(serials), (frozenset(),) * len(members), alone)]
        seen, self._searches = set(), 0
        while branches and is_cheaper(branches[0].price, self._best_price) and self._may_go_on():
            branch = heapq.heappop(branches)
            routes = [result.route for result in branch.results if result.route]
            if not (shared := self._shared(routes)):
                self._complete_in_any_order(routes)
                self.is_exhaustive = False
                continue
            part, *pair = max(shared, key=lambda conflict: self._contests[conflict[0]])
            for index in pair:
                closed = _with(branch.closed, index, branch.closed[index] | {part})
                if (key := frozenset(Counter(zip(kinds, closed, strict=True)).items())) in seen:
                    continue
                seen.add(key)
                result = self._search(members[index], closed=closed[index])
                self.is_exhaustive &= bool(result.route or result.complete)
                if result.route:
                    self._complete(index, result.route)
                    results = _with(branch.results, index, result)
                    heapq.heappush(
                        branches, _Branch(_price(results), next(serials), closed, results)
                    )
        self.is_exhaustive &= not branches

    def _may_go_on(self) -> bool:
        most = (_SEARCHES_TO_IMPROVE if self._best else _SEARCHES_TO_FIND) * len(self._members)
        return self._searches < most and time.monotonic() < self._limits.deadline


def _price(results: Sequence[SearchResult]) -> float:
    return sum(result.price for result in results)


def _with(items: tuple[_Item, ...], index: int, item: _Item) -> tuple[_Item, ...]:
    return (*items[:index], item, *items[index + 1 :])
