"""Cheapest walks over (node, state): a bound on every route, and the label search's guide.

A walk may repeat nodes, and forgets where its stages ran as soon as it moves on.
"""

import numpy as np

from chainplace_solver._jit import Array, Ref, inner, word
from chainplace_solver.routing.heap import pop, push
from chainplace_solver.routing.hosting import quote_node
from chainplace_solver.routing.query import Routing
from chainplace_solver.routing.topology import Graph


@inner
def settle(graph: Graph, lengths: Array, distances: Array, heap: Array) -> None:
    """Lower `distances[node]` to the least of a way's `lengths` plus the distance at its end."""
    size = word(0)
    for arc in range(len(graph.arcs)):
        tail = graph.arcs[arc].tail
        distance = lengths[arc] + distances[graph.arcs[arc].head]
        if distance < distances[tail]:
            distances[tail] = distance
            size = push(heap, size, distance, word(tail))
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
                size = push(heap, size, distances[tail], word(tail))


@inner
def _close_dead_ends(
    graph: Graph, source: int, destination: int, prices: Array, notes: Array
) -> None:
    """Close the arcs into parts that a simple path could enter but not leave.

    Such a part hangs from one node, once the source and the destination are thought joined.
    """
    for node in range(len(notes)):
        notes[node].order, notes[node].cursor = -1, 0
    notes[source].order = 0
    notes[destination].order = notes[destination].low = count = 1
    node = destination
    while True:
        note, ends = notes[node], graph.nodes[node]
        outgoing = ends.end_out - ends.first_out
        if note.cursor < outgoing + ends.end_in - ends.first_in:
            if note.cursor < outgoing:
                arc = ends.first_out + note.cursor
            else:
                arc = graph.incoming[ends.first_in + note.cursor - outgoing]
            note.cursor += 1
            other = graph.arcs[arc].head + graph.arcs[arc].tail - node
            if prices[arc] == np.inf:
                continue
            if notes[other].order >= 0:
                note.low = min(note.low, notes[other].order)
                continue
            count += 1
            notes[other].order = notes[other].low = count
            notes[other].parent = node
            node = other
        elif node == destination:
            return
        else:
            node = note.parent
            notes[node].low = min(notes[node].low, note.low)
            if note.low >= notes[node].order:
                # The part is all that was found since `note`.
                for arc in range(graph.nodes[node].first_out, graph.nodes[node].end_out):
                    if notes[graph.arcs[arc].head].order >= note.order:
                        prices[arc] = np.inf


@inner
def surcharge(routing: Ref[Routing], arc: int) -> float:
    """What an arc charges on top of its price while ties are broken."""
    graph, demand, use, _, scratch = routing[0]
    query = scratch.query[0]
    load = use.arc_load[arc] + demand.commodities[query.commodity].bps
    return float(query.link_surcharge + query.load_surcharge * load / graph.arcs[arc].capacity)


@inner
def _price_arcs(routing: Ref[Routing]) -> None:
    """Fill `arc_prices` and `fastest`."""
    graph, demand, use, prices, scratch = routing[0]
    query = scratch.query[0]
    commodity = demand.commodities[query.commodity]
    source, destination = word(commodity.source), word(commodity.destination)
    lengths = scratch.arc_prices
    for index in range(len(graph.arcs)):
        arc = graph.arcs[index]
        full = use.arc_load[index] + commodity.bps > arc.capacity and not query.any_bandwidth
        returns = not graph.hairpin and (arc.head == source or arc.tail == destination)
        lengths[index] = np.inf if full or returns else arc.latency
    if not graph.hairpin and source != destination:
        _close_dead_ends(graph, source, destination, lengths, scratch.notes)
    limited = commodity.latency_budget < np.inf
    scratch.fastest[:] = np.inf if limited else 0.0
    scratch.fastest[destination] = 0.0
    if limited:
        settle(graph, lengths, scratch.fastest, scratch.heap)
    for index in range(len(graph.arcs)):
        soonest = lengths[index] + scratch.fastest[graph.arcs[index].head]
        if soonest == np.inf or soonest > commodity.latency_budget:
            lengths[index] = np.inf
        else:
            rate = graph.arcs[index].cost + query.load_weight * prices.toll[index]
            lengths[index] = max(commodity.mbps * rate, query.free_hop)
            if query.link_surcharge:
                lengths[index] += surcharge(routing, index)


@inner
def relax(routing: Ref[Routing]) -> None:
    """Quote every node and arc, and fill `to_go[state * nodes + node]`."""
    graph, demand, _, _, scratch = routing[0]
    query = scratch.query[0]
    commodity = demand.commodities[query.commodity]
    nodes = len(graph.nodes)
    _price_arcs(routing)
    for node in range(nodes):
        if scratch.notes[node].quoted != query.serial:
            quote_node(routing, node)
    # A state's unbarred twin is listed before it, and all that its steps lead to after it.
    for index in range(commodity.state_count - 1, -1, -1):
        state = demand.states[commodity.first_state + index]
        to_go = scratch.to_go[index * nodes : (index + 1) * nodes]
        to_go[:] = np.inf
        if index == commodity.state_count - 1:
            to_go[commodity.destination] = 0.0
        for position in range(state.first_step, state.end_step):
            step = demand.steps[commodity.first_step + position]
            quotes = scratch.quotes[step.stage]
            staying = scratch.to_go[step.state * nodes : (step.state + 1) * nodes]
            unbarred = demand.states[commodity.first_state + step.state].unbarred
            leaving = scratch.on_leaving[unbarred * nodes : (unbarred + 1) * nodes]
            for node in range(nodes):
                staying[node] = min(staying[node], leaving[node])
                to_go[node] = min(to_go[node], quotes[node] + staying[node])
        query.work += (state.end_step - state.first_step) * (10 + nodes // 2)
        if state.barred:
            continue
        if index == 0:
            for node in range(nodes):
                if commodity.stage_count:
                    to_go[node] += scratch.notes[node].activation
        settle(graph, scratch.arc_prices, to_go, scratch.heap)
        leaving = scratch.on_leaving[index * nodes : (index + 1) * nodes]
        leaving[:] = np.inf
        for arc in range(len(graph.arcs)):
            tail, head = graph.arcs[arc].tail, graph.arcs[arc].head
            leaving[tail] = min(leaving[tail], scratch.arc_prices[arc] + to_go[head])
        query.work += 12 * len(graph.arcs)
