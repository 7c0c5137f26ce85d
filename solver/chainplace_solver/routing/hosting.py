"""What it costs to run a stage on a node: at least, and exactly, given the route so far."""

import numpy as np

from chainplace_solver._jit import Record, Ref, inner
from chainplace_solver.routing.query import Routing, next_random
from chainplace_solver.routing.rules.anti_affinity import has_conflict
from chainplace_solver.routing.rules.hosts import may_host, may_serve
from chainplace_solver.routing.rules.resources import (
    added_by_pass,
    amount_fits,
    count_bits,
    instances_fit,
    instances_to_add,
    most_added_by_stage,
    stages_fit,
)

_WORK_PER_NODE, _WORK_PER_STAGE = 30, 6


@inner
def _least_added(pool: Record, kind: Record, bps: int, earlier_repeats: int) -> int:
    least = instances_to_add(pool, kind, bps)
    for earlier in range(1, count_bits(earlier_repeats) + 1):
        least = min(least, added_by_pass(pool, kind, bps, earlier))
    return least


@inner
def price_node(routing: Ref[Routing], node: int) -> None:
    """Fill `least_prices[:, node]` with prices that no history of the route can undercut."""
    graph, demand = routing.graph, routing.demand
    use, prices, scratch = routing.use, routing.prices, routing.scratch
    query, at_node = scratch.query[0], scratch.node_data[node]
    commodity = demand.commodities[query.commodity]
    is_open = may_serve(routing, commodity, node)
    slot = -1
    for candidate in range(prices.share_nodes.shape[1]):
        if prices.share_nodes[query.commodity, candidate] == node:
            slot = candidate
        if slot >= 0 or prices.share_nodes[query.commodity, candidate] < 0:
            break
    most_needed, idle = query.most_needed, use.hosts[node].instances == 0
    for resource in range(graph.resources):
        most_needed[resource] = 0.0
        is_open &= amount_fits(routing, node, resource, 0.0)
    for index in range(commodity.stage_count):
        stage = demand.stages[commodity.first_stage + index]
        scratch.least_prices[index, node] = np.inf
        if not (is_open and may_host(routing, stage, node)):
            continue
        pool, kind = use.pools[node, stage.function], graph.functions[stage.function]
        added = instances_to_add(pool, kind, commodity.bps)
        if added or stage.repeats:
            if not instances_fit(routing, node, pool, kind, added):
                continue
            most_added = most_added_by_stage(stage, kind, commodity.bps, added)
            for resource in range(graph.resources):
                most_needed[resource] += most_added * kind.needs[resource]
        if stage.repeats:
            added = _least_added(pool, kind, commodity.bps, stage.repeats & ((1 << index) - 1))
        price = query.instance_weight * added * graph.pool_cost[node, stage.function]
        price += query.load_weight * commodity.mbps * prices.load[node, stage.function]
        if idle:
            price += query.idle_surcharge
        if query.noise:
            price += query.noise * next_random(query)
        if slot >= 0:
            price += prices.shares[commodity.first_stage + index, slot]
        scratch.least_prices[index, node] = price
    at_node.priced = query.serial
    at_node.tight = False
    for resource in range(graph.resources):
        at_node.tight |= not amount_fits(routing, node, resource, most_needed[resource])
    at_node.activation = query.instance_weight * graph.nodes[node].activation if idle else 0.0
    query.work += _WORK_PER_NODE + _WORK_PER_STAGE * commodity.stage_count


@inner
def stage_price(routing: Ref[Routing], index: int, node: int, done: int) -> float:
    """The exact price of a stage on a priced node, when the stages of `done` are on `hosts`."""
    graph, demand = routing.graph, routing.demand
    use, scratch = routing.use, routing.scratch
    price: float = scratch.least_prices[index, node]
    if price == np.inf:
        return price
    query = scratch.query[0]
    commodity = demand.commodities[query.commodity]
    stages = demand.stages[commodity.first_stage : commodity.first_stage + commodity.stage_count]
    stage = stages[index]
    if has_conflict(graph.nodes, scratch.hosts, stage, node, done):
        return np.inf
    here, bps = 0, commodity.bps
    for other in range(len(stages)):
        if done >> other & 1 and scratch.hosts[other] == node:
            here |= 1 << other
    at_node = scratch.node_data[node]
    if here == 0:
        price += at_node.activation
    elif at_node.tight and not stages_fit(routing, stages, bps, node, here | 1 << index):
        return np.inf
    if stage.repeats & done:
        pool, kind = use.pools[node, stage.function], graph.functions[stage.function]
        passes = count_bits(stage.repeats & here)
        added = instances_to_add(pool, kind, (passes + 1) * bps)
        if not instances_fit(routing, node, pool, kind, added):
            return np.inf
        least = _least_added(pool, kind, bps, stage.repeats & done)
        unpriced = added_by_pass(pool, kind, bps, passes) - least
        price += query.instance_weight * unpriced * graph.pool_cost[node, stage.function]
    return price
