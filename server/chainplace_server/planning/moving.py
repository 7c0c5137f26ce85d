"""Edits a plan by single moves, each of which a live network could make without interruption."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.plan import Entry, Plan
from chainplace_solver.model import Commodity, Function, Route
from chainplace_solver.model.transition import Bottleneck, Flow

if TYPE_CHECKING:
    from chainplace_solver.routing import Router


class Mover:
    """A commodity that is out of the plan *lingers* on its old route until it is put back.

    The plan has the room that there is at the end, and a second router the room that there is now.
    A move must fit in both. `order` lists the moves, and no commodity moves twice. The `unsettled`
    ids got their routes in this write, so nothing is carried on those yet.
    """

    def __init__(
        self,
        plan: Plan,
        deadline: Deadline,
        *,
        lingering: Iterable[Flow] = (),
        unsettled: Iterable[str] = (),
        retired: Sequence[Function] = (),
    ) -> None:
        from chainplace_solver.routing.shortages import Shortages  # Late, as in `Plan`.

        self.plan, self.deadline = plan, deadline
        self.order: dict[str, None] = {}
        self.unsettled = set(unsettled)
        self.lingering = {flow.commodity.id: flow for flow in lingering}
        self._now = _router_with(retired, plan) if retired else plan.router.copy()
        for flow in self.lingering.values():
            self._now.charge(*flow)
        self.at_the_end, self._meanwhile = Shortages(plan.router), Shortages(self._now)
        self._undoing: list[Callable[[], object]] = []

    def mark(self) -> int:
        return len(self._undoing)

    def undo_to(self, mark: int) -> None:
        while len(self._undoing) > mark:
            self._undoing.pop()()

    def take(self, commodity_id: str) -> None:
        if (entry := self.plan.take(commodity_id)) is None:
            return
        self._undoing.append(partial(self.plan.put_back, entry))
        if entry.route and commodity_id in self.unsettled:
            self._release(Flow(entry.commodity, entry.route))
        elif entry.route:
            self.lingering[commodity_id] = Flow(entry.commodity, entry.route)
            self._undoing.append(partial(self.lingering.pop, commodity_id))

    def put(self, commodity: Commodity, route: Route) -> bool:
        """Serve a commodity that is out of the plan on this route, if that is valid and safe."""
        if self.unsafe_at(commodity, route) or self.plan.try_put(Entry(commodity, route)):
            return False
        self._undoing.append(partial(self.plan.take, commodity.id))
        if commodity.id in self.lingering:
            self.withdraw(commodity.id)
            self.order[commodity.id] = None
            self._undoing.append(partial(self.order.pop, commodity.id))
        elif commodity.id not in self.unsettled:
            self.unsettled.add(commodity.id)
            self._undoing.append(partial(self.unsettled.remove, commodity.id))
        self._now.charge(commodity, route)
        self._undoing.append(partial(self._now.release, commodity, route))
        return True

    def reroute(self, commodity: Commodity) -> bool:
        """As `put`, on the cheapest route; or else on the cheapest that there is room for now."""
        self.deadline.check_cancelled()
        if self.deadline.has_passed():
            return False
        route = self.at_the_end.free_route(commodity, self.deadline.at)
        if route is None or self.put(commodity, route):
            return route is not None
        if (old := self.lingering.get(commodity.id)) is None:
            return False
        # Mostly, that route needs cores which the old one's instances still take.
        if all(met.function in self.plan.audit.rules.functions for met in old.route.assignments):
            with self.plan.router.charged(*old), self.plan.router.leaving(*old):
                route = self.at_the_end.free_route(commodity, self.deadline.at)
            if route and self.put(commodity, route):
                return True
        with self._now.leaving(*old):
            route = self._meanwhile.free_route(commodity, self.deadline.at)
        if route is None or self.at_the_end.on_route(commodity, route):
            return False
        return self.put(commodity, route)

    def withdraw(self, commodity_id: str) -> None:
        """Stop carrying one that lingers. To serve it again would then be an interruption."""
        old = self.lingering.pop(commodity_id)
        self._undoing.append(partial(self.lingering.__setitem__, commodity_id, old))
        self._release(old)

    def reject(self, entry: Entry) -> None:
        """Have a commodity that is out of the plan wait. The steps withdraw it before any move."""
        if entry.id in self.lingering:
            self.withdraw(entry.id)
        self.plan.put(entry)
        self._undoing.append(partial(self.plan.take, entry.id))

    def unsafe_at(self, commodity: Commodity, route: Route) -> list[Bottleneck]:
        """Where a move to this route would find no room now."""
        if (old := self.lingering.get(commodity.id)) is None:
            return []
        with self._now.leaving(*old):
            return list(self._meanwhile.on_route(commodity, route))

    def _release(self, flow: Flow) -> None:
        self._now.release(*flow)
        self._undoing.append(partial(self._now.charge, *flow))


def _router_with(retired: Sequence[Function], plan: Plan) -> "Router":
    """The plan's loads, where functions that the network has lost can still take cores."""
    from chainplace_solver.routing import Router

    anywhere = (replace(function, nodes=(), cost_at={}) for function in retired)
    router = Router(replace(plan.network, functions=(*plan.network.functions, *anywhere)))
    for entry in plan.entries.values():
        if entry.route:
            router.charge(entry.commodity, entry.route)
    return router
