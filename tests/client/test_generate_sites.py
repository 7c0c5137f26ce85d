"""The site-opening kind, against the four scenarios of that kind."""

import statistics
from collections import Counter

import networkx as nx
import pytest

from chainplace_cli.files import read_scenario
from chainplace_cli.generate import generate
from chainplace_solver.model import SolveOptions
from chainplace_solver.solve import solve
from tests.support.scenarios import FOLDER, generated

KNOWN = [("polska", False), ("nobel-us", False), ("abilene", True), ("nobel-germany", True)]


def slacks(scenario):
    """Those of 0, 0.1, 0.2 and so on that give every commodity its limit."""
    links = scenario.network.links
    graph = nx.Graph((link.source, link.target, {"weight": link.latency_ms}) for link in links)
    fastest = dict(nx.all_pairs_dijkstra_path_length(graph))
    return [
        tenths / 10
        for tenths in range(10)
        if all(
            0
            < each.max_latency_ms - (1 + tenths / 10) * fastest[each.source][each.destination]
            < 0.003
            for each in scenario.commodities
        )
    ]


def assert_is_of_the_kind(scenario, skewed):
    network, commodities = scenario.network, scenario.commodities
    assert {(link.bandwidth_mbps, link.cost_per_mbps) for link in network.links} == {(1e6, 0)}
    assert all(3000 <= node.activation_cost <= 5000 for node in network.nodes)
    capacity = {function.id: function.capacity_mbps for function in network.functions}
    assert len(capacity) == 6 and all(75 <= mbps <= 400 for mbps in capacity.values())
    prices = [price for function in network.functions for price in function.cost_at.values()]
    assert len(prices) == 6 * len(network.nodes)
    assert 100 <= min(prices) < 150 and 450 < max(prices) <= 500

    chains = Counter(tuple(each.chain) for each in commodities)
    assert len(chains) == 3 and {len(set(chain)) for chain in chains} == {5}
    assert max(chains.values()) > 0.7 * len(commodities)
    assert not network.anti_affinity
    assert sum(len(each.anti_affinity) for each in commodities) < 0.06 * len(commodities)
    assert slacks(scenario) in ([0.1], [0.2], [0.3])

    rates = [each.bandwidth_mbps for each in commodities]
    assert 70 < statistics.median(rates) < 130
    if skewed:
        assert 5 <= min(rates) < 20 and 700 < max(rates) <= 1500
    else:
        assert 20 <= min(rates) < 35 and 165 < max(rates) <= 180
    filled = sum(each.bandwidth_mbps / capacity[id] for each in commodities for id in each.chain)
    assert 1.9 < sum(node.cores for node in network.nodes) / filled < 2.5


@pytest.mark.parametrize(("name", "skewed"), KNOWN)
def test_sites_are_the_kind_of_the_known_scenarios(name, skewed):
    known = read_scenario(FOLDER / f"sites-{name}.json")
    assert_is_of_the_kind(known, skewed)
    size = len(known.commodities)
    drawn = generate(f"sndlib/{name}", sites=True, skewed=skewed, commodities=size)
    assert_is_of_the_kind(drawn, skewed)
    latencies = [[link.latency_ms for link in each.network.links] for each in (known, drawn)]
    assert latencies[0] == latencies[1]


@pytest.mark.parametrize("commodities", [1, 4, 12])
def test_all_demand_is_served_even_where_a_share_of_the_cores_is_too_few(commodities):
    for seed in range(4):
        scenario = generated(
            "sndlib/polska", sites=True, skewed=True, commodities=commodities, seed=seed
        )
        assert not solve(scenario, SolveOptions(gap=1)).placement.rejections


def test_twins_and_exclusions_get_limits_that_they_can_meet():
    for settings in ({"diverse_pairs": 1, "replies": 1, "risks": 1}, {"exclusions": 1}):
        scenario = generated("sndlib/pdh", sites=True, commodities=10, **settings)
        assert all(each.max_latency_ms for each in scenario.commodities)
        assert all(each.diverse_group or each.avoid_links for each in scenario.commodities)
        assert not solve(scenario, SolveOptions(gap=1)).placement.rejections


def test_a_rule_is_only_for_a_commodity_with_two_hops():
    scenario = generate("sndlib/polska", sites=True, commodities=1000)
    graph = nx.Graph(
        (link.source, link.target, {"weight": link.latency_ms}) for link in scenario.network.links
    )
    ruled = [each for each in scenario.commodities if each.anti_affinity]
    assert ruled
    assert all(len(nx.dijkstra_path(graph, each.source, each.destination)) > 2 for each in ruled)


def test_options_change_their_part():
    base = generate(sites=True, commodities=20, seed=3)
    assert base == generate(sites=True, commodities=20, seed=3)
    assert base != generate(sites=True, commodities=20, seed=4)
    assert generate(sites=True, commodities=40, seed=3).commodities[:20] == list(base.commodities)
    assert slacks(generate(sites=True, latency_slack=0.7)) == [0.7]
    network = generate(
        sites=True, cores=9, link_cost=1, link_bandwidth_mbps=50, function_cost=3, service=True
    ).network
    assert {(node.cores, node.resources["memory_gib"]) for node in network.nodes} == {(9, 36)}
    assert all(link.bandwidth_mbps == 50 and link.cost_per_mbps >= 0.8 for link in network.links)
    assert all(1 <= price <= 5 for each in network.functions for price in each.cost_at.values())
    assert not generate(sites=True, commodities=0).commodities


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"order_density": 0.5}, "--order-density does not go with --sites"),
        ({"anti_affinity": 6}, "--anti-affinity does not go with --sites"),
        ({"host_share": 0.5}, "--host-share does not go with --sites"),
        ({"data_centres": 2}, "--data-centres does not go with --sites"),
        ({"sites": False, "skewed": True}, "give --sites too"),
    ],
)
def test_what_makes_no_sense_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        generate(**{"sites": True} | arguments)
