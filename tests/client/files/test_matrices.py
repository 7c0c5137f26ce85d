from pathlib import Path

import pytest

DATA = Path(__file__).parent / "data"
LINKS = DATA / "links.csv"
MATRIX = (DATA / "matrix.csv").read_text()
RIGHT = {"quay>mill": 120, "quay>weir": 35.5, "mill>quay": 80, "weir>mill": 410}
IN_GBPS = ",quay,mill,weir\nquay,,0.12,0.0355\nmill,0.08,-,\nweir,,0.41,\n"
TRANSPOSED = ",quay,mill,weir\nquay,0,80,0\nmill,120,0,410\nweir,35.5,0,0\n"
SYMMETRIC = ",quay,mill,weir\nquay,0,5,\nmill,5,0,7\nweir,,7,0\n"
FORMS = {
    "plain": MATRIX,
    "a caption": "From \\ To" + MATRIX,
    "a known corner": "Site" + MATRIX,
    "a unit in the corner": "Traffic (Gbit/s)" + IN_GBPS,
    "a unit in the title": "Peak traffic 2031 Gbps\n\n" + IN_GBPS,
    "a unit below": IN_GBPS + "\nAll values in Gbps\n",
    "a multiple": "Traffic in 1000 Mbps\n" + IN_GBPS,
    "a speed in the title": "Traffic on the 10 Gbps ring\n" + MATRIX,
    "units in cells": MATRIX.replace("120", "0.12G").replace("80", "80 Mbps"),
    "european": MATRIX.replace(",", ";").replace(".", ","),
    "totals": ",quay,mill,weir,Total\nquay,0,120,35.5,155.5\nmill,80,0,,80\nweir,0,410,0,410\n"
    "Total,80,530,35.5,645.5\n",
    "a column of words": "Site,Region,quay,mill,weir\nquay,Coast,0,120,35.5\nmill,Inland,80,0,\n"
    "weir,Inland,0,410,0\n",
    "a diagonal": MATRIX.replace("quay,0", "quay,9").replace("80,0", "80,x"),
    "another order": ",weir,quay,mill\nweir,,,410\nquay,35.5,,120\nmill,NaN,80,\n",
    "transposed": "dst/src" + TRANSPOSED,
    "captions on both sides": ",,From,,\n,"
    + TRANSPOSED.replace("\n", "\nTo,", 1).replace("\nm", "\n,m").replace("\nw", "\n,w"),
    "captions above": "Source,Destination,,\n" + MATRIX,
    "pandas": "dst" + MATRIX.replace("\n", "\nsrc,,,\n", 1),
    "pandas, transposed": "src" + TRANSPOSED.replace("\n", "\ndst,,,\n", 1),
    "no corner": MATRIX[1:],
    "spaces": "quay mill weir\nquay 0 120 35.5\nmill 80 0 0\nweir 0 410 0\n",
    "aligned": "      quay  mill  weir\nquay         120  35.5\nmill    80\nweir         410\n",
}


def rates(result):
    return {name: each["bandwidth_mbps"] for name, each in result.commodities.items()}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_commodities(write, imported, form):
    assert rates(imported(LINKS, write("m.txt", FORMS[form]))) == RIGHT


def test_sources_and_destinations_may_differ(write, imported):
    matrix = write("m.csv", "from/to,mill,weir\nquay,1,2\n")
    assert rates(imported(LINKS, matrix)) == {"quay>mill": 1, "quay>weir": 2}


@pytest.mark.parametrize("names", ["ABC", "123"])
def test_nodes_may_look_like_headers_or_values(write, imported, names):
    a, b, c = names
    links = write("links.csv", f"from,to\n{a},{b}\n{b},{c}\n")
    matrix = write("m.csv", f",{a},{b},{c}\n{a},0,5,0\n{b},0,0,6\n{c},7,0,0\n")
    assert rates(imported(links, matrix)) == {f"{a}>{b}": 5, f"{b}>{c}": 6, f"{c}>{a}": 7}


@pytest.mark.parametrize(
    ("name", "text", "doubt"),
    [
        ("m.csv", SYMMETRIC, "the same in both directions"),
        ("m.csv", ",quay,mill\nquay,0,1\nmill,0,0\n", "only marks pairs"),
        ("m.csv", SYMMETRIC.replace("mill,5", "MILL,5.0"), "the same in both directions"),
        ("m.csv", "Traffic (kpps)" + MATRIX, '"Traffic (kpps)" speaks of something else'),
        ("distances.csv", MATRIX, '"distances" speaks of something else'),
        ("traffic.csv", "Latency (ms)" + MATRIX, '"Latency (ms)" speaks of something else'),
    ],
)
def test_a_matrix_that_may_be_no_traffic_needs_a_word(write, imported, refused, name, text, doubt):
    message = refused(LINKS, write(name, text))
    assert doubt in message and f"--map '{name[:-4]}=traffic'" in message
    said = imported(LINKS, name, "--map", f"{name[:-4]}=traffic:Mbps")
    assert rates(said) and rates(said) == rates(imported(LINKS, "--commodities", name))


def test_a_matrix_of_links(write, imported):
    result = imported(write("m.csv", SYMMETRIC), "--map", "matrix=capacity:Gbps")
    assert list(result.links) == ["quay-mill", "mill-weir"]
    assert result.column("links", "bandwidth_mbps") == [5000, 7000]
    assert result.column("links", "one_way") == [None, None]
    half = write("m.csv", ",quay,mill,weir\nquay,,1,\nmill,,,1\nweir,,,\n")
    assert imported(half, "--map", "m=link").column("links", "one_way") == [None, None]


def test_a_corner_that_may_mean_either_way_needs_a_word(write, imported, refused):
    assert "--map 'dst=to'" in refused(LINKS, write("m.csv", "dst" + TRANSPOSED))
    assert rates(imported(LINKS, "m.csv", "--map", "dst=to")) == RIGHT


def test_what_is_left_out_is_said(write, imported):
    assert (
        "left out 1 value from a node to itself"
        in imported(LINKS, write("m.csv", FORMS["a diagonal"])).notes
    )
    assert 'the column "Total", line 5' in imported(LINKS, write("m.csv", FORMS["totals"])).notes


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (MATRIX.replace("410", "lots"), 'line 4: "mill": "lots" is not a rate'),
        (MATRIX.replace("410", "-4"), 'line 4: "mill": -4 is out of range'),
        (MATRIX + "quay,0,1,2\n", 'line 5: the matrix has "quay" twice'),
        (MATRIX + ",80,530,35.5\n", "line 5: this row names no node"),
        (MATRIX.replace("35.5", "35,5"), 'line 2: "5" stands under no node'),
        ("0,1,2\n3,0,4\n5,6,0\n", "the nodes' names along its top and its side"),
        (MATRIX + "\n" + MATRIX, "line 6: a second matrix starts here"),
        ("Traffic (GB)" + MATRIX, "bytes or bits"),
    ],
)
def test_a_fault_names_its_place(write, refused, text, message):
    assert message in refused(LINKS, write("m.csv", text))


@pytest.mark.parametrize("name", ["demands.csv", "tm.csv", "TM1.csv", "flows_2031.csv"])
def test_what_is_called_traffic_may_be_symmetric(write, imported, name):
    assert list(rates(imported(LINKS, write(name, SYMMETRIC))).values()) == [5, 5, 7, 7]


def test_a_half_is_one_in_the_order_of_the_rows_too(write, imported):
    half = write("m.csv", ",weir,quay,mill\nquay,1,,2\nmill,3,,\nweir,,,\n")
    assert imported(half, "--map", "m=capacity").column("links", "one_way") == [None] * 3


@pytest.mark.parametrize(("field", "latencies"), [("latency", [200, 400]), ("distance", [1, 2])])
def test_a_matrix_describes_the_links_that_are_listed(write, imported, field, latencies):
    full = write("d.csv", ",quay,mill,weir\nquay,0,200,600\nmill,200,0,400\nweir,600,400,0\n")
    capacities = write("c.csv", SYMMETRIC), "--map", "c=capacity"
    for links, bandwidths in (([LINKS], [10000, 10000]), (capacities, [5, 7])):
        result = imported(full, *links, "--map", f"d={field}")
        assert list(result.links) == ["quay-mill", "mill-weir"]
        assert result.column("links", "latency_ms") == latencies
        assert result.column("links", "bandwidth_mbps") == bandwidths
        assert "left unused 2 values between unlinked nodes" in result.notes


def test_a_matrix_of_capacities_amends_links_and_adds_others(write, imported):
    matrix = write("m.csv", ",quay,mill,weir\nquay,,5,9\nmill,6,,\nweir,9,,\n")
    result = imported(LINKS, matrix, "--map", "m=capacity")
    assert result.rows("links", "id", "bandwidth_mbps") == [
        ("quay-mill", 5),
        ("mill-weir", 10000),
        ("quay-weir", 9),
    ]
    assert "overrides the value of quay-mill" in result.notes
    assert "the directions differ" in result.notes


def test_values_that_a_matrix_cannot_give_are_named(write, imported, refused):
    links = write("links.csv", "from,to,latency\nquay,mill,9\n")
    result = imported(links, write("d.csv", MATRIX), "--map", "d=distance")
    assert result.column("links", "latency_ms") == [9]
    assert "does not replace the latency of quay-mill" in result.notes
    assert "no capacities to spread" in refused(links, "d.csv", "--map", "d=cost:link")
