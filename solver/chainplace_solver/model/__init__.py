"""The domain's types. They are frozen, and import neither numba nor SCIP."""

from chainplace_solver.model.answer import (
    Assignment,
    Cost,
    Instance,
    Placement,
    Reason,
    Rejection,
    Route,
)
from chainplace_solver.model.problem import (
    BPS_PER_MBPS,
    LATENCY_TOLERANCE,
    AntiAffinity,
    Commodity,
    Function,
    Link,
    Network,
    Node,
    Scenario,
    Scope,
)
from chainplace_solver.model.solving import (
    Algorithm,
    Held,
    Solution,
    SolveOptions,
    SolveReport,
    Step,
    Termination,
    UnsupportedScenarioError,
)
from chainplace_solver.model.transition import Transition, TransitionStep

__all__ = [
    "BPS_PER_MBPS",
    "LATENCY_TOLERANCE",
    "Algorithm",
    "AntiAffinity",
    "Assignment",
    "Commodity",
    "Cost",
    "Function",
    "Held",
    "Instance",
    "Link",
    "Network",
    "Node",
    "Placement",
    "Reason",
    "Rejection",
    "Route",
    "Scenario",
    "Scope",
    "Solution",
    "SolveOptions",
    "SolveReport",
    "Step",
    "Termination",
    "Transition",
    "TransitionStep",
    "UnsupportedScenarioError",
]
