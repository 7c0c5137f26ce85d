"""Adds, changes or removes one commodity. All else stays, unless the options say otherwise."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.hitless import why_not_moved
from chainplace_server.planning.moving import Mover
from chainplace_server.planning.plan import Entry, MoveOptions, Plan, is_cheaper, is_relabelled
from chainplace_server.planning.preconditions import require_held, require_new, require_supported
from chainplace_server.planning.preemption import Preemption
from chainplace_server.planning.reports import router_algorithm, with_bound
from chainplace_server.planning.rerouting import reroute
from chainplace_server.planning.room import RoomMaker
from chainplace_solver.model import (
    Algorithm,
    Commodity,
    Route,
    SolveOptions,
    SolveReport,
    Step,
    Termination,
)
from chainplace_solver.model.validation import limit_commodities


class Admission(NamedTuple):
    """A request to add a commodity, or to replace the held one of its id."""

    commodity: Commodity
    options: SolveOptions
    is_update: bool = False
    keep_waiting: bool = False
    moves: MoveOptions = MoveOptions()
    ages: Iterable[str] = ()  # The held ids, in the order first held.

    @property
    def by_ilp(self) -> bool:
        return self.options.algorithm is Algorithm.ILP


class Decision(NamedTuple):
    """The route or the rejection. There is no report if an update keeps its outcome."""

    entry: Entry
    report: SolveReport | None = None
    safe_order: Sequence[str] = ()


def admit(plan: Plan, admission: Admission, deadline: Deadline) -> Decision | None:
    """Decide by the router's capped search, and edit the plan.

    None if the options ask for an exact search, which may take the whole time limit. The plan is
    then left without the commodity, which is how that search must see it.
    """
    held = _free_own_room(plan, admission)
    if kept := _keep_outcome(plan, admission, held):
        return kept
    if admission.by_ilp:
        return None
    step = plan.router.find(admission.commodity, deadline=deadline.at)
    if not step.complete and admission.options.gap == 0:
        return None
    ending = Termination.TIME_LIMIT if deadline.has_passed() else Termination.FINISHED
    return _decide(plan, admission, held, step, ending, deadline)


def admit_after_search(
    plan: Plan,
    admission: Admission,
    exact: Step | None,
    deadline: Deadline,
    *,
    is_stale: bool = False,
    cut_short: Termination | None = None,
) -> Decision:
    """Decide with what the exact search found, which `is_stale` if other writes came meanwhile."""
    held = _free_own_room(plan, admission)
    if kept := _keep_outcome(plan, admission, held):
        return kept
    if exact and exact.complete and not is_stale:
        return _decide(plan, admission, held, exact, Termination.OPTIMAL, deadline)
    best = plan.router.find(admission.commodity, deadline=deadline.at)
    if exact and _is_as_good(plan, admission.commodity, exact, best):
        best = exact
    bound = exact.lower_bound if exact and not is_stale else None
    ending = Termination.FINISHED if exact and exact.complete else Termination.TIME_LIMIT
    unproved = replace(best, lower_bound=bound, complete=False)
    return _decide(plan, admission, held, unproved, cut_short or ending, deadline)


def remove(plan: Plan, commodity_id: str, retried: Iterable[Entry], deadline: Deadline) -> None:
    """`retried` wait, and are offered the room by priority, and then in this order."""
    plan.take(commodity_id)
    reroute(plan, [entry for entry in retried if entry.id != commodity_id], deadline)


def _free_own_room(plan: Plan, admission: Admission) -> Entry | None:
    """Free what an updated commodity holds, and return its entry."""
    commodity_id = admission.commodity.id
    require_supported(admission.options.algorithm, plan.network)
    if admission.is_update:
        return plan.take(require_held(plan.entries, commodity_id).id)
    require_new(plan.entries, commodity_id, "commodity.id", "use UpdateCommodity")
    limit_commodities(len(plan.entries) + 1, "commodity")
    return None


def _keep_outcome(plan: Plan, admission: Admission, held: Entry | None) -> Decision | None:
    """A route stays if it is still valid, and a rejection if only labels change."""
    may_stay = held and (held.route or is_relabelled(held.commodity, admission.commodity))
    if held and may_stay and not plan.try_put(held.for_commodity(admission.commodity)):
        return Decision(plan.entries[held.id])
    return None


def _is_as_good(plan: Plan, commodity: Commodity, exact: Step, capped: Step) -> bool:
    """Whether the exact search's route is valid now, and at least as cheap as the router's."""
    before = plan.cost()
    if not isinstance(exact.outcome, Route) or plan.try_put(Entry(commodity, exact.outcome)):
        return False
    cost, entry = plan.cost(), plan.take(commodity.id)
    if entry is None or entry.outcome != exact.outcome:  # The latencies have changed.
        return False
    return not isinstance(capped.outcome, Route) or not is_cheaper(before + capped.added_cost, cost)


def _decide(
    plan: Plan,
    admission: Admission,
    held: Entry | None,
    step: Step,
    if_unproved: Termination,
    deadline: Deadline,
) -> Decision:
    """Take the search's outcome, unless it would interrupt or room may be made."""
    entry, moves = Entry(admission.commodity, step.outcome), admission.moves
    old = held.flow if held else None
    may_make_room = moves.make_room or (moves.preempt and entry.commodity.priority)
    if not (moves.hitless and old if entry.route else may_make_room and entry.lacks_room):
        return _apply(plan, admission, held, step, if_unproved)
    mover = Mover(plan, deadline, lingering=[old] if old else [])
    if entry.route and not mover.unsafe_at(entry.commodity, entry.route):
        return _apply(plan, admission, held, step, if_unproved)._replace(safe_order=[entry.id])
    maker = RoomMaker(mover, moves.make_room)
    preemption = Preemption(plan, admission.ages, moves, deadline)
    is_served = maker.serve(entry.commodity) or preemption.serve(maker, entry.commodity)
    ending = Termination.TIME_LIMIT if deadline.has_passed() else Termination.FINISHED
    if is_served:
        preemption.give_back(mover.order)
        report = SolveReport(_algorithm(admission), ending)
        return Decision(plan.entries[entry.id], report, preemption.still_moving(mover.order))
    rejection = why_not_moved(plan, entry.commodity, deadline) if entry.route else entry
    return _apply(plan, admission, held, Step(rejection.outcome, 0.0, None, False), ending)


def _algorithm(admission: Admission) -> Algorithm:
    return Algorithm.ILP if admission.by_ilp else router_algorithm(admission.options)


def _apply(
    plan: Plan, admission: Admission, held: Entry | None, step: Step, if_unproved: Termination
) -> Decision:
    entry = Entry(admission.commodity, step.outcome)
    bound = None if step.complete or step.lower_bound is None else plan.cost() + step.lower_bound
    if entry.route or admission.keep_waiting:
        plan.put(entry)
    elif held:
        plan.put_back(held)
    algorithm = _algorithm(admission)
    if step.complete:
        return Decision(entry, SolveReport(algorithm, Termination.OPTIMAL, plan.cost(), 0.0))
    report = SolveReport(algorithm, if_unproved)
    if entry.route and bound is not None:
        report = with_bound(report, bound, plan.cost())
    return Decision(entry, report)
