import hashlib
import statistics
from collections import Counter

import networkx as nx
import pytest

from chainplace_cli.files import read_scenario
from chainplace_cli.generate import generate
from tests.support.scenarios import FOLDER


def profile(scenario):
    network, commodities = scenario.network, scenario.commodities
    return {
        "cores": [node.cores for node in network.nodes],
        "links": [(link.bandwidth_mbps, link.latency_ms) for link in network.links],
        "capacities": [function.capacity_mbps for function in network.functions],
        "rules": len({frozenset((rule.first, rule.second)) for rule in network.anti_affinity}),
        "pairs by length": {(len(each.functions), len(each.order)) for each in commodities},
    }


def latency_graph(network):
    return nx.Graph((link.source, link.target, {"ms": link.latency_ms}) for link in network.links)


def test_defaults_are_the_set_up_of_the_known_scenarios():
    scenario = generate(commodities=1000)
    assert profile(scenario) == profile(read_scenario(FOLDER / "geant-1000.json"))
    rates = [each.bandwidth_mbps for each in scenario.commodities]
    assert 100 <= min(rates) < 110 and 490 < max(rates) <= 500
    assert statistics.mean(rates) == pytest.approx(300, abs=15)
    assert all(8 <= link.cost_per_mbps <= 12 for link in scenario.network.links)
    assert all(160 <= function.cost <= 240 for function in scenario.network.functions)
    assert all(each.source != each.destination for each in scenario.commodities)


@pytest.mark.parametrize("density", [0, 0.25, 1])
def test_orders_have_the_density_and_no_cycle(density):
    for each in generate(commodities=30, order_density=density).commodities:
        order = nx.DiGraph((pair.before, pair.after) for pair in each.order)
        size = len(each.functions)
        assert len(order.edges) == round(density * size * (size - 1) / 2)
        assert nx.is_directed_acyclic_graph(order)


def test_a_sweep_changes_only_what_is_swept():
    base = generate(commodities=20, seed=3)
    assert generate(commodities=20, seed=3) == base != generate(commodities=20, seed=4)
    assert generate(commodities=40, seed=3).commodities[:20] == list(base.commodities)
    more_rules = generate(commodities=20, seed=3, anti_affinity=12)
    del more_rules.network.anti_affinity[6:]
    assert more_rules == base
    for each in base.commodities:
        each.ClearField("order")
    assert generate(commodities=20, seed=3, order_density=0) == base


@pytest.mark.parametrize(
    ("arguments", "digest"),
    [
        ({}, "ea2dea40ed7f3554"),
        ({"seed": 3, "data_centres": 3, "latency_slack": 0.2}, "b9d069e9c8e70100"),
    ],
)
def test_a_seed_gives_what_it_gave_before_there_were_services(arguments, digest):
    serialized = generate(**arguments).SerializeToString(deterministic=True)
    assert hashlib.sha256(serialized).hexdigest().startswith(digest)


def test_service_is_the_set_up_of_the_known_scenario():
    known = read_scenario(FOLDER / "geant-service-200.json")
    drawn = generate(commodities=200, service=True)
    assert profile(drawn) == profile(known)
    groups = [[each.diverse_group for each in s.commodities] for s in (known, drawn)]
    assert groups[0] == groups[1]
    for scenario in (known, drawn):
        network, commodities = scenario.network, scenario.commodities
        assert all(dict(node.resources) == {"memory_gib": 80} for node in network.nodes)
        assert {each.resources["memory_gib"] for each in network.functions} <= {1, 2, 4, 8}
        assert all(20 <= each.return_mbps <= 200 for each in commodities)
        priorities = Counter(each.priority for each in commodities)
        assert priorities == pytest.approx({0: 120, 3: 40, 7: 40}, abs=16)
        commodities[21].id = "c20"
        assert commodities[20] == commodities[21]


def test_the_parts_of_a_service_leave_the_rest_as_it_is():
    options = {"service": True, "diverse_pairs": 0, "exclusions": 0.5, "risks": 5}
    scenario = generate(commodities=40, **options)
    assert generate(commodities=80, **options).commodities[:40] == list(scenario.commodities)
    avoiding = [each for each in scenario.commodities if each.avoid_nodes]
    assert 10 < len(avoiding) < 30
    for each in avoiding:
        assert len(each.avoid_links) == 1
        assert each.avoid_nodes[0] not in (each.source, each.destination)
    network = scenario.network
    for number in range(5):
        one, other = (link for link in network.links if f"duct{number}" in link.risks)
        assert {one.source, one.target} & {other.source, other.target}
    for parts, names in (
        (scenario.commodities, ("return_mbps", "priority", "avoid_nodes", "avoid_links")),
        ((*network.nodes, *network.functions), ("resources",)),
        (network.links, ("risks",)),
    ):
        for part in parts:
            for name in names:
                part.ClearField(name)
    assert scenario == generate(commodities=40)


def test_a_slack_of_a_fifth_is_the_rule_of_the_tight_latency_scenario():
    for scenario in (
        generate(latency_slack=0.2),
        read_scenario(FOLDER / "geant-100-tight-latency.json"),
    ):
        graph = latency_graph(scenario.network)
        for each in scenario.commodities:
            fastest = nx.shortest_path_length(graph, each.source, each.destination, "ms")
            assert each.max_latency_ms == pytest.approx(1.2 * fastest + 5, abs=0.001)


def test_data_centres_have_cores_for_the_demand():
    scenario = generate(commodities=1000, data_centres=4, hairpin=True)
    cores = [node.cores for node in scenario.network.nodes if node.cores]
    load = sum(each.bandwidth_mbps * len(each.functions) for each in scenario.commodities)
    assert len(cores) == 4
    assert sum(cores) >= load / 5000 + 4 * 10
    assert scenario.network.allow_hairpin


def test_a_share_of_nodes_hosts_and_links_can_be_free():
    network = generate("gabriel/500/0", commodities=0, host_share=0.1, link_cost=0, cores=7).network
    assert sorted(node.cores for node in network.nodes) == [0] * 450 + [7] * 50
    assert not any(link.cost_per_mbps for link in network.links)


@pytest.mark.parametrize(
    ("topology", "is_geographic"),
    [
        ("sndlib/germany50", True),
        ("backbone/africa", True),  # Has nodes with no name.
        ("caida/2024-08/7922", True),  # Has nodes that share a name.
        ("sndlib/atlanta", False),
        ("gabriel/5/0", False),
    ],
)
def test_ids_are_unique_and_coordinates_are_real(topology, is_geographic):
    network = generate(topology, commodities=1).network
    ids = {node.id for node in network.nodes}
    assert len(ids) == len(network.nodes) and all(ids)
    assert {node.HasField("latitude") for node in network.nodes} == {is_geographic}


def test_a_topology_is_named_as_in_an_import():
    assert generate("topohub:SNDlib/India35") == generate("sndlib/india35")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"topology": "germany5"}, 'try "sndlib/germany50"'),
        ({"topology": "7018"}, 'try "caida/2024-08/7018"'),
        ({"topology": "500/0"}, 'try "gabriel/500/0"'),
        ({"topology": "TOPOHUB:polsak"}, 'try "sndlib/polska"'),
        ({"commodities": -1}, "commodities must be from 0 to 100,000"),
        ({"order_density": float("nan")}, "--order-density"),
        ({"anti_affinity": 46}, "from 0 to 45"),
        ({"replies": 2}, "replies must be from 0 to 1"),
        ({"risks": 22}, "risks must be from 0 to 12, one for each node with three links"),
        ({"data_centres": 23}, "from 1 to 22"),
        ({"data_centres": 2, "host_share": 0.5}, "not both"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        generate(**arguments)
