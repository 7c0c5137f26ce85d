"""Integer programs in SCIP.

Equation numbers are those of Allybokus, Perrot, Leguay, Maggi and Gourdin, "Virtual Function
Placement for Service Chaining with Partial Orders and Anti-Affinity Rules".
Deadlines are `time.monotonic()` values. SCIP may overrun them.
"""

from chainplace_solver.ilp.result import IlpResult
from chainplace_solver.ilp.rounding import round_relaxation
from chainplace_solver.ilp.solve import (
    IlpTask,
    model_size,
    solve_ilp,
    solve_restricted,
    solve_step_ilp,
    solve_walks,
)

__all__ = [
    "IlpResult",
    "IlpTask",
    "model_size",
    "round_relaxation",
    "solve_ilp",
    "solve_restricted",
    "solve_step_ilp",
    "solve_walks",
]
