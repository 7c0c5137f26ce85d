"""Starting, repairing, restarting, and the memory that the daemon needs."""

import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

from tests.benchmarks.daemon.measuring import (
    GREEDY,
    add_and_remove,
    scaled,
    scenario_sized_for,
    timed,
)
from tests.benchmarks.table import Row
from tests.support.api import DOWN, Api, scenario_message
from tests.support.daemon import Daemon
from tests.support.processes import family_mib, resident_mib


def _seconds_to_serve(**settings):
    seconds, daemon = timed(Daemon, **settings)
    daemon.close()
    return seconds


def start_up(scale):
    with tempfile.TemporaryDirectory() as cache:
        empty_cache = {"XDG_CACHE_HOME": cache, "NUMBA_CACHE_DIR": cache}
        first = _seconds_to_serve(env=empty_cache)
        later = [_seconds_to_serve(env=empty_cache) for _ in range(scaled(3, scale))]
    yield Row("First start, which compiles the kernels", f"{first:.1f} s")
    typical = statistics.median(later)
    yield Row("Later starts, median", f"{typical:.1f} s")


def memory_with_geant_1000(scale):
    with Daemon() as daemon:
        options = {"time_limit_seconds": max(1, 10 * scale)}
        solve = Api(daemon.stub).start(
            "Place", scenario=scenario_message("geant-1000"), options=options
        )
        peak = 0
        while not solve.done():
            peak = max(peak, family_mib(daemon.pid))
            time.sleep(0.05)
        assert len(solve.result().placement.routes) == 1000
    measure = "Peak resident memory of the daemon and its child processes, placing geant-1000"
    yield Row(measure, f"{peak:,.0f} MiB")


def repair_of_the_busiest_link(scale):
    with tempfile.TemporaryDirectory() as folder, Daemon(state=folder) as daemon:
        api = Api(daemon.stub)
        options = {"time_limit_seconds": max(1, 5 * scale)}
        api.Place(scenario=scenario_message("geant-1000"), options=options)
        busiest = max(api.GetState().link_use, key=lambda use: use.forward_mbps + use.reverse_mbps)
        seconds, reply = timed(api.SetAvailability, links=[busiest.link], availability=DOWN)
        api.checked_state()
    changes = reply.changes
    figure = f"{seconds:.2f} s; {len(changes.routes)} rerouted, {len(changes.rejections)} wait"
    yield Row("Repair of the busiest link of geant-1000", figure)


def restart_with_10_000(scale):
    size = scaled(10_000, scale)
    with tempfile.TemporaryDirectory() as folder:
        with Daemon(state=folder) as daemon:
            Api(daemon.stub).Place(scenario=scenario_sized_for(size), options=GREEDY)
            before = Api(daemon.stub).GetState()
        seconds, daemon = timed(Daemon, state=folder)
        with daemon:
            assert Api(daemon.stub).GetState() == before
    yield Row(f"Restart with {size:,} commodities", f"{seconds:.1f} s")


def memory_under_churn(scale):
    """Request ids and history fill their windows in the first quarter, so that is the baseline."""
    scenario, pairs, resident = scenario_message("geant-50"), scaled(12_500, scale), []

    def churn(client):
        own = scenario_message("geant-50").commodities
        for number in range(pairs):
            commodity = own[number % len(own)]
            commodity.id = f"{len(resident)}-{client}-{number}"
            assert add_and_remove(daemon.stub, commodity)[1]

    with tempfile.TemporaryDirectory() as folder, Daemon(state=folder) as daemon:
        Api(daemon.stub).Place(scenario=scenario, options=GREEDY)
        for _ in range(4):
            with ThreadPoolExecutor(2) as pool:
                list(pool.map(churn, range(2)))
            resident.append(resident_mib(daemon.pid))
    measure = f"Resident memory after each quarter of {16 * pairs:,} adds and removes"
    figure = ", ".join(f"{each:.0f}" for each in resident) + " MiB"
    yield Row(measure, figure)


def at_the_commodity_limit(scale):
    size = scaled(100_000, scale)
    scenario = scenario_sized_for(size)
    with tempfile.TemporaryDirectory() as folder, Daemon(state=folder) as daemon:
        api = Api(daemon.stub)
        seconds, reply = timed(api.Place, scenario=scenario)
        figure = f"{seconds:.1f} s; {len(reply.placement.routes):,} served"
        yield Row(f"Place of {size:,}, default limit", figure)
        failed = scenario.network.links[0].id
        seconds, reply = timed(api.SetAvailability, links=[failed], availability=DOWN)
        figure = f"{seconds:.1f} s; {len(reply.changes.routes):,} routed"
        yield Row("Repair of one link under them", figure)
        yield Row("The daemon's memory with them", f"{resident_mib(daemon.pid):,.0f} MiB")
