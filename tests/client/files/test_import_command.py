import random
from pathlib import Path

import pytest

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.files import FileError, read_scenario
from chainplace_cli.importing.assembly import import_scenario, scenario_json
from chainplace_cli.importing.options import Options
from chainplace_cli.main import main

DATA = Path(__file__).parent / "data"
TESTS = Path(__file__).parents[2]
EXAMPLES = TESTS.parent / "docs" / "examples"


def test_flags_fill_what_the_files_lack(imported):
    result = imported(
        *(DATA / "line.txt", "--cores", "8", "--scale", "0.1", "--hairpin", "--host-at-source"),
        *("--chain", "nat > fw", "--chain", "fw > (ids, nat)", "--anti-affinity", "fw / ids"),
        *("--function", "fw:capacity=2,5G,cost=9,cores=2"),
    )
    assert result.column("nodes", "cores") == [8, 8, 8]
    assert result.column("commodities", "bandwidth_mbps") == [3.05, 0.4]
    assert result.column("commodities", "chain") == [["nat", "fw"], None]
    assert result.commodities["D2"]["functions"] == ["fw", "ids", "nat"]
    assert result.functions["fw"] == {"id": "fw", "capacity_mbps": 2500, "cost": 9, "cores": 2}
    assert "a cost of 200 and 1 core for an instance of nat, ids" in result.notes
    assert "(--cores)" not in result.notes
    network = result.scenario["network"]
    assert network["anti_affinity"] == [{"first": "fw", "second": "ids"}]
    assert network["allow_hairpin"] and network["host_at_source"]


@pytest.mark.parametrize(
    ("flag", "value", "cause"),
    [
        ("--bandwidth", "wide", "is not a rate"),
        ("--link-cost", "-1", "out of range"),
        ("--scale", "nan", "above 0"),
        ("--scale", "1e30", "line 16: a rate of"),
        ("--chain", "nat >", "lacks a function"),
        ("--function", "fw:cots=3", 'did you mean "cost"?'),
        ("--anti-affinity", "fw / ids", '"fw" is not a function'),
        ("--output", DATA / "line.txt", "would replace an input"),
    ],
)
def test_a_bad_flag_is_refused(refused, flag, value, cause):
    assert cause in refused(DATA / "line.txt", flag, value)


def test_tables_and_scenario_pieces_amend_a_topology(write, imported, refused):
    result = imported(
        write("sites.csv", "site,cores\nGenève,64\nZurich,1\n"),
        DATA / "triangle.gml",
        write("links.csv", "id,capacity\nZürich-Genève#2,1G\n"),
        write("catalogue.yaml", "functions:\n- {id: fw, capacity_mbps: 1G}\n"),
    )
    assert result.column("nodes", "cores") == [0, 64, 0, 1]
    assert result.column("links", "bandwidth_mbps") == [2500, 1000, 10_000]
    assert result.functions == {"fw": {"id": "fw", "capacity_mbps": 1000}}
    assert 'links.csv: overrides "capacity" of 1 link' in result.notes
    assert "no link reaches 1 node: Zurich (is it Zürich?)" in result.notes
    assert refused(DATA / "line.txt", "catalogue.yaml", "--chain", "fww") == (
        '--chain: "fww" is not a function; did you mean "fw"?'
    )
    clash = write("links.csv", "id,source,target\nL1,oslo,bodo\n")
    assert "belongs to a link between other nodes" in refused(DATA / "line.txt", clash)


def test_a_scenario_passes_through_unchanged(write, capsys):
    for file in (TESTS / "scenarios" / "geant-10.json", EXAMPLES / "voice" / "scenario.yaml"):
        assert main(["import", str(file), "-o", write("out.json", "")]) == 0
        assert read_scenario("out.json") == read_scenario(file)
        assert "assumed" not in capsys.readouterr().err


def test_topohub_names(imported, refused):
    polska = imported("sndlib/polska")
    assert (len(polska.nodes), len(polska.links), len(polska.commodities)) == (12, 18, 66)
    assert polska.links["Gdansk-Warsaw"]["latency_ms"] == pytest.approx(273.93 / 200, abs=1e-4)
    for drawing in ("sndlib/atlanta", "sndlib/india35"):
        result = imported(drawing)
        assert set(result.column("nodes", "latitude")) == {None}
        assert set(result.column("links", "latency_ms")) == {1}
    assert imported("gabriel/25/0").links["R0-R16"]["latency_ms"] == pytest.approx(127.58 / 200)
    assert "no link is wide enough for" in imported("sndlib/geant").notes
    assert 'did you mean "sndlib/germany50"?' in refused("germany5")


def test_the_daemon_serves_what_import_prints(imported, daemon):
    for arguments in (["sndlib/polska"], [DATA / "line.xml", "--chain", "nat > fw"]):
        scenario = pb.Scenario(**imported(*arguments).scenario)
        options = {"algorithm": pb.ALGORITHM_GREEDY, "time_limit_seconds": 120}
        reply = daemon.stub.Place(pb.PlaceRequest(scenario=scenario, options=options, replace=True))
        assert len(reply.placement.routes) == len(scenario.commodities)


SAMPLES = [
    *sorted(filter(Path.is_file, DATA.iterdir())),
    *sorted((EXAMPLES / "spreadsheets").glob("*.csv")),
    EXAMPLES / "enterprise" / "scenario.yaml",
    EXAMPLES / "voice" / "scenario.yaml",
    TESTS / "scenarios" / "endless-presolve.json",
]
DEBRIS = [*(bytes([byte]) for byte in b'"[](){}<>,;:&*#-.0 \n\t\0\xff'), b"", b"1e999", b"null"]


@pytest.mark.parametrize("sample", SAMPLES, ids=lambda path: path.name)
def test_a_damaged_file_gives_a_scenario_or_a_message(write, sample):
    rng = random.Random(sample.name)
    others = [p for p in SAMPLES if p.suffix == sample.suffix == ".csv" and p != sample]
    for _ in range(60):
        content = bytearray(sample.read_bytes())
        for _ in range(rng.randint(1, 2)):
            start = rng.randrange(len(content))
            content[start : start + rng.choice([0, 1, 4, 30])] = rng.choice(DEBRIS)
        sources = [(str(file), None) for file in (write(sample.name, bytes(content)), *others)]
        try:
            text = scenario_json(import_scenario(sources, Options(), lambda note: None))
        except FileError as error:
            assert str(error).isprintable()
        else:
            assert read_scenario(write("out.json", text)).network.nodes
