"""Takes over a running deployment as it is."""

from collections.abc import Iterator, Mapping, Sequence

from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.plan import Entry, Plan
from chainplace_server.planning.preconditions import require_none_dropped, require_still_served
from chainplace_solver.model import Commodity, Placement, Rejection, Route, Scenario
from chainplace_solver.model.faults import Fault, refuse_any

_NO_ROUTE_GIVEN = "it was adopted without a route; Place, or the next repair, will look for one"


def adopt(
    scenario: Scenario,
    given: Placement,
    held: Mapping[str, Entry],
    deadline: Deadline,
    *,
    replace: bool = False,
) -> Plan:
    """Only the routes and rejections of `given` count. They name each commodity once at most."""
    commodities = {commodity.id: commodity for commodity in scenario.commodities}
    if not replace:
        require_none_dropped(held, commodities)
    plan = Plan(scenario.network)
    refuse_any(_put_routes(plan, commodities, given.routes, deadline))
    for rejection in given.rejections:
        plan.put(Entry(commodities[rejection.commodity], rejection, keeps_message=True))
    for commodity in sorted(scenario.commodities, key=lambda each: -each.priority):
        if commodity.id not in plan.entries:
            plan.put(_explain(plan, commodity, deadline))
    if not replace:
        require_still_served(held, plan)
    return plan


def _put_routes(
    plan: Plan, commodities: Mapping[str, Commodity], routes: Sequence[Route], deadline: Deadline
) -> Iterator[Fault]:
    """Of two routes that do not go together, the fault is that of the lower or the later."""
    listed = sorted(enumerate(routes), key=lambda each: -commodities[each[1].commodity].priority)
    for index, route in deadline.cancellable(listed):
        for violation in plan.try_put(Entry(commodities[route.commodity], route)):
            problem = f"{violation.message}; mend this route, or leave it out so that it waits"
            yield Fault(f"placement.routes[{index}]", "INVALID_ROUTE", problem)


def _explain(plan: Plan, commodity: Commodity, deadline: Deadline) -> Entry:
    if not deadline.has_passed():
        deadline.check_cancelled()
        outcome = plan.router.find(commodity, deadline=deadline.at).outcome
        if isinstance(outcome, Rejection):
            return Entry(commodity, outcome)
    return Entry.undecided(commodity, _NO_ROUTE_GIVEN)
