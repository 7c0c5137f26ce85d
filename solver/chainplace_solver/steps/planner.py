"""From a change to its steps."""

from collections.abc import Sequence

from chainplace_solver.check import Audit, find_violations
from chainplace_solver.check.change import change_between
from chainplace_solver.check.steps import step_violations
from chainplace_solver.model import Instance, Placement, Scenario
from chainplace_solver.model.transition import Change, Transition, TransitionStep
from chainplace_solver.model.validation import validate
from chainplace_solver.steps.ordering import sequence
from chainplace_solver.steps.resources import Resources
from chainplace_solver.steps.shortening import shortest_schedule


def plan_steps(
    before: Scenario,
    old: Placement,
    after: Scenario,
    new: Placement,
    safe_order: Sequence[str] = (),
) -> Transition:
    """How a live network gets from `old`, a placement of `before`, to `new`, one of `after`.

    `safe_order` is that of the `Solution` which gave `new`, if it was asked to be hitless.
    Raises `ValueError` if a scenario or a placement is not valid.
    """
    _refuse_invalid(before, "before", old, "old")
    _refuse_invalid(after, "after", new, "new")
    if isinstance(safe_order, str):
        raise ValueError("safe_order is one string; give a sequence of commodity ids")
    known = {commodity.id for commodity in (*before.commodities, *after.commodities)}
    for index, commodity in enumerate(safe_order):
        if commodity not in known:
            raise ValueError(f"safe_order[{index}]: {commodity!r} is in neither scenario")
    change, audit = change_between(before, old, after, new)
    transition = order_change(change, audit, safe_order)
    if violations := step_violations(change, audit, transition):
        raise RuntimeError(f"the planned steps are not safe: {violations[0].message}")
    return transition


def order_change(
    change: Change, after: Audit, safe_order: Sequence[str] = (), *, detours: bool = True
) -> Transition:
    """Steps that interrupt few commodities, and then are few. The time depends only on `change`.

    `after` holds all routes of the new placement, and is only read.

    No commodity of `safe_order` is withdrawn, provided that they can move one at a time in that
    order while every other commodity of the change is out of the way.
    """
    if plain := _one_way(change, after):
        return plain
    resources = Resources(change, after)
    actions = sequence(resources, safe_order, detours=detours)
    interrupted = tuple(move.id for move in actions if move.withdraws and move.id in change.new)
    return Transition(shortest_schedule(resources, actions).steps(), interrupted)


def _one_way(change: Change, after: Audit) -> Transition | None:
    """If all grows or all shrinks, as in an add or a remove, there is nothing to choose."""
    shrinks = bool(change.old)
    if shrinks and (
        change.new or not any(after.rules.carries(old.route) for old in change.old.values())
    ):
        return None
    scale = []
    for pool, count in change.old_counts.items():
        if (last := after.count(pool)) != count:
            if (last < count) != shrinks:
                return None
            scale.append(Instance(pool[0], pool[1], last, 0))
    steps = [TransitionStep(withdraw=tuple(change.old))] if shrinks else []
    if scale:
        steps.append(TransitionStep(tuple(scale)))
    if change.new:
        steps.append(TransitionStep(steer=tuple(change.new)))
    return Transition(tuple(steps))


def _refuse_invalid(scenario: Scenario, name: str, placement: Placement, its_name: str) -> None:
    try:
        validate(scenario)
    except ValueError as error:
        raise ValueError(f"the scenario `{name}` is not valid: {error}") from error
    if violations := find_violations(scenario, placement):
        problem = violations[0].message
        raise ValueError(f"`{its_name}` is not a valid placement of `{name}`: {problem}")
