"""The checker for steps: it replays them, and tests each at its worst moment."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from chainplace_solver.check.audit import Audit
from chainplace_solver.check.change import change_between
from chainplace_solver.check.placement import find_violations
from chainplace_solver.check.replay import Replay
from chainplace_solver.check.route import RouteRules
from chainplace_solver.check.violation import Rule, Violation
from chainplace_solver.model import Instance, Placement, Route, Scenario
from chainplace_solver.model.problem import MAX_INSTANCES
from chainplace_solver.model.transition import Change, Transition, TransitionStep

_Fault = tuple[str, str | None]  # The message, and the commodity at fault.


def find_step_violations(
    before: Scenario, old: Placement, after: Scenario, new: Placement, transition: Transition
) -> list[Violation]:
    """Why `transition` does not lead safely from `old`, which must be valid, to `new`."""
    return find_violations(after, new) or step_violations(
        *change_between(before, old, after, new), transition
    )


def step_violations(change: Change, after: Audit, transition: Transition) -> list[Violation]:
    """The faults of the first step that has any, or else those of the end.

    `after` holds every route of the new placement. The time is in proportion to the change.
    """
    replay = Replay(change, after)
    for index, step in enumerate(transition.steps):
        if faults := list(_malformed(step, change, replay)):
            return _violations(faults, index)
        if overloads := replay.run(step):
            return _violations([(message, None) for message in overloads], index)
    faults = list(_end_at_the_new_placement(change, after, replay))
    faults += _state_interruptions(change, after.rules, transition)
    return _violations(faults, None)


def interrupted_by(steps: Iterable[TransitionStep], change: Change, rules: RouteRules) -> set[str]:
    """The commodities that are carried before the steps and after them, but are withdrawn."""
    return {
        key
        for step in steps
        for key in step.withdraw
        if key in change.new and key in change.old and rules.carries(change.old[key].route)
    }


def _malformed(step: TransitionStep, change: Change, replay: Replay) -> Iterator[_Fault]:
    """Faults after which the step's loads are undefined."""
    named = [*step.steer, *step.withdraw, *[route.commodity for route in step.detour]]
    if not named and not step.scale:
        yield "the step does nothing", None
    seen: set[object] = set()
    for key in named:
        if key in seen:
            yield _about(key, "the step names it more than once")
        elif key not in change.new and key not in change.old:
            yield _about(key, "its route and rate do not change, so no step may name it")
        seen.add(key)
    for key in step.steer:
        if key in change.old and key not in change.new:
            yield _about(key, "it is steered, but has no route in the new placement")
    for route in step.detour:
        yield from _keep_detour_valid(route, change, replay)
    for instance in step.scale:
        pool = instance.node, instance.function
        if problem := "is scaled twice" if pool in seen else _bad_scale(instance, change, replay):
            yield f'"{instance.function}" on node "{instance.node}" {problem}', None
        seen.add(pool)


def _keep_detour_valid(route: Route, change: Change, replay: Replay) -> Iterator[_Fault]:
    key, rules = route.commodity, replay.rules
    if flow := change.new.get(key) or change.old.get(key):
        # Replies that the change ends still need their way back, until it is steered.
        replies = flow.commodity.return_bps or replay.commodity(key).return_bps
        commodity = replace(flow.commodity, return_bps=replies)
        broken = rules.malformed(commodity, route) or rules.broken(commodity, route, True)
        for violation in broken:
            yield f"a detour is not valid: {violation.message}", key
        if not broken and rules.uses_draining(route):
            yield _about(key, "its detour uses a part that is draining")


def _bad_scale(instance: Instance, change: Change, replay: Replay) -> str | None:
    pool, rules = (instance.node, instance.function), replay.rules
    node, function = rules.nodes.get(instance.node), rules.functions.get(instance.function)
    if not 0 <= instance.count <= MAX_INSTANCES:
        return f"is scaled to {instance.count}, which is not from 0 to {MAX_INSTANCES}"
    if not (node and function) and pool not in change.old_counts:
        return f"is scaled, but the network has no such {'function' if node else 'node'}"
    if instance.count > replay.count(pool) and not rules.may_run(*pool):
        return "is scaled up, but may not run there"
    return None


def _end_at_the_new_placement(change: Change, after: Audit, replay: Replay) -> Iterator[_Fault]:
    for key, flow in change.new.items():
        last = replay.flows.get(key)
        if last is not flow and not (last and last.is_like(flow)):
            yield _about(key, "the steps do not leave it on its new route, at its new rate")
    for key in change.old:
        if key in replay.flows and key not in change.new:
            yield _about(key, "it has no route in the new placement, but is not withdrawn")
    for pool, count in replay.counts.items():
        if count != after.count(pool):
            figures = f"{count} instances, and the new placement has {after.count(pool)}"
            yield f'the steps leave "{pool[1]}" on node "{pool[0]}" with {figures}', None


def _state_interruptions(
    change: Change, rules: RouteRules, transition: Transition
) -> Iterator[_Fault]:
    unlisted = interrupted_by(transition.steps, change, rules)
    for key in transition.interrupted:
        if key not in unlisted:
            yield _about(key, "it is listed as interrupted, but is not, or is listed twice")
        unlisted.discard(key)
    for key in sorted(unlisted):
        yield _about(key, "it is interrupted, but is not listed so")


def _about(key: str, problem: str) -> _Fault:
    return f'commodity "{key}": {problem}', key


def _violations(faults: list[_Fault], step: int | None) -> list[Violation]:
    return [Violation(Rule.STEPS, message, key, step) for message, key in faults]
