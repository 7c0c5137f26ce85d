"""Headers of two rows, units, spaces, notes and totals, and what pandas writes."""

from pathlib import Path

import pytest

DATA = Path(__file__).parent / "data"
RIGHT = [("quay", "mill", 10000, 0.8), ("mill", "weir", 40000, 1.5)]
HEADER = "from,to,capacity,latency\n"
BODY = "quay,mill,10000,0.8\nmill,weir,40000,1.5\n"
SCALED = "quay,mill,10,800\nmill,weir,40,1500\n"
FORMS = {
    "units": (DATA / "units-row.csv").read_text(),
    "units in brackets": HEADER + "[-],[-],[Gbps],(µs)\n" + SCALED,
    "units with a caption": HEADER + "Unit,,Gb/s,us\n" + SCALED,
    "units and a remark": HEADER[:-1] + ",note\n,,Gbps,us,free text\n" + SCALED,
    "units and words": HEADER + "site,site,Gbps,us\n" + SCALED,
    "dashes": HEADER + ",-,-,-\n" + BODY,
    "groups that add no field": "Source,,Target,,Capacity,Latency\nName,Port,Name,Port,,\n"
    "quay,1,mill,2,10000,0.8\nmill,3,weir,4,40000,1.5\n",
    "units above": ",,Gbit/s,us\n" + HEADER + SCALED,
    "only units": "from,to,Gbit/s,us\n" + SCALED,
    "units by row": "from,to,capacity,unit,latency,latency_unit\n"
    "quay,mill,10,Gbps,800,us\nmill,weir,40000,Mbps,1.5,ms\n",
    "groups": "Ends,,Capacity,Latency\nFrom,To,Gbps,us\n" + SCALED,
    "groups of ends": "A end,,Z end,,Capacity,Latency\nSite,Port,Site,Port,,\n"
    "quay,1,mill,2,10000,0.8\nmill,3,weir,4,40000,1.5\n",
    "spaces": (DATA / "spaces.txt").read_text(),
    "single spaces": (HEADER + BODY).replace(",", " "),
    "spaces and tabs": (HEADER + BODY).replace(",", " \t ").replace("\t", " ", 2),
    "header as a comment": ("# " + HEADER + "# the ring\n" + BODY).replace(",", " "),
    "spaces in headers": "A end  Z end  Capacity (Gbps)  Latency (us)\n-----  -----  ---  ---\n"
    + SCALED.replace(",", "   "),
    "spaces before units": "from to capacity latency (us)\n"
    "quay mill 10 Gbps 800\nmill weir 40G 1500",
    "spaces under a title": "Links, as of May\n\n" + (HEADER + BODY).replace(",", "  "),
    "printed by pandas": "   from    to  capacity  latency\n"
    "0  quay  mill     10000      0.8\n1  mill  weir     40000      1.5\n",
    "markdown": "| from | to | capacity | latency |\n|---|---|--:|--:|\n"
    + "".join(f"| {row.replace(',', ' | ')} |\n" for row in BODY.split()),
    "a wordy title": "Links from site to site with capacity and latency\n" + HEADER + BODY,
    "notes": HEADER
    + BODY
    + "Total,,50000,\n\nSource: survey,,,\nChecked by:,planning,,\n* draft\n",
    "sections": HEADER + "\nCoast,,,\nquay,mill,10000,0.8\nCoast total,,10000,\n"
    "\nInland,,,\nmill,weir,40000,1.5\nSubtotal,,40000,\n",
    "a sum without a name": HEADER + BODY + ",,50000,\n",
    "pandas' index": ",Unnamed: 0," + HEADER + "0,0,quay,mill,10000,0.8\n1,1,mill,weir,40000,1.5\n",
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_links(write, imported, form):
    links = imported(write("t.txt", FORMS[form])).links.values()
    fields = ("source", "target", "bandwidth_mbps", "latency_ms")
    assert [tuple(map(link.get, fields)) for link in links] == RIGHT


def test_a_header_that_is_only_a_unit(imported, write, refused):
    assert imported(DATA / "bps-header.csv").column("links", "bandwidth_mbps") == [10000, 1000]
    assert "bytes or bits" in refused(write("links.csv", "from,to,MB/s\na,b,1\n"))


def test_a_groups_unit_counts_for_its_columns(write, imported):
    demands = write("demands.csv", "From,To,Rate (Gbps),\n,,Forward,Return\nquay,mill,2,0.5\n")
    (demand,) = imported(DATA / "links.csv", demands).commodities.values()
    assert (demand["bandwidth_mbps"], demand["return_mbps"]) == (2000, 500)


@pytest.mark.parametrize(
    ("table", "flag"),
    [
        ("From,To,Traffic (Gbps),\n,,2030,2031\nquay,mill,9,2\n", "Traffic (Gbps) 2030=ignore"),
        ("From,To,2030,2031\nquay,mill,9,2000\n", "2031=bandwidth"),
        ("All rates in Gbit/s\nFrom,To,Rate\nquay,mill,2\n", "Rate=bandwidth:Gbit/s"),
        ("From,To,Rate\nquay,mill,2\n\nNote: rates in Gbps\n", "Rate=bandwidth:Gbps"),
    ],
)
def test_a_rate_in_doubt_is_asked_for(write, imported, refused, table, flag):
    files = DATA / "links.csv", write("demands.csv", table)
    assert "--map '" in refused(*files)
    assert imported(*files, "--map", flag).column("commodities", "bandwidth_mbps") == [2000]


def test_a_capacity_too_large_for_mbit_needs_its_unit(write, refused):
    links = write("links.csv", "from,to,capacity\na,b,100000000\n")
    assert "--map 'capacity=capacity:bps'" in refused(links)


def test_zero_is_down(write, imported):
    result = imported(write("links.csv", "from,to,status\na,b,1\nb,c,0\n"))
    assert result.column("links", "availability") == ["AVAILABILITY_UP", "AVAILABILITY_DOWN"]


def test_units_that_disagree_are_refused(write, refused):
    table = "from,to,capacity_mbps\n,,Gbps\na,b,1\n"
    assert 'another unit than "Gbps"' in refused(write("links.csv", table))


def test_a_first_row_is_not_taken_for_units_or_a_header(write, imported):
    assert list(imported(write("links.csv", "from,to\nm,s\ns,g\n")).links) == ["m-s", "s-g"]
    assert list(imported(write("links.csv", "from,to\nus,gb\n")).links) == ["us-gb"]
    nodes = write("nodes.csv", "Site,Zone,Note\nA,core,\nB,edge,\n")
    assert list(imported(nodes).nodes) == ["A", "B"]


def test_a_gap_between_spaces_is_placed_or_refused(write, imported, refused):
    table = "from      to    capacity  latency\nQuay DC   mill            0.8\n"
    (link,) = imported(write("t.txt", table), "--bandwidth", "5").links.values()
    assert (link["source"], link["bandwidth_mbps"], link["latency_ms"]) == ("Quay DC", 5, 0.8)
    message = refused(write("t.txt", "from to capacity latency\nquay mill 0.8\n"))
    assert message.startswith("t.txt, line 2: has 3 cells and the header 4")


def test_nan_is_an_empty_cell(write, imported, refused):
    nodes = write("nodes.csv", "id,cores,zone,label:rack\nNan,4.0,NaN,NaN\nb,NaN,nan,7\n")
    demands = "id,from,to,rate,sla,chain,diverse group,priority\nNaN,Nan,b,{},NaN,NaN,NaN,NaN\n"
    result = imported(nodes, write("demands.csv", demands.format(5)))
    assert list(result.nodes.values()) == [
        {"id": "Nan", "cores": 4},
        {"id": "b", "cores": 0, "labels": {"rack": "7"}},
    ]
    assert list(result.commodities.values()) == [
        {"id": "Nan>b", "source": "Nan", "destination": "b", "bandwidth_mbps": 5}
    ]
    assert '"rate" is empty' in refused(nodes, write("demands.csv", demands.format("NaN")))


def test_a_lone_name_is_a_node_and_a_sentence_is_not(write, imported):
    table = "site,cores\na,1\n\nNew York,\nTotal cores,1\n\nAll figures are from May,\n"
    result = imported(write("nodes.csv", table))
    assert list(result.nodes) == ["a", "New York"]
    assert "skipped as notes: line 7" in result.notes


def test_a_price_for_the_whole_link_is_left_out_or_spread(imported):
    result = imported(DATA / "monthly-price.csv")
    assert result.column("links", "cost_per_mbps") == [1, 1]
    assert "--map 'Cost (EUR/month)=cost:link' spreads" in result.notes
    spread = imported(DATA / "monthly-price.csv", "--map", "Cost (EUR/month)=cost:link")
    assert spread.column("links", "cost_per_mbps") == [0.42, 0.9]


@pytest.mark.parametrize(
    ("header", "cost"),
    [
        ("Monthly cost", 1),
        ("MRC", 1),
        ("price_per_year", 1),
        ("Total cost", 1),
        ("Cost (EUR/km)", 1),
        ("cost\n,,,EUR/month", 1),
        ("Cost (EUR/Mbps/month)", 7),
        ("Monthly cost per Mbps", 7),
        ("cost\n,,,EUR/Gbps", 0.007),
    ],
)
def test_what_a_price_is_for(write, imported, header, cost):
    result = imported(write("links.csv", f"from,to,capacity,{header}\na,b,1G,7\n"))
    assert result.column("links", "cost_per_mbps") == [cost]
    assert ("=cost:link' spreads" in result.notes) == (cost == 1)


def test_a_table_says_what_it_took_assumed_and_left(write, imported):
    notes = imported(write("links.csv", "A end,Z end,Speed,Vendor,\na,b,5,x,\n")).notes
    assert 'took "A end" for source, "Z end" for target, "Speed" for bandwidth\n' in notes
    assert "assumed Mbit/s (--map 'Speed=bandwidth:Gbps' gives another)\n" in notes
    assert """ignored the column "Vendor"; to use one, give --map 'Vendor=FIELD'\n""" in notes


@pytest.mark.parametrize(
    ("header", "cell"),
    [("Cost (EUR)", "4200"), ("price_usd", "4200.00"), ("Cost", '"€4,200.00"')],
)
def test_a_large_sum_of_money_may_be_for_the_whole_link(write, imported, refused, header, cell):
    links = write("links.csv", f"from,to,capacity,{header}\na,b,10G,{cell}\n")
    assert f"--map '{header}=cost:link' spreads" in refused(links)
    for per, cost in (("link", 0.42), ("Mbps", 4200)):
        result = imported(links, "--map", f"{header}=cost:{per}")
        assert result.column("links", "cost_per_mbps") == [cost]


@pytest.mark.parametrize(("header", "cost"), [("Cost (EUR)", 3.5), ("Cost", 4200)])
def test_a_small_price_or_a_metric_is_for_each_mbit(write, imported, header, cost):
    links = write("links.csv", f"from,to,capacity,{header}\na,b,10G,{cost}\n")
    assert imported(links).column("links", "cost_per_mbps") == [cost]


def test_a_title_or_a_name_casts_doubt_on_a_bare_column(write, refused):
    links = write("links.csv", "Costs in EUR per month\nfrom,to,cost\na,b,42\n")
    assert "--map 'cost=cost:link'" in refused(links)
    links = write("links_gbps.csv", "from,to,capacity\na,b,10\n")
    assert "its name speaks of gbps" in refused(links)


def test_a_huge_capacity_beside_usual_ones_means_unlimited(write, imported, refused):
    table = "from,to,capacity\na,b,{}\nb,c,{}\n"
    result = imported(write("links.csv", table.format("1e9", 400)))
    assert result.column("links", "bandwidth_mbps") == [1e9, 400]
    for cells in (("1e9", "1e8"), (10_000_000, 2048), ('"100,000,000"', "1G")):
        assert "unlikely to be in Mbit/s" in refused(write("links.csv", table.format(*cells)))


@pytest.mark.parametrize("id", ["{}{}", "{}-{}", "link_{}_to_{}"])
def test_an_id_that_spells_the_ends_names_a_direction(write, imported, id):
    rows = "".join(f"{id.format(a, b)},{a},{b},1G\n" for a, b in ("ab", "ba"))
    result = imported(write("links.csv", "id,from,to,capacity\n" + rows))
    assert list(result.links) == [id.format("a", "b")]


def test_lists_as_pandas_writes_them(write, imported):
    links = """from,to,risks\na,b,"['d1', 'd2']"\nb,c,['d2']\nc,d,[]\nd,e,"[10, 20]"\n"""
    demands = """from,to,demand,chain\na,c,1,"['nat', 'fw']"\n"""
    result = imported(write("links.csv", links), write("demands.csv", demands))
    assert result.column("links", "risks") == [["d1", "d2"], ["d2"], None, ["10", "20"]]
    assert result.column("commodities", "chain") == [["nat", "fw"]]


def test_whole_numbers_as_pandas_writes_them(write, imported):
    links = write("links.csv", "sourceNode,targetNode,status\n1,2.0,1.0\n2,3.0,0.0\n")
    assert len(imported(links).nodes) == 3
    result = imported(write("nodes.csv", "id\n1\n2\n3\n"), links)
    assert result.rows("links", "id", "availability") == [
        ("1-2", "AVAILABILITY_UP"),
        ("2-3", "AVAILABILITY_DOWN"),
    ]
    assert 'read "2.0" as "2"' in result.notes


def test_rows_of_formulas_beyond_the_data_are_skipped(write, imported):
    result = imported(write("links.csv", "from,to,capacity,cost\na,b,5,1\n,,0,0\n,,0,\n"))
    assert list(result.links) == ["a-b"]
    assert "only zeros: line 3, line 4" in result.notes


def test_demands_that_add_up_over_files_are_reported(write, imported):
    files = [write(f"{name}.csv", "from,to,demand\nquay,mill,1\n") for name in ("may", "june")]
    assert "june.csv: added 1 commodity beside" in imported(DATA / "links.csv", *files).notes
