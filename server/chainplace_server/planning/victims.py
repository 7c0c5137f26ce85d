"""Chooses who gives way to a higher priority: the lowest, then the fewest, then the least traffic.

The lowest priority that has to give way is found exactly. Among the commodities up to it, a first
choice comes from a few promising routes, and a branch and bound then improves on it. That is exact
if it ends within its cap, as it does where there are few to choose from.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.footprints import bps_at, place_of, places_of
from chainplace_server.planning.plan import Entry, Plan
from chainplace_solver.model import Commodity, Route
from chainplace_solver.model.preemption import Place
from chainplace_solver.model.problem import PRIORITIES
from chainplace_solver.model.transition import Bottleneck, Flow

if TYPE_CHECKING:
    from chainplace_solver.routing import Router
    from chainplace_solver.routing.shortages import Shortages

_MOST_ROUTES = 8  # That give a first choice.
_MOST_TO_BRANCH_ON = 200  # Commodities.
# The caps on improving, for one choice and for one write. Charging a route counts 1.
_WORK_OF_A_CHOICE, _WORK_OF_A_WRITE, _WORK_OF_A_SEARCH = 8_000, 100_000, 10


class Choice(NamedTuple):
    victims: list[Flow]  # The one to spare first comes first.
    routes: list[Route]  # Of those that they give way to.


class Preemptible:
    """A plan's served commodities that are not locked. It catches up with the plan at each choice.

    `ages` lists the ids in the order first held.
    """

    def __init__(self, plan: Plan, ages: Iterable[str], deadline: Deadline) -> None:
        self.plan, self.deadline = plan, deadline
        self.work_left = _WORK_OF_A_WRITE
        self.at: dict[Place, dict[str, Flow]] = defaultdict(dict)
        self.by_priority: list[dict[str, Flow]] = [{} for _ in range(PRIORITIES)]
        self._ages = {key: age for age, key in enumerate(ages)}
        self._seen: dict[str, Entry] = {}
        # For a priority, the loads that are left if all up to it give way.
        self._floors: dict[int, _Loads] = {}
        self._loads = _Loads.of(plan.router)

    def choose(self, members: Sequence[Commodity], running: Flow | None = None) -> Choice | None:
        """For one commodity, or members of one diverse group, that are out of the plan.

        The instances of `running` keep their room. Changes nothing.
        """
        self._catch_up()
        for priority in range(min(each.priority for each in members)):
            if self.by_priority[priority] and (floor := self._floor(priority)):
                with _instances_of(running, floor.router):
                    routes = floor.routes_for(members, self.deadline)
                if routes:
                    with _instances_of(running, self.plan.router):
                        return _Search(self, self._loads, members, priority).run(routes)
        return None

    def in_order_to_spare(self, flows: Iterable[Flow]) -> list[Flow]:
        """The higher first, then the smaller, as more of those fit, and then the older."""

        def rank(flow: Flow) -> tuple[int, int, int]:
            commodity = flow.commodity
            return -commodity.priority, commodity.total_bps, self._ages.get(commodity.id, 0)

        return sorted(flows, key=rank)

    def _catch_up(self) -> None:
        seen, now = self._seen, self.plan.entries
        changed = [key for key, entry in now.items() if seen.get(key) is not entry]
        for key in (*changed, *(seen.keys() - now.keys())):
            if (old := seen.pop(key, None)) and old.flow:
                self._count(old.flow, is_served=False)
        for key in self.deadline.cancellable(changed):
            seen[key] = now[key]
            if flow := now[key].flow:
                self._count(flow, is_served=True)

    def _count(self, flow: Flow, *, is_served: bool) -> None:
        commodity = flow.commodity
        for priority, floor in self._floors.items():
            if commodity.locked or commodity.priority > priority:
                (floor.router.charge if is_served else floor.router.release)(*flow)
        if not commodity.locked:
            places = (self.at[place] for place in places_of(flow))
            for listing in (self.by_priority[commodity.priority], *places):
                if is_served:
                    listing[commodity.id] = flow
                else:
                    del listing[commodity.id]

    def _floor(self, priority: int) -> "_Loads | None":
        """None if time runs out."""
        if priority not in self._floors:
            below = max((each for each in self._floors if each < priority), default=-1)
            router = self._floors.get(below, self._loads).router.copy()
            for listing in self.by_priority[below + 1 : priority + 1]:
                for flow in self.deadline.cancellable(listing.values()):
                    if self.deadline.has_passed():
                        return None
                    router.release(*flow)
            self._floors[priority] = _Loads.of(router)
        return self._floors[priority]


class _Loads(NamedTuple):
    router: "Router"
    shortages: "Shortages"

    @staticmethod
    def of(router: "Router") -> "_Loads":
        from chainplace_solver.routing.shortages import Shortages  # Late, as in `Plan`.

        return _Loads(router, Shortages(router))

    def routes_for(self, members: Sequence[Commodity], deadline: Deadline) -> list[Route]:
        """For all of them, or for none."""
        deadline.check_cancelled()
        if deadline.has_passed():
            return []
        if len(members) == 1:
            route = self.shortages.free_route(members[0], deadline.at)
            return [route] if route else []
        routes = self.router.find_together(members, deadline.at)
        return routes if len(routes) == len(members) else []


class _Search:
    """Takes commodities up to `priority` out of the plan's router, and puts them all back."""

    def __init__(
        self, known: Preemptible, loads: _Loads, members: Sequence[Commodity], priority: int
    ) -> None:
        self._known, self._loads, self._members, self._priority = known, loads, members, priority
        self._deadline, self._group = known.deadline, members[0].diverse_group
        self._out: dict[str, Flow] = {}
        self._work = 0

    def run(self, possible: list[Route]) -> Choice | None:
        """`possible` are routes that fit if all give way."""
        try:
            if not (choices := self._first_choices(possible)):
                return None
            fewest = min(_loss(each.victims)[::2] for each in choices)
            choices = [self._with_smaller(c) for c in choices if _loss(c.victims)[::2] == fewest]
            return self._branch(min(choices, key=lambda each: _loss(each.victims)))
        finally:
            self._take_out(())
            self._known.work_left -= self._work

    def _first_choices(self, possible: list[Route]) -> list[Choice]:
        choices, tried = [], []
        for routes in chain([possible], self._least_blocked()):
            if routes not in tried and (choice := self._clear(routes)):
                choices.append(choice)
                # None has fewer, and a write that preempts much has no time to look for a smaller.
                if len(choice.victims) == 1 and self._known.work_left <= 0:
                    break
            tried.append(routes)
            self._take_out(())
        return choices

    def _least_blocked(self) -> Iterator[list[Route]]:
        """The route that lacks least, and then those around its bottlenecks."""
        shortages, commodity = self._loads.shortages, self._members[0]
        avoided: list[Bottleneck] = []
        while len(self._members) == 1 and len(avoided) < _MOST_ROUTES:
            route = shortages.least_blocked_route(commodity, avoided, self._deadline.at)
            if route is None or self._deadline.has_passed():
                return
            yield [route]
            if not (lacking := shortages.on_route(commodity, route)):
                return
            avoided.append(max(lacking, key=lacking.__getitem__))

    def _clear(self, routes: list[Route]) -> Choice | None:
        """Those who must leave these routes, or better ones that turn up on the way."""
        mates = self._users([("group", self._group)])
        users = self._users(map(place_of, self._lacking(routes)))
        count = 0
        while True:  # Few of a busy link's users are ever taken out.
            self._take_out([*mates, *users[len(users) - count :]])
            if not self._lacking(routes):
                break
            if count == len(users):
                return None
            count = min(2 * count or 1, len(users))
        return self._spare(self._known.in_order_to_spare(self._out.values()), routes)

    def _spare(self, flows: list[Flow], routes: list[Route]) -> Choice:
        """Put back in turn each of these that leaves some route. `routes` fit without them."""
        victims, places = [], self._places(routes)
        for flow in flows:
            self._put_back(flow)
            if places.isdisjoint(places_of(flow)):
                continue
            is_mate = self._group and flow.commodity.diverse_group == self._group
            if is_mate or self._lacking(routes):
                if others := self._find():
                    routes, places = others, self._places(others)
                else:
                    self._release(flow)
                    victims.append(flow)
        return Choice(victims, routes)

    def _with_smaller(self, choice: Choice) -> Choice:
        """In the place of each victim, the smallest of its priority that frees as much."""

        def is_enough(other: Flow) -> bool:
            with self._loads.router.released(*other):
                return not self._lacking(choice.routes)

        self._take_out(choice.victims)
        for victim in choice.victims:
            own = victim.commodity
            if self._deadline.has_passed() or (self._group and own.diverse_group == self._group):
                continue
            self._put_back(victim)
            lacking = self._lacking(choice.routes)
            smaller = [
                each
                for bottleneck in lacking[:1]
                for key, each in self._known.at[place_of(bottleneck)].items()
                if each.commodity.priority == own.priority and key not in self._out
                if each.commodity.total_bps < own.total_bps
                if all(bps_at(each, short) for short in lacking)
            ]
            smaller = self._known.in_order_to_spare(smaller)[::-1]  # Of equals, the younger goes.
            smaller.sort(key=lambda each: each.commodity.total_bps)
            first = bisect_left(smaller, True, key=is_enough)
            self._release(smaller[first] if first < len(smaller) else victim)
        return Choice(self._known.in_order_to_spare(self._out.values()), choice.routes)

    def _branch(self, best: Choice) -> Choice:
        """A better choice spares one victim of the last. Each branch has another be the first."""
        known = self._known
        listings = known.by_priority[: self._priority + 1]
        branches: list[tuple[list[Flow], list[Flow]]] = []  # Who gives way, and who else may.
        if sum(map(len, listings)) <= _MOST_TO_BRANCH_ON:
            flows = (flow for listing in listings for flow in listing.values())
            branches.append(([], known.in_order_to_spare(flows)))
        most = self._work + min(_WORK_OF_A_CHOICE, known.work_left)
        while branches and self._work < most and not self._deadline.has_passed():
            (certain, possible), least = branches.pop(), _loss(best.victims)
            if _loss(certain) >= least:
                continue
            possible = [each for each in possible if _loss([*certain, each]) < least]
            self._take_out([*certain, *possible])
            if routes := self._find():
                victims, routes = self._spare(possible, routes)
                if _loss([*certain, *victims]) < least:
                    best = Choice(known.in_order_to_spare([*certain, *victims]), routes)
                for index, spared in enumerate(victims):
                    possible = [each for each in possible if each is not spared]
                    branches.append(([*certain, *victims[:index]], possible))
        self._take_out(best.victims)
        return self._spare(*best)

    def _users(self, places: Iterable[Place]) -> list[Flow]:
        users = {key: flow for place in places for key, flow in self._known.at[place].items()}
        lowest = (each for each in users.values() if each.commodity.priority <= self._priority)
        self._work += len(users)
        return self._known.in_order_to_spare(lowest)

    def _places(self, routes: list[Route]) -> set[Place]:
        return {place for flow in map(Flow, self._members, routes) for place in places_of(flow)}

    def _lacking(self, routes: list[Route]) -> list[Bottleneck]:
        lacking: list[Bottleneck] = []
        with ExitStack() as stack:
            for flow in map(Flow, self._members, routes):
                lacking += self._loads.shortages.on_route(*flow)
                if flow.route is not routes[-1]:  # Members may share an end, and its cores.
                    stack.enter_context(self._loads.router.charged(*flow))
        self._work += 2 * len(routes)
        return lacking

    def _find(self) -> list[Route]:
        self._work += _WORK_OF_A_SEARCH * len(self._members) ** 4
        return self._loads.routes_for(self._members, self._deadline)

    def _take_out(self, flows: Iterable[Flow]) -> None:
        """These, and no others."""
        wanted = {flow.commodity.id: flow for flow in flows}
        for key in self._out.keys() - wanted.keys():
            self._put_back(self._out[key])
        for key, flow in wanted.items():
            if key not in self._out:
                self._release(flow)

    def _release(self, flow: Flow) -> None:
        self._loads.router.release(*flow)
        self._out[flow.commodity.id] = flow
        self._work += 1

    def _put_back(self, flow: Flow) -> None:
        self._loads.router.charge(*self._out.pop(flow.commodity.id))
        self._work += 1


def _loss(victims: Iterable[Flow]) -> list[int]:
    """As `Rank` has it: from the highest priority down, how many give way, and then how much."""
    loss = [0] * (2 * PRIORITIES)
    for commodity, _ in victims:
        position = 2 * (PRIORITIES - 1 - commodity.priority)
        loss[position] += 1
        loss[position + 1] += commodity.total_bps
    return loss


def _instances_of(flow: Flow | None, router: "Router") -> AbstractContextManager[None]:
    if flow is None:
        return nullcontext()
    return router.charged(flow.commodity, replace(flow.route, links=()))
