"""The view of the failure analysis, in a real browser."""

import pytest
from playwright.sync_api import expect

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.failures import rank
from chainplace_cli.map import failure_content
from tests.support.map_page import centre, section, symbol
from tests.support.map_states import DOWN, network_state, place, serve, settle

MARKUP = "</script><img src=x onerror=alert(1)>"
MINUS = "\N{MINUS SIGN}"
RATES = {"far": 800, "wide": 200, "local": 40, "small": 10}


def reply(lost=None, cost=100, **fields):
    lost = lost or {}
    return pb.AnalyzeFailuresResponse(
        lost=[pb.Rejection(commodity=id, reason=why, message=MARKUP) for id, why in lost.items()],
        lost_mbps=sum(RATES[id] for id in lost),
        cost=pb.Cost(total=cost),
        **fields,
    )


@pytest.fixture
def analysis():
    """All goes by way of Lyon. l0 and l2 share a duct. The replies are made up."""
    state = network_state(
        [
            place("Paris", 48.9, 2.3),
            place("Lyon", 45.8, 4.8),
            place("Nice", 43.7, 7.3),
            place("Bern", 46.9, 7.4, availability=DOWN),
        ],
        [
            {"source": "Paris", "target": "Lyon", "risks": ["duct"]},
            ("Lyon", "Nice"),
            {"source": "Paris", "target": "Nice", "risks": ["duct"]},
        ],
    )
    for id in ("far", "wide", "small"):
        serve(state, id, RATES[id], ["Paris", "Lyon", "Nice"], ["l0", "l1"])
    serve(state, "local", RATES["local"], ["Paris", "Lyon"], ["l0"])
    state.placement.cost.total = 100
    no_path, no_room = pb.REASON_UNREACHABLE, pb.REASON_LINK_CAPACITY
    with_lyon = {"far": pb.REASON_LATENCY, "wide": no_room, "local": no_path}
    replies = [
        reply(link="l2"),
        reply(link="l1", rerouted=["small", "far", "wide"], cost=160),
        reply({"wide": no_room}, link="l0", termination=pb.TERMINATION_TIME_LIMIT),
        reply(with_lyon, node="Lyon", rerouted=["small"], cost=30),
        reply(dict.fromkeys(RATES, no_path), risk="duct", cost=0),
    ]
    return rank(settle(state), replies)


def test_the_list_has_the_worst_first_and_the_colours_match_the_legend(show, analysis):
    page = show(analysis, open_on_failures=True)
    expect(page.locator("#list .row")).to_have_text(
        [
            "ductloses 1.05 Gbit/srisk: no route",
            "Lyonloses 1.04 Gbit/s"
            "node: no route 800 Mbit/s, no room 200 Mbit/s, ends there 40 Mbit/s",
            "l0loses 200 Mbit/sParis \N{EN DASH} Lyon: no room, out of time",
            "l1reroutes 3Lyon \N{EN DASH} Nice: cost +60",
            "l2no effectParis \N{EN DASH} Nice",
        ]
    )

    def look(locator):
        script = "line => [getComputedStyle(line).stroke, getComputedStyle(line).strokeWidth]"
        return tuple(locator.locator(".line").evaluate(script))

    levels = {"l0": "to 500 Mbit/s", "l1": "over 20 more cost", "l2": "no effect"}
    looks = [look(symbol(page, link)) for link in levels]
    assert looks == [look(page.locator("#legend span", has_text=t)) for t in levels.values()]
    assert all(len(set(each)) == 3 for each in zip(*looks, strict=True))
    expect(page.locator("#map .halo.risk")).to_have_count(2)


def test_a_click_shows_who_would_suffer(show, analysis):
    page = show(analysis, "#view=failures")
    page.mouse.click(*centre(symbol(page, "Lyon")))
    groups = page.locator(".sufferers")
    expect(groups.locator("h3, .total, .name")).to_have_text(
        [
            *("Lost: no repair could save", "1 commodity, 800 Mbit/s", "far"),
            *("Lost: lacks capacity", "1 commodity, 200 Mbit/s", "wide"),
            *("Lost: starts or ends at the node", "1 commodity, 40 Mbit/s", "local"),
            *("Rerouted", "1 commodity, 10 Mbit/s", "small"),
        ]
    )
    expect(groups.locator(".why").first).to_have_text(f"latency: {MARKUP}")
    expect(page.locator("#details .facts")).to_contain_text(f"Change in cost{MINUS}70")
    expect(page.locator("#map .pill.lost")).to_have_text([MINUS + n for n in "123"])  # Paris last.
    assert page.url.endswith("#view=failures&node=Lyon")
    groups.get_by_role("button", name="wide").click()
    expect(section(page, "Lost if one of these fails")).to_have_text(["duct", "Lyon", "l0"])


def test_the_keyboard_alone_reaches_a_risk_and_changes_the_view(show, analysis):
    page = show(analysis, "#link=l0")
    expect(page.locator("#details .facts")).to_contain_text("If it failsloses 200 Mbit/s")
    page.get_by_role("button", name="If a part fails", pressed=False).press("Enter")
    expect(page.locator("#details")).to_contain_text("The repair ran out of time")
    page.keyboard.press("/")
    page.keyboard.type("risk")
    page.keyboard.press("Enter")
    expect(section(page, "Links that fail together")).to_have_text(["l0", "l2"])
    expect(page.locator("#map .supposed")).to_have_count(2)
    page.get_by_role("button", name="Load", exact=True, pressed=False).press("Enter")
    expect(page.locator("#map .supposed, #map .halo.risk")).to_have_count(0)
    expect(page.locator("#list .name")).to_have_count(len(RATES))


@pytest.mark.parametrize(
    ("typed", "found"), [("room", ["Lyon", "l0"]), ("ends there", ["Lyon"]), ("reroutes", ["l1"])]
)
def test_failures_are_found_by_their_effects(show, analysis, typed, found):
    page = show(analysis, open_on_failures=True)
    page.locator("#search").fill(typed)
    expect(page.locator("#list .name")).to_have_text(found)


def test_a_part_that_is_down_already_says_so(show, analysis):
    page = show(analysis, "#node=Bern", open_on_failures=True)
    expect(page.locator("#details")).to_contain_text("It is down already")


def test_long_lists_are_cut_and_their_totals_stay(show, analysis, monkeypatch):
    monkeypatch.setattr(failure_content, "_MOST_LOSSES", 7)  # Of 8, and 4 are the duct's.
    page = show(analysis, "#view=failures&risk=duct")
    group = page.locator(".sufferers")
    expect(group.locator(".total")).to_have_text("4 commodities, 1.05 Gbit/s")
    expect(group.locator(".name")).to_have_text(["far", "wide", "local"])
    expect(group).to_contain_text("leaves out 1 more")
    expect(page.locator("#map .pill.lost")).to_have_text([MINUS + n for n in "134"])


def test_without_an_analysis_the_page_says_how_to_get_one(show, analysis):
    page = show(analysis.state, "#view=failures")
    command = page.get_by_text("chainplace view --failures")
    expect(command).to_be_hidden()
    page.get_by_role("button", name="If a part fails").click()
    expect(command).to_be_visible()
    page.keyboard.press("Escape")
    expect(command).to_be_hidden()
