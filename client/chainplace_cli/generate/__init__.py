"""Random scenarios on any topohub topology: after the paper's evaluation, or with sites to open."""

import itertools
import math
import random
from typing import Any

import networkx as nx

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.generate import services
from chainplace_cli.generate import sites as site_opening
from chainplace_cli.importing.formats import topohub
from chainplace_cli.importing.geography import FIBRE_KM_PER_MS

_FUNCTIONS = tuple(f"f{number}" for number in range(10))
_FUNCTION_PAIRS = tuple(itertools.combinations(_FUNCTIONS, 2))
_FUNCTION_CAPACITY_MBPS = 5000
_CHAIN_LENGTHS = (4, 8)
_RATES_MBPS = (100, 500)
_PRICE_SPREAD = 0.2
_ORDER_DENSITY = 0.5
_RULES = 6
_FUNCTION_COST = 200
_LINK_COST = 10
_LINK_MBPS = 40_000
_CORES = 20
_CORE_HEADROOM = 1.25
# Leaves neighbours room for the detour that anti-affinity forces on them.
_LATENCY_MARGIN_MS = 5


def generate(
    topology: str = "sndlib/geant",
    *,
    commodities: int = 100,
    seed: int = 0,
    sites: bool = False,
    skewed: bool = False,
    order_density: float | None = None,
    anti_affinity: int | None = None,
    function_cost: float | None = None,
    cores: int | None = None,
    link_bandwidth_mbps: float | None = None,
    link_cost: float | None = None,
    host_share: float = 1,
    data_centres: int | None = None,
    hairpin: bool = False,
    latency_slack: float | None = None,
    service: bool = False,
    replies: float | None = None,
    priorities: float | None = None,
    diverse_pairs: float | None = None,
    exclusions: float = 0,
    risks: int = 0,
    memory: float | None = None,
) -> pb.Scenario:
    """Draw a scenario. Raises ValueError for an unknown topology or a value out of range.

    Prices, rules, hosts, demands, orders and each part of a service have a random stream of their
    own, so a sweep of one argument leaves the rest as it is, and more commodities extend fewer.

    cores is for each node that hosts: 20 if None, or for data centres what the demand needs.
    latency_slack limits a commodity to (1 + slack) times its fastest path, plus 5 ms.
    replies, priorities, diverse_pairs and exclusions are shares of the commodities, risks is a
    count, and memory is in GiB for each core. `service` gives its own value to those that are None.

    `sites` draws the site-opening kind, with log-normal rates if `skewed`. Its links are free and
    ample, its cores follow the demand, and its latency limits have no 5 ms added.
    """
    if sites:
        _refuse_with_sites(order_density, anti_affinity, host_share, data_centres)
    elif skewed:
        raise ValueError("--skewed is for site opening; give --sites too")
    if function_cost is None:
        function_cost = site_opening.FUNCTION_COST if sites else _FUNCTION_COST
    if link_cost is None:
        link_cost = 0 if sites else _LINK_COST
    replies = _or_service(replies, service, 1)
    priorities = _or_service(priorities, service, 0.4)
    diverse_pairs = _or_service(diverse_pairs, service, 0.1)
    memory = _or_service(memory, service, 4)
    _check_range("--commodities", commodities, 0, 100_000)
    _check_range("--order-density", order_density, 0, 1)
    _check_range("--anti-affinity", anti_affinity, 0, len(_FUNCTION_PAIRS))
    _check_range("--function-cost", function_cost, 0, 1e11)
    _check_range("--cores", cores, 0, 2**32 - 1)
    _check_range("--link-bandwidth", link_bandwidth_mbps, 1e-6, 1e9)
    _check_range("--link-cost", link_cost, 0, 1e11)
    _check_range("--host-share", host_share, 0, 1)
    _check_range("--latency-slack", latency_slack, 0, 1000)
    _check_range("--replies", replies, 0, 1)
    _check_range("--priorities", priorities, 0, 1)
    _check_range("--diverse-pairs", diverse_pairs, 0, 1)
    _check_range("--exclusions", exclusions, 0, 1)
    _check_range("--risks", risks, 0, 5000)
    _check_range("--memory", memory, 0, 1000)
    if data_centres is not None and host_share != 1:
        raise ValueError("give --host-share or --data-centres, not both")

    def stream(name: str) -> random.Random:
        return random.Random(f"{name} {seed}")

    scenario = pb.Scenario(network=_bare_network(topology))
    network = scenario.network
    _check_range("--data-centres", data_centres, 1, len(network.nodes))
    network.allow_hairpin = hairpin
    prices, demands = stream("prices"), stream("demands")
    if sites:
        site_opening.add_functions(network, function_cost, prices)
        site_opening.add_commodities(scenario, commodities, skewed, demands, stream("rates"))
    else:
        _add_functions(network, function_cost, prices)
        _add_rules(network, _RULES if anti_affinity is None else anti_affinity, stream("rules"))
        density = _ORDER_DENSITY if order_density is None else order_density
        _add_commodities(scenario, commodities, density, demands, stream("orders"))
    services.add_replies(scenario, replies, stream("replies"))
    services.add_priorities(scenario, priorities, stream("priorities"))
    services.add_exclusions(scenario, exclusions, stream("exclusions"))
    services.add_twins(scenario, diverse_pairs)
    services.add_risks(network, risks, stream("risks"))
    usual_mbps = site_opening.ample_mbps(scenario) if sites else _LINK_MBPS
    for link in network.links:
        link.bandwidth_mbps = link_bandwidth_mbps or usual_mbps
        link.cost_per_mbps = _price(link_cost, prices, digits=4)

    if sites:
        if latency_slack is None:
            latency_slack = stream("slack").choice(site_opening.LATENCY_SLACKS)
        paths = site_opening.limit_latencies(scenario, latency_slack)
        site_opening.add_rules(scenario, paths, stream("rules"))
        if cores is None:
            site_opening.add_cores(scenario, paths, stream("hosts"))
    elif latency_slack is not None:
        _limit_latencies(scenario, latency_slack)
    if cores is not None or not sites:
        _add_hosts(scenario, cores, host_share, data_centres, stream("hosts"))
    services.add_memory(network, memory, stream("memory"))
    return scenario


def _refuse_with_sites(
    order_density: float | None,
    anti_affinity: int | None,
    host_share: float,
    data_centres: int | None,
) -> None:
    for is_given, what, why in (
        (order_density is not None, "--order-density", "every chain is in a total order"),
        (anti_affinity is not None, "--anti-affinity", "the network has none"),
        (host_share != 1, "--host-share", "any node may be opened"),
        (data_centres is not None, "--data-centres", "any node may be opened"),
    ):
        if is_given:
            raise ValueError(f"{what} does not go with --sites, where {why}")


def _or_service(given: float | None, service: bool, usual: float) -> float:
    return given if given is not None else usual if service else 0


def _check_range(name: str, value: float | None, least: float, most: float) -> None:
    if value is not None and not least <= value <= most:
        raise ValueError(f"{name} must be from {least:,.12g} to {most:,.12g}, not {value}")


def _bare_network(wanted: str) -> pb.Network:
    if (name := topohub.find_name(wanted)) is None:
        near = topohub.nearest_name(wanted, cutoff=0.6) or "sndlib/geant"
        raise ValueError(f'"{wanted}" is not a topohub topology; try "{near}"')
    graph = topohub.load(name)
    network = pb.Network()
    for id, point in graph.nodes.items():
        node = network.nodes.add(id=id)
        if point:
            node.longitude, node.latitude = point
    for number, (source, target, length) in enumerate(graph.edges):
        latency_ms = round(length / FIBRE_KM_PER_MS, 3)
        network.links.add(id=f"l{number}", source=source, target=target, latency_ms=latency_ms)
    return network


def _add_functions(network: pb.Network, function_cost: float, rng: random.Random) -> None:
    for function in _FUNCTIONS:
        cost = _price(function_cost, rng, digits=3)
        network.functions.add(id=function, capacity_mbps=_FUNCTION_CAPACITY_MBPS, cost=cost)


def _add_rules(network: pb.Network, count: int, rng: random.Random) -> None:
    for first, second in _shuffled(_FUNCTION_PAIRS, rng)[:count]:
        network.anti_affinity.add(first=first, second=second)


def _price(mean: float, rng: random.Random, digits: int) -> float:
    """Within the spread of the mean, rounded at the mean's last significant digit."""
    price = mean * rng.uniform(1 - _PRICE_SPREAD, 1 + _PRICE_SPREAD)
    return round(price, digits - 1 - math.floor(math.log10(mean))) if mean else 0


def _shuffled(pairs: tuple[tuple[str, str], ...], rng: random.Random) -> list[tuple[str, str]]:
    return rng.sample(pairs, len(pairs))


def _add_commodities(
    scenario: pb.Scenario,
    count: int,
    order_density: float,
    demands: random.Random,
    orders: random.Random,
) -> None:
    nodes = [node.id for node in scenario.network.nodes]
    for number in range(count):
        source, destination = demands.sample(nodes, 2)
        sequence = demands.sample(_FUNCTIONS, demands.randint(*_CHAIN_LENGTHS))
        # Pairs of one sequence cannot form a cycle. The paper's theta is the share that is kept.
        pairs = _shuffled(tuple(itertools.combinations(sequence, 2)), orders)
        commodity = scenario.commodities.add(
            id=f"c{number}",
            source=source,
            destination=destination,
            bandwidth_mbps=demands.randint(*_RATES_MBPS),
            functions=sorted(sequence),
        )
        for before, after in pairs[: round(order_density * len(pairs))]:
            commodity.order.add(before=before, after=after)


def _graph(network: pb.Network) -> Any:
    graph = nx.Graph()
    graph.add_nodes_from(node.id for node in network.nodes)
    graph.add_weighted_edges_from(
        (link.source, link.target, link.latency_ms) for link in network.links
    )
    return graph


def _limit_latencies(scenario: pb.Scenario, slack: float) -> None:
    graph = _graph(scenario.network)
    by_source = sorted(scenario.commodities, key=lambda commodity: commodity.source)
    for source, commodities in itertools.groupby(by_source, lambda commodity: commodity.source):
        fastest_ms = nx.single_source_dijkstra_path_length(graph, source)
        for commodity in commodities:
            limit_ms = (1 + slack) * fastest_ms[commodity.destination] + _LATENCY_MARGIN_MS
            commodity.max_latency_ms = round(limit_ms, 3)


def _add_hosts(
    scenario: pb.Scenario,
    cores: int | None,
    share: float,
    data_centres: int | None,
    rng: random.Random,
) -> None:
    network = scenario.network
    if data_centres is None:
        hosts, usual_cores = _random_hosts(network, share, rng), _CORES
    else:
        hosts = _spread_hubs(network, data_centres)
        usual_cores = _data_centre_cores(scenario, data_centres)
    for node in network.nodes:
        if node.id in hosts:
            node.cores = usual_cores if cores is None else cores


def _random_hosts(network: pb.Network, share: float, rng: random.Random) -> set[str]:
    nodes = [node.id for node in network.nodes]
    count = max(1, round(share * len(nodes))) if share else 0
    return set(rng.sample(nodes, len(nodes))[:count])


def _spread_hubs(network: pb.Network, count: int) -> set[str]:
    """Nodes with many links, as all traffic must reach them, and many hops between them."""
    graph = _graph(network)
    hops_to_hub = dict.fromkeys(graph, len(graph))
    hubs = set()
    for _ in range(count):
        hub = max(graph, key=lambda node: hops_to_hub[node] * graph.degree[node] ** 2)
        hubs.add(hub)
        for node, hops in nx.single_source_shortest_path_length(graph, hub).items():
            hops_to_hub[node] = min(hops_to_hub[node], hops)
    return hubs


def _data_centre_cores(scenario: pb.Scenario, count: int) -> int:
    """A share of the load with headroom, and one part-filled instance of every function."""
    load_mbps = sum(
        (each.bandwidth_mbps + each.return_mbps) * len(each.functions)
        for each in scenario.commodities
    )
    share = _CORE_HEADROOM * load_mbps / _FUNCTION_CAPACITY_MBPS / count
    return max(_CORES, math.ceil(share) + len(_FUNCTIONS))
