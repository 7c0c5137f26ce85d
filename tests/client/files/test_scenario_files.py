import io
import json
import sys
from pathlib import Path

import pytest
import yaml
from google.protobuf import json_format
from hypothesis import given
from hypothesis import strategies as st

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.files import (
    FileError,
    json_data,
    read_message,
    read_scenario,
    yaml_data,
)
from chainplace_cli.files.messages import network_in, open_document
from chainplace_cli.files.text import TextFile

SCENARIOS = Path(__file__).parents[2] / "scenarios"
YAML = """\
network:
  nodes:
    - {id: Besançon, cores: 4}
    - {id: NO}
  links:
    - id: 1
      source: Besançon
      target: NO
      bandwidth_mbps: 2500
      latency_ms: 1.5
  functions:
    - {id: fw, capacity_mbps: 100}
commodities:
  - id: c
    source: NO
    destination: Besançon
    bandwidth_mbps: 5
    chain: [fw]
"""
CLEAN = pb.Scenario(
    network={
        "nodes": [{"id": "Besançon", "cores": 4}, {"id": "NO"}],
        "links": [
            pb.Link(id="1", source="Besançon", target="NO", bandwidth_mbps=2500, latency_ms=1.5)
        ],
        "functions": [{"id": "fw", "capacity_mbps": 100}],
    },
    commodities=[
        pb.Commodity(id="c", source="NO", destination="Besançon", bandwidth_mbps=5, chain=["fw"])
    ],
)
JSON = json_format.MessageToJson(CLEAN, ensure_ascii=False)


def refusal(name):
    with pytest.raises(FileError) as caught:
        read_scenario(name)
    return str(caught.value)


def read_network(path):
    return network_in(open_document(path))


def test_agrees_with_protobufs_own_parser(write):
    lines = (SCENARIOS / "tiny-extended.jsonl").read_text().splitlines()
    known = [json.loads(line)["scenario"] for line in lines[::10]]
    for data in [*known, json.loads((SCENARIOS / "geant-10.json").read_text())]:
        expected = json_format.ParseDict(data, pb.Scenario())
        assert read_scenario(write("s.json", json.dumps(data))) == expected
        assert read_scenario(write("s.yaml", yaml.safe_dump(data))) == expected


@pytest.mark.parametrize("text", [YAML, JSON], ids=["yaml", "json"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_any_encoding_and_line_end(write, text, encoding):
    assert read_scenario(write("s", text.replace("\n", "\r\n").encode(encoding))) == CLEAN


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("2500", "2.5G"),
        ("2500", "2,5 Gbps"),
        ("2500", "2 500"),
        ("1.5", "1,5"),
        ("1.5", "1500 µs"),
        ("bandwidth_mbps", "bandwidthMbps"),
        ("bandwidth_mbps", "Bandwidth Mbps"),
        ("[fw]", "fw"),
        ("target: NO", "target:\xa0NO"),
        ("source: Besançon", "source: Besanc\u0327on"),
        ("{id: NO}", "{id: NO, zone: null, latitude: ~}"),
        ("cores: 4}", "<<: *big}"),
    ],
)
def test_spellings_of_the_same_scenario(write, clean, typed):
    text = "x-sizes: &big {cores: 4, id: other}\n" + YAML.replace(clean, typed)
    assert read_scenario(write("s.yaml", text)) == CLEAN


@pytest.mark.parametrize("name", ["NO", "on", "1", "007", "1.10", "1e3", "0x1F", "12:30", "null"])
def test_a_name_stays_its_text(write, name):
    scenario = read_scenario(write("s.yaml", f"network:\n  nodes:\n    - id: {name}\n"))
    assert scenario.network.nodes[0].id == name


@pytest.mark.parametrize(
    ("right", "wrong", "line", "cause"),
    [
        ("cores", "corse", 3, 'is not a field of Node; did you mean "cores"?'),
        ("destination:", "target:", 16, 'did you mean "destination"?'),
        ("destination: Besançon", "destination: Besancon", 16, 'did you mean "Besançon"?'),
        ("[fw]", "[fw,\n      fww]", 19, 'commodity "c", chain: "fww" is not a function'),
        ("{id: NO}", "{id: Besançon}", 4, "is used twice"),
        ("cores: 4", "cores: 4.5", 3, "not a whole number"),
        ("cores: 4", "cores: 4, cores: 5", 3, '"cores" is given twice'),
        ("2500", "2,500", 9, "ambiguous; write 2500 for thousands, or 2,5000 for a fraction"),
        ("2500", "300 MB/s", 9, "could mean bytes or bits"),
        ("2500", "-1", 9, "out of range"),
        ("2500", ".nan", 9, "is not a rate"),
        ("2500", "1e999", 9, "too large"),
        ("      bandwidth_mbps: 2500\n", "", 6, "bandwidth_mbps is missing"),
        ("target: NO", "target: Besançon", 8, "is also the source"),
        ("chain: [fw]", "chain: [fw]\n    functions: [fw]", 18, "not both"),
        ("chain: [fw]", "functions: [fw]\n    order: [{before: fw, after: fw}]", 19, "fw > fw"),
        ("{id: NO}", "{id: NO, availability: dwon}", 4, "AVAILABILITY_DOWN"),
        ("{id: NO}", "{id: !!python/name:os.getcwd ''}", 4, "tag"),
        ("  links:", "\tlinks:", 5, "not tabs"),
        ("commodities:", "---\ncommodities:", 14, "a second YAML document"),
        ("commodities:", "links: []\ncommodities:", 13, 'it belongs under "network"'),
    ],
)
def test_a_yaml_fault_names_file_line_and_cause(write, right, wrong, line, cause):
    message = refusal(write("s.yaml", YAML.replace(right, wrong, 1)))
    assert message.startswith(f"s.yaml, line {line}: ")
    assert cause in message


@pytest.mark.parametrize(
    ("right", "wrong", "cause"),
    [
        ('"latencyMs"', '"latencyMss"', 'did you mean "latency_ms"?'),
        ('"target": "NO"', '"target": "N0"', '"N0" is not a node'),
        ('"bandwidthMbps": 5.0', '"bandwidthMbps": NaN', '"NaN" is not a rate'),
        ('"bandwidthMbps": 5.0', '"bandwidthMbps": 0', "out of range"),
        ('"cores": 4', '"cores": 4, "cores": 5', "given twice"),
        ('"cores": 4', '"cores": true', "but found true"),
        ('"cores": 4', '"cores": 4,', "remove the comma"),
        ('"cores": 4', '"cores": 4 // four', "no comments"),
        ('"id": "NO"', '"id": "\\ud800"', "surrogate"),
    ],
)
def test_a_json_fault_names_file_line_and_cause(write, right, wrong, cause):
    line = JSON[: JSON.index(right)].count("\n") + 1
    message = refusal(write("s.json", JSON.replace(right, wrong)))
    assert message.startswith(f"s.json, line {line}: ")
    assert cause in message


def test_a_code_page_is_reported_or_refused(write, caplog):
    read_scenario(write("s.yaml", YAML.encode("cp1252")))
    assert 'line 3: not UTF-8, so read as Windows-1252, which gives "Besançon"' in caplog.text
    for name, code_page in (("Łódź", "cp1250"), ("Москва", "cp1251"), ("Zürich", "mac-roman")):
        message = refusal(write("s.yaml", YAML.replace("Besançon", name).encode(code_page)))
        assert message.startswith("s.yaml, line 3: not UTF-8")


BOMB = "x-0: &a0 [x, x]\n" + "".join(f"x-{n}: &a{n} [*a{n - 1}, *a{n - 1}]\n" for n in range(1, 60))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("s.yaml", BOMB, "aliases expand"),
        ("s.yaml", "network: &a {nodes: [*a]}", "no finished anchor"),
        ("s.yaml", "network: " + "[" * 100_000, "more than 32 levels"),
        ("s.json", '{"network":' * 100_000, "more than 32 levels"),
        ("s.json", " \n", "empty"),
        ("s.yaml", "# nothing\n", "empty"),
        ("s.yaml", "network: \x07", "control character"),
        ("s.json", b"PK\x03\x04rest", "workbook"),
        ("s.json", bytes(range(256)), "not a text file"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_what_is_no_scenario_is_refused(write, name, content, cause):
    assert cause in refusal(write(name, content))


def test_a_large_missing_or_unreadable_file_is_refused(write):
    with open(write("s.yaml", ""), "wb") as sparse:
        sparse.truncate(2**26 + 1)
    assert refusal("s.yaml") == "s.yaml: larger than the limit of 64 MiB"
    assert refusal("gone.json") == "gone.json: cannot be read: No such file or directory"
    assert "Is a directory" in refusal(".")


def test_only_an_export_may_pass_the_limits_of_json(write, monkeypatch):
    monkeypatch.setattr("chainplace_cli.files.text.MAX_JSON_BYTES", 2**20)
    monkeypatch.setattr("chainplace_cli.files.json_data.MAX_VALUES", 10)
    scenario = pb.Scenario(network={"nodes": [{"id": f"{n:02000}"} for n in range(1500)]})
    as_json = json_format.MessageToJson
    export = as_json(pb.GetStateResponse(scenario=scenario))
    assert read_scenario(write("e.json", export)) == scenario
    assert refusal(write("s.json", as_json(scenario))) == "s.json: larger than the limit of 1 MiB"


def test_an_export_comes_back_to_the_letter(write, monkeypatch):
    state = pb.GetStateResponse(scenario=CLEAN, revision=2**64 - 1)
    state.scenario.network.nodes.add(id=" e\u0301\xa0", availability=pb.AVAILABILITY_DOWN)
    state.placement.instances.add(node="NO", function="fw", count=1, load_mbps=1e-06)
    state.link_use.add(link="1")
    text = json_format.MessageToJson(state, always_print_fields_with_no_presence=True)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    assert read_message("-", pb.GetStateResponse) == state
    assert read_scenario(write("state.json", text)) == state.scenario
    assert read_network("state.json") == state.scenario.network


def test_a_network_may_stand_alone(write):
    assert read_network(write("n.json", json_format.MessageToJson(CLEAN.network))) == CLEAN.network
    with pytest.raises(FileError, match=r'n\.yaml, line 3: node "a", id'):
        read_network(write("n.yaml", "nodes:\n- id: a\n- id: a\n"))


def test_a_fault_in_any_message_names_the_field(write):
    with pytest.raises(FileError, match=r"pins\.fw: expected text, but found a list"):
        read_message(write("c.yaml", "{id: c, pins: {fw: []}}"), pb.Commodity)


words = st.text('ab "{}[],:\\é', max_size=4)
trees = st.recursive(
    words, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(words, inner, max_size=3)
)


@given(trees, st.lists(trees, max_size=3), words.filter(len))
def test_both_syntaxes_load_any_tree_and_find_its_lines(tree, before, key):
    data = {"first": tree, "second": [*before, {key: "needle"}], "third": tree}
    path = ("second", len(before), key)
    for syntax, text in (
        (json_data, json.dumps(data, indent=1)),
        (yaml_data, yaml.safe_dump(data)),
    ):
        file = TextFile("file", text)
        assert syntax.load(file) == data
        line = file.at(text.index("needle")).line
        assert syntax.line_of(file, path) == line


def test_a_decimal_comma_between_braces_is_explained(write):
    with pytest.raises(FileError, match=r"line 2: .* write 2\.5, not 2,5"):
        read_scenario(write("s.yaml", "network:\n  links: [{id: a, latency_ms: 1,5}]\n"))
