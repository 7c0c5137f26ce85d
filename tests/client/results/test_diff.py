import json
import re
from pathlib import Path

import pytest

from tests.support.clients import commodity


@pytest.fixture
def edited(chainplace, busy):
    """Exports the state as a.json, and a copy that `edit` has changed as b.json."""

    def write(edit):
        chainplace("export", "a.json")
        state = json.loads(Path("a.json").read_text())
        edit(state)
        Path("b.json").write_text(json.dumps(state))

    return write


def test_an_export_against_the_held_state(chainplace, busy):
    chainplace("export", "a.json")
    same = chainplace("diff", "a.json")
    assert same.code == 0 and re.search("Differences +none", same.out)
    busy.remove_commodity("mail")
    busy.add_commodity(commodity("new", 5, chain=[]))
    busy.set_availability("down", links="ab")
    text = chainplace("diff", "a.json")
    assert text.code == 9
    for line in (
        "ab +changed +availability up -> down",
        "mail +removed +source a; destination d; bandwidth 450 Mbit/s; chain fw",
        r"web +changed +a > b \(fw\) > d +-> +a > c \(fw\) > d\n",
        "fw on b +removed",
        "fw on c +changed +load 200 -> 350 Mbit/s",
        "Cost +2,120.00 +1,470.00 +-650.00",  # (150 + 200 + 5) * 4 + 50.
    ):
        assert re.search(line, text.out), line
    data = chainplace("diff", "a.json", "--json").json
    assert not data["same"] and data["nodes"] == {"added": [], "removed": [], "changed": []}
    assert data["links"]["changed"] == [
        {"id": "ab", "before": {"availability": "up"}, "after": {"availability": "down"}}
    ]
    assert [each["commodity"] for each in data["routes"]["added"]] == ["new"]
    assert data["cost"]["after"]["total"] == 1470


def test_order_defaults_and_the_revision_are_no_difference(chainplace, edited):
    def respell(state):
        network = state["scenario"]["network"]
        lists = (*network.values(), state["scenario"]["commodities"], *state["placement"].values())
        for each in filter(lambda each: isinstance(each, list), lists):
            each.reverse()
        del network["nodes"][0]["availability"]
        network["functions"][0]["cores"] = 1
        state["placement"]["rejections"][0]["message"] = "in other words"
        state["placement"]["cost"]["total"] += 1e-12
        state["revision"] = "0"

    edited(respell)
    assert chainplace("diff", "a.json", "b.json").code == 0


def test_sets_have_no_order_but_a_chain_has(chainplace):
    def save(name, first, second, kind):
        functions = [{"id": id, "capacity_mbps": 1} for id in "fg"]
        network = {"nodes": [{"id": "a"}, {"id": "d"}], "functions": functions}
        network["anti_affinity"] = [{"first": first, "second": second}]
        demand = commodity("x", chain=[]) | {kind: [first, second]}
        Path(name).write_text(
            json.dumps({"scenario": {"network": network, "commodities": [demand]}})
        )
        return name

    for kind, code in ("functions", 0), ("chain", 9):
        files = save("a.json", "f", "g", kind), save("b.json", "g", "f", kind)
        assert chainplace("diff", *files).code == code


@pytest.mark.parametrize(
    ("path", "value", "line"),
    [
        ("scenario.network.allow_hairpin", True, "network +changed +allow hairpin no -> yes"),
        ("scenario.network.nodes.1.cores", 8, "b +changed +cores 4 -> 8"),
        ("scenario.network.functions.0.cost_at", {"b": 1}, "cost at b: none -> 1"),
        ("scenario.commodities.0.labels.vlan", "8", "web +changed +labels vlan: 7 -> 8\n"),
        ("scenario.commodities.1.max_latency_ms", 0, "max latency none -> 0 ms"),
        ("placement.rejections.0.reason", "cores", "huge +changed +reason link capacity -> cores"),
        ("placement.cost.total", 2121, r"Cost +2,120.00 +2,121.00 +\+1.00"),
    ],
)
def test_each_kind_of_difference_is_named(chainplace, edited, path, value, line):
    def edit(data):
        *steps, last = (int(step) if step.isdigit() else step for step in path.split("."))
        for step in steps:
            data = data[step]
        data[last] = value

    edited(edit)
    result = chainplace("diff", "a.json", "b.json")
    assert result.code == 9 and re.search(line, result.out)


def test_a_plan_differs_from_the_state_until_it_is_applied(chainplace):
    chainplace("drain", "--node", "b", "--save", "plan.json")
    assert chainplace("diff", "plan.json").code == 9
    chainplace("apply", "plan.json")
    assert chainplace("diff", "plan.json").code == 0
