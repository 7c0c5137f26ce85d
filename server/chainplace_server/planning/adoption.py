"""Takes over a running deployment as it is."""

from collections.abc import Iterable, Iterator, Mapping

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
    refuse_any(_put_routes(plan, commodities, deadline.cancellable(given.routes)))
    for rejection in given.rejections:
        plan.put(Entry(commodities[rejection.commodity], rejection, keeps_message=True))
    for commodity in scenario.commodities:
        if commodity.id not in plan.entries:
            plan.put(_explain(plan, commodity, deadline))
    if not replace:
        require_still_served(held.values(), plan)
    return plan


def _put_routes(
    plan: Plan, commodities: Mapping[str, Commodity], routes: Iterable[Route]
) -> Iterator[Fault]:
    for index, route in enumerate(routes):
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
