"""Scenarios that ask which sites to open: nodes are dear to turn on, and latency is tight."""

import itertools
import math
import random
from collections import Counter, defaultdict
from typing import Any

import networkx as nx

from chainplace.v1 import placement_pb2 as pb

FUNCTION_COST = 300
LATENCY_SLACKS = (0.1, 0.2, 0.3)

_FUNCTIONS = tuple(f"f{number}" for number in range(6))
_CAPACITIES_MBPS = (75, 400)
_PRICE_SPREAD = 2 / 3
_ACTIVATION_COSTS = (3000, 5000)
_CHAIN_LENGTH = 5
_CHAIN_SHARES = (0.85, 0.08, 0.07)
_RATES_MBPS = (20, 180)
# Skewed rates are log-normal.
_MEDIAN_MBPS, _SIGMA, _SKEWED_RATES_MBPS = 100, 1.15, (5, 1500)
_RULE_SHARE = 0.02
_AMPLE_MBPS = 1_000_000
_CORE_HEADROOM, _CORE_SPREAD = 2.2, 0.25
_ROUNDING_MS = 0.002

# By commodity: the nodes after its source, on one path that meets its latency limit.
Paths = dict[str, list[str]]


def add_functions(network: pb.Network, mean_cost: float, rng: random.Random) -> None:
    """With a price on each node, and the price of turning each node on."""
    for id in _FUNCTIONS:
        function = network.functions.add(id=id, capacity_mbps=rng.randint(*_CAPACITIES_MBPS))
        for node in network.nodes:
            price = mean_cost * rng.uniform(1 - _PRICE_SPREAD, 1 + _PRICE_SPREAD)
            function.cost_at[node.id] = float(f"{price:.3g}")
    for node in network.nodes:
        node.activation_cost = rng.randint(*_ACTIVATION_COSTS)


def add_commodities(
    scenario: pb.Scenario, count: int, skewed: bool, demands: random.Random, rates: random.Random
) -> None:
    nodes = [node.id for node in scenario.network.nodes]
    every_chain = list(itertools.permutations(_FUNCTIONS, _CHAIN_LENGTH))
    chains = demands.sample(every_chain, len(_CHAIN_SHARES))
    for number in range(count):
        source, destination = demands.sample(nodes, 2)
        scenario.commodities.add(
            id=f"c{number}",
            source=source,
            destination=destination,
            bandwidth_mbps=_skewed_rate(rates) if skewed else rates.randint(*_RATES_MBPS),
            chain=demands.choices(chains, _CHAIN_SHARES)[0],
        )


def _skewed_rate(rng: random.Random) -> int:
    least, most = _SKEWED_RATES_MBPS
    return min(max(round(rng.lognormvariate(math.log(_MEDIAN_MBPS), _SIGMA)), least), most)


def ample_mbps(scenario: pb.Scenario) -> float:
    return max(_AMPLE_MBPS, sum(map(_total_mbps, scenario.commodities)))


def limit_latencies(scenario: pb.Scenario, slack: float) -> Paths:
    """To (1 + slack) times the fastest path that a commodity may take, beside its twin's.

    One that has no such path gets no limit, and is not in the result.
    """
    links = {link.id: link for link in scenario.network.links}
    graph = nx.MultiGraph()
    graph.add_nodes_from(node.id for node in scenario.network.nodes)
    for link in links.values():
        graph.add_edge(link.source, link.target, link.id, ms=link.latency_ms)
    paths: Paths = {}
    first_twins: dict[str, tuple[pb.Commodity, list[str]]] = {}
    for commodity in scenario.commodities:
        off_nodes, off_links = set(commodity.avoid_nodes), set(commodity.avoid_links)
        twin, its_links = first_twins.get(commodity.diverse_group, (None, []))
        if twin is not None:
            risks = {risk for id in its_links for risk in links[id].risks}
            off_nodes.update(paths[twin.id][:-1])
            off_links.update(its_links, (id for id in links if risks.intersection(links[id].risks)))
        if (way := _fastest(graph, commodity, off_nodes, off_links)) is None:
            continue
        paths[commodity.id], taken = way
        fastest_ms = sum(links[id].latency_ms for id in taken)
        commodity.max_latency_ms = round((1 + slack) * fastest_ms + _ROUNDING_MS, 3)
        if twin is not None:
            twin.max_latency_ms = commodity.max_latency_ms
        elif commodity.diverse_group:
            first_twins[commodity.diverse_group] = commodity, taken
    return paths


def _fastest(
    graph: Any, commodity: pb.Commodity, off_nodes: set[str], off_links: set[str]
) -> tuple[list[str], list[str]] | None:
    """Its nodes after the source, and its links."""

    def fastest_link(parallel: Any) -> tuple[float | None, str]:
        usable = ((link["ms"], id) for id, link in parallel.items() if id not in off_links)
        return min(usable, default=(None, ""))

    def weight(tail: str, head: str, parallel: Any) -> float | None:
        return None if tail in off_nodes or head in off_nodes else fastest_link(parallel)[0]

    try:
        _, nodes = nx.bidirectional_dijkstra(graph, commodity.source, commodity.destination, weight)
    except nx.NetworkXNoPath:
        return None
    return nodes[1:], [fastest_link(graph[a][b])[1] for a, b in itertools.pairwise(nodes)]


def add_rules(scenario: pb.Scenario, paths: Paths, rng: random.Random) -> None:
    """A few commodities keep two functions apart, if their path has two hosts for them."""
    for commodity in scenario.commodities:
        chance, (first, second) = rng.random(), rng.sample(list(commodity.chain), 2)
        has_room = len(paths.get(commodity.id, ())) > 1
        if chance < _RULE_SHARE and has_room and not commodity.diverse_group:
            commodity.anti_affinity.add(first=first, second=second)


def add_cores(scenario: pb.Scenario, paths: Paths, rng: random.Random) -> None:
    """A share of the load with headroom, and more where a trial placement of it all needs more."""
    nodes = scenario.network.nodes
    capacity = {function.id: function.capacity_mbps for function in scenario.network.functions}
    needed = sum(
        _total_mbps(each) / capacity[function]
        for each in scenario.commodities
        for function in each.chain
    )
    share = _CORE_HEADROOM * needed / len(nodes)
    cores = {
        node.id: max(1, round(share * rng.uniform(1 - _CORE_SPREAD, 1 + _CORE_SPREAD)))
        for node in nodes
    }
    loads = _trial_loads(scenario, paths, capacity, cores)
    for node in nodes:
        instances = sum(math.ceil(mbps / capacity[id]) for id, mbps in loads[node.id].items())
        node.cores = max(cores[node.id], instances)


def _trial_loads(
    scenario: pb.Scenario, paths: Paths, capacity: dict[str, float], cores: dict[str, int]
) -> dict[str, Counter[str]]:
    """Each chain on the node of its path with most room; on two, if a rule divides it."""
    loads: dict[str, Counter[str]] = defaultdict(Counter)
    room: dict[str, float] = dict(cores)
    routed = (each for each in scenario.commodities if each.id in paths)
    for commodity in sorted(routed, key=lambda each: (len(paths[each.id]), -_total_mbps(each))):
        path, chain, mbps = paths[commodity.id], list(commodity.chain), _total_mbps(commodity)
        parts = [chain]
        for rule in commodity.anti_affinity:
            cut = max(chain.index(rule.first), chain.index(rule.second))
            parts = [chain[:cut], chain[cut:]]
        roomiest = sorted(path, key=room.__getitem__, reverse=True)[: len(parts)]
        for host, part in zip(sorted(roomiest, key=path.index), parts, strict=True):
            for function in part:
                loads[host][function] += mbps
                room[host] -= mbps / capacity[function]
    return loads


def _total_mbps(commodity: pb.Commodity) -> int:
    return round(commodity.bandwidth_mbps + commodity.return_mbps)
