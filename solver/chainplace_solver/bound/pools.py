"""The hosting half of the Lagrangian: each node chooses instances to earn the commodities' shares.

Each pool is a knapsack, with an item for each stage that would pay it a share. With n instances it
packs the best items that fit in n capacities, and a node spends its cores where they earn most.
It is on if that pays for its activation, or if the instances need so many nodes.
With further resources, it keeps to the one that limits its earnings most, and ignores the others.
"""

from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array, Ref, as_bool, as_int64, inlined, inner
from chainplace_solver.bound.knapsack import (
    ITEM,
    MOST_SEARCHES,
    MOST_WHOLE,
    pack,
    pack_whole,
    search_of,
)
from chainplace_solver.routing.heap import pop, push
from chainplace_solver.routing.query import HEAP_ITEM, Routing
from chainplace_solver.routing.topology import Graph, record

POOL_CHOICE = record(
    least="f8",  # Instances, as branching allows.
    most="f8",
    count="f8",  # Chosen. It mixes the whole numbers `below` and `above`.
    below="f8",
    above="f8",
    margin="f8",  # The best item left out, per Mbit/s.
    mean_count="f8",
    mean_margin="f8",
    first_item="i8",
    end_item="i8",
    items_bps="f8",
    largest_bps="i8",
    exact_until="f8",  # From this count on, the earnings are those of items in parts.
    searches="i8",
    counts=f"({MOST_SEARCHES},)f8",
    earnings=f"({MOST_SEARCHES},)f8",
    is_whole=f"({MOST_SEARCHES},)u1",  # The search came to its end.
)
RUN = record(profit="f8", length="f8", function="i8")  # Instances that each earn the same.

ON = -1  # In place of a function: the node itself, whose count is 1 if it is on.

_SMALL_ITEMS = 4  # If so many of the largest fit in an instance, whole ones earn about as much.
_MOST_SEARCHED = 1000  # Instances.
_TOLERANCE = 0.005  # Of an instance's cost.
_WORK_PER_STEP = 2
_WORK_PER_LISTED, _WORK_PER_SORTED, _WORK_PER_POOL = 20, 40, 15


class Knapsacks(NamedTuple):
    pools: Array  # [node, function], with a last column for ON.
    savings: Array  # [node]: what being on earns, net.
    items: Array  # By pool; best first where they do not all fit in one instance.
    unsorted: Array
    runs: Array
    heap: Array


def new_knapsacks(graph: Graph, items: int) -> Knapsacks:
    nodes, functions = graph.pool_cost.shape
    runs = 3 * items + (_MOST_SEARCHED + 3) * functions
    return Knapsacks(
        pools=np.zeros((nodes, functions + 1), POOL_CHOICE),
        savings=np.zeros(nodes),
        items=np.empty(items, ITEM),
        unsorted=np.empty(items, ITEM),
        runs=np.empty(runs, RUN),
        heap=np.empty(max(runs, nodes), HEAP_ITEM),
    )


@inner
def _collect_items(routing: Ref[Routing], knapsacks: Ref[Knapsacks], uses: Array) -> None:
    graph, demand = routing.graph, routing.demand
    prices, scratch = routing.prices, routing.scratch
    pools, items = knapsacks.pools, knapsacks.items
    unsorted, heap = knapsacks.unsorted, knapsacks.heap
    slots, count = prices.shares.shape[1], 0
    for node in range(pools.shape[0]):
        for function in range(pools.shape[1]):
            pool = pools[node, function]
            pool.end_item, pool.items_bps, pool.largest_bps = 0, 0.0, 0
            pool.searches, pool.exact_until = 0, 0.0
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
                            item.share, item.bps = share, commodity.bps
                            item.index = stage * slots + slot
                            pool.items_bps += commodity.bps
                            pool.largest_bps = max(pool.largest_bps, commodity.bps)
                        pool.end_item += 1
        for node in range(pools.shape[0]):
            for function in range(len(graph.functions)):
                pool = pools[node, function]
                if not placing:
                    pool.first_item, count = count, count + pool.end_item
                    pool.end_item = pool.first_item
                elif pool.items_bps > graph.functions[function].capacity:
                    size = as_int64(0)
                    for position in range(pool.first_item, pool.end_item):
                        unsorted[position] = items[position]
                        rate = items[position].share / items[position].bps
                        size = push(heap, size, -rate, position)
                    for position in range(pool.first_item, pool.end_item):
                        items[position] = unsorted[heap[0].item]
                        size = pop(heap, size)
                    scratch.query[0].work += _WORK_PER_SORTED * (pool.end_item - pool.first_item)
    scratch.query[0].work += _WORK_PER_LISTED * count + _WORK_PER_POOL * pools.size


@inner
def _list_runs(
    knapsacks: Ref[Knapsacks],
    node: int,
    function: int,
    capacity: int,
    cost: float,
    start: int,
    uses: Array,
) -> tuple[int, float]:
    """Run the pool's least instances, and append the runs beyond that which earn more than `cost`.

    The runs are the concave hull of the profit by count. Returns their end, and the profit of the
    least instances.
    """
    pools, items, runs = knapsacks.pools, knapsacks.items, knapsacks.runs
    pool = pools[node, function]
    pool.count = pool.below = pool.above = pool.least
    position, listed, profit, end = pool.first_item, 0.0, 0.0, start
    left = float(items[position].bps) if position < pool.end_item else 0.0
    fit_from = min(np.ceil(pool.largest_bps / capacity), MOST_WHOLE)
    all_fit = max(fit_from, pool.exact_until)
    in_parts = whole = 0.0  # What the listed instances earn, if items may be too large or not.
    while listed < pool.most:
        length, earned, room = 1.0, 0.0, float(capacity)
        if position == pool.end_item and listed >= all_fit:
            length = pool.most - listed
        elif left >= 3 * capacity and listed >= all_fit:
            length = min(np.floor(left / capacity) - 1, pool.most - listed)
            left -= (length - 1) * capacity
        while position < pool.end_item and room > 0:
            taken = min(left, room)
            earned += items[position].share * taken / items[position].bps
            left, room = left - taken, room - taken
            if left <= 0:
                position += 1
                left = float(items[position].bps) if position < pool.end_item else 0.0
        is_last = earned <= cost  # And so is each further one, once all items fit.
        if listed < all_fit:
            in_parts, before, is_last = in_parts + earned, whole, False
            whole = in_parts
            if listed + 1 < fit_from or search_of(pool, listed + 1) >= 0:
                whole = pack(items, pool, listed + 1, capacity, 0.0, uses)
            earned = whole - before
        forced = min(length, max(pool.least - listed, 0.0))
        profit += forced * (earned - cost)
        listed += length
        if length > forced:
            if is_last:
                break
            gain, length = (earned - cost) * (length - forced), length - forced
            while end > start and runs[end - 1].profit * length < gain:
                end -= 1
                gain, length = gain + runs[end].profit * runs[end].length, length + runs[end].length
            runs[end].profit, runs[end].length, runs[end].function = gain / length, length, function
            end += 1
    while end > start and runs[end - 1].profit <= 0:
        end -= 1
    return end, profit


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
        if is_chosen and taken:
            pool = pools[node, run.function]
            pool.below, pool.above = pool.count, pool.count + run.length
            pool.count += taken
        free, profit = free - taken * need, profit + taken * run.profit
    return profit


@inner
def _choose_counts(
    routing: Ref[Routing], knapsacks: Ref[Knapsacks], node: int, subsidies: Array, uses: Array
) -> float:
    """The most that the node's instances can earn, net; minus infinity if the least do not fit."""
    graph = routing.graph
    end, profit = as_int64(0), 0.0
    for function in range(len(graph.functions)):
        cost = graph.pool_cost[node, function] - subsidies[function]
        capacity = graph.functions[function].capacity
        end, forced = _list_runs(knapsacks, node, function, capacity, cost, end, uses)
        profit += forced
    tightest, least = as_int64(0), np.inf
    for resource in range(graph.resources if graph.resources > 1 else 0):
        earned = _spend(routing, knapsacks, node, end, resource, profit, as_bool(False))
        if earned < least:
            tightest, least = resource, earned
    return _spend(routing, knapsacks, node, end, tightest, profit, as_bool(True))


@inlined
def _turn_nodes_on(knapsacks: Ref[Knapsacks], least_on: int) -> float:
    """Those that gain or must, and the best others up to `least_on`; return what they earn."""
    pools, savings, heap = knapsacks.pools, knapsacks.savings, knapsacks.heap
    total, size = 0.0, as_int64(0)
    for node in range(len(savings)):
        switch = pools[node, ON]
        switch.count = switch.least or (switch.most > 0 and savings[node] > 0)
        if switch.count:
            total, least_on = total + savings[node], least_on - 1
    for node in range(len(savings) if least_on > 0 else 0):
        if pools[node, ON].most > pools[node, ON].count:
            size = push(heap, size, -savings[node], node)
    for _ in range(least_on):
        if not size:
            return -np.inf
        total, pools[heap[0].item, ON].count = total + savings[heap[0].item], 1.0
        size = pop(heap, size)
    return total


@inner
def _search_counts(routing: Ref[Routing], knapsacks: Ref[Knapsacks], node: int) -> bool:
    """Pack whole items at the node's chosen counts; return whether there were any to do."""
    graph, query, searched = routing.graph, routing.scratch.query[0], False
    for function in range(len(graph.functions)):
        pool, capacity = knapsacks.pools[node, function], graph.functions[function].capacity
        for count in (pool.below, pool.above):
            is_due = pool.largest_bps * _SMALL_ITEMS > capacity and pool.searches < MOST_SEARCHES
            is_due &= 0 < count <= _MOST_SEARCHED and pool.items_bps > count * capacity
            is_due &= count == pool.above or pool.count < pool.above
            if is_due and search_of(pool, count) < 0:
                tolerance = _TOLERANCE * graph.pool_cost[node, function]
                steps = pack_whole(knapsacks.items, pool, count, capacity, tolerance)
                query.work += _WORK_PER_STEP * steps + _WORK_PER_LISTED * (
                    pool.end_item - pool.first_item
                )
                pool.exact_until, searched = max(pool.exact_until, count + 1), True
    return searched


@inlined
def choose_pools(
    routing: Ref[Routing], knapsacks: Ref[Knapsacks], subsidies: Array, least_on: int, uses: Array
) -> float:
    """Return the least that nodes and instances cost, net of shares and `subsidies[function]`.

    `uses`, laid out like the shares, comes in as 1 where a route runs a stage, and leaves as the
    subgradient.
    """
    graph, pools, items = routing.graph, knapsacks.pools, knapsacks.items
    _collect_items(routing, knapsacks, uses)
    total, is_first, has_changed = 0.0, True, True
    while has_changed:
        has_changed = is_first
        for node in range(len(graph.nodes)):
            if is_first or (pools[node, ON].count and _search_counts(routing, knapsacks, node)):
                profit = _choose_counts(routing, knapsacks, node, subsidies, uses)
                knapsacks.savings[node], has_changed = profit - graph.nodes[node].activation, True
        total, is_first = _turn_nodes_on(knapsacks, least_on), False
    for node in range(len(graph.nodes)):
        for function in range(len(graph.functions)):
            pool, capacity = pools[node, function], graph.functions[function].capacity
            pool.count, pool.margin = pool.count * pools[node, ON].count, 0.0
            if pool.count:
                short = (pool.above - pool.count) / max(pool.above - pool.below, 1.0)
                if short:
                    pack(items, pool, pool.below, capacity, short, uses)
                pack(items, pool, pool.above, capacity, 1 - short, uses)
    return -total
