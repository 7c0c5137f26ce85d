from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from chainplace_cli.files.text import TextFile
from chainplace_cli.importing.formats import sndlib_native

DATA = Path(__file__).parent / "data"
NATIVE = (DATA / "line.txt").read_text()
XML = (DATA / "line.xml").read_text()
MATRIX = "?SNDlib native format\nLINKS (\n)\nDEMANDS (\n M ( bodo bergen ) 1 7 UNLIMITED\n)\n"
BACKWARDS = """\
  R1 ( bergen oslo ) 1000.00 0.00 3.00 0.00 ( 9000.00 10.00 )
  R2 ( bodo bergen ) 0.00 0.00 0.00 0.00 ( 155.00 1.00 622.00 3.00 )
)
DEMANDS"""


def test_both_syntaxes_give_one_scenario(imported):
    result = imported(DATA / "line.txt")
    assert imported(DATA / "line.xml").scenario == result.scenario
    assert result.nodes["oslo"] == {
        "id": "oslo",
        "cores": 20,
        "latitude": 59.91,
        "longitude": 10.75,
    }
    assert result.column("links", "bandwidth_mbps") == [1000, 622]
    assert result.column("links", "cost_per_mbps") == [3, 0]
    assert result.column("commodities", "bandwidth_mbps") == [30.5, 4]
    for note in ("largest module", "hop limit of 1 demand", "admissible", "left out 1 demand"):
        assert note in result.notes


def test_flags_outrank_modules_but_not_what_is_installed(imported):
    result = imported(DATA / "line.txt", "--bandwidth", "2.5G", "--link-cost", "7")
    assert result.column("links", "bandwidth_mbps") == [1000, 2500]
    assert result.column("links", "cost_per_mbps") == [3, 7]


def test_links_are_not_free_where_no_link_has_a_cost(write, imported):
    result = imported(write("n.txt", NATIVE.replace("0.00 3.00 0.00", "0.00 0.00 0.00")))
    assert result.column("links", "cost_per_mbps") == [1, 1]


def test_units(write, imported):
    in_bits = imported(write("n.txt", NATIVE.replace("MBITPERSEC", "BITPERSEC")))
    assert in_bits.column("commodities", "bandwidth_mbps") == [30.5e-6, 4e-6]
    assert in_bits.links["L1"]["bandwidth_mbps"] == 0.001
    unstated = imported(write("n.txt", NATIVE.replace("META (\n  unit = MBITPERSEC\n)\n", "")))
    assert unstated.column("commodities", "bandwidth_mbps") == [30.5, 4]
    assert "names no unit; assumed Mbit/s" in unstated.notes


def test_links_listed_for_each_direction(write, imported):
    result = imported(write("n.txt", NATIVE.replace(")\nDEMANDS", BACKWARDS)))
    assert result.scenario == imported(DATA / "line.txt").scenario
    assert "folded 2 links" in result.notes
    assert len(imported("n.txt", "--no-fold").links) == 4
    unlike = imported(write("n.txt", NATIVE.replace(")\nDEMANDS", BACKWARDS.replace("1000", "10"))))
    assert {key: link.get("one_way") for key, link in unlike.links.items()} == (
        {"L1": True, "L2": None, "R1": True}
    )


WHOLE = NATIVE.replace(".75 59.91", " 59").replace(".32 60.39", " 60").replace(".40 67.28", " 67")


@pytest.mark.parametrize(
    "text",
    [NATIVE.replace("10.75", "510.75"), WHOLE, XML.replace("geographical", "pixel")],
    ids=["off the globe", "whole numbers", "declared"],
)
def test_pixels_are_not_positions(write, imported, text):
    result = imported(write("n", text))
    assert result.column("nodes", "latitude") == [None] * 3
    assert result.column("links", "latency_ms") == [1, 1]
    assert "as pixels" in result.notes


def test_the_option_settles_coordinates(write, imported):
    assert imported(write("n", WHOLE), "--coordinates", "degrees").nodes["oslo"]["latitude"] == 59
    assert "latitude" not in imported(DATA / "line.txt", "--coordinates", "pixels").nodes["oslo"]


def test_a_matrix_replaces_the_networks_demands(write, imported):
    files = write("matrix.txt", MATRIX), DATA / "line.xml"
    assert list(imported(*files).commodities) == ["M"]
    assert list(imported(*files, "--network-demands").commodities) == ["D1", "D2", "M"]


def test_a_repeated_demand_id_keeps_both(write, imported):
    assert list(imported(write("n", NATIVE.replace("D2", "D1"))).commodities) == ["D1", "D1#2"]


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (NATIVE.replace("( bergen bodo )", "( bergen bodoe )"), 13, 'did you mean "bodo"?'),
        (NATIVE.replace("1 30.50", "30.50"), 16, "expected"),
        (NATIVE.replace("30.50", "-3"), 16, "is negative"),
        (NATIVE.replace("MBITPERSEC", "ERLANG"), 4, "is not a unit"),
        (NATIVE.replace("DEMANDS", "DEMAND"), 15, 'did you mean "DEMANDS"?'),
        (NATIVE.replace("type: network", "type: solution"), 1, "SNDlib solution file"),
        (NATIVE[: NATIVE.index("  D2")], 15, "never closed"),
        (XML.replace("<demandValue>4.0</demandValue>", ""), 26, "has no <demandValue>"),
        (XML.replace("59.91", "north"), 6, "is not a number"),
    ],
    ids=lambda value: repr(value)[:25],
)
def test_a_fault_names_file_line_and_cause(write, refused, content, line, cause):
    message = refused(write("net", content))
    assert message.startswith(f"net, line {line}: ")
    assert cause in message


words = st.from_regex(r"[A-Za-z0-9][\w.#-]{0,6}", fullmatch=True)


@given(
    st.lists(st.tuples(words, words, words, st.floats(0, 1e12)), max_size=5),
    st.sampled_from(["", " ", "\t "]),
    st.sampled_from(["\n", "\n\n", " # ( a remark\n"]),
)
def test_native_demands_read_back_in_any_layout(demands, gap, end):
    lines = [f"{n}{gap}({gap}{a} {b}{gap}){gap}1 {value} UNLIMITED" for n, a, b, value in demands]
    instance = sndlib_native.parse(TextFile("n", end.join([f"DEMANDS{gap}(", *lines, ")"])))
    assert [(d.id, d.source, d.target, d.value) for d in instance.demands] == demands


def test_the_ring_in_both_syntaxes_and_its_matrix(real_data, imported):
    folder = real_data / "sndlib-format"
    result = imported(folder / "ring.txt")
    assert imported(folder / "ring.xml").scenario == result.scenario
    assert sum(result.column("commodities", "bandwidth_mbps")) == 545.5
    with_matrix = imported(folder / "ring.txt", folder / "ring-matrix.xml")
    assert with_matrix.column("commodities", "bandwidth_mbps") == [26.250001, 0.064]
