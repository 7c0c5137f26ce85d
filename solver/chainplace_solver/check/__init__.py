"""The independent checker. It shares no code with the algorithms, and its sums are exact."""

from chainplace_solver.check.audit import Audit
from chainplace_solver.check.placement import find_violations, placement_of
from chainplace_solver.check.violation import Violation

__all__ = ["Audit", "Violation", "find_violations", "placement_of"]
