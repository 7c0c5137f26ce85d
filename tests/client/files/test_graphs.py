from collections import Counter
from pathlib import Path

import networkx as nx
import pytest
import topohub
from hypothesis import given
from hypothesis import strategies as st

from chainplace_cli.files.text import TextFile
from chainplace_cli.importing.formats import gml, graphml, xml_tree
from chainplace_cli.importing.formats.graphs import graph_part
from chainplace_cli.importing.options import Options
from chainplace_cli.importing.parts import Kind

DATA = Path(__file__).parent / "data"
GML = (DATA / "triangle.gml").read_text(encoding="utf-8")
GRAPHML = (DATA / "triangle.graphml").read_text(encoding="utf-8")
# Nodes, and links less self-loops, as counted in the files' text.
ZOO = {
    "Abilene": (11, 14),
    "Geant2012": (40, 61),
    "Interoute": (110, 156),
    "Janetbackbone": (29, 45),
    "Ntt": (47, 216),
    "Rediris": (19, 32),
    "Kdl": (754, 899),
    "DialtelecomCz": (193, 151),
}


def test_the_habits_of_the_zoo(imported):
    result = imported(DATA / "triangle.gml")
    assert list(result.nodes) == ["Zürich", "Genève", "node#2"]
    assert list(result.links) == ["Zürich-Genève", "Zürich-Genève#2", "Genève-node#2"]
    assert result.column("links", "bandwidth_mbps") == [2500, 622.08, 10_000]
    # The cities are 224 km apart; the third link gets the median.
    assert result.column("links", "latency_ms") == pytest.approx([224 / 200] * 3, abs=0.005)
    for note in ("dropped 1 self-loop", '"OC-12c" as 622.08', "10,000 Mbit/s on 1 link"):
        assert result.notes.count(note) == 1


SAME = {
    "graphml": GRAPHML,
    "utf-16 that declares utf-8": GRAPHML.encode("utf-16"),
    "declared code page": GRAPHML.replace("utf-8", "ISO-8859-1").encode("latin-1"),
    "doctype": "\n" + GRAPHML.replace("<graphml", '<!DOCTYPE graphml SYSTEM "g.dtd"><graphml'),
    "entities": GML.replace("ü", "&#252;").replace("è", "&egrave;"),
    "quotes and brackets in a string": GML.replace("R&D net", 'the "R&D" [net] # 1'),
    "string over lines": GML.replace("R&D net", "R&D\n net"),
    "one line": " ".join(GML.split("\n")[1:]),
    "drawing hints": GML.replace("hyperedge 1", "graphics [ x 1.0 y -2E3 ]"),
    "no raw speed": GML.replace("LinkSpeedRaw", "Other"),
    "keys in another order": GML.replace("source 1\n    target 2", "target 2 source 1"),
}


@pytest.mark.parametrize("form", SAME)
def test_other_forms_of_the_same_network(write, imported, form):
    assert imported(write("net", SAME[form])).scenario == imported(DATA / "triangle.gml").scenario


def graph(edges, header="", labels="abc"):
    nodes = "".join(f'node [ id {n} label "{label}" ]\n' for n, label in enumerate(labels))
    links = "".join(f"edge [ source {a} target {b} ]\n" for a, b in edges.split())
    return f"graph [ {header}\n{nodes}{links}]"


@pytest.mark.parametrize(
    ("text", "one_way"),
    [
        (graph("01 10 12"), [None, None, None]),
        (graph("01 10 12 21"), [None, None]),
        (graph("01 10 12", "directed 1"), [None, True]),
    ],
)
def test_only_a_second_listing_is_folded(write, imported, text, one_way):
    assert imported(write("g.gml", text)).column("links", "one_way") == one_way


def test_ids_are_readable_and_unique(write, imported):
    labels = ["Rome", "Rome ", "Rome#0", "", "?", "Oslo"]
    assert list(imported(write("g.gml", graph("01", labels=labels))).nodes) == (
        ["Rome#0#2", "Rome#1", "Rome#0", "node#3", "node#4", "Oslo"]
    )


def test_attributes_of_other_tools(write, imported):
    network = nx.Graph()
    network.add_node("x", cores=3, zone="z", lat=95, lon=0)
    network.add_edge("x", "y", capacity="40G", dist=100, cost=2, id="main")
    result = imported(write("g.graphml", "\n".join(nx.generate_graphml(network))))
    assert result.nodes["x"] == {"id": "x", "cores": 3, "zone": "z"}
    assert list(result.links["main"].values()) == ["main", "x", "y", 40_000, 0.5, 2]
    assert "no latitude and longitude on x" in result.notes


LAUGHS = '<?xml version="1.0"?>\n<!DOCTYPE g [<!ENTITY a "ha"><!ENTITY b "&a;&a;">]><g>&b;</g>'


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (GML.replace("target 2", "target 7", 1), 33, 'target "7" is not the id of a node'),
        (GML.replace("id 1", "id 0"), 10, "used twice"),
        (GML.replace('"Genève"', '"Genève'), 12, "no closing quote"),
        (GML.replace("2500000000.0", "many"), 21, "is not a rate"),
        (GML.rstrip("]\n"), 38, "never closed"),
        (GML + "]", 43, "expected a key"),
        (GML + GML, 44, "a second graph"),
        ("graph [\n" + "a [ " * 100_000, 2, "more than 32 levels"),
        (GRAPHML.replace("</node>", "", 1), 16, "mismatched tag"),
        (GRAPHML.replace('key="d3"', 'key="d9"'), 13, 'no <key> declares "d9"'),
        ("<graphml>\n" + "<a>" * 100_000, 2, "more than 32 levels"),
        (LAUGHS, 2, "can expand without limit"),
        ("<html></html>", 1, "neither GraphML nor"),
    ],
    ids=lambda value: repr(value)[:25],
)
def test_a_fault_names_file_line_and_cause(write, refused, content, line, cause):
    message = refused(write("net", content))
    assert message.startswith(f"net, line {line}: ")
    assert cause in message


@given(
    st.lists(st.text('ab&;#"[]<é ', max_size=5).map("x{}x".format), min_size=1, unique=True),
    st.data(),
)
def test_what_networkx_writes_reads_back(labels, data):
    labels = list(dict.fromkeys(" ".join(label.split()) for label in labels))
    network = nx.MultiGraph()
    network.add_nodes_from(labels)
    ends = st.sampled_from(labels)
    network.add_edges_from(data.draw(st.lists(st.tuples(ends, ends), max_size=6)))
    as_gml, as_xml = (
        TextFile("g", "\n".join(write(network))) for write in (nx.generate_gml, nx.generate_graphml)
    )
    for found in (
        gml.read_gml(as_gml, print),
        graphml.read_graphml(as_xml, xml_tree.parse(as_xml), print),
    ):
        part = graph_part(found, Options(), print)
        assert [node.fields["id"] for node in part.records[Kind.NODES]] == labels
        links = [link.fields for link in part.records[Kind.LINKS]]
        assert Counter(frozenset((link["source"], link["target"])) for link in links) == Counter(
            map(frozenset, network.edges())
        )


@pytest.mark.parametrize("name", ZOO)
def test_the_zoo_keeps_every_node_and_link(real_data, imported, name):
    result = imported(real_data / "zoo" / f"{name}.gml")
    assert (len(result.nodes), len(result.links)) == ZOO[name]
    if (twin := real_data / "zoo" / f"{name}.graphml").exists():
        assert imported(twin).scenario == result.scenario


@pytest.mark.parametrize("name", ["Abilene", "Geant2012", "Rediris"])
def test_latencies_agree_with_topohubs_lengths(real_data, imported, name):
    links = imported(real_data / "zoo" / f"{name}.gml").links.values()
    latency = {frozenset((link["source"], link["target"])): link["latency_ms"] for link in links}
    copy = topohub.get(f"topozoo/{name}")
    names = {node["id"]: node["name"] for node in copy["nodes"]}
    for edge in copy["edges"]:
        ends = frozenset((names[edge["source"]], names[edge["target"]]))
        assert latency[ends] == pytest.approx(edge["dist"] / 200, rel=0.005, abs=0.01)
