"""The map in a real browser, with no network."""

import math
import os
import random
from itertools import combinations, pairwise
from pathlib import Path

import pytest
from playwright.sync_api import expect

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.files import read_scenario
from chainplace_cli.main import main
from tests.support.map_page import boxes, centre, figure, overlap, redrawn, symbol
from tests.support.map_states import (
    DOWN,
    network_state,
    place,
    reject,
    serve,
    serve_at_random,
    settle,
)
from tests.support.scenarios import FOLDER


@pytest.fixture
def europe():
    """l1 and l2 are parallel. dc shares Zürich's coordinates, and voice goes out to it and back."""
    state = network_state(
        [
            place("Paris", 48.9, 2.3),
            place("Zürich", 47.4, 8.5),
            place("dc", 47.4, 8.5, zone="alps"),
            place("Rome", 41.9, 12.5),
            place("Oslo", 59.9, 10.7, availability=DOWN),
        ],
        [
            ("Paris", "Zürich"),
            ("Zürich", "Rome"),
            ("Rome", "Zürich"),
            ("Zürich", "dc"),
            {"source": "Paris", "target": "Rome", "availability": DOWN},
        ],
    )
    serve(state, "web", 950, ["Rome", "Zürich"], ["l1"], [("fw", 1)])
    voice = ["Paris", "Zürich", "dc", "Zürich", "Rome"]
    serve(state, "voice", 300, voice, ["l0", "l3", "l3", "l2"], [("nat", 2), ("fw", 2), ("nat", 4)])
    reject(state, "video", "Paris", "Oslo", pb.REASON_UNREACHABLE, "node Oslo is down")
    state.placement.cost.MergeFrom(pb.Cost(routing=1000, functions=234.5, total=1234.5))
    state.report.MergeFrom(pb.SolveReport(lower_bound=1230, gap=0.0036411))
    return settle(state)


def test_overview_gives_cost_gap_outages_and_what_waits(show, europe):
    page = show(europe)
    shown = {name: figure(page, name).inner_text() for name in ("Cost", "Proved gap", "Waiting")}
    assert shown == {"Cost": "1,234.5", "Proved gap": "0.365%", "Waiting": "1"}  # Rounded up.
    expect(page.locator("h3:text('Down') + ul .name")).to_have_text(["Oslo", "l4"])
    expect(page.locator("h3:text('Waiting') + ul .why")).to_have_text("node Oslo is down")
    expect(page.locator("#map .down .cross")).to_have_count(2)


@pytest.mark.parametrize("unset", ["report", "gap"])
def test_no_gap_is_shown_unless_one_was_proved(show, europe, unset):
    (europe if unset == "report" else europe.report).ClearField(unset)
    expect(figure(show(europe), "Proved gap")).to_have_text("none")


def test_links_are_coloured_by_their_busier_direction_as_the_legend_says(show, europe):
    page = show(europe)

    def colour(locator):
        return locator.locator(".line").evaluate("line => getComputedStyle(line).stroke")

    for link, text in (("l1", "over 90%"), ("l0", "to 50%")):
        assert colour(symbol(page, link)) == colour(page.locator("#legend span", has_text=text))
    assert colour(symbol(page, "l1")) != colour(symbol(page, "l0"))


def test_nodes_are_where_they_are_and_can_each_be_picked(show, europe):
    page = show(europe)
    paris, rome, oslo = (centre(symbol(page, id)) for id in ("Paris", "Rome", "Oslo"))
    assert paris[0] < oslo[0] < rome[0] and oslo[1] < paris[1] < rome[1]
    for id in ("Zürich", "dc"):
        page.mouse.click(*centre(symbol(page, id)))
        expect(page.locator("#details h2")).to_have_text(id)
    expect(symbol(page, "dc").locator("text")).to_have_text("2")
    expect(page.locator("#details .facts")).to_contain_text("2 of 8")
    expect(page.locator("#details td:first-child")).to_have_text(["nat", "fw"])


def test_parallel_links_can_each_be_picked(show, europe):
    page = show(europe)
    middle = """line => {
        const point = line.getPointAtLength(line.getTotalLength() / 2);
        const { x, y } = point.matrixTransform(line.getScreenCTM());
        return [x, y];
    }"""
    for id in ("l1", "l2"):
        page.mouse.click(*symbol(page, id).locator(".line").evaluate(middle))
        expect(page.locator("#details h2")).to_have_text(id)


def test_a_link_bows_around_a_node_in_its_way(show):
    row = [place(id, 0, 10 * index) for index, id in enumerate("abc")]
    page = show(network_state(row, [("a", "c"), ("a", "b")]))
    heights = [
        symbol(page, id).locator(".line").evaluate("l => l.getBBox().height") for id in ("l0", "l1")
    ]
    assert heights[0] > symbol(page, "b").bounding_box()["height"] / 2
    assert heights[1] == 0


def test_a_hairpin_shows_each_pass_and_each_function_in_order(show, europe):
    page = show(europe)
    page.locator("#list .row", has_text="voice").click()
    expect(page.locator(".steps li")).to_have_text(
        ["1. nat on dc", "2. fw on dc", "3. nat on Rome"]
    )
    visits = page.locator(".itinerary > li > .jump")
    expect(visits).to_have_text(["Paris", "Zürich", "dc", "Zürich", "Rome"])
    expect(page.locator(".stop")).to_have_text(
        ["Parissource", "dc1. nat2. fw", "Rome3. natdestination"]
    )
    _, out, back, _ = boxes(page, "#route .pass")
    assert out != back
    assert not any(overlap(a, b) for a, b in combinations(boxes(page, ".stop rect"), 2))


def test_a_route_of_no_links_and_a_network_of_one_node(show):
    state = network_state([{"id": "only"}], [])
    serve(state, "local", 5, ["only"], [], [("fw", 0)])
    page = show(settle(state), "#commodity=local")
    expect(page.locator(".stop")).to_have_text("onlysource1. fwdestination")


def test_the_keyboard_alone_searches_picks_and_clears(show, europe):
    page = show(europe)
    names, title = page.locator("#list .name"), page.locator("#details h2")
    expect(names).to_have_text(["video", "web", "voice"])
    page.keyboard.press("/")
    page.keyboard.type("ZURICH fw")
    expect(names).to_have_text(["web"])
    page.keyboard.press("ControlOrMeta+a")
    page.keyboard.type("paris")
    page.keyboard.press("Enter")
    expect(page.locator(".rejection")).to_contain_text("node Oslo is down")
    page.keyboard.press("ArrowDown")
    expect(title).to_have_text("voice")
    assert page.url.endswith("#commodity=voice")
    page.keyboard.press("Escape")
    expect(title).to_have_text("Overview")
    expect(page.locator("#route *")).to_have_count(0)


def test_zoom_and_pan(show, europe):
    page = show(europe)

    def ends():
        redrawn(page)
        return centre(symbol(page, "Paris")), centre(symbol(page, "Rome"))

    paris, rome = ends()
    page.mouse.move(*paris)
    page.mouse.wheel(0, -300)
    page.locator("#map").focus()
    zoomed = ends()
    assert zoomed[0] == pytest.approx(paris, abs=2)
    assert math.dist(*zoomed) == pytest.approx(2 * math.dist(paris, rome), rel=0.02)

    page.mouse.down()
    page.mouse.move(paris[0] + 40, paris[1] - 30)
    page.mouse.up()
    page.keyboard.press("ArrowLeft")
    assert ends()[0] == pytest.approx((paris[0] + 120, paris[1] - 30), abs=3)
    expect(page.locator("#details h2")).to_have_text("Overview")  # A drag is no click.
    page.keyboard.press("0")
    assert ends()[0] == pytest.approx(paris, abs=1)


def test_a_link_takes_the_shorter_way_round_the_globe(show):
    cities = [place("London", 51, 0), place("Delhi", 29, 77), place("Tokyo", 36, 140)]
    cities += [place("Hilo", 20, -155), place("Denver", 40, -105), place("Boston", 42, -71)]
    page = show(
        network_state(cities, [("Tokyo", "Hilo"), ("Boston", "London"), ("London", "Delhi")])
    )
    paths = [symbol(page, f"l{i}").locator(".line").get_attribute("d") for i in range(3)]
    # The widest gap is between London and Delhi, so that link leaves at one edge and comes back.
    assert [path.count("M") for path in paths] == [1, 1, 2]


def test_ids_stay_text(show):
    ids = ["<script>", "</script><img src=x onerror=alert(1)>", "<!--", "__proto__", "$style &amp;"]
    a, b = ids[:2]
    state = network_state(
        [{"id": id, "zone": b} for id in ids], [{"id": b, "source": a, "target": b}]
    )
    serve(state, b, 1, [a, b], [b], [(b, 1)])
    reject(state, a, a, b, pb.REASON_CORES, b)
    page = show(settle(state))
    assert a in page.locator("#labels .name").all_text_contents()
    for tab, expected in (("Commodities", [a, b]), ("Links", [b]), ("Nodes", ids)):
        page.get_by_role("button", name=tab, exact=True).click()
        names = page.locator("#list .name")
        assert sorted(names.all_text_contents()) == sorted(expected)
        for name in names.all():
            name.click()
            expect(page.locator("#details h2")).to_have_text(name.text_content())
    assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)


def test_an_empty_daemon_says_what_to_do(show):
    page = show(pb.GetStateResponse())
    expect(page.get_by_text("No network yet")).to_be_visible()
    expect(figure(page, "Cost")).to_have_text("0")


def check_stays_readable(page, nodes):
    expect(page.locator("#nodes .node")).to_have_count(nodes)
    names = boxes(page, "#labels .name")
    assert len(names) >= 20
    assert not any(overlap(a, b, slack=2) for a, b in combinations(names, 2))
    assert page.locator("#list .row").count() < 1000
    page.locator("#search").fill("c999")
    page.keyboard.press("Enter")
    expect(page.locator("#details h2")).to_have_text("c999")
    (stage,) = boxes(page, "#map")
    stops = boxes(page, ".stop rect")
    assert len(stops) >= 2 and all(overlap(stop, stage) for stop in stops)


def test_each_name_is_nearest_to_its_own_node(show):
    ids, rng = [f"town-{n}" for n in range(80)], random.Random(0)
    places = [place(id, rng.uniform(48, 54), rng.uniform(6, 14)) for id in ids]
    page = show(settle(network_state(places, list(pairwise(ids)))))
    centres = {id: centre(symbol(page, id)) for id in ids}
    names = page.locator("#labels .name").all_text_contents()
    assert len(names) >= 10

    def gap(box, x, y):
        across = max(box["left"] - x, 0, x - box["right"])
        return math.hypot(across, max(box["top"] - y, 0, y - box["bottom"]))

    for name, box in zip(names, boxes(page, "#labels .name"), strict=True):
        assert min(ids, key=lambda id: gap(box, *centres[id])) == name


def test_a_thousand_commodities_without_coordinates(show):
    state = pb.GetStateResponse(scenario=read_scenario(str(FOLDER / "geant-10.json")))
    del state.scenario.commodities[:]
    page = show(serve_at_random(state, 1000))
    page.get_by_text("Show more (750 left)").click()
    expect(page.locator("#list .row")).to_have_count(750)
    check_stays_readable(page, nodes=22)


def test_kdl_with_a_thousand_commodities(show, tmp_path, capsys):
    if "CHAINPLACE_TEST_DATA" not in os.environ:
        pytest.skip("set CHAINPLACE_TEST_DATA to a folder with zoo/Kdl.gml")
    assert main(["import", str(Path(os.environ["CHAINPLACE_TEST_DATA"], "zoo/Kdl.gml"))]) == 0
    (tmp_path / "kdl.json").write_text(capsys.readouterr().out)
    state = pb.GetStateResponse(scenario=read_scenario(str(tmp_path / "kdl.json")))
    page = show(serve_at_random(state, 1000))
    expect(page.locator("#nodes .estimated")).to_have_count(28)
    check_stays_readable(page, nodes=754)
