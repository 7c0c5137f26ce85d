import io
import json
import re
import sys
from pathlib import Path

import pytest

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.files import read_scenario
from chainplace_cli.generate import generate
from tests.support.clients import commodity, diamond, refusing_address

MAIL = ("--id", "mail", "--from", "a", "--to", "d", "--chain", "fw", "--bandwidth")


def saved(name, data):
    Path(name).write_text(json.dumps(data))
    return name


@pytest.mark.parametrize("rpc", pb.DESCRIPTOR.services_by_name["PlacementService"].methods_by_name)
def test_each_rpc_is_a_command(chainplace, rpc):
    result = chainplace(re.sub(r"(?<=.)([A-Z])", r"-\1", rpc).lower(), "--help")
    assert result.code == 0
    assert "--server" in result.out and "--json" in result.out
    assert "<bool>" not in result.out


def test_help_lists_the_commands(chainplace):
    assert all(name in chainplace().out for name in ("demo", "solve", "import", "view", "export"))
    assert re.fullmatch(r"chainplace \d\S+\n", chainplace("--version").out)


def test_state_as_tables_and_as_json(chainplace, shared_daemon):
    text = chainplace("state").out
    assert re.search(r"web +0.00 +a > b \(fw\) > d\n", text)
    assert re.search(r"ab +a > b +100 +1,000 +10.0%", text)
    assert "250.00 (routing 200.00, functions 50.00)" in text
    placement = chainplace("--server", shared_daemon.address, "--json", "state").json["placement"]
    assert (placement["rejected_mbps"], placement["rejections"]) == (0, [])


def test_long_tables_are_cut_unless_all_is_asked_for(chainplace, client):
    for number in range(20):
        client.add_commodity(commodity(f"c{number}", 1))
    assert "and 6 more" in chainplace("state").out
    assert chainplace("state", "--all").out.count("a > b (fw) > d") == 21


def test_the_life_of_a_commodity(chainplace):
    assert "650.00" in chainplace("add", *MAIL, "0.2G", "--max-latency", "9").out
    assert "850.00" in chainplace("update", "--id", "mail", "--bandwidth", "300").out
    assert re.search("300 Mbit/s from a to d.*9 ms", chainplace("show", "mail").out, re.DOTALL)
    pinned = chainplace("update", "--id", "mail", "--pin", "fw=c", "--json").json
    assert pinned["route"]["nodes"] == ["a", "c", "d"]
    assert "250.00" in chainplace("remove", "mail").out


def test_update_can_drop_a_latency_limit_and_pins(chainplace, client):
    chainplace("add", *MAIL, "1", "--max-latency", "9", "--pin", "fw=c")
    assert chainplace("update", "--id", "mail", "--max-latency", "none").code == 0
    held = client.get_commodity("mail").commodity
    assert not held.HasField("max_latency_ms") and held.pins == {"fw": "c"}
    assert chainplace("update", "--id", "mail", "--pin", "none").code == 0
    assert not client.get_commodity("mail").commodity.pins


def test_a_refusal_gives_its_remedy_as_a_command(chainplace):
    file = saved("empty.json", diamond())
    assert "add --replace" in chainplace("place", file).err
    assert "chainplace state" in chainplace("remove", "none").err
    assert "chainplace update" in chainplace("add", *MAIL, "1", "--id", "web").err
    assert "--after" in chainplace("watch", "--after", 10**9).err
    assert chainplace("--replace", "place", file).code == 0


def test_a_commodity_comes_from_a_file_or_stdin(chainplace, monkeypatch):
    assert chainplace("add", saved("x.json", commodity("x")), "--id", "y").code == 0
    text = b"{id: y, source: a, destination: b, bandwidth_mbps: 5}"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text)))
    assert chainplace("update", "-", "--json").json["route"]["nodes"] == ["a", "b"]


def test_an_outage_and_a_re_plan(chainplace, client):
    what_if = chainplace("mark", "down", "--node", "b", "--dry-run").out
    assert "a > c (fw) > d" in what_if and "nothing has changed" in what_if
    assert client.get_state().placement.cost.total == 250
    assert "unreachable" in chainplace("mark", "down", "--link", "ab", "--link", "cd").out
    assert re.search("Links down +ab, cd", chainplace("state").out)
    assert "450.00" in chainplace("mark", "up", "--link", "cd").out
    assert chainplace("network", saved("network.json", diamond()["network"])).code == 0
    assert "450.00" in chainplace("reoptimize", "--network", saved("all.json", diamond())).out
    assert "450.00" in chainplace("place", "--max-moves", "0").out
    assert re.search("250.00.*optimal", chainplace("place", "--gap", "0").out, re.DOTALL)


def test_demand_that_does_not_fit_fails_a_place_only_if_asked(chainplace):
    file = saved("big.json", diamond(commodity("big", 2000)))
    result = chainplace("place", file, "--replace")
    assert result.code == 0 and "link capacity" in result.out
    assert chainplace("place", file, "--require-all").code == 3


def test_a_repeat_with_a_request_id_gets_the_first_answer(chainplace):
    first, again = (chainplace("add", *MAIL, "1", "--request-id", "r", "--json") for _ in range(2))
    assert first.code == 0 and again == first


def test_watch_prints_each_revision(chainplace, client):
    after = client.add_commodity(commodity("x")).revision - 1
    client.remove_commodity("x")
    lines = chainplace("watch", "--after", after, "--count", 2, "--json").out.splitlines()
    assert [json.loads(line)["changes"]["removed"] for line in lines] == [[], ["x"]]
    assert "x: a > b (fw) > d" in chainplace("watch", "--after", after, "--count", 1).out


def test_adopt_restores_an_export(chainplace, client):
    client.add_commodity(pb.Commodity(**commodity(" odd\u200b e\u0301 ", 0.064)))
    client.add_commodity(commodity("big", 2000), keep_waiting=True)
    client.set_availability("down", links="ab")
    before = client.get_state()
    assert chainplace("export", "backup.json").code == 0
    client.adopt(diamond(), {}, replace=True)
    client.set_availability("down", nodes="c")
    assert chainplace("adopt", "backup.json").code == 0
    after = client.get_state()
    assert (after.scenario, after.placement) == (before.scenario, before.placement)


def test_a_restore_revives_what_went_down_since(chainplace, client):
    client.adopt({"network": {"nodes": [{"id": "x"}, {"id": "y"}]}}, {}, replace=True)
    chainplace("export", "backup.json")
    client.set_availability("down", nodes="x")
    for _ in range(2):
        assert chainplace("adopt", "backup.json", "--request-id", "restore").code == 0
    x, y = client.get_state().scenario.network.nodes
    assert x.availability == pb.AVAILABILITY_UP
    assert y.availability != pb.AVAILABILITY_DOWN


def test_adopt_takes_a_scenario_and_a_placement(chainplace):
    state = chainplace("state", "--json").json
    files = saved("s.json", state["scenario"]), saved("p.json", state["placement"])
    assert chainplace("adopt", *files, "--json").json["placement"] == state["placement"]


def test_generate_prints_a_scenario_that_reads_back(chainplace):
    Path("s.json").write_text(chainplace("generate", "-n", 3, "--seed", 5, "--hairpin").out)
    assert read_scenario("s.json") == generate(commodities=3, seed=5, hairpin=True)
    Path("s.json").write_text(chainplace("generate", "-n", 3, "--sites", "--skewed").out)
    assert read_scenario("s.json") == generate(commodities=3, sites=True, skewed=True)


def test_ids_are_plain_text(chainplace, client):
    after = client.get_state().revision
    name = "[red]<script>:smile:[/x]\x1b[2J\x9b\u202e"
    client.add_commodity(pb.Commodity(**commodity(name)))
    for arguments in ["state"], ["show", name], ["watch", "--after", after, "--count", 1]:
        assert r"[red]<script>:smile:[/x]\x1b[2J\x9b\u202e" in chainplace(*arguments).out
    for arguments in ["state", "--json"], ["show", name + "?"], [name], ["state", f"--{name}"]:
        result = chainplace(*arguments)
        assert "<script>" in result.out + result.err
        assert (result.out + result.err).replace("\n", "").isprintable()


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["stat"], 2, "Did you mean 'state'"),
        (["place", "--gap", "wide"], 2, "--gap"),
        (["place", "--gap", "-1"], 2, "--gap"),
        (["place", "missing.yaml"], 2, "missing.yaml"),
        (["add"], 2, "--id"),
        (["add", *MAIL, "fast"], 2, "fast"),
        (["add", *MAIL, "1", "--chain", "fw >"], 2, "lacks a function"),
        (["add", *MAIL, "1", "--from", "x", "--to", "y"], 2, '--to: "y"'),
        (["show", "\udcff"], 2, "not valid text"),
        (["remove", "\udcff"], 2, "not valid text"),
        (["mark", "down"], 2, "--link"),
        (["mark", "sideways", "--link", "ab"], 2, "up, down"),
        (["generate", "--topology", "geant"], 2, "sndlib/geant"),
        (["generate", "--sites", "--order-density", "0.5"], 2, "--order-density does not go"),
        (["solve", "s.json", "--threads", "0"], 2, "--threads"),
        (["view", "--threads", "2"], 2, "--solver-threads"),
        (["add", *MAIL, "1001"], 3, "link capacity"),
        (["update", "--id", "web", "--bandwidth", "1001"], 3, "link capacity"),
        (["remove", "none"], 4, "none"),
        (["remove", "web", "--expected-revision", "0"], 5, "revision"),
        (["export", "no/folder.json"], 1, "no/folder.json: No such file"),
    ],
)
def test_a_failure_has_its_exit_code_and_changes_nothing(
    chainplace, client, arguments, code, message
):
    before = client.get_state()
    result = chainplace(*arguments)
    assert result.code == code
    assert message in (result.out if code == 3 else result.err)
    assert client.get_state() == before


def test_with_no_daemon_a_write_says_how_to_repeat_it(chainplace):
    with refusing_address() as address:
        result = chainplace("remove", "web", "--server", address, "--retry", "0")
    assert (result.code, result.out) == (6, "")
    assert re.search(f"{address}: nothing listens.*--request-id [0-9a-f]+", result.err, re.DOTALL)


def test_an_export_past_64_mib_is_adopted_in_one_revision(chainplace, client):
    for number in range(600):
        client.add_commodity(commodity(f"{number:060000}", mbps=0.1))
    before = client.get_state()
    assert before.scenario.ByteSize() + before.placement.ByteSize() > 64 << 20
    assert chainplace("export", "large.json").code == 0
    emptied = client.adopt(diamond(), {}, replace=True).revision
    assert chainplace("adopt", "large.json").code == 0
    after = client.get_state()
    assert after.revision == emptied + 1
    assert (after.scenario, after.placement) == (before.scenario, before.placement)
