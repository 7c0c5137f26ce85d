"""Hosts on a given path: a dynamic program over (hop, state)."""

import numpy as np

from chainplace_solver._jit import Array, Ref, inner, word
from chainplace_solver.routing.hosting import quote_node, stage_price
from chainplace_solver.routing.query import Routing, beats


@inner
def path_price(routing: Ref[Routing], path: Array) -> float:
    """What the arcs of a path charge; infinite if it is too slow or does not fit."""
    graph, demand, use, prices, scratch = routing[0]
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
        price += graph.arcs[arc].cost + scratch.query[0].load_weight * prices.toll[arc]
        latency += graph.arcs[arc].latency
    scratch.query[0].work += 20
    if latency > commodity.latency_budget or not graph.nodes[commodity.source].up:
        return np.inf
    return float(price * commodity.mbps)


@inner
def relax_on_path(routing: Ref[Routing], path: Array) -> None:
    """Fill `to_go[state * (hops + 1) + hop]` with the least that the stages left can cost."""
    graph, demand, _, _, scratch = routing[0]
    query, to_go = scratch.query[0], scratch.to_go
    commodity = demand.commodities[query.commodity]
    states = demand.states[commodity.first_state : commodity.first_state + commodity.state_count]
    steps = demand.steps[commodity.first_step :]
    vertices = len(path) + 1
    for hop in range(len(path), -1, -1):
        node = word(graph.arcs[path[hop - 1]].head if hop else commodity.source)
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
def follow_relaxation(routing: Ref[Routing], path: Array) -> bool:
    """Answer with the hosts that `to_go` prefers, unless their exact price is above its bound."""
    graph, demand, _, _, scratch = routing[0]
    query, to_go = scratch.query[0], scratch.to_go
    commodity = demand.commodities[query.commodity]
    vertices = len(path) + 1
    hop = index = word(0)
    price = query.path_price
    if len(path) and not graph.host_at_source:
        hop += 1
    while index < commodity.state_count - 1:
        state = demand.states[commodity.first_state + index]
        node = word(graph.arcs[path[hop - 1]].head if hop else commodity.source)
        least = to_go[state.unbarred * vertices + hop + 1] if hop < len(path) else np.inf
        activation = scratch.notes[node].activation if index == 0 else 0.0
        stage = word(-1)
        for position in range(state.first_step, state.end_step):
            step = demand.steps[commodity.first_step + position]
            to_pay = scratch.quotes[step.stage, node] + activation
            if to_pay + to_go[step.state * vertices + hop] < least:
                least = to_pay + to_go[step.state * vertices + hop]
                stage, index = word(step.stage), word(step.state)
        if stage < 0:
            hop, index = hop + 1, word(state.unbarred)
        else:
            price += stage_price(routing, stage, node, word(state.done))
            scratch.hosts[stage], scratch.trial_hops[stage] = node, hop
    query.work += 40 * commodity.stage_count
    if beats(query.path_price + to_go[0], price):
        return False
    query.found, query.price, query.length = True, price, len(path)
    for stage in range(commodity.stage_count):
        scratch.hops[stage] = scratch.trial_hops[stage]
    for hop in range(len(path)):
        scratch.arcs[hop] = path[hop]
    return True


@inner
def price_of_hosts(routing: Ref[Routing], path: Array, hops: Array) -> float:
    """The price of running each stage at its entry of `hops`; infinite if that breaks a rule."""
    graph, demand, _, _, scratch = routing[0]
    query = scratch.query[0]
    commodity = demand.commodities[query.commodity]
    price = 0.0
    for index in range(commodity.stage_count):
        hop = hops[index]
        for earlier in range(index):
            if demand.stages[commodity.first_stage + index].after >> earlier & 1:
                price += np.inf if hops[earlier] > hop else 0.0
        node = word(graph.arcs[path[hop - 1]].head if hop else commodity.source)
        if scratch.notes[node].quoted != query.serial:
            quote_node(routing, node)
        price += stage_price(routing, word(index), node, word((1 << index) - 1))
        scratch.hosts[index] = node
    return price
