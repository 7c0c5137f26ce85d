"""The paper's Algorithm 2, up to its greedy step: relax, round to paths, place on those."""

import math
from dataclasses import replace

from chainplace_solver.check import Audit
from chainplace_solver.ilp.graph import LiveGraph, simple_path
from chainplace_solver.ilp.paper import PaperBlock
from chainplace_solver.ilp.program import Program
from chainplace_solver.ilp.resources import Resources
from chainplace_solver.ilp.result import NO_ANSWER, IlpResult
from chainplace_solver.ilp.scip import OutOfBudgetError, Scip, Status, Values, Var
from chainplace_solver.ilp.solve import IlpTask, is_too_large, refuse_hairpins, solve_restricted
from chainplace_solver.model import Algorithm, Route, Scenario, SolveOptions
from chainplace_solver.model.problem import PRIORITIES
from chainplace_solver.model.support import refuse_unsupported_rules

_NO_FLOW = 1e-6
_LARGEST_WEIGHT = 1e6
_REJECTION_SLACK = 1e-6


def round_relaxation(scenario: Scenario, *, deadline: float, seed: int = 0) -> IlpResult:
    """Lines 1 to 15 of Algorithm 2. A commodity without a route is left for Greedy.

    It is a heuristic, and claims nothing. `routes` is None if the relaxation did not finish.
    """
    refuse_hairpins(scenario.network)
    refuse_unsupported_rules(scenario.commodities, Algorithm.LP_HEURISTIC)
    paths = None if is_too_large(scenario) else _relaxed_paths(scenario, deadline, seed)
    if paths is None:
        return NO_ANSWER
    # The restricted ILP minimizes function cost alone. Routing is fixed, and would dilute its gap.
    free_links = tuple(replace(link, cost_per_mbps=0.0) for link in scenario.network.links)
    scenario = replace(scenario, network=replace(scenario.network, links=free_links))
    placed = solve_restricted(IlpTask(scenario, deadline, SolveOptions().gap, seed), paths)
    routes = placed.routes or {}
    return replace(placed, routes=routes, lower_bound=None, least_rejection_proved=False)


def _relaxed_paths(scenario: Scenario, deadline: float, seed: int) -> dict[str, Route] | None:
    network = scenario.network
    with Scip(deadline, seed, relaxed=True) as scip:
        try:
            resources = Resources(scip, LiveGraph(network), Audit(network))
            program = Program(resources, scenario.commodities, PaperBlock)
            values = _solve_relaxation(program)
        except OutOfBudgetError:
            return None
        if values is None:
            return None
        blocks = (block for block in program.blocks.values() if isinstance(block, PaperBlock))
        return {path.commodity: path for block in blocks if (path := _select_path(block, values))}


def _solve_relaxation(program: Program) -> Values | None:
    """Serve everything if that is feasible; otherwise reject least, and then pay least."""
    scip = program.scip
    costs = _scaled([(cost, variable) for variable, cost in program.resources.costs.items()])
    program.allow_rejections([0] * PRIORITIES)
    status = scip.minimize(costs)
    if status is Status.INFEASIBLE:
        program.allow_rejections([math.inf] * PRIORITIES)
        blocks = program.blocks.values()
        rejections = _scaled([(float(b.chain.commodity.total_bps), b.rejected) for b in blocks])
        if scip.minimize(rejections) is not Status.SOLVED or (least := scip.bound()) is None:
            return None
        scip.at_most(rejections, least + _REJECTION_SLACK * (1 + least))
        status = scip.minimize(costs)
    return scip.best() if status is Status.SOLVED else None


def _scaled(terms: list[tuple[float, Var]]) -> list[tuple[float, Var]]:
    largest = max((weight for weight, _ in terms), default=0.0)
    if largest == 0 or 1 <= largest <= _LARGEST_WEIGHT:
        return terms
    return [(weight / largest * _LARGEST_WEIGHT, variable) for weight, variable in terms]


def _select_path(block: PaperBlock, values: Values) -> Route | None:
    """SelectPath: follow the arc with the most flow. Unlike the paper's, it leaves dead ends."""
    commodity = block.chain.commodity
    flows = {arc: values(crosses) for arc, crosses in block.crosses.items()}
    used = sorted((arc for arc in flows if flows[arc] > _NO_FLOW), key=lambda arc: -flows[arc])
    path = simple_path(used, commodity.source, commodity.destination)
    if path is None:
        return None
    nodes = (commodity.source, *(arc.head for arc in path))
    return Route(commodity.id, nodes, tuple(arc.link for arc in path), (), 0.0)
