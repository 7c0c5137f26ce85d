"""What the map opens on and draws the eye to, in a real browser."""

import re
from datetime import datetime

import pytest
from playwright.sync_api import expect

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.map import Origin
from tests.support.map_page import boxes, figure, overlap, redrawn, section, symbol
from tests.support.map_states import DOWN, network_state, place, reject, serve, settle


@pytest.fixture
def overseas():
    """Twelve nodes in Europe, and New York, which is down. e0 is full, and so is the link l0."""
    grid = [place(f"e{i}", 44 + 4 * (i // 4), 6 * (i % 4), cores=1) for i in range(12)]
    state = network_state(
        [*grid, place("New York", 41, -74, availability=DOWN)],
        [*((f"e{i}", f"e{i + 1}") for i in range(11)), ("e0", "New York")],
    )
    serve(state, "full", 1000, ["e1", "e0"], ["l0"], [("fw", 1)])
    reject(state, "w0", "e5", "e6", pb.REASON_CORES, "e6 lacks a core")
    reject(state, "w1", "e5", "New York", pb.REASON_UNREACHABLE, "no way there")
    reject(state, "w2", "New York", "e7", pb.REASON_UNREACHABLE, "no way back")
    state.scenario.commodities[-1].return_mbps = 5
    return settle(state)


def nodes_in_view(page):
    redrawn(page)
    (stage,) = boxes(page, "#map")
    return sum(overlap(node, stage) for node in boxes(page, "#nodes .node"))


def test_it_opens_on_the_bulk_and_points_at_the_rest(show, overseas):
    page = show(overseas)
    signs = page.get_by_role("group", name="Out of view").get_by_role("button")
    assert nodes_in_view(page) == 12
    expect(signs).to_have_accessible_name("Out of view at the left: New York, 1 down, 2 waiting")
    signs.press("Enter")
    assert nodes_in_view(page) == 13
    expect(signs).to_have_count(0)
    page.keyboard.press("Home")  # The focus went to the map as the sign vanished.
    assert nodes_in_view(page) == 12
    page.get_by_role("button", name="All", exact=True).click()
    assert nodes_in_view(page) == 13


def test_selecting_what_is_out_of_view_brings_it_in(show, overseas):
    page = show(overseas)
    section(page, "Down").click()
    redrawn(page)
    assert overlap(*boxes(page, "#map, #nodes .down"))


def test_what_waits_is_grouped_by_cause(show, overseas):
    page = show(overseas)
    expect(page.locator("#details .of-cause")).to_have_text(
        [re.compile("^unreachable145 Mbit/s2 commodities"), re.compile("^cores70 Mbit/s1 commod")]
    )
    expect(page.locator("#list .name")).to_have_text(["w1", "w2", "w0", "full"])
    expect(page.locator("#map .waits")).to_have_text(["1", "1", "2"])  # e7, e6, and e5 on top.
    section(page, "Waiting, by cause").first.click()
    expect(section(page, "Waiting")).to_have_text(["w1", "w2"])
    expect(page.locator("#map .wish")).to_have_count(2)
    assert page.url.endswith("#cause=unreachable")


@pytest.mark.parametrize("scheme", ["dark", "light"])
def test_trouble_is_louder_than_what_is_full(show, overseas, scheme):
    page = show(overseas)
    page.emulate_media(color_scheme=scheme)

    def chroma(locator, paint):
        colour = locator.first.evaluate(f"element => getComputedStyle(element).{paint}")
        channels = [int(each) for each in re.findall(r"\d+", colour)]
        return max(channels) - min(channels)

    full = [symbol(page, "e0").locator(".gauge"), symbol(page, "l0").locator(".line")]
    trouble = [page.locator("#map .cross circle"), page.locator("#map .waits rect")]
    assert min(chroma(each, "fill") for each in trouble) > 1.5 * max(
        chroma(each, "stroke") for each in full
    )
    # Not by colour alone.
    for name, sign in (("Down", ".down-icon"), ("Waiting", ".waiting-icon")):
        expect(figure(page, name).locator("..").locator(sign)).to_have_count(1)
        expect(page.locator(f"#map {sign}").first).to_be_attached()


def test_it_says_when_and_of_what_it_was_made(show, overseas):
    overseas.revision = 2**64 - 1
    page = show(overseas)
    expect(page.locator("#origin")).to_have_text(f"Revision {2**64 - 1} of 10.0.0.1:50051")
    expect(page.locator("#made")).to_have_text("Made 2026-03-01 09:30 UTC")
    made = datetime.fromisoformat("2026-01-01T00:30+02:00")
    page = show(overseas, origin=Origin(made, "file", "</script>.csv"))
    expect(page.locator("#origin")).to_have_text("Solved from </script>.csv, not a daemon's state")
    expect(page.locator("#made")).to_have_text("Made 2025-12-31 22:30 UTC")


def test_a_phone_shows_the_bulk_and_needs_no_scrolling_sideways(show, overseas):
    page = show(overseas)
    size = page.viewport_size
    page.set_viewport_size({"width": 360, "height": 740})
    try:
        assert nodes_in_view(page) == 12
        assert page.evaluate("document.documentElement.scrollWidth") == 360
    finally:
        page.set_viewport_size(size)
