"""AUTO against the paper's ILP, LP heuristic and Greedy, on the same scenarios in one run."""

from math import isclose

from chainplace_solver.model import Algorithm, Route, Termination
from chainplace_solver.routing import Router
from tests.benchmarks.solver.runs import instances, outcome, rank, run
from tests.benchmarks.table import Row
from tests.support.scenarios import load_scenario

_LONG = 600


def against_the_ilp(seeds):
    """The ILP runs to its end on the committed scenarios, and to the mark on generated ones."""
    for size in (25, 50):
        for name, scenario in instances(f"geant-{size}", seeds, commodities=size):
            auto = run(scenario)
            limit = 110 * auto.report.seconds if "seed" in name else _LONG
            ilp = run(scenario, Algorithm.ILP, limit)
            ratio = ilp.report.seconds / auto.report.seconds
            ended = ilp.report.termination is Termination.OPTIMAL
            verdict = f"proves it in {ilp.report.seconds:.1f} s: {ratio:,.0f} times as long"
            if not ended:
                verdict = (
                    f"has no proof after {ilp.report.seconds:.1f} s, {ratio:.0f} times as long"
                )
            met = auto.report.termination is Termination.OPTIMAL and ratio >= 100
            yield Row(name, f"{outcome(auto)}. The ILP {verdict}", "proved 100 times sooner", met)


def against_the_lp_heuristic(seeds):
    for committed, cost in (("geant-100", 200), ("geant-100-costly", 1000)):
        for name, scenario in instances(committed, seeds[:3], function_cost=cost):
            heuristic = run(scenario, Algorithm.LP_HEURISTIC, _LONG)
            auto = run(scenario, seconds=heuristic.report.seconds / 10)
            met = rank(auto) < rank(heuristic) and auto.report.gap <= 0.001
            figure = f"{outcome(auto)}. LP heuristic: {outcome(heuristic)}"
            yield Row(name, figure, "cheaper in a tenth of the time, gap 0.1%", met)


def known_optima(_seeds):
    for name, cost in (("geant-10", 107613.78), ("geant-25", 224012.30), ("geant-50", 421319.54)):
        auto = run(load_scenario(name), gap=0)
        met = isclose(auto.placement.cost.total, cost, abs_tol=0.005)
        yield Row(f"{name}, gap 0", outcome(auto), "the known optimum in 10 s", met)


def under_scarcity(seeds):
    variants = {
        "scarce-cores": {"cores": 3},
        "scarce-links": {"link_bandwidth_mbps": 2000},
        "tight-latency": {"latency_slack": 0.2},
        "cheap-links": {"link_cost": 0.1},
    }
    for variant, settings in variants.items():
        for name, scenario in instances(f"geant-100-{variant}", seeds[:1], **settings):
            greedy, auto = run(scenario, Algorithm.GREEDY), run(scenario)
            served = {route.commodity for route in auto.placement.routes}
            alone = Router(scenario.network)
            serves_all = not any(
                isinstance(alone.find(each, exhaustive=True).outcome, Route)
                for each in scenario.commodities
                if each.id not in served
            )
            met = rank(auto) < rank(greedy) and (auto.report.gap <= 0.02 or not serves_all)
            mark = "beats Greedy" + (", gap 2%" if serves_all else "")
            yield Row(name, f"{outcome(auto)}. Greedy: {outcome(greedy)}", mark, met)
