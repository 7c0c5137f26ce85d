"""Adopt: takes over a running deployment as it is."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.answer import REASONS, rejection_from, route_from
from chainplace_server.convert.problem import DEFAULT_OPTIONS
from chainplace_server.convert.reading import Demand, enum_faults, read_scenario, require
from chainplace_server.convert.wire import field
from chainplace_server.state.call import Budget, Call
from chainplace_server.state.keeper import Keeper
from chainplace_server.state.plan import Entry, Plan
from chainplace_server.state.repair import confirming
from chainplace_server.state.replies import plan_bytes
from chainplace_server.state.rules import confirm_none_dropped, confirm_still_served
from chainplace_server.workers.pool import Workers
from chainplace_solver.model import Reason, Rejection
from chainplace_solver.model.faults import Fault, refuse_any, shown


def adopt(keeper: Keeper, _workers: Workers, call: Call, request: pb.AdoptRequest) -> bytes:
    def confirm() -> None:
        keeper.confirm(call)

    require(request.HasField("scenario"), "scenario", "give the network and its commodities")
    problem, given = read_scenario(request.scenario), request.placement
    demands = problem.demands
    refuse_any(_listing_faults(given, demands))
    routed = [Entry.of(demands[each.commodity], route_from(each)) for each in given.routes]
    budget = Budget(call, DEFAULT_OPTIONS.time_limit_seconds, len(demands), problem.topology.parts)
    with keeper.turn(call, budget):
        held = keeper.holdings
        if not request.replace:
            confirm_none_dropped(held.entries, demands)
        plan = Plan(problem.topology.succeeding(held.topology))
        refuse_any(_route_faults(plan, confirming(routed, confirm)))
        for each in given.rejections:
            if each.reason in REASONS and each.message:
                entry = Entry.of(demands[each.commodity], rejection_from(each))
                plan.put(replace(entry, is_final=True))
        _explain_the_rest(plan, demands.values(), budget.search_until, confirm)
        if not request.replace:
            confirm_still_served(held.entries.values(), plan)
        ids = keeper.all_ids(demands)
        difference = held.difference(plan, ids)
        body = field(pb.AdoptResponse.PLACEMENT_FIELD_NUMBER, plan_bytes(plan, ids))
        return keeper.commit(call, plan, difference, body)


def _listing_faults(given: pb.Placement, demands: dict[str, Demand]) -> Iterator[Fault]:
    listed_at: dict[str, str] = {}
    for name in ("routes", "rejections"):
        for index, outcome in enumerate(getattr(given, name)):
            at, commodity = f"placement.{name}[{index}]", outcome.commodity
            if commodity not in demands:
                problem = f"{shown(commodity)} is not in the scenario; add it or drop this entry"
                yield Fault(f"{at}.commodity", "UNKNOWN_COMMODITY", problem)
            elif (first := listed_at.setdefault(commodity, at)) != at:
                problem = f"{shown(commodity)} is a duplicate of {first}; list each commodity once"
                yield Fault(f"{at}.commodity", "DUPLICATE_ID", problem)
            if name == "rejections":
                yield from enum_faults(outcome.reason, pb.Reason.DESCRIPTOR, at, "reason")


def _route_faults(plan: Plan, routed: Iterable[Entry]) -> Iterator[Fault]:
    for index, entry in enumerate(routed):
        for violation in plan.try_put(entry):
            problem = f"{violation.message}; mend this route, or leave it out so that it waits"
            yield Fault(f"placement.routes[{index}]", "INVALID_ROUTE", problem)


def _explain_the_rest(
    plan: Plan, demands: Iterable[Demand], until: float, confirm: Callable[[], None]
) -> None:
    message = "it was adopted without a route; Place, or the next repair, will look for one"
    for demand in demands:
        commodity = demand.commodity
        if commodity.id in plan.entries:
            continue
        rejection = Rejection(commodity.id, Reason.SEARCH_LIMIT, message)
        if time.monotonic() < until:
            confirm()
            outcome = plan.router.find(commodity, deadline=until).outcome
            rejection = outcome if isinstance(outcome, Rejection) else rejection
        plan.put(Entry.of(demand, rejection))
