"""The checker for a whole placement, and the figures that follow from its routes."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping

from chainplace_solver.check.diversity import Members
from chainplace_solver.check.ledger import Ledger, Loads
from chainplace_solver.check.route import RouteRules, violations_of
from chainplace_solver.check.violation import Rule, Violation, rate_text
from chainplace_solver.model import Cost, Instance, Placement, Rejection, Route, Scenario

_COST_TOLERANCE = 1e-9


def placement_of(
    scenario: Scenario, routes: Mapping[str, Route], rejections: Mapping[str, Rejection]
) -> Placement:
    """Derive instances, cost and rejected bandwidth from routes whose ids are known.

    A commodity with a route is served, even if it also has a rejection.
    """
    served = [commodity for commodity in scenario.commodities if commodity.id in routes]
    waiting = [commodity for commodity in scenario.commodities if commodity.id not in routes]
    loads, ledger = Loads(), Ledger(RouteRules(scenario.network))
    for commodity in served:
        loads.carry(commodity, routes[commodity.id])
    ledger.book(loads)
    return Placement(
        routes=tuple(routes[commodity.id] for commodity in served),
        instances=ledger.instances(),
        rejections=tuple(rejections[c.id] for c in waiting if c.id in rejections),
        cost=ledger.cost(),
        rejected_bps=sum(commodity.total_bps for commodity in waiting),
    )


def find_violations(scenario: Scenario, placement: Placement) -> list[Violation]:
    """Every broken rule, and every stated figure that does not follow from the routes."""
    rules, loads = RouteRules(scenario.network), Loads()
    members = Members(rules)
    commodities = {commodity.id: commodity for commodity in scenario.commodities}
    violations = list(_answer_each_commodity_once(scenario, placement))
    loads_are_known = not violations
    for route in placement.routes:
        commodity = commodities.get(route.commodity)
        if commodity is None:
            continue
        if malformed := rules.malformed(commodity, route):
            violations += malformed
            loads_are_known = False
        else:
            violations += rules.broken(commodity, route, stated_latency=True)
            loads.carry(commodity, route)
            if commodity.diverse_group:
                violations += violations_of(commodity, list(members.clashes(commodity, route)))
                members.add(commodity, route)
    ledger = Ledger(rules)
    violations += [Violation(rule, message) for rule, message in ledger.overloads(loads)]
    if loads_are_known:
        ledger.book(loads)
        violations += _state_instances(placement.instances, ledger.instances())
        violations += _state_cost(placement.cost, ledger.cost())
        rejected = sum(commodities[r.commodity].total_bps for r in placement.rejections)
        if placement.rejected_bps != rejected:
            figures = f"{rate_text(rejected)}, but states {rate_text(placement.rejected_bps)}"
            violations.append(Violation(Rule.BEST, f"the placement rejects {figures}"))
    return violations


def _answer_each_commodity_once(scenario: Scenario, placement: Placement) -> Iterator[Violation]:
    answers = Counter(route.commodity for route in placement.routes)
    answers.update(rejection.commodity for rejection in placement.rejections)
    for commodity in scenario.commodities:
        if (count := answers.pop(commodity.id, 0)) != 1:
            message = f"it is listed {count} times in routes and rejections, and not once"
            yield Violation(Rule.BEST, f'commodity "{commodity.id}": {message}', commodity.id)
    for unknown in answers:
        yield Violation(Rule.BEST, f'commodity "{unknown}" is not in the scenario', unknown)


def _state_instances(
    stated: tuple[Instance, ...], derived: tuple[Instance, ...]
) -> Iterator[Violation]:
    if stated == derived:
        return
    unlisted = {(pool.node, pool.function): pool for pool in derived}
    for pool in stated:
        true = unlisted.pop((pool.node, pool.function), None)
        if true is None:
            yield Violation(
                Rule.INSTANCES, f"{_pool_text(pool)} is listed twice, or serves no route"
            )
        elif true != pool:
            stated_text = f"{pool.count} for {rate_text(pool.load_bps)}"
            yield Violation(Rule.INSTANCES, f"{_pool_text(true)} is listed as {stated_text}")
    for pool in unlisted.values():
        yield Violation(Rule.INSTANCES, f"{_pool_text(pool)} is not listed")


def _pool_text(pool: Instance) -> str:
    figures = f"{pool.count} instances for {rate_text(pool.load_bps)}"
    return f'"{pool.function}" on node "{pool.node}" ({figures})'


def _state_cost(stated: Cost, derived: Cost) -> Iterator[Violation]:
    for rule, part, said, true in (
        (Rule.COST, "routing", stated.routing, derived.routing),
        (Rule.COST, "function", stated.functions, derived.functions),
        (Rule.ZONES_AND_ACTIVATION, "activation", stated.activation, derived.activation),
    ):
        if not math.isclose(said, true, rel_tol=_COST_TOLERANCE):
            yield Violation(rule, f"the {part} cost is {true:.12g}, but is stated as {said:.12g}")
