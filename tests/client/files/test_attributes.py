"""Each attribute of a graph is used or named, and can be mapped, in every format."""

import json
from pathlib import Path

import networkx as nx
import pytest

FILE = Path(__file__).parent / "data" / "attributes.graphml"


def as_containerlab(network):
    nodes = {name: {"labels": given} for name, given in network.nodes(data=True)}
    links = [
        {"endpoints": [f"{a}:e1", f"{b}:e1"], "vars": v} for a, b, v in network.edges(data=True)
    ]
    return [json.dumps({"name": "lab", "topology": {"nodes": nodes, "links": links}})]


def as_node_link(network):
    return [json.dumps(nx.node_link_data(network, edges="links"))]


@pytest.fixture(params=[nx.generate_gml, nx.generate_graphml, as_node_link, as_containerlab])
def graph(request, write):
    def save(node=(), **link):
        network = nx.Graph()
        network.add_node("a", **dict(node))
        network.add_edge("a", "b", **link)
        return write("net", "\n".join(request.param(network)))

    return save


def test_each_unused_attribute_comes_with_its_flag(imported):
    flags = ["NodeCap=cores", "LinkFwdCap=capacity", "LinkDelay=latency"]
    notes = imported(FILE).notes
    assert all(f"--map '{flag}'" in notes for flag in flags)
    result = imported(FILE, *(f"--map={flag}" for flag in flags))
    assert result.column("nodes", "cores") == [2, 6]
    assert result.rows("links", "bandwidth_mbps", "latency_ms") == [(700, 9)]
    assert "unused" not in result.notes


def test_a_mapping_has_a_unit_and_outranks_a_guess(graph, imported):
    file = graph({"Town": "Ely", "Rack": "r1"}, Pipe=2.5, capacity=7, Lag=800, Owner="me")
    notes = imported(file).notes
    assert all(f'"{name}"' in notes for name in ("Town", "Rack", "Pipe", "Lag", "Owner"))
    flags = ["Pipe=capacity:Gbps", "lag=latency:us", "Owner=ignore", "Rack=label:rack"]
    result = imported(file, *(f"--map={flag}" for flag in flags))
    assert result.rows("links", "bandwidth_mbps", "latency_ms") == [(2500, 0.8)]
    assert result.nodes["a"]["labels"] == {"rack": "r1"}
    assert '"capacity" (--map' in result.notes
    assert "Owner" not in result.notes
    assert "Ely" in imported(file, "--map", "Town=node.name").nodes


def test_two_attributes_for_one_field_must_agree(graph, imported, refused):
    assert imported(graph(capacity="1G", bandwidth=1000)).column("links", "bandwidth_mbps") == [
        1000
    ]
    file = graph(capacity=40, bandwidth=10)
    assert "--map 'capacity=ignore'" in refused(file)
    assert imported(file, "--map", "capacity=ignore").column("links", "bandwidth_mbps") == [10]


def test_a_figure_that_looks_like_bits_needs_its_unit(graph, imported, refused):
    file = graph(capacity=10**9)
    assert "--map 'capacity=capacity:bps'" in refused(file)
    result = imported(file, "--map", "capacity=capacity:bps")
    assert result.column("links", "bandwidth_mbps") == [1000]


def test_a_status_counts_only_if_it_is_one(graph, imported):
    assert imported(graph(status="down")).column("links", "availability") == ["AVAILABILITY_DOWN"]
    assert '"status" (--map' in imported(graph(status="gold")).notes


def test_a_monthly_price_is_spread_only_on_request(graph, imported):
    file = graph(capacity="10G", monthly_price=4200)
    result = imported(file)
    assert result.column("links", "cost_per_mbps") == [1]
    assert "--map 'monthly_price=cost:link'" in result.notes
    spread = imported(file, "--map", "monthly_price=cost:link")
    assert spread.column("links", "cost_per_mbps") == [0.42]


def test_a_value_that_does_not_fit_names_the_way_out(graph, refused):
    assert "--map 'cost=ignore'" in refused(graph(cost="high"))
