"""How to get from the held plan to the next. No steps leave here without passing the checker."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from chainplace_server.errors import DefectError
from chainplace_server.planning.plan import Entry, Plan
from chainplace_solver.check import Violation
from chainplace_solver.check.moves import move_violations
from chainplace_solver.check.route import RouteRules
from chainplace_solver.check.steps import interrupted_by, step_violations
from chainplace_solver.model import Network, Route, Transition, TransitionStep
from chainplace_solver.model.faults import Fault, refuse_any
from chainplace_solver.model.transition import Change, Flow, Pool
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
            ending, starting = _flow(before), _flow(after)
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


def is_carried(route: Route, rules: RouteRules) -> bool:
    """Whether a route, which may be from an earlier network, still has all of its path."""
    return rules.carries(route)


def require_allowed_moves(change: Change, plan: Plan) -> None:
    """The rules on draining parts and locks."""
    removed = {
        key
        for key, old in change.old.items()
        if key not in plan.entries or plan.entries[key].commodity != old.commodity
    }
    flows = filter(None, map(_flow, plan.entries.values()))
    _refuse_as_defect(move_violations(change, plan.audit, flows, removed))


def planned_transition(
    change: Change, plan: Plan, safe_order: Sequence[str] = (), *, detours: bool = True
) -> Transition:
    transition = order_change(change, plan.audit, safe_order, detours=detours)
    require_safe_steps(change, plan, transition)
    return transition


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


def _flow(entry: Entry | None) -> Flow | None:
    if entry is None or not isinstance(entry.outcome, Route):
        return None
    return Flow(entry.commodity, entry.outcome)


def _refuse_as_defect(violations: list[Violation]) -> None:
    if violations:
        first = violations[0]
        problem = first.message if first.step is None else f"steps[{first.step}]: {first.message}"
        message = f"the checker refused a change; nothing was changed: {problem}"
        raise DefectError("CHECK_FAILED", message)
