"""Makes a checked plan of a worker's answer, or makes do without one."""

from collections.abc import Callable
from dataclasses import dataclass

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.answer import rejection_from, route_from
from chainplace_server.convert.reading import Demand
from chainplace_server.convert.topology import Topology
from chainplace_server.errors import DefectError
from chainplace_server.state.plan import Entry, Plan, is_moved
from chainplace_server.state.repair import confirming, keep_valid, reroute, take_back_idle_moves
from chainplace_server.state.rules import past_max_moves
from chainplace_server.workers.jobs import SolveAnswer
from chainplace_solver.model import Reason, Rejection
from chainplace_solver.model.faults import shown


@dataclass(frozen=True, slots=True)
class Question:
    """What a long solve was asked: `demands` on `topology`, while `held` was in service."""

    topology: Topology
    demands: dict[str, Demand]
    held: dict[str, Entry]
    same_network: bool
    routes_fixed: bool
    max_moves: int | None
    confirm: Callable[[], None]

    def plan_of(self, answer: SolveAnswer) -> Plan:
        plan = Plan(self.topology)
        for commodity_id, demand in confirming(self.demands.items(), self.confirm):
            held = self.held.get(commodity_id)
            if commodity_id in answer.routes:
                self._serve(plan, demand, answer.routes[commodity_id], held)
            elif commodity_id in answer.rejections:
                plan.put(self._waiting(demand, answer.rejections[commodity_id], held))
            else:
                raise wrong_answer(f"it leaves out commodity {shown(commodity_id)}")
        return plan

    def plan_without_answer(self, until: float) -> Plan:
        """The held routes that are valid, and greedy steps for the rest while there is time."""
        plan = Plan(self.topology)
        entries = [self._starting_entry(demand) for demand in self.demands.values()]
        broken = keep_valid(plan, entries, self.confirm)
        movable = [] if self.routes_fixed else broken[: self.max_moves]
        for entry in broken[len(movable) :]:
            plan.put(Entry.undecided(entry.demand, self._restriction(entry)))
        if not self.routes_fixed:
            waiting = [entry for entry in entries if not entry.route]
            reroute(plan, movable + waiting, until, self.confirm)
        return plan

    def plan_that_stays(self, result: Plan) -> Plan | None:
        """The result with every move taken back, if it moves anything and that is valid."""
        entries, moves = [], False
        for commodity_id, entry in result.entries.items():
            held = self.held.get(commodity_id)
            if held and held.route:
                moves = moves or held.serialized != entry.serialized
                entry = held.for_demand(entry.demand)
            elif held and held.demand is entry.demand and self.same_network:
                entry = held
            entries.append(entry)
        if not moves:
            return None
        plan = Plan(self.topology)
        broken = any(plan.try_put(entry) for entry in confirming(entries, self.confirm))
        return None if broken else plan

    def take_back_idle_moves(self, plan: Plan, until: float) -> None:
        if take_back_idle_moves(plan, self.held, until, self.confirm):
            # The loads have changed, and with them why the others wait.
            waiting = [entry for entry in plan.entries.values() if not entry.route]
            reroute(plan, waiting, until, self.confirm)

    def _starting_entry(self, demand: Demand) -> Entry:
        held = self.held.get(demand.commodity.id)
        if held and (held.route or held.demand is demand):
            return held.for_demand(demand)
        return Entry.undecided(demand)

    def _serve(self, plan: Plan, demand: Demand, serialized: bytes, held: Entry | None) -> None:
        if held and held.route and held.serialized == serialized:
            entry = held.for_demand(demand)
        else:
            entry = Entry(demand, route_from(pb.Route.FromString(serialized)), serialized)
        path = held.route.links if held and held.route else None
        if self.routes_fixed and entry.route and entry.route.links != path:
            raise wrong_answer(f"it gives commodity {shown(entry.id)} another route")
        # The same service, listed another way, must not look like a change.
        same_service = held and held.route and not is_moved(held, entry)
        if not (held and same_service) or plan.try_put(held.for_demand(demand)):
            plan.put(entry)

    def _waiting(self, demand: Demand, serialized: bytes, held: Entry | None) -> Entry:
        entry = Entry(demand, rejection_from(pb.Rejection.FromString(serialized)), serialized)
        says_less = self.routes_fixed or entry.reason is Reason.SEARCH_LIMIT
        if says_less and self.same_network and held and held.reason and held.demand is demand:
            return held
        if entry.reason is Reason.SEARCH_LIMIT and (why := self._restriction(held)):
            return Entry.of(demand, Rejection(entry.id, Reason.SEARCH_LIMIT, why))
        return entry

    def _restriction(self, held: Entry | None) -> str | None:
        """The term of this call that keeps a commodity waiting, though it may fit."""
        was_served = bool(held and held.route)
        if self.routes_fixed and not was_served:
            return "it has no route, and Reoptimize gives none; Place or a repair will look for one"
        if self.max_moves is not None and was_served:
            return past_max_moves(self.max_moves)
        return None


def wrong_answer(problem: str) -> DefectError:
    message = f"the solver's answer was refused, and nothing was changed: {problem}"
    return DefectError("CHECK_FAILED", message)
