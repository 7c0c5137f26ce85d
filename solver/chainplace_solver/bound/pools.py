"""The hosting half of the Lagrangian: each node chooses instances to earn the commodities' shares.

Each pool is a knapsack, with an item for each stage that would pay it a share. With n instances it
packs the best items that fit in n capacities, and a node spends its cores where they earn most.
With further resources, it keeps to the one that limits its earnings most, and ignores the others.
"""

from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array, Ref, as_bool, as_int64, inlined, inner
from chainplace_solver.routing.heap import pop, push
from chainplace_solver.routing.query import Routing
from chainplace_solver.routing.topology import record

POOL_CHOICE = record(
    least="f8",  # Instances, as branching allows.
    most="f8",
    count="f8",  # Chosen.
    margin="f8",  # The best item left out, per Mbit/s.
    mean_count="f8",
    mean_margin="f8",
    first_item="i8",
    end_item="i8",
    items_mbps="f8",
)
ITEM = record(share="f8", mbps="f8", index="i8")
RUN = record(profit="f8", length="f8", function="i8")  # Instances that each earn the same.

_WORK_PER_LISTED, _WORK_PER_SORTED, _WORK_PER_POOL = 20, 40, 15


class Knapsacks(NamedTuple):
    pools: Array  # [node, function]
    items: Array  # By pool; best first where they do not all fit in one instance.
    unsorted: Array
    runs: Array
    heap: Array


@inner
def _collect_items(routing: Ref[Routing], knapsacks: Ref[Knapsacks], uses: Array) -> None:
    graph, demand = routing.graph, routing.demand
    prices, scratch = routing.prices, routing.scratch
    pools, items = knapsacks.pools, knapsacks.items
    unsorted, heap = knapsacks.unsorted, knapsacks.heap
    slots, count = prices.shares.shape[1], 0
    for node in range(pools.shape[0]):
        for function in range(pools.shape[1]):
            pools[node, function].end_item, pools[node, function].items_mbps = 0, 0.0
    for placing in range(2):
        for index in range(len(demand.commodities)):
            commodity = demand.commodities[index]
            for slot in range(slots):
                node = prices.share_nodes[index, slot]
                if node < 0:
                    break
                for stage in range(
                    commodity.first_stage, commodity.first_stage + commodity.stage_count
                ):
                    share = prices.shares[stage, slot]
                    if share > 0 or uses[stage * slots + slot] > 0:
                        pool = pools[node, demand.stages[stage].function]
                        if placing:
                            item = items[pool.end_item]
                            item.share, item.mbps = share, commodity.mbps
                            item.index = stage * slots + slot
                            pool.items_mbps += commodity.mbps
                        pool.end_item += 1
        for node in range(pools.shape[0]):
            for function in range(pools.shape[1]):
                pool = pools[node, function]
                if not placing:
                    pool.first_item, count = count, count + pool.end_item
                    pool.end_item = pool.first_item
                elif pool.items_mbps * 1e6 > graph.functions[function].capacity:
                    size = as_int64(0)
                    for position in range(pool.first_item, pool.end_item):
                        unsorted[position] = items[position]
                        rate = items[position].share / items[position].mbps
                        size = push(heap, size, -rate, position)
                    for position in range(pool.first_item, pool.end_item):
                        items[position] = unsorted[heap[0].item]
                        size = pop(heap, size)
                    scratch.query[0].work += _WORK_PER_SORTED * (pool.end_item - pool.first_item)
    scratch.query[0].work += _WORK_PER_LISTED * count + _WORK_PER_POOL * pools.size


@inner
def _list_runs(
    knapsacks: Ref[Knapsacks], node: int, function: int, capacity: float, cost: float, end: int
) -> tuple[int, float]:
    """Run the pool's least instances, and append the runs beyond that which earn more than `cost`.

    Returns the new end of `runs`, and the profit of the least instances.
    """
    pools, items, runs = knapsacks.pools, knapsacks.items, knapsacks.runs
    pool = pools[node, function]
    pool.count = pool.least
    position, listed, profit = pool.first_item, 0.0, 0.0
    left = items[position].mbps if position < pool.end_item else 0.0
    while listed < pool.most:
        length, earned, room = 1.0, 0.0, capacity
        if position == pool.end_item:
            length = pool.most - listed
        elif left >= 3 * capacity:
            length = min(np.floor(left / capacity) - 1, pool.most - listed)
            left -= (length - 1) * capacity
        while position < pool.end_item and room > 0:
            taken = min(left, room)
            earned += items[position].share * taken / items[position].mbps
            left, room = left - taken, room - taken
            if left <= 0:
                position += 1
                left = items[position].mbps if position < pool.end_item else 0.0
        forced = min(length, max(pool.least - listed, 0.0))
        profit += forced * (earned - cost)
        listed += length
        if length > forced:
            if earned <= cost:
                break
            runs[end].profit, runs[end].length = earned - cost, length - forced
            runs[end].function = function
            end += 1
    return end, profit


@inner
def _pack_items(
    knapsacks: Ref[Knapsacks], node: int, function: int, capacity: float, uses: Array
) -> None:
    """Subtract what the pool takes from `uses`; a count between two mixes their choices."""
    pool, items = knapsacks.pools[node, function], knapsacks.items
    whole = np.floor(pool.count)
    part, room = pool.count - whole, whole * capacity
    pool.margin = 0.0
    for position in range(pool.first_item, pool.end_item if pool.count else 0):
        item = items[position]
        taken = (1 - part) * min(1.0, max(0.0, room / item.mbps))
        taken += part * min(1.0, max(0.0, (room + capacity) / item.mbps))
        uses[item.index] -= taken
        room -= item.mbps
        if room < 0:
            pool.margin = max(pool.margin, item.share / item.mbps)


@inner
def _spend(
    routing: Ref[Routing],
    knapsacks: Ref[Knapsacks],
    node: int,
    end: int,
    resource: int,
    profit: float,
    is_chosen: bool,
) -> float:
    """Add to `profit` the best of `runs[:end]` that one resource allows, in fractions.

    Returns minus infinity if even the least instances do not fit.
    """
    functions, pools, runs, heap = (
        routing.graph.functions,
        knapsacks.pools,
        knapsacks.runs,
        knapsacks.heap,
    )
    free, size = float(routing.graph.nodes[node].supply[resource]), as_int64(0)
    for function in range(len(functions)):
        free -= pools[node, function].least * functions[function].needs[resource]
    if free < 0:
        return -np.inf
    for index in range(end):
        need = functions[runs[index].function].needs[resource]
        size = push(heap, size, -runs[index].profit / need if need else -np.inf, index)
    while size:
        run = runs[heap[0].item]
        size = pop(heap, size)
        need = functions[run.function].needs[resource]
        taken = min(run.length, max(free, 0.0) / need) if need else run.length
        pools[node, run.function].count += taken * is_chosen
        free, profit = free - taken * need, profit + taken * run.profit
    return profit


@inlined
def choose_pools(
    routing: Ref[Routing], knapsacks: Ref[Knapsacks], subsidies: Array, uses: Array
) -> float:
    """Return the least that the instances cost, net of shares and of `subsidies[function]`.

    `uses`, laid out like the shares, comes in as 1 where a route runs a stage, and leaves as the
    subgradient.
    """
    graph, pools = routing.graph, knapsacks.pools
    _collect_items(routing, knapsacks, uses)
    total = 0.0
    for node in range(len(graph.nodes)):
        end, profit, running = as_int64(0), 0.0, False
        for function in range(len(graph.functions)):
            kind = graph.functions[function]
            cost = graph.pool_cost[node, function] - subsidies[function]
            end, forced = _list_runs(knapsacks, node, function, kind.capacity / 1e6, cost, end)
            profit += forced
            running |= pools[node, function].least > 0
        tightest, least = as_int64(0), np.inf
        for resource in range(graph.resources if graph.resources > 1 else 0):
            earned = _spend(routing, knapsacks, node, end, resource, profit, as_bool(False))
            if earned < least:
                tightest, least = resource, earned
        profit = _spend(routing, knapsacks, node, end, tightest, profit, as_bool(True))
        if profit == -np.inf:
            return np.inf
        running |= profit > graph.nodes[node].activation
        if running:
            total += graph.nodes[node].activation - profit
        for function in range(len(graph.functions)):
            pools[node, function].count *= running
            _pack_items(knapsacks, node, function, graph.functions[function].capacity / 1e6, uses)
    return total
