import json
from importlib.resources import files
from pathlib import Path

import networkx as nx
import pytest

DATA = Path(__file__).parent / "data"
SAMPLE = (DATA / "node-link.json").read_text()
ENDS = ("source", "target")


@pytest.fixture
def graph(write):
    def save(data):
        data = nx.node_link_data(data, edges="edges") if isinstance(data, nx.Graph) else data
        return write("g.json", json.dumps(data, indent=1))

    return save


@pytest.mark.parametrize("key", ["links", "edges"])
def test_nodes_go_by_their_labels(write, imported, key):
    result = imported(write("net", SAMPLE.replace("links", key)))
    assert result.rows("nodes", "id", "cores") == [("quay", 0), ("mill", 8), ("weir", 0)]
    assert result.rows("links", *ENDS, "bandwidth_mbps", "one_way") == [
        ("quay", "mill", 10_000, None),
        ("mill", "weir", 2500, None),
    ]
    assert result.notes.startswith("net: read 3 nodes, 2 links (a node-link graph)\n")


def test_a_directed_graph_has_one_way_links(graph, imported):
    file = graph(nx.DiGraph(["ab", "ba", "bc"]))
    assert imported(file).rows("links", "id", "one_way") == [("a-b", None), ("b-c", True)]
    two_way = imported(file, "--map", "directed=ignore")
    assert two_way.rows("links", "id", "one_way") == [("a-b", None), ("b-c", None)]


def test_a_multigraph_keeps_parallel_links_and_keys_that_are_names(graph, imported):
    assert list(imported(graph(nx.MultiGraph(["ab", "ba"]))).links) == ["a-b", "a-b#2"]
    named = nx.MultiGraph([("a", "b", "C-1", {}), ("a", "b", "C-2", {})])
    assert list(imported(graph(named)).links) == ["C-1", "C-2"]


def test_ids_may_be_tuples_or_numbers_out_of_order(graph, imported):
    assert list(imported(graph(nx.grid_2d_graph(1, 2))).links) == ["0_0-0_1"]
    assert list(imported(graph(nx.Graph([(2, 0), (0, 1)]))).links) == ["2-0", "0-1"]


@pytest.mark.parametrize(
    ("nodes", "link"),
    [
        ([{"name": "a", "group": 1}, {"name": "b"}], {"source": 0, "target": 1, "value": 1}),
        ([{"id": "a"}, {"id": "b"}], {"source": 0, "target": 1}),
        ([{"name": "a"}, {"name": "b"}], {"source": "a", "target": "b"}),
        ([{"id": 1, "name": "a"}, {"id": 2, "name": "b"}], {"source": 0, "target": 1}),
        ([{"id": 1, "label": "a"}, {"id": 2, "label": "b"}], {"from": 1, "to": 2}),
        ([{"id": "a"}, {"id": "b"}], {"source": {"id": "a"}, "target": {"id": "b"}, "index": 0}),
    ],
)
def test_the_forms_of_d3_and_others(graph, imported, nodes, link):
    assert imported(graph({"nodes": nodes, "links": [link]})).rows("links", *ENDS) == [("a", "b")]


def test_old_networkx_counts_places_even_where_the_ids_are_digits(graph, imported):
    nodes = [{"id": "2"}, {"id": "0"}, {"id": "1"}]
    file = graph({"directed": False, "nodes": nodes, "links": [{"source": 0, "target": 1}]})
    assert list(imported(file).links) == ["2-0"]


def test_ids_that_are_names_outrank_labels_that_are_shared(graph, imported):
    network = nx.path_graph("ab")
    nx.set_node_attributes(network, "router", "label")
    result = imported(graph(network))
    assert list(result.nodes) == ["a", "b"]
    assert 'unused on nodes: "label"' in result.notes


def test_ends_of_other_names_can_be_mapped(graph, imported, refused):
    file = graph({"nodes": [{"id": "a"}, {"id": "b"}], "edges": [{"u": "a", "v": "b"}]})
    assert """has no source, but "u", "v"; name it: --map 'NAME=source'""" in refused(file)
    assert list(imported(file, "--map", "u=from", "--map", "v=to").links) == ["a-b"]


def test_a_piece_of_a_scenario_stays_strict(graph, refused):
    link = {"source": "a", "target": "b", "bandwidth_mbps": 1, "latncy_ms": 2}
    assert "is not a field" in refused(graph({"nodes": [{"id": "a"}], "links": [link]}))


def placed(*points):
    network = nx.path_graph("ab")
    nx.set_node_attributes(network, dict(zip("ab", points, strict=True)), "pos")
    return network


@pytest.mark.parametrize(
    ("points", "latitudes"),
    [
        ([(2.35, 48.86), (4.84, 45.76)], [48.86, 45.76]),
        ([(-1.0, 0.3), (0.5, -0.25)], [None, None]),
        ([(120.5, 300.5), (40.0, 80.0)], [None, None]),
    ],
)
def test_a_layout_is_no_position(graph, imported, points, latitudes):
    assert imported(graph(placed(*points))).column("nodes", "latitude") == latitudes


def test_a_latency_limit_does_not_rest_on_a_guess(graph, write, imported, refused):
    given = graph(placed((2.5, 10), (2.5, 11))), write("d.csv", "from,to,demand,SLA\na,b,1,5\n")
    assert "give --coordinates degrees or" in refused(*given)
    latencies = imported(*given, "--coordinates", "degrees").column("links", "latency_ms")
    assert latencies == pytest.approx([111.2 / 200], abs=0.001)  # One degree of latitude.


def test_a_file_of_topohub_reads_as_its_name_does(imported):
    by_name, by_path = (
        imported("sndlib/geant"),
        imported(files("topohub") / "data/sndlib/geant.json"),
    )
    assert (by_path.nodes, by_path.links) == (by_name.nodes, by_name.links)
    assert by_path.commodities == by_name.commodities


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ('"target": 2', '"target": 7', 3, 'the target "7" is not the id of a node'),
        ('"id": 2', '"id": 1', 2, 'the node id "1" is used twice'),
        ('"cores": 8', '"cores": "some"', 2, '"cores": "some" is not a whole number'),
        ('{"id": 2, "label": "weir"}', "2", 2, "each of the nodes must be like"),
        ('"graph": {}', '"edges": [{}]', 1, 'both "links" and "edges"'),
        ('"links"', '"adjacency"', 3, "node_link_data"),
    ],
)
def test_a_fault_names_file_line_and_cause(write, refused, old, new, line, cause):
    message = refused(write("net", SAMPLE.replace(old, new)))
    assert message.startswith(f"net, line {line}: ")
    assert cause in message
