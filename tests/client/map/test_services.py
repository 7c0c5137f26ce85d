"""Replies, priorities, exclusions, groups, risks, resources and labels, in a real browser."""

import pytest
from playwright.sync_api import expect

from chainplace.v1 import placement_pb2 as pb
from tests.support.map_page import section
from tests.support.map_states import network_state, reject, serve, settle

MARKUP = "</script><img src=x onerror=alert(1)>"


@pytest.fixture
def services():
    """voice-a goes by way of Lyon and voice-b directly. l0 and l3 share a duct."""
    cities = {"Paris": (48.9, 2.3), "Lyon": (45.8, 4.8), "Nice": (43.7, 7.3), "Bern": (46.9, 7.4)}
    state = network_state(
        [{"id": id, "latitude": north, "longitude": east} for id, (north, east) in cities.items()],
        [
            {"source": "Paris", "target": "Lyon", "risks": ["duct", MARKUP]},
            ("Lyon", "Nice"),
            {"source": "Paris", "target": "Nice", "labels": {"circuit": "0042"}},
            {"source": "Paris", "target": "Bern", "risks": ["duct"]},
        ],
    )
    serve(state, "voice-a", 100, ["Paris", "Lyon", "Nice"], ["l0", "l1"], [("fw", 1)])
    serve(state, "voice-b", 100, ["Paris", "Nice"], ["l2"])
    reject(state, "bulk", "Paris", "Nice", pb.REASON_PREEMPTED, "it gave way to voice-a")
    first, second, _ = state.scenario.commodities
    for member in (first, second):
        member.MergeFrom(pb.Commodity(priority=7, diverse_group=MARKUP))
    first.MergeFrom(pb.Commodity(return_mbps=600, avoid_nodes=["Bern"], avoid_links=["l2"]))
    first.labels.update({"vlan": "100", "__proto__": MARKUP})
    settle(state)
    network = state.scenario.network
    network.functions[0].MergeFrom(pb.Function(resources={"gpus": 3}, labels={"image": "fw:1.10"}))
    network.nodes[1].MergeFrom(pb.Node(resources={"gpus": 4}, labels={"rack": "07"}))
    state.node_use[1].resources_used["gpus"] = 3
    return state


def test_the_overview(show, services):
    page = show(services)
    expect(page.locator("#figures")).to_contain_text("Served2800 Mbit/s")
    expect(page.locator("#details .priorities tr + tr")).to_have_text(
        ["72 (800 Mbit/s)none", "0none1 (70 Mbit/s)"]
    )
    expect(page.locator("#details .of-cause")).to_have_text(
        "preempted70 Mbit/s1 commodityit gave way to voice-a"
    )
    expect(page.locator("#list .tag.priority")).to_have_text(["P7", "P7"])
    expect(page.locator("#details")).to_contain_text("Lyon75%1 instance, 3 of 4 gpus")


def test_a_member_shows_its_mates_and_what_it_avoids(show, services):
    page = show(services, "#commodity=voice-a")
    facts = f"Replies600 Mbit/sPriority7Diverse group{MARKUP}"
    expect(page.locator("#details .facts").first).to_contain_text(facts)
    expect(page.locator("#details .labels > *")).to_have_text(["__proto__", MARKUP, "vlan", "100"])
    expect(section(page, "Avoids")).to_have_text(["Bern", "l2"])
    expect(page.locator("#map .no-entry")).to_have_count(2)
    expect(page.locator("#map .mate")).to_have_count(1)
    section(page, "Kept apart from").click()
    expect(page.locator("#details h2")).to_have_text("voice-b")
    expect(page.locator("#map .mate")).to_have_count(2)
    expect(page.locator("#map .no-entry, img")).to_have_count(0)


def test_a_link_shows_replies_and_risks(show, services):
    page = show(services, "#link=l0")
    expect(page.locator("#details .facts")).to_contain_text(
        f"Towards Lyon100 Mbit/sTowards Paris600 Mbit/sRisksduct, {MARKUP}"
    )
    expect(section(page, "Shares a risk with")).to_have_text(["l3"])
    expect(page.locator("#map .shares-risk title")).to_contain_text("l3")
    page.keyboard.press("Escape")
    expect(page.locator("#map .shares-risk")).to_have_count(0)


def test_a_node_shows_resources_and_labels(show, services):
    details = show(services, "#node=Lyon").locator("#details")
    for text in ("Cores1 of 8gpus3 of 4", "3 gpus each, image=fw:1.10", "Labelsrack07"):
        expect(details).to_contain_text(text)
    expect(section(show(services, "#node=Bern"), "Avoided by")).to_have_text(["voice-a"])


def test_search(show, services):
    page = show(services)
    for tab, typed, found in (
        ("Commodities", "priority 7", ["voice-a", "voice-b"]),
        ("Commodities", "priority=0", ["bulk"]),
        ("Commodities", "preempted", ["bulk"]),
        ("Commodities", "replies", ["voice-a"]),
        ("Commodities", "onerror diverse", ["voice-a", "voice-b"]),
        ("Commodities", "avoids bern", ["voice-a"]),
        ("Commodities", "vlan=100", ["voice-a"]),
        ("Nodes", "gpus", ["Lyon"]),
        ("Nodes", "fw:1.10", ["Lyon"]),
        ("Links", "duct", ["l0", "l3"]),
        ("Links", "0042", ["l2"]),
    ):
        page.get_by_role("button", name=tab, exact=True).click()
        page.locator("#search").fill(typed)
        expect(page.locator("#list .name")).to_have_text(found)
