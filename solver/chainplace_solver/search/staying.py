"""Which held routes must stay as they are, and which should leave draining parts."""

from collections.abc import Set
from dataclasses import replace
from typing import NamedTuple

from chainplace_solver.check import Audit
from chainplace_solver.model import Commodity, Held, Scenario
from chainplace_solver.routing.finder import RouteFinder, SearchLimits
from chainplace_solver.routing.topology import Topology
from chainplace_solver.routing.use import no_use

# Knowing that a route cannot leave only helps a proof, so few get a search for it.
_MOST_SEARCHED = 256


class Staying(NamedTuple):
    locked: set[str]  # With valid routes. Those that have no other route count too.
    on_draining: set[str]


def find_staying(
    scenario: Scenario, held: Held, kept_ids: Set[str], topology: Topology, paths_fixed: bool
) -> Staying:
    """`kept_ids` are those of `held.keep_served` that cannot be preempted."""
    routes = held.routes
    served = [each for each in scenario.commodities if each.id in routes]
    graph = topology.graph
    drains = graph.nodes["draining"].any() or graph.arcs["draining"].any()
    if not drains and not any(each.locked for each in served):
        return Staying(set(), set())
    audit = Audit(scenario.network)
    leaving = [each for each in served if drains and audit.rules.uses_draining(routes[each.id])]
    kept = [each for each in leaving if each.id in kept_ids]
    if paths_fixed:
        paths = (replace(routes[each.id], assignments=()) for each in kept)
        stuck = {path.commodity for path in paths if audit.rules.uses_draining(path)}
    else:
        stuck = _without_other_routes(topology, kept[:_MOST_SEARCHED])
    return Staying(stuck | _locked_and_valid(audit, served, held), {each.id for each in leaving})


def _without_other_routes(topology: Topology, commodities: list[Commodity]) -> set[str]:
    finder, empty = RouteFinder(topology), no_use(topology.graph)
    results = {each.id: finder.search(each, empty, SearchLimits()) for each in commodities}
    return {key for key, result in results.items() if result.complete and result.route is None}


def _locked_and_valid(audit: Audit, served: list[Commodity], held: Held) -> set[str]:
    """Where locked routes no longer fit together, they stay by priority, and then by age."""
    locked = {each.id for each in served if each.locked}
    if locked <= held.keep_served:
        return locked
    for each in sorted(served, key=lambda c: (c.id not in held.keep_served, -c.priority)):
        if each.locked or each.id in held.keep_served:
            if audit.check(each, held.routes[each.id], stated_latency=False):
                locked.discard(each.id)
            else:
                audit.add(each, held.routes[each.id])
    return locked
