"""The order in which a live network can carry out a change. Only `plan_steps` is public."""

from chainplace_solver.steps.planner import find_safe_order, order_change, plan_steps

__all__ = ["find_safe_order", "order_change", "plan_steps"]
