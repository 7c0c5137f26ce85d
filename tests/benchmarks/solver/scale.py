"""AUTO on many commodities and on many nodes."""

import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from chainplace_solver.model import Algorithm, Held
from chainplace_solver.solve import reoptimize, warm_up
from tests.benchmarks.solver.runs import outcome, run, scenarios_like
from tests.benchmarks.table import Row
from tests.support.processes import resident_mib
from tests.support.scenarios import generated, load_scenario


def with_1000_commodities(seeds):
    for name, scenario in scenarios_like("geant-1000", seeds[:3], commodities=1000):
        auto = run(scenario, gap=0.01)
        yield Row(name, outcome(auto))
    for seed in seeds[:2]:
        auto = run(generated(commodities=1000, data_centres=4, hairpin=True, seed=seed), gap=0.02)
        name = f"GEANT, 1,000, four data centres, hairpins, seed {seed}"
        yield Row(name, outcome(auto))
    scenario = load_scenario("geant-1000")
    greedy = run(scenario, Algorithm.GREEDY)
    routes = {route.commodity: route for route in greedy.placement.routes}
    better = reoptimize(scenario, Held(routes, frozenset(routes)))
    figure = f"{outcome(better)}. Greedy: {outcome(greedy)}"
    yield Row("Reoptimize of Greedy on geant-1000", figure)


def _solve_germany50(commodities, seed):
    """In a process of its own, whose peak memory is then this solve's."""
    scenario = generated(
        "sndlib/germany50", commodities=commodities, cores=100, link_bandwidth_mbps=4e5, seed=seed
    )
    warm_up()
    auto = run(scenario, seconds=60, gap=0.01)
    # Not getrusage, whose peak is inherited from the parent.
    mib = resident_mib(os.getpid(), peak=True)
    return f"{outcome(auto)}; {mib:,.0f} MiB"


def growth(seeds):
    for commodities in (100, 1000, 10_000):
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            figure = process.submit(_solve_germany50, commodities, seeds[0]).result()
        yield Row(f"germany50, {commodities:,} commodities", figure)


def on_500_nodes(seeds):
    variants = {"": {}, ", one in ten hosting": {"host_share": 0.1}}
    for name, settings in variants.items():
        auto = run(generated("gabriel/500/0", commodities=1000, seed=seeds[0], **settings))
        yield Row(f"500 nodes, 1,000 commodities{name}", outcome(auto))
