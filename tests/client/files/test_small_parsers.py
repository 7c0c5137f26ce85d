import contextlib
from decimal import Decimal
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from chainplace_cli.files import notation
from chainplace_cli.importing.formats.link_speeds import speed_in
from chainplace_client._dicts.errors import BadValue
from chainplace_client._dicts.quantities import RATE, parse_quantity

names = st.from_regex(r"[a-z]([a-z0-9_. -]{0,5}[a-z0-9])?", fullmatch=True)


@given(
    st.decimals(0, 10**8, places=3),
    st.sampled_from([(".", ","), (",", "."), (",", " "), (",", "\u202f"), (".", "'"), (".", "")]),
    st.sampled_from([("", 1), ("G", 1000), (" Gbit/s", 1000), (" kbps", "0.001"), (" M", 1)]),
)
def test_a_rate_reads_exactly_in_any_locale(value, separators, unit):
    point, thousands = separators
    text = f"{value:,}".translate({ord("."): point, ord(","): thousands}) + unit[0]
    marks = ".," if point == "." else ",."
    assert parse_quantity(text, RATE, marks=marks) == float(value * Decimal(unit[1]))


@pytest.mark.parametrize("text", ["1,500", "1,2,3", "12,34.5", "1.2.3", "1 2", "G", "10 GB", "nan"])
def test_an_unclear_rate_is_refused(text):
    with pytest.raises(BadValue):
        parse_quantity(text, RATE)


@given(st.lists(names, min_size=1, max_size=6), st.sampled_from([">", " > ", " -> ", "→"]))
def test_a_chain_reads_back(functions, arrow):
    assert notation.parse_order(arrow.join(functions)) == {"chain": functions}


@given(st.lists(names, min_size=3, max_size=8, unique=True), st.data())
def test_groups_are_ordered_between_and_not_within(functions, data):
    cuts = sorted(data.draw(st.sets(st.integers(2, len(functions) - 1))))
    groups = [functions[a:b] for a, b in pairwise([0, *cuts, len(functions)])]
    parsed = notation.parse_order(" > ".join(f"({', '.join(group)})" for group in groups))
    assert parsed["functions"] == functions
    assert [(pair["before"], pair["after"]) for pair in parsed["order"]] == [
        (a, b) for earlier, later in pairwise(groups) for a in earlier for b in later
    ]


@pytest.mark.parametrize("text", ["nat >", "nat >> fw", "nat, fw", "nat > (fw, ids", "a > (,)"])
def test_an_unclear_chain_is_refused(text):
    with pytest.raises(BadValue):
        notation.parse_order(text)


@given(st.text("019.,eE-+ G/>(){};=:@|aµ٣", max_size=12))
def test_any_text_is_read_or_refused(text):
    for parse in (notation.parse_order, notation.parse_pairs, notation.parse_rules, parse_quantity):
        with contextlib.suppress(BadValue):
            parse(text)
    assert (speed_in(text) or 1) > 0


@pytest.mark.parametrize(
    ("label", "mbps"),
    [
        ("OC-192c", 9953.28),
        ("OC3 and below/STM1", 155.52),
        ("IPLC STM-16", 2488.32),
        ("45 Mbps DS-3", 44.736),
        ("T1", 1.544),
        ("GigE/FE/ATM", 100),
        ("10 GigE", 10_000),
        ("10 Gigabit Ethernet", 10_000),
        ("2x10GE", 20_000),
        ("n x 10G", 10_000),
        ("< 2.5 Gbps", 2500),
        ("2,5 Gb/s", 2500),
        ("100-155 Mbit/s", 100),
        ("622M - 2.5G", 622),
        ("64 Kbit/s", 0.064),
        ("Dark Green", None),
        ("Lit Fibre", None),
        ("120 km", None),
        ("4 ms", None),
        ("2x10G, 0.8ms", 20000),
        ("10G, 3 m", 10000),
        ("e1/1 - e1/2", None),
        ("T1/E1", 1.544),
        ("155m", 155),
        ("Stage 1", None),
        ("0 Mbps", None),
    ],
)
def test_speeds_in_labels(label, mbps):
    assert speed_in(label) == mbps
