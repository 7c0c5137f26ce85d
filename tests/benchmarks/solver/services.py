"""AUTO with replies, priorities, diverse pairs and memory."""

from dataclasses import replace

from chainplace_solver.model import Algorithm
from chainplace_solver.model.ranking import bps_by_priority
from tests.benchmarks.solver.runs import outcome, run, scenarios_like
from tests.benchmarks.table import Row
from tests.support.scenarios import generated


def _waiting(scenario, solution):
    ids = {each.commodity for each in solution.placement.rejections}
    rejected = bps_by_priority(each for each in scenario.commodities if each.id in ids)
    levels = [f"{bps / 1e6:,.0f} at {level}" for level, bps in enumerate(rejected) if bps]
    return f" ({', '.join(reversed(levels))})" if levels else ""


def _with_ample_nodes(scenario, times):
    nodes = tuple(
        replace(
            node,
            cores=times * node.cores,
            resources={name: times * amount for name, amount in node.resources.items()},
        )
        for node in scenario.network.nodes
    )
    return replace(scenario, network=replace(scenario.network, nodes=nodes))


def service_model(seeds):
    cases = list(scenarios_like("geant-service-200", seeds[:3], commodities=200, service=True))
    for seed in seeds[:3]:
        scenario = generated(commodities=1000, service=True, seed=seed)
        cases.append((f"1,000 commodities, seed {seed}", scenario))
        cases.append(
            (
                f"1,000 commodities, nodes twice as large, seed {seed}",
                _with_ample_nodes(scenario, 2),
            )
        )
    for name, scenario in cases:
        auto, greedy = run(scenario), run(scenario, Algorithm.GREEDY)
        figures = (outcome(each) + _waiting(scenario, each) for each in (auto, greedy))
        yield Row(name, ". Greedy: ".join(figures))
