"""Names that differ only in case, ids of rows, and the words of a late fault."""

from pathlib import Path

import pytest

DATA = Path(__file__).parent / "data"
SITES = "site,cores\nParis,8\nLyon,8\nNice,0\n"
LINKS = "circuit,from,to,capacity,duct\nL1,PARIS,lyon,1G,Rhone\nL2,Lyon,NICE,1G,RHONE\n"
FUNCTIONS = "function,capacity,nodes,cost at,apart from\nfw,1G,LYON,lyon=5,NAT\nnat,1G,,,\n"
SCENARIO = """network:
  nodes: [{id: Paris, zone: North}, {id: Lyon}]
  links: [{id: L1, source: Paris, target: Lyon, bandwidth_mbps: 1}]
"""


@pytest.fixture
def network(write):
    return write("sites.csv", SITES), write("links.csv", LINKS), write("functions.csv", FUNCTIONS)


def test_zones_that_differ_in_case_are_one(imported):
    result = imported(*(DATA / "zone-case").iterdir())
    assert result.column("nodes", "zone") == [None, "North", "North", None]
    assert 'read "north" as "North"' in result.notes


def test_every_reference_finds_its_name(network, write, imported):
    demands = (
        "id,from,to,demand,chain,pins,anti-affinity,avoid,avoid links,diverse group\n"
        "a,paris,LYON,1,FW > Nat,Fw=LYON,FW / NAT (zone),nice,l2,Voice\n"
        'b,Paris,Lyon,1,"FW > NAT, fw",,,l2,,voice\nc,Paris,Lyon,1,,,,,,\n'
    )
    flags = "--chain", "NAT", "--function", "FW:cost=7", "--anti-affinity", "Fw / fW"
    result = imported(write("demands.csv", demands), *network, *flags)
    assert result.rows("links", "source", "target", "risks") == [
        ("Paris", "Lyon", ["Rhone"]),
        ("Lyon", "Nice", ["Rhone"]),
    ]
    assert result.rows("functions", "id", "cost", "nodes", "cost_at") == [
        ("fw", 7, ["Lyon"], {"Lyon": 5}),
        ("nat", 200, None, None),
    ]
    rules = result.scenario["network"]["anti_affinity"]
    assert [tuple(rule.values()) for rule in rules] == [("fw", "nat"), ("fw", "fw")]
    a, b, c = result.commodities.values()
    assert (a["source"], a["chain"], a["pins"]) == ("Paris", ["fw", "nat"], {"fw": "Lyon"})
    assert a["anti_affinity"] == [{"first": "fw", "second": "nat", "scope": "SCOPE_ZONE"}]
    assert (a["avoid_nodes"], a["avoid_links"], b["avoid_links"]) == (["Nice"], ["L2"], ["L2"])
    assert (b["functions"], b["order"]) == (["fw", "nat"], [{"before": "fw", "after": "nat"}])
    assert (b["diverse_group"], c["chain"]) == ("Voice", ["nat"])
    assert '"PARIS" as "Paris"' in result.notes


def test_with_no_list_the_first_spelling_holds(write, imported):
    links = write("links.csv", "from,to,capacity\nParis,Lyon,1G\nLYON,PARIS,1G\n")
    result = imported(links, write("d.csv", "from,to,demand,chain\nparis,lyon,1,fw > FW\n"))
    assert (list(result.nodes), list(result.links)) == (["Paris", "Lyon"], ["Paris-Lyon"])
    assert list(result.functions) == ["fw"]


def test_a_table_amends_what_it_spells_otherwise(write, imported):
    tables = write("n.csv", "site,cores,zone\nLYON,4,NORTH\n"), write("l.csv", "id,duct\nl1,d\n")
    result = imported(tables[0], write("s.yaml", SCENARIO), tables[1])
    assert result.nodes["Lyon"] == {"id": "Lyon", "cores": 4, "zone": "North"}
    assert result.rows("links", "id", "risks") == [("L1", ["d"])]


def test_a_name_that_matches_several_is_refused(network, write, imported, refused):
    write("sites.csv", SITES + "LYON,0\n")
    assert refused(*network) == (
        'links.csv, line 2: link "L1": "to": "lyon" could be "Lyon" or "LYON"; '
        "spell it as one of them"
    )
    write("links.csv", LINKS.replace("lyon", "LYON"))
    assert imported(*network[:2]).column("links", "target") == ["LYON", "Nice"]


def test_a_scenario_file_stays_exact(write, refused):
    message = refused(write("s.yaml", SCENARIO.replace("target: Lyon", "target: LYON")))
    assert '"LYON" is not a node; did you mean "Lyon"?' in message


def test_rows_with_ids_of_their_own_are_circuits(write, imported):
    file = DATA / "two-circuits.csv"
    result = imported(file)
    assert result.rows("links", "id", "one_way") == [(f"C-{n}", None) for n in (1041, 2207, 3310)]
    assert "--map 'circuit=ignore'" in result.notes
    assert len(imported(file, "--map", "circuit=ignore").links) == 2
    from_each_end = write("links.csv", file.read_text().replace("2207", "1041"))
    assert list(imported(from_each_end).links) == ["C-1041", "C-3310"]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("Paris,Lyons,1,,,", '"Z end": "Lyons" is not a node; did you mean "Lyon"?'),
        ("Paris,Lyon,,,,", '"Traffic" is empty'),
        ("Paris,Lyon,1,fw > ids,,", '"SFC": "ids" is not a function; choose from fw, nat'),
        ("Paris,Lyon,1,fw,fw=Metz,", '"Pinned": "Metz" is not a node'),
        ("Paris,Lyon,1,,,L9", '"Exclude": "L9" is neither a node nor a link'),
    ],
)
def test_a_late_fault_names_the_files_own_column(network, write, refused, row, cause):
    demands = write("demands.csv", f"Flow,A end,Z end,Traffic,SFC,Pinned,Exclude\nx,{row}\n")
    assert refused(*network, demands).startswith(f'demands.csv, line 2: commodity "x": {cause}')


def test_the_report_starts_each_file_with_what_was_read(network, imported):
    lines = imported(*network).notes.splitlines()
    for file in network:
        own = [line for line in lines if line.startswith(file)]
        assert own[0].startswith(f"{file}: read ")
        assert lines[lines.index(own[0]) :][: len(own)] == own
