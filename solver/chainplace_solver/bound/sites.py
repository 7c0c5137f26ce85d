"""The hosting half of the Lagrangian: each node chooses instances to earn the commodities' shares.

A stage offers its share to the site that would run it. A site with n instances takes the best
offers that fit in n capacities, and a node spends its cores where they earn most.
"""

from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array, Ref, inner, word
from chainplace_solver.routing.heap import pop, push
from chainplace_solver.routing.query import Routing
from chainplace_solver.routing.topology import record

SITE_CHOICE = record(
    least="f8",  # Instances, as branching allows.
    most="f8",
    count="f8",  # Chosen.
    margin="f8",  # The best offer left out, per Mbit/s.
    mean_count="f8",
    mean_margin="f8",
    first_offer="i8",
    end_offer="i8",
    offered_mbps="f8",
)
OFFER = record(share="f8", mbps="f8", index="i8")
RUN = record(profit="f8", length="f8", function="i8")  # Instances that each earn the same.

_WORK_PER_LISTED, _WORK_PER_SORTED, _WORK_PER_SITE = 20, 40, 15


class Market(NamedTuple):
    sites: Array  # [node, function]
    offers: Array  # By site; best first where they do not all fit in one instance.
    unsorted: Array
    runs: Array
    heap: Array


@inner
def _collect_offers(routing: Ref[Routing], market: Ref[Market], uses: Array) -> None:
    graph, demand = routing.graph, routing.demand
    prices, scratch = routing.prices, routing.scratch
    sites, offers = market.sites, market.offers
    unsorted, heap = market.unsorted, market.heap
    slots, count = prices.shares.shape[1], 0
    for node in range(sites.shape[0]):
        for function in range(sites.shape[1]):
            sites[node, function].end_offer, sites[node, function].offered_mbps = 0, 0.0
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
                        site = sites[node, demand.stages[stage].function]
                        if placing:
                            offer = offers[site.end_offer]
                            offer.share, offer.mbps = share, commodity.mbps
                            offer.index = stage * slots + slot
                            site.offered_mbps += commodity.mbps
                        site.end_offer += 1
        for node in range(sites.shape[0]):
            for function in range(sites.shape[1]):
                site = sites[node, function]
                if not placing:
                    site.first_offer, count = count, count + site.end_offer
                    site.end_offer = site.first_offer
                elif site.offered_mbps * 1e6 > graph.functions[function].capacity:
                    size = word(0)
                    for position in range(site.first_offer, site.end_offer):
                        unsorted[position] = offers[position]
                        rate = offers[position].share / offers[position].mbps
                        size = push(heap, size, -rate, position)
                    for position in range(site.first_offer, site.end_offer):
                        offers[position] = unsorted[heap[0].item]
                        size = pop(heap, size)
                    scratch.query[0].work += _WORK_PER_SORTED * (site.end_offer - site.first_offer)
    scratch.query[0].work += _WORK_PER_LISTED * count + _WORK_PER_SITE * sites.size


@inner
def _list_runs(
    market: Ref[Market], node: int, function: int, capacity: float, cost: float, end: int
) -> tuple[int, float]:
    """Run the site's least instances, and append the runs beyond that which earn more than `cost`.

    Returns the new end of `runs`, and the profit of the least instances.
    """
    sites, offers, runs = market.sites, market.offers, market.runs
    site = sites[node, function]
    site.count = site.least
    position, listed, profit = site.first_offer, 0.0, 0.0
    left = offers[position].mbps if position < site.end_offer else 0.0
    while listed < site.most:
        length, earned, room = 1.0, 0.0, capacity
        if position == site.end_offer:
            length = site.most - listed
        elif left >= 3 * capacity:
            length = min(np.floor(left / capacity) - 1, site.most - listed)
            left -= (length - 1) * capacity
        while position < site.end_offer and room > 0:
            taken = min(left, room)
            earned += offers[position].share * taken / offers[position].mbps
            left, room = left - taken, room - taken
            if left <= 0:
                position += 1
                left = offers[position].mbps if position < site.end_offer else 0.0
        forced = min(length, max(site.least - listed, 0.0))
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
def _take_offers(
    market: Ref[Market], node: int, function: int, capacity: float, uses: Array
) -> None:
    """Subtract what the site takes from `uses`; a count between two mixes their choices."""
    site, offers = market.sites[node, function], market.offers
    whole = np.floor(site.count)
    part, room = site.count - whole, whole * capacity
    site.margin = 0.0
    for position in range(site.first_offer, site.end_offer if site.count else 0):
        offer = offers[position]
        taken = (1 - part) * min(1.0, max(0.0, room / offer.mbps))
        taken += part * min(1.0, max(0.0, (room + capacity) / offer.mbps))
        uses[offer.index] -= taken
        room -= offer.mbps
        if room < 0:
            site.margin = max(site.margin, offer.share / offer.mbps)


@inner
def choose_sites(
    routing: Ref[Routing], market: Ref[Market], subsidies: Array, uses: Array
) -> float:
    """Return the least that the instances cost, net of shares and of `subsidies[function]`.

    `uses`, laid out like the shares, comes in as 1 where a route runs a stage, and leaves as the
    subgradient.
    """
    graph = routing.graph
    sites, runs, heap = market.sites, market.runs, market.heap
    _collect_offers(routing, market, uses)
    total = 0.0
    for node in range(len(graph.nodes)):
        free, end, profit, running = float(graph.nodes[node].cores), word(0), 0.0, False
        for function in range(len(graph.functions)):
            kind = graph.functions[function]
            cost = graph.site_cost[node, function] - subsidies[function]
            end, forced = _list_runs(market, node, function, kind.capacity / 1e6, cost, end)
            profit += forced
            free -= sites[node, function].least * kind.cores
            running |= sites[node, function].least > 0
        if free < 0:
            return np.inf
        size = word(0)
        for index in range(end):
            cores = graph.functions[runs[index].function].cores
            size = push(heap, size, -runs[index].profit / cores if cores else -np.inf, index)
        while size:
            run = runs[heap[0].item]
            size = pop(heap, size)
            cores = graph.functions[run.function].cores
            taken = min(run.length, max(free, 0.0) / cores) if cores else run.length
            sites[node, run.function].count += taken
            free, profit = free - taken * cores, profit + taken * run.profit
        running |= profit > graph.nodes[node].activation
        if running:
            total += graph.nodes[node].activation - profit
        for function in range(len(graph.functions)):
            sites[node, function].count *= running
            _take_offers(market, node, function, graph.functions[function].capacity / 1e6, uses)
    return total
