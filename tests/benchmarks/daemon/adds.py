"""How long AddCommodity takes, round trip included."""

import statistics
import tempfile
import time
from functools import partial
from itertools import cycle

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.generate import generate
from chainplace_server.convert.problem import commodity_from
from chainplace_solver.check import Audit
from chainplace_solver.ilp import solve_step_ilp
from tests.benchmarks.daemon.measuring import (
    GREEDY,
    add_and_remove,
    median_adds,
    ms,
    p99,
    scaled,
    scenario_sized_for,
    timed,
    with_commodities,
)
from tests.benchmarks.table import Row
from tests.support.api import Api, scenario_message, solver_route, solver_scenario
from tests.support.daemon import Daemon


def _hold_half_of_geant_100(daemon):
    """Returns the other half."""
    scenario = scenario_message("geant-100")
    Api(daemon.stub).Place(
        scenario=with_commodities(scenario, scenario.commodities[:50]), options=GREEDY
    )
    return scenario.commodities[50:]


def _ilp_alone(routes):
    """Times a step in this process, so that no cost of the daemon's counts against the ILP."""
    scenario = solver_scenario(scenario_message("geant-100"))
    use = Audit(scenario.network)
    for commodity, route in zip(scenario.commodities[:50], routes, strict=True):
        use.add(commodity, solver_route(route))

    def seconds(message):
        deadline, commodity = time.monotonic() + 60, commodity_from(message)
        return timed(solve_step_ilp, scenario.network, commodity, use, deadline=deadline)[0]

    return seconds


def against_a_read_and_the_ilp(scale):
    """Reads and adds alternate call by call on one channel, so that noise hits both.

    The ILP's calls follow in batches, as each would leave the next add with cold caches.
    """
    arrivals = scenario_message("geant-1000").commodities[100:][: scaled(400, scale)]
    adds, reads, ilp_adds, ilp_steps = [], [], [], []
    with Daemon() as daemon:
        _hold_half_of_geant_100(daemon)
        ilp_alone = _ilp_alone(Api(daemon.stub).GetState().placement.routes)
        add = partial(add_and_remove, daemon.stub)
        read = partial(timed, daemon.stub.GetCommodity, pb.GetCommodityRequest(id="c0"))
        for first in range(0, len(arrivals), 50):
            batch = arrivals[first : first + 50]
            for commodity in batch:
                reads.append(read()[0])
                adds.append(add(commodity)[0])
            ilp_adds += [add(each, options={"algorithm": "ALGORITHM_ILP"})[0] for each in batch]
            ilp_steps += [ilp_alone(each) for each in batch]
    median_read = statistics.median(reads)
    yield Row("GetCommodity, which is little but the round trip, median", ms(median_read))
    for name, seconds in [("AddCommodity", adds), ("The ILP alone", ilp_steps)]:
        ratio = statistics.median(seconds) / median_read
        yield Row(f"{name} against GetCommodity, medians", f"{ratio:.2f} times")
    # The ILP's times have a long tail, so their mean is well above their median.
    for average in (statistics.median, statistics.mean):
        router = average(adds)
        yield Row(f"AddCommodity on GEANT with 50 held, {average.__name__}", ms(router))
        for name, seconds in [("With ALGORITHM_ILP", ilp_adds), ("The ILP alone", ilp_steps)]:
            ilp = average(seconds)
            yield Row(f"{name}, {average.__name__}", f"{ms(ilp)}, {ilp / router:.0f} times as long")


def in_a_batch(scale):
    """Calls and batches alternate on one daemon, which starts each from an empty network."""
    scenario = scenario_message("geant-1000")
    commodities = scenario.commodities[: scaled(1000, scale)]
    requests = [pb.AddCommodityRequest(commodity=each) for each in commodities]
    with tempfile.TemporaryDirectory() as folder:
        for store, settings in [("SQLite", {"state": folder}), ("no store", {})]:
            ratios, calls, batches = [], [], []
            with Daemon(**settings) as daemon:
                api = Api(daemon.stub)
                for _ in range(5):
                    api.hold(scenario.network)
                    seconds, replies = timed(list, map(daemon.stub.AddCommodity, requests))
                    calls.append(seconds)
                    api.hold(scenario.network)
                    seconds, reply = timed(api.ChangeCommodities, add=commodities)
                    batches.append(seconds)
                    ratios.append(batches[-1] / calls[-1])
            assert not reply.rejections
            figure = f"{ms(statistics.median(batches))} against {ms(statistics.median(calls))}, "
            figure += f"{statistics.median(ratios):.2f} times; "
            figure += f"cost {reply.cost.total:,.0f} against {replies[-1].cost.total:,.0f}"
            yield Row(
                f"A batch of {len(commodities):,} adds against as many calls, {store}", figure
            )


def with_many_held(scale):
    many = scaled(5000, scale)
    scenario = scenario_sized_for(many + 50)
    arrivals, others = scenario.commodities[:50], scenario.commodities[50:]
    with Daemon() as small, Daemon() as large:
        Api(small.stub).Place(scenario=with_commodities(scenario, others[:50]), options=GREEDY)
        held = Api(large.stub).Place(scenario=with_commodities(scenario, others), options=GREEDY)
        assert not held.placement.rejections
        few, most = median_adds([small, large], arrivals, scaled(20, scale))
    figure = f"{ms(most)} against {ms(few)}, {most / few:.2f} times"
    measure = f"AddCommodity with {many:,} held against 50, median"
    yield Row(measure, figure)


def with_and_without_a_store(scale):
    with tempfile.TemporaryDirectory() as folder, Daemon() as none, Daemon(state=folder) as durable:
        _hold_half_of_geant_100(none)
        arrivals = _hold_half_of_geant_100(durable)
        quick, stored = median_adds([none, durable], arrivals, scaled(20, scale))
    figure = f"{ms(stored)} against {ms(quick)}, {stored / quick:.2f} times"
    measure = "AddCommodity with SQLite against `--state none`, median"
    yield Row(measure, figure)


def during_a_long_place(scale):
    scenario = scenario_message("geant-1000")
    with tempfile.TemporaryDirectory() as folder, Daemon(state=folder) as daemon:
        api = Api(daemon.stub)
        before = api.Place(scenario=scenario, options=GREEDY).placement
        limit = max(1, 10 * scale)
        solve, adds, reads = (
            api.start("Place", options={"gap": 0, "time_limit_seconds": limit}),
            [],
            [],
        )
        for number, commodity in enumerate(cycle(scenario.commodities)):
            commodity.id, commodity.bandwidth_mbps = f"late{number}", 1
            adds.append(timed(api.AddCommodity, commodity=commodity, keep_waiting=True)[0])
            reads.append(timed(api.GetCommodity, id=commodity.id)[0])
            if solve.done():
                break
            time.sleep(0.005)
        reply, after = solve.result(), api.checked_state()
    assert len(after.scenario.commodities) == 1000 + len(adds)
    for name, seconds in [("AddCommodity", adds), ("GetCommodity", reads)]:
        figure = f"{ms(p99(seconds))} of {len(seconds):,} calls; longest {ms(max(seconds))}"
        measure = f"{name} during a Place of geant-1000, 99th percentile"
        yield Row(measure, figure)
    figure = f"{reply.report.seconds:.1f} s, cost {before.cost.total:,.0f} to "
    figure += f"{reply.placement.cost.total:,.0f} with the adds; "
    figure += f"{len(reply.changes.routes):,} routes changed"
    yield Row("That Place, from a greedy placement", figure)


def on_500_nodes(scale):
    variants = {"plain": {}, "one node in ten hosting": {"host_share": 0.1}}
    variants["free links"] = {"link_cost": 0}
    with Daemon() as daemon:
        api = Api(daemon.stub)
        for name, settings in variants.items():
            scenario = generate("gabriel/500/0", commodities=scaled(1000, scale), **settings)
            api.hold(scenario.network)
            results = [timed(api.AddCommodity, commodity=each) for each in scenario.commodities]
            seconds = [took for took, _ in results]
            served = len(api.checked_state().placement.routes)
            figure = f"{ms(p99(seconds))}; median {ms(statistics.median(seconds))}; "
            figure += f"{served:,} of {len(seconds):,} served"
            measure = f"AddCommodity on 500 nodes, {name}, 99th percentile"
            yield Row(measure, figure)
