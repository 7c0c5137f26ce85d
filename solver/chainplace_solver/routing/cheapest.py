"""The router's two searches: the cheapest hosts on a given path, and the cheapest route of all.

Each improves the answer of the present query, and returns a bound on the prices it searched.
The answer is proved cheapest when that bound does not beat it.
"""

import numpy as np

from chainplace_solver._jit import Array, clock, inner
from chainplace_solver.routing.hosting import quote_node, stage_price
from chainplace_solver.routing.labels import search_labels
from chainplace_solver.routing.query import Routing, beats
from chainplace_solver.routing.relaxation import relax

_ANY_WIDTH = 1 << 30


@inner
def path_price(routing: Routing, path: Array) -> float:
    """What the arcs of a path charge; infinite if it is too slow or does not fit."""
    graph, demand, use, prices, scratch = routing
    commodity = demand.commodities[scratch.query[0].commodity]
    price = latency = 0.0
    for arc in path:
        passes = 1
        if graph.hairpin:
            passes = 0
            for other in path:
                passes += other == arc
        room = graph.arcs[arc].capacity - use.arc_load[arc]
        if passes * commodity.bps > room and not scratch.query[0].any_bandwidth:
            return np.inf
        price += prices.arc[arc]
        latency += graph.arcs[arc].latency
    scratch.query[0].work += 20
    if latency > commodity.latency_budget or not graph.nodes[commodity.source].up:
        return np.inf
    return float(price * commodity.mbps)


@inner
def _relax_on_path(routing: Routing, path: Array) -> None:
    """Fill `to_go[state * (hops + 1) + hop]` with the least that the stages left can cost."""
    graph, demand, _, _, scratch = routing
    query, to_go = scratch.query[0], scratch.to_go
    commodity = demand.commodities[query.commodity]
    states = demand.states[commodity.first_state : commodity.first_state + commodity.state_count]
    steps = demand.steps[commodity.first_step :]
    vertices = len(path) + 1
    for hop in range(len(path), -1, -1):
        node = np.int64(graph.arcs[path[hop - 1]].head if hop else commodity.source)
        if scratch.notes[node].quoted != query.serial:
            quote_node(routing, node)
        if hop == 0 and len(path) and not graph.host_at_source:
            to_go[0] = to_go[1]
            break
        for index in range(len(states) - 1, -1, -1):
            state = states[index]
            if hop < len(path):
                least = to_go[state.unbarred * vertices + hop + 1]
            else:
                least = 0.0 if index == len(states) - 1 else np.inf
            activation = scratch.notes[node].activation if index == 0 else 0.0
            for position in range(state.first_step, state.end_step):
                step = steps[position]
                quote = scratch.quotes[step.stage, node] + activation
                least = min(least, quote + to_go[step.state * vertices + hop])
            to_go[index * vertices + hop] = least
    query.work += len(path) * 3 * (len(states) + states[len(states) - 1].end_step)


@inner
def cheapest_on_path(routing: Routing, path: Array, routing_price: float) -> float:
    """Choose hosts on `path`, whose arcs charge `routing_price`."""
    _, demand, _, _, scratch = routing
    query = scratch.query[0]
    commodity = demand.commodities[query.commodity]
    if commodity.state_count * (len(path) + 1) > len(scratch.to_go):
        return routing_price
    _relax_on_path(routing, path)
    bound: float = routing_price + scratch.to_go[0]
    if beats(bound, query.price):
        bound = search_labels(
            routing, path, np.bool_(True), routing_price, np.int64(_ANY_WIDTH), query.effort
        )
    return routing_price if commodity.narrowed else bound


@inner
def cheapest_route(routing: Routing) -> float:
    """Choose the path and the hosts, widening the search until it is complete or out of effort."""
    graph, demand, _, _, scratch = routing
    query = scratch.query[0]
    commodity = demand.commodities[query.commodity]
    if not graph.nodes[commodity.source].up or commodity.latency_budget < 0:
        return np.inf
    relax(routing)
    bound: float = scratch.to_go[commodity.source]
    stop, width, dived = query.work + query.effort, 2, False
    while beats(bound, query.price) and query.work < stop and clock() < query.deadline:
        # Until there is an answer, keep effort back for a dive that settles for any.
        cautious = not dived and query.price == np.inf
        effort = (stop - query.work) // (2 if cautious else 1)
        dive = cautious and (width > 8 or query.work > stop - query.effort // 2)
        reached = search_labels(
            routing, scratch.arcs[:0], np.bool_(False), 0.0, 0 if dive else width, effort
        )
        if dive:
            dived = True
        elif width > len(scratch.labels):
            bound = max(bound, reached)
            break
        else:
            bound, width = max(bound, reached), width * 4
    return 0.0 if commodity.narrowed else bound


@inner
def price_of_hosts(routing: Routing, path: Array, hops: Array) -> float:
    """The price of running each stage at its entry of `hops`; infinite if that breaks a rule."""
    graph, demand, _, _, scratch = routing
    query = scratch.query[0]
    commodity = demand.commodities[query.commodity]
    price = 0.0
    for index in range(commodity.stage_count):
        hop = hops[index]
        node = np.int64(graph.arcs[path[hop - 1]].head if hop else commodity.source)
        if scratch.notes[node].quoted != query.serial:
            quote_node(routing, node)
        price += stage_price(routing, index, node, (1 << index) - 1)
        scratch.hosts[index] = node
    return price
