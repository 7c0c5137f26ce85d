"""Cheapest walks over (node, state): a bound on every route, and the label search's guide.

A walk may repeat nodes, and forgets where its stages ran as soon as it moves on.
"""

import numpy as np

from chainplace_solver._jit import Array, Ref, as_int64, inlined, inner
from chainplace_solver.routing.arcs import arc_rate, is_open
from chainplace_solver.routing.heap import pop, push
from chainplace_solver.routing.hosting import price_node
from chainplace_solver.routing.query import Routing
from chainplace_solver.routing.rules.bandwidth import fits_on_arc
from chainplace_solver.routing.rules.hairpins import close_revisiting_arcs
from chainplace_solver.routing.rules.latency import has_latency_limit, meets_latency
from chainplace_solver.routing.topology import Graph

_WORK_PER_STEP, _WORK_PER_ARC = 10, 12


@inner
def dijkstra(graph: Graph, lengths: Array, distances: Array, heap: Array) -> None:
    """Lower `distances[node]` to the least of a way's `lengths` plus the distance at its end."""
    size = as_int64(0)
    for arc in range(len(graph.arcs)):
        tail = graph.arcs[arc].tail
        distance = lengths[arc] + distances[graph.arcs[arc].head]
        if distance < distances[tail]:
            distances[tail] = distance
            size = push(heap, size, distance, as_int64(tail))
    while size:
        reached, node = heap[0].key, heap[0].item
        size = pop(heap, size)
        if reached > distances[node]:
            continue
        for position in range(graph.nodes[node].first_in, graph.nodes[node].end_in):
            arc = graph.incoming[position]
            tail = graph.arcs[arc].tail
            if reached + lengths[arc] < distances[tail]:
                distances[tail] = reached + lengths[arc]
                size = push(heap, size, distances[tail], as_int64(tail))


@inner
def surcharge(routing: Ref[Routing], arc: int) -> float:
    """What an arc charges on top of its price while ties are broken."""
    graph, demand = routing.graph, routing.demand
    use, scratch = routing.use, routing.scratch
    query = scratch.query[0]
    load = use.arc_load[arc] + demand.commodities[query.commodity].forward_bps
    return float(query.link_surcharge + query.load_surcharge * load / graph.arcs[arc].capacity)


@inlined
def price_arcs(routing: Ref[Routing]) -> None:
    """Fill `arc_prices` and `fastest`."""
    graph, demand, scratch = routing.graph, routing.demand, routing.scratch
    query = scratch.query[0]
    commodity = demand.commodities[query.commodity]
    lengths = scratch.arc_prices
    for index in range(len(graph.arcs)):
        fits = is_open(routing, commodity, index)
        fits = fits and fits_on_arc(routing, commodity, index, as_int64(1), as_int64(0))
        lengths[index] = graph.arcs[index].latency if fits else np.inf
    close_revisiting_arcs(routing, commodity, lengths)
    limited = has_latency_limit(commodity)
    scratch.fastest[:] = np.inf if limited else 0.0
    scratch.fastest[commodity.destination] = 0.0
    if limited:
        dijkstra(graph, lengths, scratch.fastest, scratch.heap)
    for index in range(len(graph.arcs)):
        soonest = lengths[index] + scratch.fastest[graph.arcs[index].head]
        if soonest == np.inf or not meets_latency(commodity, soonest):
            lengths[index] = np.inf
        else:
            rate = arc_rate(routing, commodity, index)
            lengths[index] = max(commodity.mbps * rate, query.free_hop)
            if query.link_surcharge:
                lengths[index] += surcharge(routing, index)


@inner
def relax(routing: Ref[Routing]) -> None:
    """Price every node and arc, and fill `to_go[state * nodes + node]`."""
    graph, demand, scratch = routing.graph, routing.demand, routing.scratch
    query = scratch.query[0]
    commodity = demand.commodities[query.commodity]
    nodes = len(graph.nodes)
    price_arcs(routing)
    for node in range(nodes):
        if scratch.node_data[node].priced != query.serial:
            price_node(routing, node)
    # A state's unbarred version is listed before it, and all that its steps lead to after it.
    for index in range(commodity.state_count - 1, -1, -1):
        state = demand.states[commodity.first_state + index]
        to_go = scratch.to_go[index * nodes : (index + 1) * nodes]
        to_go[:] = np.inf
        if index == commodity.state_count - 1:
            to_go[commodity.destination] = 0.0
        for position in range(state.first_step, state.end_step):
            step = demand.steps[commodity.first_step + position]
            least_prices = scratch.least_prices[step.stage]
            staying = scratch.to_go[step.state * nodes : (step.state + 1) * nodes]
            unbarred = demand.states[commodity.first_state + step.state].unbarred
            leaving = scratch.on_leaving[unbarred * nodes : (unbarred + 1) * nodes]
            for node in range(nodes):
                staying[node] = min(staying[node], leaving[node])
                to_go[node] = min(to_go[node], least_prices[node] + staying[node])
        query.work += (state.end_step - state.first_step) * (_WORK_PER_STEP + nodes // 2)
        if state.barred:
            continue
        if index == 0:
            for node in range(nodes):
                if commodity.stage_count:
                    to_go[node] += scratch.node_data[node].activation
        dijkstra(graph, scratch.arc_prices, to_go, scratch.heap)
        leaving = scratch.on_leaving[index * nodes : (index + 1) * nodes]
        leaving[:] = np.inf
        for arc in range(len(graph.arcs)):
            tail, head = graph.arcs[arc].tail, graph.arcs[arc].head
            leaving[tail] = min(leaving[tail], scratch.arc_prices[arc] + to_go[head])
        query.work += _WORK_PER_ARC * len(graph.arcs)
