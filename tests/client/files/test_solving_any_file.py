"""The commands that need a scenario take what import takes."""

import io
import json
from pathlib import Path

import pytest

from tests.client.lab.test_command import lab_up
from tests.support.clients import commodity, diamond
from tests.support.lab import require_lab

LINKS = "from,to,Pipe,cost per Mbps\na,b,1,2\nb,c,1,3\n"
DEMANDS = "id,from,to,demand\nweb,a,c,100\n"
MAP = ("--map", "Pipe=capacity:Gbps")


def pipe(monkeypatch, text):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))


def test_solve_imports_tables_and_reports_on_stderr(chainplace, write):
    solved = chainplace("solve", write("l.csv", LINKS), write("d.csv", DEMANDS), *MAP, "--json")
    assert solved.json["placement"]["cost"]["total"] == 100 * (2 + 3)
    assert "read 2 links" in solved.err


def test_place_takes_a_table_on_stdin_beside_one_by_kind(chainplace, client, write, monkeypatch):
    pipe(monkeypatch, DEMANDS)
    assert chainplace("place", "-", "--links", write("l.csv", LINKS), *MAP).code == 0
    held = client.get_state()
    assert [link.bandwidth_mbps for link in held.scenario.network.links] == [1000, 1000]
    assert held.placement.routes[0].nodes == ["a", "b", "c"]


def test_a_lone_table_on_stdin_is_read_once(chainplace, client, monkeypatch):
    pipe(monkeypatch, "from,to,capacity\na,d,1G\n")
    assert chainplace("place", "-", "--replace").code == 0
    assert [link.id for link in client.get_state().scenario.network.links] == ["a-d"]


def test_place_takes_a_topohub_name(chainplace, client):
    assert chainplace("place", "topozoo/Abilene", "--replace", "--cores", 3).code == 0
    assert [node.cores for node in client.get_state().scenario.network.nodes] == [3] * 11


@pytest.mark.parametrize("name", ["s.json", "s.txt", "-"])
def test_a_scenario_file_gets_no_defaults_and_no_notes(chainplace, write, monkeypatch, name):
    scenario = diamond(commodity("web"))
    pipe(monkeypatch, json.dumps(scenario))
    placed = chainplace("place", write(name, json.dumps(scenario)))
    assert (placed.code, placed.err) == (0, "")
    del scenario["network"]["links"][0]["bandwidth_mbps"]
    refused = chainplace("place", write("t.json", json.dumps(scenario)))
    assert refused.code == 2
    assert "is missing" in refused.err


def test_import_options_apply_to_a_scenario_file(chainplace, client, write):
    file = write("s.json", json.dumps(diamond(commodity("web"))))
    assert chainplace("place", file, "--scale", 2).code == 0
    assert client.get_state().scenario.commodities[0].bandwidth_mbps == 200


def test_network_leaves_out_the_demands(chainplace, client, write):
    files = write("l.csv", "from,to,capacity\na,b,5G\nb,d,5G\n"), write("d.csv", DEMANDS)
    updated = chainplace("network", *files, "--function", "fw")
    assert updated.code == 0
    assert "left out 1 commodity" in updated.err
    assert client.get_state().placement.routes[0].links == ["a-b", "b-d"]


@pytest.mark.parametrize("victim", ["l.csv", "d.csv", "m.txt"])
def test_a_plan_replaces_none_of_the_inputs(chainplace, write, victim):
    files = write("l.csv", LINKS), "--commodities", write("d.csv", DEMANDS)
    files += "--map-file", write("m.txt", MAP[1])
    before = Path(victim).read_text()
    assert "would replace the input" in chainplace("place", *files, "--save", victim).err
    assert Path(victim).read_text() == before


def test_options_for_files_need_a_file(chainplace):
    assert "need a file" in chainplace("place", "--scale", 2).err
    assert "at least one file" in chainplace("solve").err


def test_reoptimize_takes_tables_for_its_network(chainplace, client, write):
    placed = chainplace(
        "place", write("s.json", json.dumps(diamond(commodity("web")))), "--replace"
    )
    assert placed.code == 0
    links = write("l.csv", "id,from,to,Pipe\nab,a,b,5\nbd,b,d,5\n")
    assert chainplace("reoptimize", "--network", links, *MAP, "--function", "fw").code == 0
    held = client.get_state()
    assert [link.bandwidth_mbps for link in held.scenario.network.links] == [5000, 5000]
    assert held.placement.routes[0].links == ["ab", "bd"]


def test_a_lab_is_built_from_tables(chainplace, write, tmp_path):
    require_lab()
    files = write("l.csv", LINKS), write("d.csv", DEMANDS)
    with lab_up(tmp_path / "lab", *files, *MAP, "--chain", "fw"):
        probe = chainplace("lab", "probe", "--dir", tmp_path / "lab")
    assert probe.code == 0 and "fw on " in probe.out
