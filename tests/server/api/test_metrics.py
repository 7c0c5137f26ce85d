import re
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from chainplace_server.errors import CallError
from chainplace_server.metrics import Metrics
from tests.support.api import DOWN, commodity, network


def test_gauges_show_the_held_state(api, shared_daemon):
    api.hold(network("ab", "bc", "cd", cores={"b": 4, "d": 2}), commodity("x", chain=["fw"]))
    api.AddCommodity(commodity=commodity("y", mbps=8000), keep_waiting=True)
    revision = api.SetAvailability(nodes=["d"], availability=DOWN).revision
    for name, labels, value in [
        ("revision", {}, revision),
        ("cost", {}, 210),
        ("cost_part", {"part": "functions"}, 10),
        ("commodities", {"state": "served"}, 1),
        ("commodities", {"state": "waiting"}, 1),
        ("waiting_bytes_per_second", {}, 1e9),
        ("instances", {"node": "b", "function": "fw"}, 1),
        ("link_use_ratio", {"link": "ab", "direction": "forward"}, 0.1),
        ("link_use_ratio", {"link": "ab", "direction": "reverse"}, 0),
        ("core_use_ratio", {"node": "b"}, 0.25),
        ("cores_used", {}, 1),
        ("cores", {}, 4),
        ("down", {"kind": "node"}, 1),
    ]:
        assert shared_daemon.metric(f"chainplace_{name}", **labels) == value, name


def test_calls_and_solves_are_counted(api, shared_daemon):
    greedy = {"algorithm": "greedy"}
    missing = {"rpc": "RemoveCommodity", "status": "NOT_FOUND"}
    series = [
        ("chainplace_rpc_calls_total", missing),
        ("chainplace_rpc_duration_seconds_count", missing),
        ("chainplace_rpc_calls_total", {"rpc": "Place", "status": "OK"}),
        ("chainplace_solves_total", greedy),
        ("chainplace_solve_duration_seconds_count", greedy),
    ]
    before = [shared_daemon.metric(name, **labels) for name, labels in series]
    api.refusal("RemoveCommodity", id="x")
    api.Place(options={"algorithm": "ALGORITHM_GREEDY"})
    after = [shared_daemon.metric(name, **labels) for name, labels in series]
    assert after == [count + 1 for count in before]


def test_call_counts_start_at_zero_so_that_a_first_failure_has_a_rate():
    sample = Metrics().registry.get_sample_value
    for status in ("OK", "INVALID_ARGUMENT", *(kind.status for kind in CallError.__subclasses__())):
        assert sample("chainplace_rpc_calls_total", {"rpc": "Place", "status": status}) == 0
    assert sample("chainplace_rpc_duration_seconds_count", {"rpc": "Place", "status": "OK"}) == 0


def test_every_metric_is_documented(api, shared_daemon):
    page = (Path(__file__).parents[3] / "docs" / "metrics.md").read_text()
    documented = {name.removesuffix("_total") for name in re.findall(r"`(chainplace_\w+)`", page)}
    scraped = {
        family.name
        for family in text_string_to_metric_families(shared_daemon.get("/metrics")[1])
        if not family.name.endswith("_created") and "_process_" not in family.name
    }
    assert scraped <= documented


def test_each_write_is_one_log_line(api, shared_daemon):
    api.hold(network("ab", "bc"))
    before = shared_daemon.log
    added = api.AddCommodity(commodity=commodity("two\nlines"), request_id="logged")
    api.refusal("RemoveCommodity", id="y")
    done, refused = shared_daemon.log.removeprefix(before).splitlines()
    for words in ("AddCommodity", "OK", f"revision={added.revision}", "logged", "127.0.0.1"):
        assert words in done
    assert "NOT_FOUND" in refused
