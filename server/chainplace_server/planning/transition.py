"""How to get from the held plan to the next. No steps leave here without passing the checker."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from math import inf

from chainplace_server.errors import DefectError, WrongAnswerError
from chainplace_server.planning.plan import Entry, Plan
from chainplace_solver.check import Violation
from chainplace_solver.check.moves import has_same_definition, move_violations
from chainplace_solver.check.route import RouteRules
from chainplace_solver.check.steps import interrupted_by, step_violations
from chainplace_solver.model import Network, Route, Transition, TransitionStep
from chainplace_solver.model.faults import Fault, refuse_any
from chainplace_solver.model.transition import Change, Pool, SafeOrder
from chainplace_solver.steps import order_change

BeforeAndAfter = tuple[Entry | None, Entry | None]


def change_to(plan: Plan, held: Plan | None) -> Change:
    """Compare two whole plans. `held` is None before the first write."""
    entries = held.entries if held else {}
    pairs = ((entries.get(key), plan.entries.get(key)) for key in entries | plan.entries)
    counts = dict.fromkeys(plan.audit.loads.pools, 0)
    if held:
        counts.update({pool: held.audit.count(pool) for pool in held.audit.loads.pools})
    old_counts = {pool: count for pool, count in counts.items() if count != plan.audit.count(pool)}
    return change_of(pairs, old_counts, held.network if held else None, plan)


def change_of(
    pairs: Iterable[BeforeAndAfter],
    old_counts: Mapping[Pool, int],
    old_network: Network | None,
    plan: Plan,
) -> Change:
    """`pairs` must have each commodity whose route or rate is another in `plan`."""
    old, new = {}, {}
    for before, after in pairs:
        if before is not after:
            ending, starting = before.flow if before else None, after.flow if after else None
            if ending and starting and ending.is_like(starting):
                continue
            if ending:
                old[ending.commodity.id] = ending
            if starting:
                new[starting.commodity.id] = starting
    retired = {}
    if old_network is not None and old_network is not plan.network:
        retired = {f.id: f for f in old_network.functions if f.id not in plan.audit.rules.functions}
    return Change(plan.network, old, new, old_counts, retired)


def require_allowed_moves(change: Change, plan: Plan) -> None:
    _refuse_as_defect(_forbidden_moves(change, plan))


def has_forbidden_moves(plan: Plan, held: Plan) -> bool:
    is_bound = plan.remaining or any(entry.commodity.locked for entry in held.entries.values())
    return bool(is_bound and _forbidden_moves(change_to(plan, held), plan))


def _forbidden_moves(change: Change, plan: Plan) -> list[Violation]:
    """The rules on draining parts and locks."""
    removed = {
        key
        for key, old in change.old.items()
        if key not in plan.entries
        or not has_same_definition(plan.entries[key].commodity, old.commodity)
    }
    flows = filter(None, (entry.flow for entry in plan.entries.values()))
    return move_violations(change, plan.audit, flows, removed)


def planned_transition(
    change: Change,
    plan: Plan,
    safe_order: SafeOrder = (),
    *,
    detours: bool = True,
    deadline: float = inf,
) -> Transition:
    """The moves of `safe_order` were promised to need no interruption."""
    transition = order_change(change, plan.audit, safe_order, detours=detours, deadline=deadline)
    require_safe_steps(change, plan, transition)
    if transition.interrupted and not set(transition.interrupted).isdisjoint(safe_order):
        raise WrongAnswerError("its steps interrupt a commodity that must not be")
    return transition


def hitless_transition(
    plan: Plan, held: Plan, order: SafeOrder, *, detours: bool, deadline: float
) -> Transition | None:
    """Unchecked steps that interrupt nothing, if the planner finds any with this order's help."""
    change = change_to(plan, held)
    transition = order_change(change, plan.audit, order, detours=detours, deadline=deadline)
    return None if transition.interrupted else transition


def require_safe_steps(change: Change, plan: Plan, transition: Transition) -> None:
    _refuse_as_defect(step_violations(change, plan.audit, transition))


def adopted_transition(change: Change, plan: Plan, steps: Sequence[TransitionStep]) -> Transition:
    """A caller's steps, with what they interrupt. Raises `InvalidInputError` if they are unsafe."""
    rules = plan.audit.rules
    restated = tuple(
        replace(step, detour=tuple(_with_latency(route, rules) for route in step.detour))
        for step in steps
    )
    transition = Transition(restated, tuple(interrupted_by(steps, change, rules)))
    remedy = "make the dry run again, or leave the steps out to have them planned"
    refuse_any(
        Fault(
            "steps" if violation.step is None else f"steps[{violation.step}]",
            "INVALID_STEPS",
            f"{violation.message}; {remedy}",
        )
        for violation in step_violations(change, plan.audit, transition)
    )
    return transition


def _with_latency(route: Route, rules: RouteRules) -> Route:
    """Latencies are derived, as for adopted routes. The checker refuses what has none."""
    functions = (met.function for met in route.assignments)
    if rules.carries(route) and all(function in rules.functions for function in functions):
        return replace(route, latency_ms=rules.latency_ms(route))
    return route


def _refuse_as_defect(violations: list[Violation]) -> None:
    if violations:
        first = violations[0]
        problem = first.message if first.step is None else f"steps[{first.step}]: {first.message}"
        message = f"the checker refused a change; nothing was changed: {problem}"
        raise DefectError("CHECK_FAILED", message)
