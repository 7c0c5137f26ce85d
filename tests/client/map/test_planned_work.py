"""Draining parts, what remains on them, and locks, in a real browser."""

import pytest
from playwright.sync_api import expect

from tests.support.map_page import section
from tests.support.map_states import network_state, serve, settle

DRAINING = {"availability": "AVAILABILITY_DRAINING"}


@pytest.fixture
def work():
    """Lyon, Bern and the link l2 are draining. "local" only ends at Lyon, so it does not remain."""
    cities = {"Paris": (48.9, 2.3), "Lyon": (45.8, 4.8), "Nice": (43.7, 7.3), "Bern": (46.9, 7.4)}
    state = network_state(
        [
            {"id": id, "latitude": north, "longitude": east}
            | (DRAINING if id in ("Lyon", "Bern") else {})
            for id, (north, east) in cities.items()
        ],
        [
            ("Paris", "Lyon"),
            ("Lyon", "Nice"),
            {"source": "Paris", "target": "Nice", **DRAINING},
            ("Paris", "Bern"),
        ],
    )
    serve(state, "local", 10, ["Paris", "Lyon"], ["l0"])
    serve(state, "through", 300, ["Paris", "Lyon", "Nice"], ["l0", "l1"])
    serve(state, "hosted", 100, ["Paris", "Lyon"], ["l0"], [("fw", 1)])
    serve(state, "voice", 600, ["Paris", "Nice"], ["l2"])
    state.scenario.commodities[-1].locked = True
    return settle(state)


def test_the_overview_and_the_picture(show, work):
    page = show(work)
    expect(section(page, "Draining")).to_have_text(["Lyon", "Bern", "l2"])
    expect(section(page, "Remaining")).to_have_text(["through", "hosted", "voice"])
    expect(section(page, "Locked")).to_have_text(["voice"])
    expect(page.locator("#figures")).to_contain_text("Draining33 commodities remain")
    expect(page.locator("#map .draining .halo")).to_have_count(3)
    expect(page.locator("#map .badge")).to_have_text(["2", "1"])
    expect(page.locator("#map .padlock")).to_have_count(1)
    for sign in (".link.draining", ".node.draining", ".badge", ".padlock"):
        expect(page.locator(f"#legend {sign}")).to_have_count(1)


def test_badges_stay_with_their_parts_in_a_pan(show, work):
    page = show(work)
    left_edges = """async () => {
        await new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)));
        const signs = document.querySelectorAll("#map .node.draining, #badges > g");
        return [...signs].map(sign => sign.getBoundingClientRect().x);
    }"""
    before = page.evaluate(left_edges)
    page.locator("#map").press("ArrowLeft")
    moved = [new - old for old, new in zip(before, page.evaluate(left_edges), strict=True)]
    assert moved == pytest.approx([80] * 5, abs=1)


def test_details(show, work):
    page = show(work, "#node=Lyon")
    expect(page.locator("#details .facts .tag")).to_have_text("draining")
    expect(section(page, "Remaining")).to_have_text(["through", "hosted"])
    expect(show(work, "#node=Bern").locator("#details")).to_contain_text("Nothing remains.")
    expect(section(show(work, "#link=l2"), "Remaining")).to_have_text(["voice"])
    page = show(work, "#commodity=voice")
    expect(section(page, "Remains on")).to_have_text(["l2"])
    expect(page.locator("#details .facts .tag")).to_have_text("locked")
    expect(page.locator(".stop").first).to_contain_text("locked")


@pytest.mark.parametrize(
    ("tab", "word", "found"),
    [
        ("Commodities", "locked", ["voice"]),
        ("Commodities", "remaining", ["through", "hosted", "voice"]),
        ("Nodes", "draining", ["Lyon", "Bern"]),
        ("Nodes", "remaining", ["Lyon"]),
        ("Links", "draining", ["l2"]),
    ],
)
def test_search(show, work, tab, word, found):
    page = show(work)
    page.get_by_role("button", name=tab, exact=True).click()
    page.locator("#search").fill(word)
    expect(page.locator("#list .name")).to_have_text(found)


def test_a_map_without_planned_work_has_no_sign_of_it(show):
    page = show(network_state([{"id": "a"}, {"id": "b"}], [("a", "b")]))
    expect(page.locator("#legend")).to_contain_text("down")
    expect(page.locator("body")).not_to_contain_text("raining", use_inner_text=True)
    expect(page.locator(".halo, .badge, .padlock")).to_have_count(0)
