import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from chainplace_cli.files.text import TextFile
from chainplace_cli.importing.formats.tables.records import read_table
from chainplace_cli.importing.options import Options
from chainplace_cli.importing.parts import Kind

LINKS = """\
source,target,bandwidth_mbps,latency_ms,cost_per_mbps
Paris,Besançon,10000,1.5,0.4
Lyon,Besançon,2500,2.125,1
"""
CLEAN = [
    ["Paris-Besançon", "Paris", "Besançon", 10000, 1.5, 0.4],
    ["Lyon-Besançon", "Lyon", "Besançon", 2500, 2.125, 1],
]
EUROPEAN = LINKS.replace(",", ";").replace(".", ",")
HEADER, _, BODY = LINKS.partition("\n")
SAVED = {
    "clean": LINKS,
    "bom": LINKS.encode("utf-8-sig"),
    "unicode text": LINKS.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": EUROPEAN.encode("cp1252"),
    "old mac line ends": LINKS.replace("\n", "\r"),
    "sep line": "sep=;\n" + EUROPEAN,
    "thousands": EUROPEAN.replace("10000", "10.000").replace("2500", "2\xa0500"),
    "quoted thousands": LINKS.replace("10000", '"10,000"'),
    "title": "Links, as of May\nOwner: planning,,,,\n,,,,\n" + LINKS,
    "empty rows and columns": "".join(f",{row},,\n\n,,,\n" for row in LINKS.splitlines()),
    "spaces": LINKS.replace(",", " , ").replace("Paris ", '"Paris" '),
    "rates": LINKS.replace("10000", "10G").replace("2500", "2.5 Gbps"),
    "synonyms": " A End ,Z-END,Link Capacity,Delay [ms],Price (€/Mbps)\n" + BODY,
    "units": "From,To,Speed (Gbit/s),latency_us,Cost per Gbps\n"
    "Paris,Besançon,10,1500,400 €\nLyon,Besançon,2500M,2125,1000\n",
    "distance": "Source Node,Target Node,BW_GBPS,Length in km,cost\n"
    "Paris,Besançon,10,300,0.4\nLyon,Besançon,2.5,425,1\n",
    "camel case": "source,target,bandwidthMbps,latencyMs,costPerMbps\n" + BODY,
    "extras": f"{HEADER},Notes\n# new\n{BODY}{HEADER},Notes\nTotal,,12500,,\n```\n",
    "decomposed accent": LINKS.replace("Lyon,Besançon", "Lyon,Besanc\u0327on\u200b"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_as_people_save_it(write, imported, form):
    links = imported(write("sheet.csv", SAVED[form])).links
    assert [list(link.values()) for link in links.values()] == CLEAN


@pytest.mark.parametrize(
    ("right", "wrong", "line", "cause"),
    [
        ("bandwidth_mbps", "bandwith", 1, 'did you mean "bandwidth"?'),
        ("source", "sorce", 1, 'did you mean "source"?'),
        ("source", "west", 1, 'needs a column "source"'),
        ("bandwidth_mbps", "bandwidth (erlang)", 1, '"erlang" is not a unit of a rate'),
        ("latency_ms", "capacity", 1, "both give bandwidth; leave one out"),
        ("2500", "fast", 3, '"fast" is not a rate'),
        ("2500", "inf", 3, '"inf" is not a rate'),
        ("2500", "0", 3, "out of range"),
        ("2500", "2,5", 3, "stands under no header"),
        ("Lyon", "#REF!", 3, "spreadsheet error"),
        ("Lyon", '"Lyon', 3, 'is a closing " missing?'),
        ("Lyon", "", 3, '"source" is empty'),
        (HEADER + "\nParis,Besançon", "A,B", 1, "without a header"),
    ],
)
def test_a_fault_names_file_line_and_cause(write, refused, right, wrong, line, cause):
    message = refused(write("links.csv", LINKS.replace(right, wrong)))
    assert message.startswith(f"links.csv, line {line}: ")
    assert cause in message


@pytest.mark.parametrize(
    ("table", "point", "comma"),
    [('from,to,capacity\na,b,"1,500"', 1500, 1.5), ("from;to;capacity\na;b;1.500", 1.5, 1500)],
)
def test_a_number_that_nothing_settles_needs_the_option(
    write, imported, refused, table, point, comma
):
    assert "line 2" in (message := refused(write("t.csv", table)))
    assert "--decimal" in message
    for mark, value in (("point", point), ("comma", comma)):
        assert imported("t.csv", "--decimal", mark).column("links", "bandwidth_mbps") == [value]


def test_a_settled_number_is_reported(write, imported):
    notes = imported(write("t.csv", SAVED["thousands"])).notes
    assert 'line 2: took the "." in "10.000" for a thousands separator' in notes


def test_another_code_page_needs_the_option(write, imported, refused):
    write("t.csv", "from,to,capacity\nŁódź,Wrocław,1G\n".encode("cp1250"))
    assert "--encoding" in refused("t.csv")
    assert list(imported("t.csv", "--encoding", "cp1250").nodes) == ["Łódź", "Wrocław"]
    assert "not a known encoding" in refused("t.csv", "--encoding", "rot13")


def test_a_table_of_two_possible_kinds_needs_a_name_or_the_option(write, imported, refused):
    table = "from,to,bandwidth\na,b,5\n"
    assert "took its rows for links" in imported(write("t.csv", table)).notes
    assert "--links FILE or --commodities FILE" in refused("t.csv", write("sites.csv", "id\na\nb"))
    result = imported("--links", "t.csv", write("demands.csv", table))
    assert (list(result.links), list(result.commodities)) == (["a-b"], ["a>b"])
    assert '"bandwidth" names no unit; assumed Mbit/s' in result.notes


def test_a_column_tells_the_kind_even_if_misspelt(write, imported, refused):
    assert 'did you mean "cores"?' in refused(write("t.csv", "id,coers\na,1\n"))
    assert list(imported(write("t.csv", "from,to,bandwidth,latency\na,b,1,2\n")).links) == ["a-b"]


def test_a_short_row_is_reported(write, imported):
    assert "where a row is short: line 4" in imported(write("t.csv", LINKS + "Lyon,Paris\n")).notes


def test_every_field_has_a_column(write, imported):
    tables = [
        "Site,Name,vCPU,Lat,Long,Zone,Fixed cost,Status\nNA,x,8,1.5 S,2 W,z,$90,maintenance\n007",
        "Circuit,A,B,Capacity,One-way\nL1,NA,007,1G,yes",
        "VNF,Throughput,Price,Cores,Delay,Runs on,Site prices,Apart from\n"
        'fw,2G,5,2,0.1,"NA, 007","NA=2,5; 007=3",ids (zone)\nids,1G,1,0,,any\nnat,1G,1,1',
        "first,second,scope\nnat,nat,node",
        "Demand,From,To,Rate,SLA,Chain,Functions,Order,Pins,Anti-affinity\n"
        "a,NA,007,1,20 ms,nat > fw > nat,,,fw@007,fw / nat\n"
        'b,NA,007,2,n/a,,"nat, fw, ids",fw > ids\n'
        'c,NA,007,3,-,"nat > fw, ids"',
    ]
    result = imported(*(write(f"{n}.csv", table) for n, table in enumerate(tables)))
    assert result.nodes == {
        "NA": {"id": "NA", "cores": 8, "latitude": -1.5, "longitude": -2, "zone": "z"}
        | {"activation_cost": 90, "availability": "AVAILABILITY_DOWN"},
        "007": {"id": "007", "cores": 0},
    }
    assert result.links["L1"]["one_way"] is True
    assert result.functions["fw"] == {
        "id": "fw",
        "capacity_mbps": 2000,
        "cost": 5,
        "cores": 2,
        "latency_ms": 0.1,
        "nodes": ["NA", "007"],
        "cost_at": {"NA": 2.5, "007": 3},
    }
    assert result.column("functions", "cores") == [2, 0, 1]
    assert result.scenario["network"]["anti_affinity"] == [
        {"first": "fw", "second": "ids", "scope": "SCOPE_ZONE"},
        {"first": "nat", "second": "nat", "scope": "SCOPE_NODE"},
    ]
    a, b, c = result.commodities.values()
    assert (a["id"], a["chain"], a["pins"]) == ("a", ["nat", "fw", "nat"], {"fw": "007"})
    assert a["anti_affinity"] == [{"first": "fw", "second": "nat"}]
    assert result.column("commodities", "max_latency_ms") == [20, None, None]
    assert b["functions"] == c["functions"] == ["nat", "fw", "ids"]
    assert b["order"] + c["order"] == [
        {"before": "fw", "after": "ids"},
        {"before": "nat", "after": "fw"},
    ]


def test_faults_between_rows_and_tables(write, refused):
    write("links.csv", LINKS)
    assert refused(write("nodes.csv", "id\nParis\nLyon\nBesancon\n"), "links.csv") == (
        'links.csv, line 2: link "Paris-Besançon": "target": "Besançon" is not a node; '
        'did you mean "Besancon"?'
    )
    assert 'line 4: the node id "a" is used twice; it is also on line 2' in refused(
        write("nodes.csv", "id\na\nb\na\n")
    )
    assert "line 2: a position needs both" in refused(write("nodes.csv", "id,lat,lon\na,1,\n"))
    many = "id\n" + "".join(f"n{number}\n" for number in range(5001))
    assert "line 5002: more than 5,000 nodes" in refused(write("nodes.csv", many))
    cycle = 'from,to,rate,chain\nLyon,Paris,1,"a > b, b > a"\n'
    assert "line 2" in (message := refused("links.csv", write("d.csv", cycle)))
    assert "has the cycle b > a > b" in message


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("id,cores\nParis,1\nOslo,4\n\n" + LINKS, 5),
        (LINKS + "\nid,cores\nOslo,4\n", 5),
        ("id,zone,status\nOslo,north,up\nLinks\nfrom,to,speed\nOslo,Bergen,up\n", 4),
    ],
)
def test_a_second_table_is_refused(write, refused, text, line):
    assert f"line {line}: a second table starts here" in refused(write("plan.csv", text))


def test_ends_named_like_headers_are_data(write, imported):
    assert len(imported(write("links.csv", "from,to\nx,y\n\nSite A,Site B\n")).links) == 2


def test_rows_sorted_above_the_header_are_reported(write, imported):
    notes = imported(write("links.csv", "Links\nOslo,Lyon,10,1,1\n" + LINKS)).notes
    assert "skipped as a title, since the header is on line 3: line 2\n" in notes


def test_a_column_given_twice_is_refused(write, refused):
    assert "both give cores" in refused(write("nodes.csv", "id,cores,cores\na,1,2\n"))


def test_a_last_record_named_like_a_total_is_kept(write, imported):
    assert "Sum-Lyon" in imported(write("links.csv", LINKS + "Sum,Lyon,10,1,1\n")).links
    assert "Sum" in imported(write("nodes.csv", "id,lat,lon\na,1,1\nSum,2,2\n")).nodes


def test_a_price_at_an_unknown_site_is_reported(write, imported):
    functions = write("functions.csv", "id,site prices\nfw,Lyon=2; Pariss=3\n")
    assert 'no node has the name: "Pariss"\n' in imported(write("l.csv", LINKS), functions).notes


def test_nodes_without_a_zone_do_not_share_one(write, imported):
    nodes = write("nodes.csv", "id,zone\na,n/a\nb,N/A\nc,NA\n")
    assert imported(nodes).column("nodes", "zone") == [None, None, "NA"]


@given(
    st.dictionaries(
        st.from_regex(r"""n[a-zé0-9,;|"' ]{0,5}[0-9]""", fullmatch=True),
        st.decimals(0, 5000, places=2),
        min_size=1,
        max_size=5,
    ),
    st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|."]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.integers(0, 3),
)
def test_what_a_csv_writer_writes_reads_back(costs, marks, quoting, titles):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=marks[0], quoting=quoting, lineterminator="\n")
    writer.writerows([["Plan for 2031"]] * titles + [["Node", "Activation cost"]])
    writer.writerows([name, str(cost).replace(".", marks[1])] for name, cost in costs.items())
    part = read_table(TextFile("t.csv", text.getvalue()), None, Options(), print)
    assert [(node.fields, node.where.line) for node in part.records[Kind.NODES]] == [
        ({"id": name, "activation_cost": float(cost)}, line)
        for line, (name, cost) in enumerate(costs.items(), titles + 2)
    ]


@pytest.mark.parametrize("header", ["locked", "Lock", "Route locked", "Do not move", "Locked?"])
def test_a_column_of_locks(write, imported, header):
    cells = ["yes", "X", "Locked", "TRUE", "no", "unlocked", "", "-"]
    rows = "".join(f"c{n},Paris,Lyon,1,{cell}\n" for n, cell in enumerate(cells))
    demands = write("demands.csv", f"id,from,to,rate,{header}\n{rows}")
    locks = imported(write("links.csv", LINKS), demands).column("commodities", "locked")
    assert list(map(bool, locks)) == [True] * 4 + [False] * 4


def test_a_table_of_locks_amends_commodities(write, imported):
    demands = write("demands.csv", "id,from,to,rate\na,Paris,Lyon,1\nb,Paris,Lyon,1\n")
    result = imported(write("links.csv", LINKS), demands, write("t.csv", "id,locked\nb,yes\n"))
    assert result.column("commodities", "locked") == [None, True]


def test_tables_that_never_meant_a_lock_keep_their_meaning(write, imported):
    links = write("t.csv", "source,target,bandwidth,locked\na,b,1,2024\n")
    demands = write("demands.csv", "from,to,rate,Blocked,Clock\na,b,1,yes,ptp\n")
    result = imported(links, demands)
    assert list(result.links) == ["a-b"] and result.column("commodities", "locked") == [None]
    assert '"Blocked" (is it "locked"?)' in result.notes


def test_drained_is_down_and_draining_is_not(write, imported):
    states = {"drained": "DOWN", "Maintenance": "DOWN", "Draining": "DRAINING", "drain": "DRAINING"}
    rows = "".join(f"n{n},{state}\n" for n, state in enumerate(states))
    found = imported(write("nodes.csv", f"id,status\n{rows}")).column("nodes", "availability")
    assert found == [f"AVAILABILITY_{name}" for name in states.values()]
