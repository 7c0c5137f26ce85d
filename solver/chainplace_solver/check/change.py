"""What differs between two placements."""

from chainplace_solver.check.audit import Audit
from chainplace_solver.model import Placement, Scenario
from chainplace_solver.model.transition import Change, Flow


def change_between(
    before: Scenario, old: Placement, after: Scenario, new: Placement
) -> tuple[Change, Audit]:
    """The change, and an audit of all the new routes. Each placement must be valid."""
    ending, starting = _flows(before, old), _flows(after, new)
    audit = Audit(after.network)
    for key, flow in list(starting.items()):
        audit.add(*flow)
        if key in ending and ending[key].is_like(flow):
            del ending[key], starting[key]
    counts = {(pool.node, pool.function): 0 for pool in audit.instances()}
    counts.update({(pool.node, pool.function): pool.count for pool in old.instances})
    old_counts = {pool: count for pool, count in counts.items() if count != audit.count(pool)}
    retired = {f.id: f for f in before.network.functions if f.id not in audit.rules.functions}
    return Change(after.network, ending, starting, old_counts, retired), audit


def _flows(scenario: Scenario, placement: Placement) -> dict[str, Flow]:
    routes = {route.commodity: route for route in placement.routes}
    return {c.id: Flow(c, routes[c.id]) for c in scenario.commodities if c.id in routes}
