"""What it costs to run a stage on a node: at least, and exactly, given the route so far."""

import numpy as np

from chainplace_solver._jit import Array, Ref, inner
from chainplace_solver.routing.query import Routing, draw
from chainplace_solver.routing.use import instances_to_add


@inner
def _count_bits(mask: int) -> int:
    count = 0
    while mask:
        mask &= mask - 1
        count += 1
    return count


@inner
def _added_by_pass(load: int, count: int, capacity: int, bps: int, earlier: int) -> int:
    """The instances that one more pass adds, after `earlier` passes of the same commodity."""
    before = instances_to_add(load + earlier * bps, count, capacity)
    return instances_to_add(load + (earlier + 1) * bps, count, capacity) - before


@inner
def _least_added(load: int, count: int, capacity: int, bps: int, earlier_twins: int) -> int:
    least = instances_to_add(load + bps, count, capacity)
    for earlier in range(1, _count_bits(earlier_twins) + 1):
        least = min(least, _added_by_pass(load, count, capacity, bps, earlier))
    return least


@inner
def quote_node(routing: Ref[Routing], node: int) -> None:
    """Fill `quotes[:, node]` with prices that no history of the route can undercut."""
    graph, demand, use, prices, scratch = routing[0]
    query, note = scratch.query[0], scratch.notes[node]
    commodity = demand.commodities[query.commodity]
    free = graph.nodes[node].cores - use.hosts[node].cores
    closed = node == commodity.source and not graph.host_at_source
    closed |= graph.nodes[node].cores == 0 and not query.any_cores
    slot = -1
    for candidate in range(prices.share_nodes.shape[1]):
        if prices.share_nodes[query.commodity, candidate] == node:
            slot = candidate
        if slot >= 0 or prices.share_nodes[query.commodity, candidate] < 0:
            break
    most_cores = 0.0
    for index in range(commodity.stage_count):
        stage = demand.stages[commodity.first_stage + index]
        scratch.quotes[index, node] = np.inf
        site_cost = graph.site_cost[node, stage.function]
        if closed or site_cost == np.inf or (stage.pin >= 0 and stage.pin != node):
            continue
        site, kind = use.sites[node, stage.function], graph.functions[stage.function]
        added = instances_to_add(site.load + commodity.bps, site.count, kind.capacity)
        if not query.any_cores and (site.count + added > kind.most or added * kind.cores > free):
            continue
        if stage.twins:
            most_cores += (commodity.bps / kind.capacity + 1) * kind.cores
            earlier = stage.twins & ((1 << index) - 1)
            added = _least_added(site.load, site.count, kind.capacity, commodity.bps, earlier)
        else:
            most_cores += added * kind.cores
        price = query.instance_weight * added * (site_cost + prices.core[node] * kind.cores)
        price += query.load_weight * commodity.mbps * prices.load[node, stage.function]
        if query.noise:
            price += query.noise * draw(query)
        if slot >= 0:
            price += prices.shares[commodity.first_stage + index, slot]
        scratch.quotes[index, node] = price
    note.quoted = query.serial
    note.tight = most_cores > free and not query.any_cores
    idle = use.hosts[node].instances == 0
    note.activation = query.instance_weight * graph.nodes[node].activation if idle else 0.0
    query.work += 30 + 6 * commodity.stage_count


@inner
def _cores_fit(routing: Ref[Routing], stages: Array, node: int, together: int) -> bool:
    graph, demand, use, _, scratch = routing[0]
    bps = demand.commodities[scratch.query[0].commodity].bps
    free = graph.nodes[node].cores - use.hosts[node].cores
    for index in range(len(stages)):
        stage = stages[index]
        if together >> index & 1:
            site, kind = use.sites[node, stage.function], graph.functions[stage.function]
            earlier = _count_bits(stage.twins & together & ((1 << index) - 1))
            free -= kind.cores * _added_by_pass(site.load, site.count, kind.capacity, bps, earlier)
    return bool(free >= 0)


@inner
def stage_price(routing: Ref[Routing], index: int, node: int, done: int) -> float:
    """The exact price of a stage on a quoted node, when the stages of `done` are on `hosts`."""
    graph, demand, use, prices, scratch = routing[0]
    price: float = scratch.quotes[index, node]
    if price == np.inf:
        return price
    query = scratch.query[0]
    commodity = demand.commodities[query.commodity]
    stages = demand.stages[commodity.first_stage : commodity.first_stage + commodity.stage_count]
    stage = stages[index]
    here = 0
    for other in range(len(stages)):
        if done >> other & 1:
            host = scratch.hosts[other]
            if host == node:
                here |= 1 << other
            elif stage.zone_rivals >> other & 1 and (
                graph.nodes[host].zone == graph.nodes[node].zone
            ):
                return np.inf
    if stage.rivals & here:
        return np.inf
    if here == 0:
        price += scratch.notes[node].activation
    elif scratch.notes[node].tight and not _cores_fit(routing, stages, node, here | 1 << index):
        return np.inf
    if stage.twins & done:
        site, kind = use.sites[node, stage.function], graph.functions[stage.function]
        passes = _count_bits(stage.twins & here)
        load = site.load + (passes + 1) * commodity.bps
        if load > kind.most * kind.capacity and not query.any_cores:
            return np.inf
        terms = site.load, site.count, kind.capacity, commodity.bps
        unquoted = _added_by_pass(*terms, passes) - _least_added(*terms, stage.twins & done)
        instance = graph.site_cost[node, stage.function] + prices.core[node] * kind.cores
        price += query.instance_weight * unquoted * instance
    return price
