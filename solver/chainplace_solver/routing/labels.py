"""A* over partial routes, guided by the relaxation, under every rule.

A label knows its whole history through its parents, so revisits, zones, shared cores and repeated
functions are priced exactly. Only `width` labels are expanded at each (vertex, state); the least
estimate among those left out bounds what the search may have missed.
"""

import numpy as np

from chainplace_solver._jit import Ref, as_int64, clock, inner
from chainplace_solver.routing.dominance import dominates
from chainplace_solver.routing.heap import pop, push
from chainplace_solver.routing.hosting import stage_price
from chainplace_solver.routing.query import Routing, undercuts
from chainplace_solver.routing.rules.hairpins import may_return_by
from chainplace_solver.routing.rules.latency import meets_latency

_WIDTH_OF_A_DIVE = 2
_LABELS_PER_CLOCK_READING = 256
_WORK_PER_TRACE, _WORK_PER_HOP, _WORK_PER_MOVE = 150, 5, 25


@inner
def _trace(routing: Ref[Routing], last: int) -> int:
    """Mark the nodes that a label has visited and note its `hosts`; return its number of hops."""
    scratch = routing.scratch
    query = scratch.query[0]
    query.trace += 1
    hops = 0
    while last >= 0:
        label = scratch.labels[last]
        scratch.node_data[label.node].visited = query.trace
        if label.parent >= 0 and label.via < 0:
            scratch.hosts[-1 - label.via] = label.node
        elif label.parent >= 0:
            hops += 1
        last = label.parent
    query.work += _WORK_PER_TRACE + _WORK_PER_HOP * hops
    return hops


@inner
def _keep(routing: Ref[Routing], last: int, hops: int) -> None:
    """Make a label that has arrived the best answer."""
    scratch = routing.scratch
    query = scratch.query[0]
    query.found, query.price, query.length = True, scratch.labels[last].price, hops
    while scratch.labels[last].parent >= 0:
        via = scratch.labels[last].via
        if via < 0:
            scratch.hops[-1 - via] = hops
        else:
            hops -= 1
            scratch.arcs[hops] = via
        last = scratch.labels[last].parent


@inner
def search_labels(routing: Ref[Routing], width: int, effort: int) -> float:
    """Improve the query's answer, and return a bound on the price of every route.

    `to_go` must be filled. A `width` of 0 dives for any answer at all.
    """
    graph, demand, scratch = routing.graph, routing.demand, routing.scratch
    labels, heap, query = scratch.labels, scratch.heap, scratch.query[0]
    commodity = demand.commodities[query.commodity]
    on_path, path = query.path_length >= 0, scratch.path[: max(query.path_length, 0)]
    start_price = query.path_price if on_path else 0.0
    vertices = len(path) + 1 if on_path else len(graph.nodes)
    goal = len(path) if on_path else commodity.destination
    root = labels[0]
    root.price, root.latency, root.state, root.parent = start_price, 0.0, 0, -1
    root.node, root.vertex = commodity.source, 0 if on_path else commodity.source
    size = push(heap, as_int64(0), start_price + scratch.to_go[root.vertex], as_int64(0))
    count, missed, stop = 1, np.inf, query.work + effort
    while size:
        estimate, current = heap[0].key, heap[0].item
        if width and not undercuts(estimate, query.price):
            break
        reads_clock = (current + 1) % _LABELS_PER_CLOCK_READING == 0
        if query.work > stop or (reads_clock and clock() > query.deadline):
            missed = min(missed, estimate)
            break
        size = pop(heap, size)
        label = labels[current]
        hops = _trace(routing, current)
        if label.vertex == goal and label.state == commodity.state_count - 1:
            _keep(routing, current, hops)
            break
        cell = label.state * vertices + label.vertex
        label.previous = previous = scratch.expanded[cell]
        while previous >= 0 and not dominates(routing, as_int64(previous), current, on_path):
            previous = labels[previous].previous
        if previous >= 0:
            continue
        label.ordinal = labels[label.previous].ordinal + 1 if label.previous >= 0 else 0
        state = demand.states[commodity.first_state + label.state]
        first_arc, end_arc = graph.nodes[label.node].first_out, graph.nodes[label.node].end_out
        if on_path:
            first_arc = path[label.vertex] if label.vertex < goal else 0
            end_arc = first_arc + (label.vertex < goal)
        arcs = end_arc - first_arc
        moves = arcs + state.end_step - state.first_step
        if label.ordinal >= (width or _WIDTH_OF_A_DIVE) or count + moves > len(labels):
            missed = min(missed, estimate)
            continue
        scratch.expanded[cell] = current
        query.work += _WORK_PER_MOVE * moves
        for move in range(moves):
            new = labels[count]
            new.price, new.latency, new.parent = label.price, label.latency, current
            if move >= arcs:
                step = demand.steps[commodity.first_step + state.first_step + move - arcs]
                new.node, new.vertex = label.node, label.vertex
                new.state, new.via = step.state, -1 - step.stage
                stage, node, done = as_int64(step.stage), as_int64(label.node), as_int64(state.done)
                new.price += stage_price(routing, stage, node, done)
            else:
                via = as_int64(first_arc + move)
                arc = graph.arcs[via]
                new.node, new.vertex = arc.head, label.vertex + 1 if on_path else arc.head
                new.state, new.via = state.unbarred, via
                if not on_path:
                    price = scratch.arc_prices[via]
                    new.price += price * (1 - query.hop_discount * (price <= query.free_hop))
                    new.latency += arc.latency
                    if not meets_latency(commodity, new.latency + scratch.fastest[arc.head]):
                        continue
                    returns = scratch.node_data[arc.head].visited == query.trace
                    if returns and not may_return_by(routing, commodity, current, via):
                        continue
                    if hops == len(scratch.arcs):
                        continue
            to_go = scratch.to_go[new.state * vertices + new.vertex]
            if undercuts(new.price + to_go, query.price):
                size = push(heap, size, new.price + to_go if width else to_go, as_int64(count))
                count += 1
    for index in range(count):
        scratch.expanded[labels[index].state * vertices + labels[index].vertex] = -1
    return float(min(missed, query.price))
