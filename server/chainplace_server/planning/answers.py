"""Makes a checked plan of the solver's answer, or makes do without one."""

from collections.abc import Mapping, Sequence

from chainplace_server.errors import WrongAnswerError
from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.hitless import NOT_HITLESS, approach
from chainplace_server.planning.plan import Entry, Plan, by_precedence, is_alike, is_moved
from chainplace_server.planning.preconditions import wrongly_stopped
from chainplace_server.planning.preemption import give_back
from chainplace_server.planning.replanning import Problem, SolveLimits
from chainplace_server.planning.reports import with_bound
from chainplace_server.planning.rerouting import keep_valid, reroute
from chainplace_server.planning.undoing import undo_gainless_moves
from chainplace_solver.model import Algorithm, Commodity, Reason, SolveReport, Termination
from chainplace_solver.model.faults import shown


def plan_from_answer(
    problem: Problem, answer: Mapping[str, Entry], report: SolveReport, deadline: Deadline
) -> tuple[Plan, SolveReport]:
    """The answer, if it passes the checker and is worth its moves."""
    plan, limits = _checked(problem, answer, deadline), problem.limits
    solved_cost = plan.cost()
    is_cut_short = report.termination in (Termination.TIME_LIMIT, Termination.CRASHED)
    if is_cut_short and not limits.routes_fixed and limits.max_moves is None:
        undecided = [each for each in plan.waiting() if each.reason is Reason.SEARCH_LIMIT]
        if limits.hitless:  # The answer's moves may need the room of those that it withdraws.
            undecided = [each for each in undecided if not _was_served(problem.held.get(each.id))]
        reroute(plan, undecided, deadline.halfway())  # A merge may need the rest of the time.
    if problem.base and limits.is_replan:
        plan = _unless_no_better(plan, problem.base, limits)
    elif limits.starts_afresh:
        plan = _without_gainless_moves(problem, plan, deadline)
    if report.lower_bound is not None and plan.cost() != solved_cost:
        # It rejects no more than the solver's answer did, so the bound still holds.
        report = with_bound(report, report.lower_bound, plan.cost())
    return plan, report


def plan_without_answer(problem: Problem, deadline: Deadline) -> Plan:
    """The held routes that are valid, and greedy steps for the rest while there is time."""
    limits = problem.limits
    if problem.base and limits.is_replan:
        return problem.base.copy()
    plan = Plan(problem.network)
    entries = [_held_or_undecided(problem, each) for each in problem.commodities.values()]
    broken = keep_valid(plan, by_precedence(entries), deadline)
    movable = [] if limits.routes_fixed else broken[: limits.max_moves]
    for entry in broken[len(movable) :]:
        plan.put(Entry.undecided(entry.commodity, _limit_in_the_way(limits, entry)))
    if not limits.routes_fixed:
        reroute(plan, movable + [entry for entry in entries if not entry.route], deadline)
    return plan


def hitless_part(
    target: Plan, held: Plan, order: Sequence[str], limits: SolveLimits, deadline: Deadline
) -> tuple[Plan, list[str]]:
    """What can be reached of a plan without interruption, and the order of its moves."""
    may_search = not limits.routes_fixed and limits.max_moves is None
    plan, rest, order = approach(target, held, order, deadline, may_search=may_search)
    displaced = keep_valid(plan, rest, deadline)
    if limits.routes_fixed:
        for entry in displaced:
            plan.put(Entry.undecided(entry.commodity, NOT_HITLESS))
    else:
        reroute(plan, displaced, deadline)
    if limits.may_preempt:
        give_back(plan, held.entries, order)
    stopped = wrongly_stopped(held.entries, plan, may_preempt=limits.may_preempt)
    is_worse = stopped or not limits.prefers(plan, held, held.entries)
    return (held.copy(), []) if limits.is_replan and is_worse else (plan, order)


def _checked(problem: Problem, answer: Mapping[str, Entry], deadline: Deadline) -> Plan:
    plan = Plan(problem.network)
    for commodity_id in deadline.cancellable(problem.commodities):
        entry, held = answer.get(commodity_id), problem.held.get(commodity_id)
        if entry is None:
            raise WrongAnswerError(f"it leaves out commodity {shown(commodity_id)}")
        if entry.route:
            _put_route(plan, entry, held, problem.limits)
        else:
            plan.put(_best_explained(problem, entry, held))
    return plan


def _put_route(plan: Plan, entry: Entry, held: Entry | None, limits: SolveLimits) -> None:
    path = held.route.links if held and held.route else None
    if limits.routes_fixed and entry.route and entry.route.links != path:
        raise WrongAnswerError(f"it gives commodity {shown(entry.id)} another route")
    # The same service, listed another way, must not look like a change.
    is_same = held and held.route and not is_moved(held, entry)
    if not (held and is_same) or plan.try_put(held.for_commodity(entry.commodity)):
        plan.put(entry)


def _best_explained(problem: Problem, entry: Entry, held: Entry | None) -> Entry:
    is_undecided = entry.reason is Reason.SEARCH_LIMIT
    says_less = problem.limits.routes_fixed or is_undecided
    if says_less and held and held.reason and _is_unchanged(problem, held, entry):
        return held.for_commodity(entry.commodity)
    if is_undecided and (why := _limit_in_the_way(problem.limits, held)):
        return Entry.undecided(entry.commodity, why)
    return entry.after(held) if held else entry


def _is_unchanged(problem: Problem, held: Entry, entry: Entry) -> bool:
    return problem.is_on_held_network and is_alike(held.commodity, entry.commodity)


def _limit_in_the_way(limits: SolveLimits, held: Entry | None) -> str | None:
    """The limit of this call that keeps a commodity waiting, though it may fit."""
    was_served = _was_served(held)
    if limits.routes_fixed and not was_served:
        return "it has no route, and Reoptimize gives none; Place or a repair will look for one"
    if was_served and limits.max_moves is not None:
        return limits.why_not_moved()
    return NOT_HITLESS if was_served and limits.hitless else None


def _was_served(held: Entry | None) -> bool:
    return bool(held and held.route)


def _held_or_undecided(problem: Problem, commodity: Commodity) -> Entry:
    held = problem.held.get(commodity.id)
    if held and (held.route or is_alike(held.commodity, commodity)):
        return held.for_commodity(commodity)
    return Entry.undecided(commodity)


def _unless_no_better(plan: Plan, base: Plan, limits: SolveLimits) -> Plan:
    if wrongly_stopped(base.entries, plan, may_preempt=limits.may_preempt):
        raise WrongAnswerError("it stops serving a commodity")
    # With the very same routes, the answer still knows better why the others wait.
    is_better = limits.prefers(plan, base, base.entries)
    return plan if is_better or plan.has_routes_of(base) else base.copy()


def _without_gainless_moves(problem: Problem, plan: Plan, deadline: Deadline) -> Plan:
    """One of the paper's algorithms gives its own answer, unless the held one ties with it."""
    is_auto = problem.options.algorithm is Algorithm.AUTO
    unmoved = _with_held_routes(problem, plan, deadline)
    if unmoved and not plan.saves_on(unmoved) and (is_auto or not unmoved.saves_on(plan)):
        return unmoved
    deadline = deadline.halfway()
    if is_auto and undo_gainless_moves(plan, problem.held, problem.limits, deadline):
        reroute(plan, plan.waiting(), deadline)  # The loads have changed, and so has why they wait.
    return plan


def _with_held_routes(problem: Problem, result: Plan, deadline: Deadline) -> Plan | None:
    """The result with every move undone, if it moves anything and that is valid."""
    entries, has_moves = [], False
    for entry in result.entries.values():
        held = problem.held.get(entry.id)
        if held and held.route:
            has_moves = has_moves or held.outcome != entry.outcome
            entry = held.for_commodity(entry.commodity)
        elif held and _is_unchanged(problem, held, entry):
            entry = held.for_commodity(entry.commodity)
        entries.append(entry)
    if not has_moves:
        return None
    plan = Plan(problem.network)
    return None if any(map(plan.try_put, deadline.cancellable(entries))) else plan
