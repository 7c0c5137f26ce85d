from pathlib import Path

import pytest

DATA = Path(__file__).parent / "data"
FILES = DATA / "repetita.graph", DATA / "repetita.demands"
GRAPH, DEMANDS = (file.read_text() for file in FILES)
LINK = ("source", "target", "bandwidth_mbps", "latency_ms", "one_way")


@pytest.mark.parametrize("files", [FILES, FILES[::-1]])
def test_a_graph_and_its_demands_in_either_order(imported, files):
    result = imported(*files)
    assert result.rows("links", *LINK) == [
        ("quay", "mill", 10_000, 0.8, None),
        ("mill", "weir", 2500, 1.5, None),
    ]
    assert result.rows("commodities", "id", "source", "destination", "bandwidth_mbps") == [
        ("d0", "quay", "weir", 120),
        ("d1", "weir", "mill", 35.5),
    ]
    assert """"weight" (--map 'weight=cost'""" in result.notes


def test_directions_that_differ_stay_one_way(write, imported):
    links = imported(write("g", GRAPH.replace("2 1 10 2500000", "2 1 10 1000000"))).rows
    assert links("links", *LINK)[1:] == [
        ("mill", "weir", 2500, 1.5, True),
        ("weir", "mill", 1000, 1.5, True),
    ]


def test_demands_go_by_place_though_labels_are_numbers_or_shared(write, imported):
    graph = GRAPH.replace("quay", "2").replace("mill", "x").replace("weir", "x")
    result = imported(write("g", graph), FILES[1])
    assert result.rows("commodities", "source", "destination") == [("2", "x#2"), ("x#2", "x#1")]


def test_units_and_weights_can_be_mapped(imported):
    result = imported(*FILES, "--map", "bw=bandwidth:bps", "--map", "weight=cost")
    assert result.rows("links", "bandwidth_mbps", "cost_per_mbps") == [(10, 10), (2.5, 10)]
    assert result.column("commodities", "bandwidth_mbps") == [0.12, 0.0355]
    assert imported(*FILES, "--map", "bw=bandwidth").scenario == imported(*FILES).scenario


def test_coordinates_can_be_mapped(imported):
    result = imported(FILES[0], "--map", "x=latitude", "--map", "y=longitude")
    assert result.rows("nodes", "latitude", "longitude") == [(0, 0), (1, 0), (2, 1)]


def test_demands_need_just_one_graph(write, refused):
    assert "give its .graph file" in refused(FILES[1])
    assert "give only one .graph file" in refused(*FILES, write("other", GRAPH))


@pytest.mark.parametrize(
    ("old", "new", "start"),
    [
        ("EDGES 4", "EDGES 6", "g, line 7: announces 6, but has 4 rows"),
        ("e3 2 1 10", "e3 2 1", 'g, line 12: expected "label src dest weight bw delay"'),
        ("e3 2 1", "e3 3 1", 'g, line 12: the source "3" is not'),
        ("d1 2 1", "d1 2 3", 'd, line 4: "dest" is "3", but g numbers its nodes from 0 to 2'),
        ("35500", "-1", 'd, line 4: "bw": "-1" is negative'),
    ],
)
def test_a_fault_names_file_line_and_cause(write, refused, old, new, start):
    files = write("g", GRAPH.replace(old, new)), write("d", DEMANDS.replace(old, new))
    assert refused(*files).startswith(start)
