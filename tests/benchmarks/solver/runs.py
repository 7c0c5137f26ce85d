"""What the parts of the solver's benchmark share."""

from chainplace_solver.model import Algorithm, SolveOptions
from chainplace_solver.solve import solve
from tests.support.scenarios import generated, load_scenario


def run(scenario, algorithm=Algorithm.AUTO, seconds=10.0, gap=1e-4):
    return solve(scenario, SolveOptions(algorithm, seconds, gap))


def scenarios_like(name, seeds, **settings):
    """The committed scenario, and generated ones like it."""
    yield name, load_scenario(name)
    for seed in seeds:
        yield f"like {name}, seed {seed}", generated(seed=seed, **settings)


def outcome(solution):
    placement, gap = solution.placement, solution.report.gap
    text = f"{placement.cost.total:,.0f} in {solution.report.seconds:.2f} s"
    if placement.rejected_bps:
        text += f", {placement.rejected_bps / 1e6:,.0f} Mbit/s rejected"
    return text if gap is None else f"{text}, gap {gap:.3%}"
