"""The failure analysis, against a dry run for each failure, and beside writes."""

import statistics
import threading

from tests.benchmarks.daemon.measuring import (
    GREEDY,
    add_and_remove,
    ms,
    p99,
    scaled,
    scenario_sized_for,
    timed,
)
from tests.benchmarks.table import Row
from tests.support.api import DOWN, Api, scenario_message
from tests.support.daemon import Daemon


def _analysis(api):
    return list(api.AnalyzeFailures(timeout=3600))


def _dry_runs(api, failures):
    parts = ({"nodes": [each.node]} if each.node else {"links": [each.link]} for each in failures)
    return [api.SetAvailability(**part, availability=DOWN, dry_run=True) for part in parts]


def _compared(api, rounds):
    """They alternate, so that noise hits both alike."""
    ours, theirs = [], []
    for _ in range(rounds):
        seconds, failures = timed(_analysis, api)
        ours.append(seconds)
        seconds, dry_runs = timed(_dry_runs, api, failures)
        theirs.append(seconds)
        assert [each.cost for each in failures] == [each.changes.cost for each in dry_runs]
    analysis, one_by_one = statistics.median(ours), statistics.median(theirs)
    figure = f"{analysis:.2f} s, or {analysis / one_by_one:.2f} times the dry runs"
    return f"{len(failures)} failures: {figure} ({one_by_one:.2f} s)"


def against_dry_runs(scale):
    with Daemon() as daemon:
        api = Api(daemon.stub)
        options = {"time_limit_seconds": max(1, 5 * scale)}
        api.Place(scenario=scenario_message("geant-1000"), options=options)
        yield Row("Every single failure of geant-1000", _compared(api, scaled(5, scale)))
        size = scaled(10_000, scale)
        scenario = scenario_sized_for(size, "sndlib/germany50")
        api.Place(scenario=scenario, options=GREEDY, replace=True)
        yield Row(f"The same on germany50 with {size:,}", _compared(api, 1))


def beside_adds(scale):
    scenario, done = scenario_message("geant-1000"), threading.Event()
    extra = scenario_message("geant-1000").commodities[0]
    extra.id, extra.bandwidth_mbps = "extra", 1

    def analyze_until_done():
        while not done.is_set():
            _analysis(api)

    def adds(name):
        seconds = [add_and_remove(daemon.stub, extra)[0] for _ in range(scaled(2000, scale))]
        return Row(name, f"{ms(statistics.median(seconds))}; 99th percentile {ms(p99(seconds))}")

    with Daemon() as daemon:
        api = Api(daemon.stub)
        api.Place(scenario=scenario, options=GREEDY)
        yield adds("An add to geant-1000, median")
        analyst = threading.Thread(target=analyze_until_done)
        analyst.start()
        try:
            yield adds("The same during failure analyses")
        finally:
            done.set()
            analyst.join()
