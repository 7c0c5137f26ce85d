"""The solver's entry points: place a scenario, or move functions along fixed routes."""

import time
from dataclasses import replace

from chainplace_solver.check import find_violations
from chainplace_solver.incumbent import Listener
from chainplace_solver.methods import run_validated
from chainplace_solver.model import Held, Scenario, Solution, SolveOptions
from chainplace_solver.model.faults import refuse_any
from chainplace_solver.model.validation import option_faults, validate
from chainplace_solver.warm_up import warm_up

__all__ = ["reoptimize", "solve", "warm_up"]

_DEFAULTS = SolveOptions()
_NOTHING_HELD = Held()


def solve(
    scenario: Scenario,
    options: SolveOptions = _DEFAULTS,
    *,
    held: Held = _NOTHING_HELD,
    on_improvement: Listener | None = None,
) -> Solution:
    """Choose routes and hosts: least rejected bandwidth first, and then least cost.

    If the held routes are all valid, the answer is either better or those very routes.
    `on_improvement` gets valid answers along the way, for a caller that may have to kill the
    process: SCIP can overrun the time limit.
    """
    return _run(scenario, options, held, on_improvement, paths_fixed=False)


def reoptimize(
    scenario: Scenario,
    held: Held,
    options: SolveOptions = _DEFAULTS,
    *,
    on_improvement: Listener | None = None,
) -> Solution:
    """As `solve`, but a commodity keeps the nodes and links of its held route, or is rejected."""
    return _run(scenario, options, held, on_improvement, paths_fixed=True)


def _run(
    scenario: Scenario,
    options: SolveOptions,
    held: Held,
    listener: Listener | None,
    *,
    paths_fixed: bool,
) -> Solution:
    warm_up()
    started = time.monotonic()
    validate(scenario)
    refuse_any(option_faults(options, "options"))
    solution = run_validated(
        scenario, options, held, listener, paths_fixed=paths_fixed, started=started
    )
    if violations := find_violations(scenario, solution.placement):
        raise AssertionError(f"the solver's answer is invalid: {violations[0].message}")
    return replace(solution, report=replace(solution.report, seconds=time.monotonic() - started))
