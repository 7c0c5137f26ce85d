"""Hosts on a given path: a dynamic program over (hop, state)."""

import numpy as np

from chainplace_solver._jit import Array, Record, Ref, as_int64, inner
from chainplace_solver.routing.arcs import arc_rate, is_open
from chainplace_solver.routing.hosting import price_node, stage_price
from chainplace_solver.routing.query import Routing, undercuts
from chainplace_solver.routing.rules.exclusions import may_start
from chainplace_solver.routing.rules.hairpins import fits_on_path
from chainplace_solver.routing.rules.hosts import first_hosting_hop
from chainplace_solver.routing.rules.latency import meets_latency
from chainplace_solver.routing.rules.order import hops_keep_order

_WORK_PER_PATH, _WORK_PER_CELL, _WORK_PER_STAGE = 20, 3, 40


@inner
def node_at(arcs: Array, commodity: Record, path: Array, hop: int) -> int:
    return as_int64(arcs[path[hop - 1]].head if hop else commodity.source)


@inner
def path_price(routing: Ref[Routing], path: Array) -> float:
    """What the arcs of a path charge; infinite if it is too slow, closed or does not fit."""
    graph, demand, scratch = routing.graph, routing.demand, routing.scratch
    commodity = demand.commodities[scratch.query[0].commodity]
    price = latency = 0.0
    for arc in path:
        if not is_open(routing, commodity, as_int64(arc)):
            return np.inf
        if not fits_on_path(routing, commodity, path, as_int64(arc)):
            return np.inf
        price += arc_rate(routing, commodity, as_int64(arc))
        latency += graph.arcs[arc].latency
    scratch.query[0].work += _WORK_PER_PATH
    if not meets_latency(commodity, latency) or not may_start(routing, commodity):
        return np.inf
    return float(price * commodity.mbps)


@inner
def relax_on_path(routing: Ref[Routing], path: Array) -> None:
    """Fill `to_go[state * (hops + 1) + hop]` with the least that the stages left can cost."""
    graph, demand, scratch = routing.graph, routing.demand, routing.scratch
    query, to_go = scratch.query[0], scratch.to_go
    commodity = demand.commodities[query.commodity]
    states = demand.states[commodity.first_state : commodity.first_state + commodity.state_count]
    steps = demand.steps[commodity.first_step :]
    vertices = len(path) + 1
    for hop in range(len(path), -1, -1):
        node = node_at(graph.arcs, commodity, path, hop)
        if scratch.node_data[node].priced != query.serial:
            price_node(routing, node)
        if hop < first_hosting_hop(routing, len(path)):
            to_go[0] = to_go[1]
            break
        for index in range(len(states) - 1, -1, -1):
            state = states[index]
            if hop < len(path):
                least = to_go[state.unbarred * vertices + hop + 1]
            else:
                least = 0.0 if index == len(states) - 1 else np.inf
            activation = scratch.node_data[node].activation if index == 0 else 0.0
            for position in range(state.first_step, state.end_step):
                step = steps[position]
                least_price = scratch.least_prices[step.stage, node] + activation
                least = min(least, least_price + to_go[step.state * vertices + hop])
            to_go[index * vertices + hop] = least
    query.work += len(path) * _WORK_PER_CELL * (len(states) + states[len(states) - 1].end_step)


@inner
def follow_relaxation(routing: Ref[Routing], path: Array) -> bool:
    """Answer with the hosts that `to_go` prefers, unless their exact price is above its bound."""
    graph, demand, scratch = routing.graph, routing.demand, routing.scratch
    query, to_go = scratch.query[0], scratch.to_go
    commodity = demand.commodities[query.commodity]
    vertices = len(path) + 1
    hop, index = first_hosting_hop(routing, len(path)), as_int64(0)
    price = query.path_price
    while index < commodity.state_count - 1:
        state = demand.states[commodity.first_state + index]
        node = node_at(graph.arcs, commodity, path, hop)
        least = to_go[state.unbarred * vertices + hop + 1] if hop < len(path) else np.inf
        activation = scratch.node_data[node].activation if index == 0 else 0.0
        stage = as_int64(-1)
        for position in range(state.first_step, state.end_step):
            step = demand.steps[commodity.first_step + position]
            to_pay = scratch.least_prices[step.stage, node] + activation
            if to_pay + to_go[step.state * vertices + hop] < least:
                least = to_pay + to_go[step.state * vertices + hop]
                stage, index = as_int64(step.stage), as_int64(step.state)
        if stage < 0:
            hop, index = hop + 1, as_int64(state.unbarred)
        else:
            price += stage_price(routing, stage, node, as_int64(state.done))
            scratch.hosts[stage], scratch.trial_hops[stage] = node, hop
    query.work += _WORK_PER_STAGE * commodity.stage_count
    if undercuts(query.path_price + to_go[0], price):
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
    graph, demand, scratch = routing.graph, routing.demand, routing.scratch
    query = scratch.query[0]
    commodity = demand.commodities[query.commodity]
    price = 0.0
    for index in range(commodity.stage_count):
        hop = as_int64(hops[index])
        if not hops_keep_order(demand.stages[commodity.first_stage + index], hops, index):
            price = np.inf
        node = node_at(graph.arcs, commodity, path, hop)
        if scratch.node_data[node].priced != query.serial:
            price_node(routing, node)
        price += stage_price(routing, as_int64(index), node, as_int64((1 << index) - 1))
        scratch.hosts[index] = node
    return price
