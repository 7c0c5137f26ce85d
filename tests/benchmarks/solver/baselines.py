"""AUTO against the paper's ILP, LP heuristic and Greedy, on the same scenarios in one run."""

from chainplace_solver.model import Algorithm, Route, Termination
from chainplace_solver.routing import Router
from tests.benchmarks.solver.runs import outcome, run, scenarios_like
from tests.benchmarks.table import Row
from tests.support.scenarios import load_scenario

_BASELINE_SECONDS = 600
# On a generated scenario the ILP gets this many times AUTO's time, which keeps the run short.
_ILP_TIME_FACTOR = 110


def against_the_ilp(seeds):
    for size in (25, 50):
        for name, scenario in scenarios_like(f"geant-{size}", seeds, commodities=size):
            auto = run(scenario)
            limit = _ILP_TIME_FACTOR * auto.report.seconds if "seed" in name else _BASELINE_SECONDS
            ilp = run(scenario, Algorithm.ILP, limit)
            ratio = ilp.report.seconds / auto.report.seconds
            ended = ilp.report.termination is Termination.OPTIMAL
            verdict = f"proves it in {ilp.report.seconds:.1f} s: {ratio:,.0f} times as long"
            if not ended:
                verdict = (
                    f"has no proof after {ilp.report.seconds:.1f} s, {ratio:.0f} times as long"
                )
            yield Row(name, f"{outcome(auto)}. The ILP {verdict}")


def against_the_lp_heuristic(seeds):
    for committed, cost in (("geant-100", 200), ("geant-100-costly", 1000)):
        for name, scenario in scenarios_like(committed, seeds[:3], function_cost=cost):
            heuristic = run(scenario, Algorithm.LP_HEURISTIC, _BASELINE_SECONDS)
            auto = run(scenario, seconds=heuristic.report.seconds / 10)
            yield Row(name, f"{outcome(auto)}. LP heuristic: {outcome(heuristic)}")


def known_optima(_seeds):
    for name, cost in (("geant-10", 107613.78), ("geant-25", 224012.30), ("geant-50", 421319.54)):
        auto = run(load_scenario(name), gap=0)
        difference = abs(auto.placement.cost.total - cost)
        yield Row(f"{name}, gap 0", f"{outcome(auto)}; {difference:.2f} from the known optimum")


def under_tight_latency(seeds):
    for name, scenario in scenarios_like("geant-100-tight-latency", seeds[:1], latency_slack=0.2):
        greedy, auto = run(scenario, Algorithm.GREEDY), run(scenario)
        figure = outcome(auto)
        if rejected := {each.commodity for each in auto.placement.rejections}:
            empty_network = Router(scenario.network)
            fit_alone = sum(
                isinstance(empty_network.find(each, exhaustive=True).outcome, Route)
                for each in scenario.commodities
                if each.id in rejected
            )
            figure += f"; {fit_alone} of the {len(rejected)} rejected would fit alone"
        yield Row(name, f"{figure}. Greedy: {outcome(greedy)}")
