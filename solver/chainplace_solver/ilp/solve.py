"""The programs that callers ask for by name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from chainplace_solver.check import Audit
from chainplace_solver.ilp.block import Block
from chainplace_solver.ilp.chain import Chain
from chainplace_solver.ilp.graph import LiveGraph
from chainplace_solver.ilp.incumbent import IlpIncumbent
from chainplace_solver.ilp.levels import levels_of
from chainplace_solver.ilp.lexicographic import LexicographicSolve
from chainplace_solver.ilp.paper import PaperBlock
from chainplace_solver.ilp.program import Formulation, Program
from chainplace_solver.ilp.resources import Resources
from chainplace_solver.ilp.restricted import block_on_route
from chainplace_solver.ilp.result import NO_ANSWER, IlpResult
from chainplace_solver.ilp.scip import OutOfBudgetError, Scip, most_items
from chainplace_solver.ilp.walks import WalkBlock
from chainplace_solver.model import (
    Commodity,
    Held,
    Network,
    Route,
    Scenario,
    UnsupportedScenarioError,
)

_NOTHING_HELD = Held()
_ITEMS_PER_VARIABLE = 4


@dataclass(frozen=True, slots=True)
class IlpTask:
    """What any of the programs is asked.

    `start` is an answer to improve on; its invalid routes are dropped. `unservable` names
    commodities that are proved not to fit even alone. `on_improvement` gets each better answer.
    `move_cost` counts in the bound, too. What `use` holds stays, and costs come on top of it.
    With `preempt`, those of `held.keep_served` that are not locked may give way, as `Rank` says.
    """

    scenario: Scenario
    deadline: float
    gap: float = 0.0
    seed: int = 0
    start: Mapping[str, Route] | None = None
    held: Held = _NOTHING_HELD
    max_moves: int | None = None
    move_cost: float = 0.0
    preempt: bool = False
    use: Audit | None = None
    unservable: frozenset[str] = frozenset()
    on_improvement: Callable[[IlpResult], None] | None = None


def solve_ilp(task: IlpTask) -> IlpResult:
    """The paper's ILP with its cuts and rejection, equations 1 to 19."""
    return _solve_paper_ilp(task, task.use or Audit(task.scenario.network))


def solve_walks(task: IlpTask) -> IlpResult:
    """The exact program for a network with allow_hairpin."""
    scenario = task.scenario
    if not scenario.network.allow_hairpin:
        raise ValueError("solve_walks needs a network with allow_hairpin; use solve_ilp")
    if is_too_large(scenario):
        return NO_ANSWER
    use = task.use or Audit(scenario.network)

    def formulation(resources: Resources, chain: Chain) -> Block:
        commodity = chain.commodity
        offered = [routes[commodity.id] for routes in sources if commodity.id in routes]
        known = [r for r in offered if not use.check(commodity, r, stated_latency=False)]
        return WalkBlock(resources, chain, known)

    sources = (task.start or {}, task.held.routes)
    return _solve(task, formulation, use)


def solve_restricted(task: IlpTask, paths: Mapping[str, Route]) -> IlpResult:
    """The restricted ILP (21): a commodity keeps the nodes and links of its path, or waits."""

    def formulation(resources: Resources, chain: Chain) -> Block | None:
        return block_on_route(resources, chain, paths.get(chain.commodity.id))

    # On a thousand commodities, probing takes minutes and fixes almost nothing.
    return _solve(task, formulation, task.use or Audit(task.scenario.network), probing=False)


def solve_step_ilp(
    network: Network, commodity: Commodity, use: Audit, *, deadline: float
) -> IlpResult:
    """The one-commodity ILP (20), beside all that `use` holds. The bound is on the added cost."""
    return _solve_paper_ilp(IlpTask(Scenario(network, (commodity,)), deadline), use)


def model_size(scenario: Scenario) -> int:
    """About how many variables `solve_ilp` has, or `solve_walks` if hairpins are allowed."""
    network = scenario.network
    arcs = sum(2 - link.one_way for link in network.links if link.up)
    nodes = sum(node.up for node in network.nodes)
    hosts = sum(node.up and node.cores > 0 for node in network.nodes)
    size = hosts * len(network.functions)
    for commodity in scenario.commodities:
        length = len(commodity.chain or commodity.functions)
        if network.allow_hairpin:
            climbs = (
                length if commodity.chain else max(length, length**2 - 2 * len(commodity.order))
            )
            size += 2 + (length + 1) * arcs + climbs * hosts
        else:
            size += 2 + arcs + length * (nodes + hosts)
    return size


def is_too_large(scenario: Scenario) -> bool:
    return model_size(scenario) * _ITEMS_PER_VARIABLE > most_items()


def refuse_hairpins(network: Network) -> None:
    if network.allow_hairpin:
        raise UnsupportedScenarioError(
            "network.allow_hairpin: the paper's ILP, on which ALGORITHM_ILP and "
            "ALGORITHM_LP_HEURISTIC rest, has no routes that revisit a node; "
            "use ALGORITHM_AUTO or ALGORITHM_GREEDY"
        )


def _solve_paper_ilp(task: IlpTask, use: Audit) -> IlpResult:
    refuse_hairpins(task.scenario.network)
    return NO_ANSWER if is_too_large(task.scenario) else _solve(task, PaperBlock, use)


def _solve(
    task: IlpTask, formulation: Formulation, use: Audit, *, probing: bool = True
) -> IlpResult:
    scenario = task.scenario
    candidates = [c for c in scenario.commodities if c.id not in task.unservable]
    with Scip(task.deadline, task.seed) as scip:
        if not probing:
            scip.skip_probing()
        try:
            resources = Resources(scip, LiveGraph(scenario.network), use)
            program = Program(resources, candidates, formulation)
            preemptible = _preemptible(task, program)
            kept = task.held.keep_served.intersection(program.blocks) - preemptible
            held = Held(task.held.routes, kept)
            keepable = program.admissible(held.routes, use)
            program.hold(held, keepable, task.max_moves, task.move_cost)
        except OutOfBudgetError:
            return NO_ANSWER
        incumbent = IlpIncumbent(
            scenario, use, held, preemptible, keepable, task.max_moves, task.move_cost
        )
        for routes in (keepable, program.admissible(task.start or {}, use)):
            if routes:
                incumbent.offer(routes)
        levels = levels_of(program, preemptible)
        return LexicographicSolve(program, levels, incumbent, task.gap, task.on_improvement).run()


def _preemptible(task: IlpTask, program: Program) -> frozenset[str]:
    """Only one that is below a commodity that waits can have cause to give way."""
    if not task.preempt:
        return frozenset()
    served = task.held.keep_served
    commodities = [block.chain.commodity for block in program.blocks.values()]
    highest = max((c.priority for c in commodities if c.id not in served), default=0)
    return frozenset(
        c.id for c in commodities if c.id in served and not c.locked and c.priority < highest
    )
