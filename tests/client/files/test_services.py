"""Replies, priorities, exclusions, groups, risks, resources and labels, in each kind of file."""

import json

import networkx as nx
import pytest

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.files import FileError, read_scenario
from chainplace_cli.importing.formats.cells import DESCRIPTORS
from chainplace_cli.importing.formats.columns import match_column
from chainplace_client._dicts.errors import BadValue
from chainplace_client._dicts.fields import typed_fields

SCENARIO = """\
network:
  nodes:
    - {id: a, resources: {memory_gib: 1 TiB, gpus: 2}}
    - {id: b}
  links:
    - {id: ab, source: a, target: b, bandwidth_mbps: 1G, risks: [007]}
commodities:
  - id: c
    source: a
    destination: b
    bandwidth_mbps: 1
    return_mbps: 2.5G
    priority: 7
    avoid_nodes: [b]
    avoid_links: [ab]
    diverse_group: null
    labels: {k: v}
"""
LINKS = "id,from,to,capacity,latency\nab,a,b,1G,1\nbc,b,c,1G,1\n"


@pytest.fixture
def demands(write):
    """The arguments that import the links and one commodity for each cell of a column."""

    def table(header, *cells):
        rows = "".join(f"c{n},a,c,1,{cell}\n" for n, cell in enumerate(cells))
        return write("links.csv", LINKS), write("demands.csv", f"id,from,to,rate,{header}\n{rows}")

    return table


def test_a_scenario_file(write):
    scenario = read_scenario(write("s.yaml", SCENARIO))
    assert dict(scenario.network.nodes[0].resources) == {"memory_gib": 1024, "gpus": 2}
    assert scenario.network.links[0].risks == ["007"]
    assert scenario.commodities[0] == pb.Commodity(
        id="c",
        source="a",
        destination="b",
        bandwidth_mbps=1,
        return_mbps=2500,
        priority=7,
        avoid_nodes=["b"],
        avoid_links=["ab"],
        labels={"k": "v"},
    )


@pytest.mark.parametrize(
    "text", ["100", "1.10", "010", "0x1F", "1e3", "true", "NO", "null", "~", "2031-01-02", "12:30"]
)
def test_a_label_stays_as_it_is_written_in_yaml(write, text):
    scenario = read_scenario(write("s.yaml", SCENARIO.replace("k: v", f"{text} : {text} ")))
    assert dict(scenario.commodities[0].labels) == {text: text}


def test_a_label_stays_as_it_is_written_in_json_or_is_refused(write):
    node = '{"network": {"nodes": [{"id": "a", "labels": {"k": %s}}]}}'
    for text in ("100", "1.10", "1E3", "-0"):
        assert read_scenario(write("s.json", node % text)).network.nodes[0].labels["k"] == text
    for text in ("true", "null", "[1]"):
        with pytest.raises(FileError, match=r"labels\.k: expected text.* in quotes"):
            read_scenario(write("s.json", node % text))
    for labels in ({"k": 1.10}, {"k": True}, {1: "a", "1": "b"}):
        with pytest.raises(BadValue, match=r"labels\."):
            typed_fields({"labels": labels}, pb.Node.DESCRIPTOR)


NINE = ", ".join(f"r{n}: 1" for n in range(7))
MANY = ", ".join(f"k{n}: v" for n in range(65))


@pytest.mark.parametrize(
    ("right", "wrong", "line", "cause"),
    [
        ("2.5G", "-1", 12, "return_mbps: -1 is out of range"),
        ("priority: 7", "priority: 8", 13, 'priority: "8" is not a priority; give a whole'),
        ("priority: 7", "priority: high", 13, "0, the lowest, to 7, the highest"),
        ("[b]", "[ab]", 14, 'avoid_nodes: "ab" is not a node'),
        ("[ab]", "[ba]", 15, 'avoid_links: "ba" is not a link'),
        ("[007]", '[""]', 6, "risks is empty"),
        ("[007]", f"[{'x' * 254}]", 6, "risks has a name of 254 bytes"),
        ("risks", "srlg", 6, 'did you mean "risks"?'),
        ("{id: b}", f"{{id: b, resources: {{{NINE}}}}}", 4, "r6 is one resource too many"),
        ("gpus: 2", "cores: 2", 3, "resources.cores is a field of its own"),
        ("gpus: 2", "gpus: 2 GB", 3, 'resources.gpus: "2 GB" is not a whole number'),
        ("1 TiB", "512 MiB", 3, "memory_gib: 0.5 is not a whole number"),
        ("k: v", MANY, 17, "labels has 65 labels; the limit is 64"),
        ("k: v", f"k: {'é' * 513}", 17, "labels.k has a value of 1,026 bytes"),
        ("k: v", f"{'k' * 254}: v", 17, "has a key of 254 bytes"),
        ("k: v", '"": v', 17, "has a value without a key"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_fault_names_its_line_and_field(write, right, wrong, line, cause):
    with pytest.raises(FileError) as error:
        read_scenario(write("s.yaml", SCENARIO.replace(right, wrong)))
    assert str(error.value).startswith(f"s.yaml, line {line}: ") and cause in str(error.value)


def test_each_field_of_the_contract_is_a_header():
    for kind, descriptor in DESCRIPTORS.items():
        for field in descriptor.fields:
            assert match_column(kind, field.name).field == field.name


@pytest.mark.parametrize(
    ("header", "cell", "field", "value"),
    [
        ("Return (Gbps)", "0.5", "return_mbps", 500),
        ("Reverse bandwidth", "64k", "return_mbps", 0.064),
        ("upstream_bw_kbps", "500", "return_mbps", 0.5),
        ("Bandwidth return", "0", "return_mbps", 0),
        ("Class", "5.0", "priority", 5),
        ("Exclude nodes", "b", "avoid_nodes", ["b"]),
        ("Avoid link", '"ab, bc"', "avoid_links", ["ab", "bc"]),
        ("Avoid", "ab; b", "avoid_nodes", ["b"]),
        ("Exclude", "ab; b", "avoid_links", ["ab"]),
        ("Protection group", "007", "diverse_group", "007"),
        ("Diversity", "n/a", "diverse_group", None),
        ("Labels", '"a=1,2, b=x=y"', "labels", {"a": "1,2", "b": "x=y"}),
        ("Labels", '"dn=cn=a,ou=b; ip=::1"', "labels", {"dn": "cn=a,ou=b", "ip": "::1"}),
        ("label:VLAN (old)", "010", "labels", {"VLAN (old)": "010"}),
        ("labels.note", "none", "labels", {"note": "none"}),
    ],
)
def test_a_column_of_commodities(imported, demands, header, cell, field, value):
    assert imported(*demands(header, cell)).column("commodities", field) == [value]


@pytest.mark.parametrize(
    ("header", "cells", "cause"),
    [
        ("Priority", ["3", "high"], "--priority 'high=5'"),
        ("Priority", ["-1"], "not a priority from 0 to 7"),
        ("Priority", ["0", "8"], "8 is not a priority from 0 to 7"),
        ("Priorty", ["0"], 'did you mean "priority"?'),
        ("Diverse", ["voice", "no"], "does not name a group"),
        ("Return", ["-5"], "out of range"),
        ("Avoid", ["abb"], 'neither a node nor a link; did you mean "ab"?'),
        ("Avoid nodes", ["ab"], '"ab" is not a node'),
        ("Labels", ["a=1", "core"], "key=value"),
        ("Labels,label:a", ["a=1,2"], 'another column already gives "a"'),
        ("label:a,label:a", ["1,2"], "both give label:a"),
    ],
)
def test_what_is_in_doubt_is_refused(refused, demands, header, cells, cause):
    message = refused(*demands(header, *cells))
    assert message.startswith("demands.csv, line ") and cause in message


@pytest.mark.parametrize(
    ("header", "cells", "options", "priorities"),
    [
        ("Priority", ["0", "1", "7", ""], [], [0, 1, 7, None]),
        ("Priority", ["1", "3"], ["--highest-priority", 7], [1, 3]),
        ("Priority", ["1", "3", "8"], ["--highest-priority", 1], [7, 5, 0]),
        ("Priority", ["0", "7"], ["--highest-priority", 0], [7, 0]),
        ("Priority (1 = highest)", ["1", "2"], [], [7, 6]),
        ("Priority (1 = lowest)", ["1", "2"], [], [1, 2]),
        ("Priority (lowest: 7; 0 is highest)", ["0", "2"], [], [7, 5]),
        ("Class", ["Gold", "best effort"], ["--priority", "gold=7,Best effort=0"], [7, 0]),
    ],
)
def test_priorities(imported, demands, header, cells, options, priorities):
    result = imported(*demands(header, *cells), *options)
    assert result.column("commodities", "priority") == priorities


@pytest.mark.parametrize(
    ("header", "cells", "remedy"),
    [
        ("Class", ["gold", "", "silver"], "--priority 'gold=5'"),
        ("Diverse", ["no", "yes"], "does not name a group"),
        ("Labels", ["core"], "label:KEY"),
    ],
)
def test_a_column_about_something_else_is_left_out(imported, demands, header, cells, remedy):
    result = imported(*demands(header, *cells))
    assert f'ignored the column "{header}"' in result.notes and remedy in result.notes
    for field in ("priority", "diverse_group", "labels"):
        assert not any(result.column("commodities", field))


def test_priorities_from_1_are_taken_as_written_with_a_note(imported, demands):
    result = imported(*demands("Priority", "1", "3"))
    assert result.column("commodities", "priority") == [1, 3]
    assert "give --highest-priority 1" in result.notes


def test_resources_and_risks(write, imported, refused):
    nodes = "Site,Cores,RAM (MB),GPUs,resource:ssd,GPU (GB)\na,8,2048,1,3,80\nb,8,1 TB,,\nc,0\n"
    functions = "VNF,Capacity,Memory,Resources\nfw,1G,4,fpga=1\n"
    links = "id,SRLG,Duct\nab,10 20,north bank\n"
    files = write("t.csv", nodes), write("functions.csv", functions), write("links.csv", LINKS)
    result = imported(*files, write("u.csv", links), "--function", "fw:gpus=2,label:image=fw:1.10")
    assert result.column("nodes", "resources") == [
        {"gpus": 1, "memory_gib": 2, "ssd": 3},
        {"memory_gib": 1024},
        None,
    ]
    assert result.functions["fw"]["resources"] == {"fpga": 1, "gpus": 2, "memory_gib": 4}
    assert result.functions["fw"]["labels"] == {"image": "fw:1.10"}
    assert result.column("links", "risks") == [["10", "20", "north bank"], None]
    assert '"Memory" names no unit; assumed GiB' in result.notes
    assert "no node has any fpga" in result.notes
    assert "0.5 GiB, and amounts are whole" in refused(write("n.csv", nodes.replace("2048", "512")))
    assert "does not name a risk" in imported(files[2], write("u.csv", "id,Risk\nab,High\n")).notes


def test_names_that_may_be_misspelt_are_reported(write, imported, demands):
    risks = write("u.csv", "id,duct\nab,duct-1\nbc,Duct 1\n")
    notes = imported(*demands("Diverse group", "voice", "voise", "x", "x"), risks).notes
    assert 'spelt differently: "duct-1" and "Duct 1"\n' in notes
    assert 'has no effect: "voice", "voise"\n' in notes


def test_an_id_of_both_a_node_and_a_link_needs_its_own_column(write, refused, demands):
    files = demands("Avoid", "b")
    write("links.csv", LINKS.replace("bc,", "b,"))
    assert "both a node and a link" in refused(*files)


def test_later_files_add_entries_and_replies_are_scaled(write, imported):
    later = "id,label:k,label:new,Avoid nodes\nc,w,1,a\n"
    files = write("s.yaml", SCENARIO), write("t.csv", later), write("u.csv", "id,duct\nab,d\n")
    result = imported(*files, "--scale", 2)
    c = result.commodities["c"]
    assert (c["labels"], c["avoid_nodes"]) == ({"k": "w", "new": "1"}, ["b", "a"])
    assert (c["return_mbps"], c["priority"]) == (5000, 7)
    assert result.links["ab"]["risks"] == ["007", "d"]
    assert "overrides labels.k of 1 commodity" in result.notes
    assert imported(write("again.json", json.dumps(result.scenario))).scenario == result.scenario


def test_a_fold_keeps_risks_labels_and_exclusions(write, imported):
    links = (
        "id,from,to,capacity,latency,risks,labels\n"
        "ab,a,b,1,1,x; y,port=1\nba,b,a,1,1,y; x,port=2; owner=me\n"
        "bc,b,c,1,1,x,\ncb,c,b,1,1,z,\n"
    )
    avoiding = write("demands.csv", "from,to,rate,avoid links\na,c,1,ba\n")
    result = imported(write("links.csv", links), avoiding)
    assert result.column("links", "risks") == [["x", "y"], ["x"], ["z"]]
    assert result.links["ab"]["labels"] == {"port": "1", "reverse.port": "2", "owner": "me"}
    assert result.column("commodities", "avoid_links") == [["ab"]]


def test_columns_that_never_meant_a_service_leave_a_table_its_kind(write, imported):
    links = write("t.csv", "source,target,bandwidth,Class,Product\na,b,1,core,wave\n")
    result = imported(links, write("u.csv", "Site,Class\na,hub\nb,edge\n"))
    assert (list(result.links), list(result.nodes)) == (["a-b"], ["a", "b"])


def test_graph_attributes(write, imported):
    graph = nx.Graph()
    graph.add_node("a", memory_gib=64, labels={"rack": "07"}, resources={"ssd": 2})
    graph.add_edge("a", "b", srlg=["x", "y"])
    graph.add_edge("b", "c", srlg=["x"])
    graph.add_edge("c", "a", srlg=[])
    result = imported(write("g.gml", "\n".join(nx.generate_gml(graph))))
    assert result.nodes["a"]["resources"] == {"memory_gib": 64, "ssd": 2}
    assert result.nodes["a"]["labels"] == {"rack": "07"}
    assert result.column("links", "risks") == [["x", "y"], None, ["x"]]

    graph = nx.Graph()
    graph.add_node("a", **{"GPUs": 1, "label:rack": "07", "labels": ":Router"})
    graph.add_edge("a", "b", duct="x, y", SRLG=3)
    result = imported(write("g.graphml", "\n".join(nx.generate_graphml(graph))))
    assert result.nodes["a"] == {"id": "a", "cores": 20} | {
        "resources": {"gpus": 1},
        "labels": {"rack": "07"},
    }
    assert result.column("links", "risks") == [["x", "y", "3"]]
