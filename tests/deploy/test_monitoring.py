"""The alerts under promtool, and every query against a real Prometheus that scrapes a daemon."""

import json
import math
import re
import socket
import subprocess
import urllib.parse
import urllib.request

import grpc
import pytest
import yaml

from chainplace.v1 import placement_pb2 as pb
from chainplace_client import Client
from tests.support.daemon import wait_until
from tests.support.deployment import DEPLOY, ROOT, program, read_yaml, run
from tests.support.reconcile import reconcile_process, script
from tests.support.scenarios import scenario_dict

(GROUP,) = read_yaml("prometheus/alerts.yml")["groups"]
ALERTS = {rule["alert"]: rule for rule in GROUP["rules"]}
DASHBOARD = json.loads((DEPLOY / "grafana/dashboards/chainplace.json").read_text())
PANELS = {
    f"{panel['title']} {panel['id']}{target['refId']}": target["expr"].replace("$job", "chainplace")
    for panel in DASHBOARD["panels"]
    for target in panel.get("targets", ())
}
HTTP = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def test_promtool_accepts_the_configuration_and_its_rule_tests():
    promtool = program("promtool", "prometheus")
    run(promtool, "check", "config", DEPLOY / "prometheus/prometheus.yml")
    assert "SUCCESS" in run(promtool, "test", "rules", DEPLOY / "prometheus/alerts.test.yml")


@pytest.mark.parametrize("name", ALERTS)
def test_alert_has_a_firing_case_a_quiet_case_and_a_runbook(name):
    tests = read_yaml("prometheus/alerts.test.yml")["tests"]
    cases = [case for test in tests for case in test["alert_rule_test"]]
    assert {bool(case["exp_alerts"]) for case in cases if case["alertname"] == name} == {
        True,
        False,
    }
    page, anchor = ALERTS[name]["annotations"]["runbook"].split("#")
    assert f"# {anchor}\n" in (ROOT / page).read_text().lower()


@pytest.fixture(scope="module")
def daemon(start_module_daemon):
    return start_module_daemon()


@pytest.fixture(scope="module")
def reconciler(daemon, tmp_path_factory):
    folder = tmp_path_factory.mktemp("reconciler")
    flags = "--metrics", "127.0.0.1:0"
    with reconcile_process(folder, daemon.address, script(folder), *flags) as running:
        yield running


@pytest.fixture(scope="module")
def prometheus(daemon, reconciler, tmp_path_factory):
    """A function that runs a query, once Prometheus has seen a daemon and a reconciler at work."""
    binary = program("prometheus", "prometheus")
    folder = tmp_path_factory.mktemp("prometheus")
    configuration = read_yaml("prometheus/prometheus.yml")
    configuration["global"] = {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
    configuration["rule_files"] = [str(DEPLOY / "prometheus/alerts.yml")]
    targets = [daemon.metrics_address, reconciler.metrics_address]
    configuration["scrape_configs"][0]["static_configs"] = [{"targets": targets}]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(configuration))
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"

    def query(expression):
        url = f"http://{address}/api/v1/query?{urllib.parse.urlencode({'query': expression})}"
        with HTTP.open(url, timeout=30) as reply:
            return json.load(reply)["data"]["result"]

    command = [binary, "--config.file=prometheus.yml", "--storage.tsdb.path=data"]
    with subprocess.Popen([*command, f"--web.listen-address={address}"], cwd=folder) as process:
        try:
            with Client(daemon.address) as client:
                # A rate needs a counter to be seen, and then to rise.
                for revision in (1, 2):
                    work(client, daemon, seed=revision)
                    reconciler.wait_for(f"revision {revision} is deployed")
                    wait_for_a_scrape(query)
            yield query
        finally:
            process.kill()


def work(client, daemon, seed):
    """A solve that leaves a commodity waiting, a good call and a failed one."""
    scenario = scenario_dict("geant-10")
    scenario["commodities"][0] |= {"max_latency_ms": 0.001 * seed}
    scenario["network"]["nodes"][0] |= {"resources": {"memory_gib": 64}}
    client.place(scenario, replace=True, gap=0.2)
    client.get_state()
    with pytest.raises(grpc.RpcError):
        daemon.stub.GetCommodity(pb.GetCommodityRequest(id="nobody"))


def wait_for_a_scrape(query):
    def scrapes():
        try:
            counts = [int(series["value"][1]) for series in query("sum_over_time(up[1h])")]
            return min(counts) if len(counts) == 2 else 0
        except OSError:  # It is still starting.
            return 0

    before = scrapes()
    wait_until(lambda: scrapes() >= before + 2, "Prometheus to scrape", seconds=120)


@pytest.mark.parametrize("panel", PANELS)
def test_dashboard_query_gives_numbers(prometheus, panel):
    values = [float(series["value"][1]) for series in prometheus(PANELS[panel])]
    assert any(math.isfinite(value) for value in values)


def test_every_selector_matches_a_real_series(prometheus):
    """A query with a misspelt metric or label is valid, and its alert would never fire."""
    variables = [variable["query"] for variable in DASHBOARD["templating"]["list"]]
    expressions = [*PANELS.values(), *variables, *(rule["expr"] for rule in ALERTS.values())]
    selectors = set(re.findall(r"chainplace_\w+(?:\{[^}]*\})?", " ".join(expressions)))
    assert len(selectors) > 20
    assert [selector for selector in sorted(selectors) if not prometheus(selector)] == []


def test_only_the_alert_whose_cause_is_there_is_raised(prometheus):
    raised = {name for name, rule in ALERTS.items() if prometheus(rule["expr"])}
    assert raised == {"ChainplaceCommoditiesWaiting"}
    wait_until(lambda: prometheus('ALERTS{alertname="ChainplaceCommoditiesWaiting"}'), "the rule")
