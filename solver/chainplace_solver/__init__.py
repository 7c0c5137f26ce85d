"""Places service chains at least cost, as a plain library.

Public are `solve`, the types that `model` exports, `steps.plan_steps`, and `check.find_violations`
and `check.find_step_violations` with their `Violation` and `Rule`. All else is private to
chainplace, and may change. This module imports nothing, so the types come cheaply.
"""
