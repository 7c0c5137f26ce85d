"""The checker. It imports only the model, none of the algorithms, and its sums are exact."""

from chainplace_solver.check.audit import Audit
from chainplace_solver.check.placement import find_violations, placement_of
from chainplace_solver.check.steps import find_step_violations
from chainplace_solver.check.violation import Rule, Violation

__all__ = ["Audit", "Rule", "Violation", "find_step_violations", "find_violations", "placement_of"]
