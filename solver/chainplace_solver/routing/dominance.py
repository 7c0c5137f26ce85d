"""When one partial route makes another needless.

A rule that depends on what a route has done so far needs a test here, or routes would be missed.
"""

from chainplace_solver._jit import Ref, as_int64, inner
from chainplace_solver.routing.query import Routing, undercuts
from chainplace_solver.routing.rules.bandwidth import fits_on_arc
from chainplace_solver.routing.rules.hairpins import passes_of_label
from chainplace_solver.routing.rules.latency import has_latency_limit

_WORK_PER_COMPARISON, _WORK_PER_LABEL = 20, 3


@inner
def dominates(routing: Ref[Routing], earlier: int, traced: int, on_path: bool) -> bool:
    """Whether every way on from the traced label is open to `earlier` too, at no higher price."""
    graph, demand, scratch = routing.graph, routing.demand, routing.scratch
    labels, query = scratch.labels, scratch.query[0]
    commodity = demand.commodities[query.commodity]
    ours, theirs = labels[traced], labels[earlier]
    query.work += _WORK_PER_COMPARISON
    if undercuts(ours.price, theirs.price):
        return False
    if has_latency_limit(commodity) and theirs.latency > ours.latency:
        return False
    state = demand.states[commodity.first_state + ours.state]
    to_do = ~as_int64(state.done)
    # A cheapest route passes an arc at most once between two stages.
    last, most_passes = earlier, as_int64(commodity.stage_count) + 1
    while labels[last].parent >= 0:
        node, via = labels[last].node, as_int64(labels[last].via)
        last = labels[last].parent
        query.work += _WORK_PER_LABEL
        if via >= 0:
            if on_path:
                continue
            if not graph.hairpin:
                if scratch.node_data[node].visited != query.trace:
                    return False
            elif not fits_on_arc(
                routing, commodity, via, most_passes, most_passes
            ) and passes_of_label(labels, earlier, via) > passes_of_label(labels, traced, via):
                return False
            continue
        stage, our_node = demand.stages[commodity.first_stage - 1 - via], scratch.hosts[-1 - via]
        if node == our_node or ours.state == commodity.state_count - 1:
            continue
        if stage.zone_conflicts & to_do and graph.nodes[node].zone != graph.nodes[our_node].zone:
            return False
        # A host still matters if the route can run more on it: it may hinder, or be paid for.
        hinders = stage.conflicts & to_do or scratch.node_data[node].tight
        helps = stage.repeats & to_do or scratch.node_data[our_node].activation > 0
        if hinders and (graph.hairpin or node == ours.node):
            return False
        if helps and (graph.hairpin or node == ours.node or our_node == ours.node):
            return False
    return True
