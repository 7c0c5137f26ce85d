"""What a re-plan of Greedy's placement saves when it must be gentle, and what its steps cost."""

import time

from chainplace_solver.check.change import change_between
from chainplace_solver.check.steps import step_violations
from chainplace_solver.model import Algorithm, Held, SolveOptions
from chainplace_solver.solve import solve
from chainplace_solver.steps import order_change
from tests.benchmarks.solver.runs import run, scenarios_like
from tests.benchmarks.table import Row
from tests.support.brute_force import is_moved
from tests.support.scenarios import generated, load_scenario, with_capacities


class Replan:
    """AUTO's answer from `start`, with its steps, which pass the checker."""

    def __init__(self, scenario, start, **options):
        routes = {route.commodity: route for route in start.routes}
        held = Held(routes, frozenset(routes))
        solution = solve(scenario, SolveOptions(**options), held=held)
        placement, self.seconds = solution.placement, solution.report.seconds
        assert placement.rejected_bps == start.rejected_bps, "savings need the same service"
        self.saving = start.cost.total - placement.cost.total
        self.moves = sum(is_moved(route, held) for route in placement.routes)
        change, audit = change_between(scenario, start, scenario, placement)
        began = time.perf_counter()
        self.transition = order_change(change, audit, solution.safe_order)
        assert not step_violations(change, audit, self.transition)
        self.seconds_for_steps = time.perf_counter() - began

    def __str__(self):
        steps, interrupted = self.transition.steps, self.transition.interrupted
        detours = sum(len(step.detour) for step in steps)
        return (
            f"{self.moves:,} moves, {len(steps)} steps, {detours} detours, "
            f"{len(interrupted)} interrupted"
        )


def greedy(scenario):
    return run(scenario, Algorithm.GREEDY, seconds=60).placement


def hitless(seeds):
    kinds = [
        ("geant-100", "", {}),
        ("geant-100", ", links of 2,500 Mbit/s", {"mbps": 2500}),
        ("geant-100", ", 6 cores a node", {"cores": 6}),
        ("geant-1000", "", {}),
    ]
    for file, kind, capacities in kinds:
        size = int(file.removeprefix("geant-"))
        for name, scenario in scenarios_like(file, seeds[:2], commodities=size):
            scenario = with_capacities(scenario, **capacities)
            start = greedy(scenario)
            if start.rejected_bps:
                yield Row(name + kind, "left out, as Greedy does not serve all")
                continue
            free, safe = (Replan(scenario, start, hitless=each) for each in (False, True))
            figure = f"free: saves {free.saving / start.cost.total:.2%}, {free}. "
            yield Row(
                name + kind, f"{figure}Hitless: keeps {safe.saving / free.saving:.0%}, {safe}"
            )


def saving_against_moves(_seeds):
    sweeps = {
        "geant-100": ((2, 5, 10, 20), (10, 50, 150)),
        "geant-1000": ((20, 50, 100, 200, 500), (100, 1000, 5000)),
    }
    for name, (caps, prices) in sweeps.items():
        scenario = load_scenario(name)
        start = greedy(scenario)
        free = Replan(scenario, start)
        yield Row(f"{name}, free", f"saves {free.saving:,.0f}, {free}")
        for option, values in (("max_moves", caps), ("move_cost", prices)):
            for value in values:
                safe = Replan(scenario, start, hitless=True, **{option: value})
                figure = f"keeps {safe.saving / free.saving:.0%}, {safe}"
                yield Row(f"{name}, hitless, {option} {value:,}", figure)


def steps_for_10_000(seeds):
    for name, topology, cores in [
        ("ample", "sndlib/germany50", 100),
        ("full", "sndlib/geant", 200),
    ]:
        scenario = generated(
            topology, commodities=10_000, cores=cores, link_bandwidth_mbps=4e5, seed=seeds[0]
        )
        replan = Replan(scenario, greedy(scenario))
        share = replan.seconds_for_steps / replan.seconds
        figure = (
            f"{replan.seconds_for_steps:.2f} s, {share:.1%} of {replan.seconds:.1f} s; {replan}"
        )
        yield Row(f"Planning and checking the steps, 10,000 commodities, {name} nodes", figure)
