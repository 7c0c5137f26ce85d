"""Joins the result of a long solve with the writes that came while it ran."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from chainplace_server.errors import MergeConflictError
from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.plan import (
    Entry,
    Plan,
    by_precedence,
    by_priority,
    count_moves,
    is_cheaper,
    is_moved,
    locked_first,
)
from chainplace_server.planning.preconditions import no_longer_served, wrongly_stopped
from chainplace_server.planning.preemption import give_back
from chainplace_server.planning.rebasing import Rebased, as_held, rebase
from chainplace_server.planning.replanning import SolveLimits
from chainplace_server.planning.rerouting import keep_valid, reroute
from chainplace_server.planning.transition import has_forbidden_moves
from chainplace_server.planning.undoing import undo_gainless_moves
from chainplace_solver.model import Network, Reason, Route

# Each round of a merge checks every route, and other writes may be waiting for it.
_SECONDS_FOR_ROUNDS = 0.5
_OFF_ROUTE = "a later write gave it a route that the new network has no room on; Place will move it"


def merge(
    result: Plan,
    seen: Mapping[str, Entry],
    now: Plan,
    network: Network,
    limits: SolveLimits,
    late_ids: set[str],
    deadline: Deadline,
) -> Plan:
    """Bring `result`, which was made when `seen` was held, up to the state `now` on `network`.

    The later writes always stand, and a solve is aborted only if it must undo one. `result` is used
    up, and `now` is not changed. `late_ids` gathers what came during the solve, in all merges.
    """
    rebased = rebase(result, seen, now, network, limits, deadline)
    late_ids.update(entry.id for entry in rebased.late)
    return _Merge(rebased, now, limits, late_ids, deadline).best()


class _Merge:
    """Tries ways to fit the result's moves around the later writes, most moves first."""

    def __init__(
        self,
        rebased: Rebased,
        now: Plan,
        limits: SolveLimits,
        late_ids: set[str],
        deadline: Deadline,
    ) -> None:
        self._rebased, self._proposed = rebased, by_priority(rebased.proposed())
        self._network, self._now = rebased.valid.network, now
        self._limits, self._late_ids, self._deadline = limits, late_ids, deadline

    def best(self) -> Plan:
        """The first candidate that beats making no move by choice."""
        baseline = self._now if self._limits.is_replan else self._fewest_moves()
        for plan in self._candidates(baseline):
            if plan is not None and self._spare_moves(plan) >= 0:
                self._finish(plan)
                is_better = not baseline or self._limits.prefers(plan, baseline, self._now.entries)
                # The one that a commodity gave way to may be gone, or have lost its room.
                is_unjust = self._limits.may_preempt and self._stops_serving(plan)
                if is_better and not is_unjust and not has_forbidden_moves(plan, self._now):
                    return plan
        if baseline is self._now:
            return self._now.copy()
        if baseline is None:
            most = self._limits.max_moves
            cap = "" if most is None else f", within max_moves of {most}"
            raise MergeConflictError(f"it has no room for what was added or moved meanwhile{cap}")
        self._finish(baseline)
        return baseline

    def _candidates(self, baseline: Plan | None) -> Iterator[Plan | None]:
        rebased = self._rebased
        yield self._fit(rebased.valid, rebased.late + by_priority(rebased.fallbacks))
        if not self._deadline.has_passed():
            others = sorted(self._proposed, key=lambda entry: entry.id not in self._late_ids)
            yield self._fit(Plan(self._network), rebased.late + others)
        if baseline and not self._deadline.has_passed():
            yield self._all_moves_but_the_blocked(baseline.entries)
        if baseline and not self._deadline.has_passed():
            yield self._moves_that_fit(baseline)

    def _fit(self, plan: Plan, entries: list[Entry]) -> Plan | None:
        """Add the entries, the earlier first, and reroute those that then find no room."""
        if displaced := keep_valid(plan, locked_first(entries), self._deadline):
            if self._limits.routes_fixed:
                return None
            reroute(plan, displaced, self._deadline)
            if self._stops_serving(plan):
                return None
        if not self._limits.routes_fixed:
            self._improve_late(plan)
        return plan

    def _improve_late(self, plan: Plan) -> None:
        """Late routes were chosen to share instances that the result may have closed."""
        spare, deadline = self._spare_moves(plan), self._deadline.halfway()
        for late in deadline.cancellable(self._rebased.late):
            if spare <= 0 or deadline.has_passed():
                return
            entry = plan.entries[late.id]
            if entry.route and not (is_moved(late, entry) or entry.commodity.locked):
                cost = plan.cost() - self._limits.move_cost
                plan.take(entry.id)
                step = plan.router.find(entry.commodity, deadline=deadline.at)
                is_route = isinstance(step.outcome, Route)
                if is_route and is_cheaper(plan.cost() + step.added_cost, cost):
                    plan.put(Entry(entry.commodity, step.outcome))
                    spare -= 1
                else:
                    plan.put_back(entry)

    def _all_moves_but_the_blocked(self, held: dict[str, Entry]) -> Plan | None:
        """Make the result's moves together, and then serve what it has newly found room for.

        One that then finds no room keeps its held route in the next round, and the others yield.
        """
        moves = {entry.id: entry for entry in self._proposed if is_moved(held[entry.id], entry)}
        rounds = self._deadline.halfway().within(_SECONDS_FOR_ROUNDS)
        while not rounds.has_passed():
            plan = Plan(self._network)
            unmoved = [entry for key, entry in held.items() if key not in moves]
            displaced = keep_valid(plan, [*unmoved, *moves.values()], self._deadline)
            if not self._limits.routes_fixed:
                reroute(plan, displaced, self._deadline)
            if not (blocked := no_longer_served(displaced, plan)):
                self._serve_what_waited(plan, held)
                return plan
            for commodity_id in blocked:
                del moves[commodity_id]
        return None

    def _serve_what_waited(self, plan: Plan, held: dict[str, Entry]) -> None:
        served = [entry for entry in self._proposed if entry.route and not held[entry.id].route]
        for entry in served:
            plan.take(entry.id)
        displaced = keep_valid(plan, served, self._deadline)
        searches = replace(self._deadline, at=0.0) if self._limits.routes_fixed else self._deadline
        reroute(plan, [held[entry.id] for entry in displaced], searches)

    def _moves_that_fit(self, baseline: Plan) -> Plan:
        """Start from what is held, and make those of the result's moves that there is room for."""
        plan = baseline.copy()
        for _ in range(2):  # A move may make room for one that was tried before it.
            for entry in self._deadline.cancellable(self._proposed):
                if self._deadline.has_passed():
                    break
                if entry.route and (held := plan.entries[entry.id]) is not entry:
                    plan.take(entry.id)
                    if plan.try_put(entry):
                        plan.put_back(held)
        return plan

    def _fewest_moves(self) -> Plan | None:
        """Keep each held route that is valid, and take the result's only for the rest."""
        limits, held, plan = self._limits, self._now.entries, Plan(self._network)
        entries = self._rebased.late + self._proposed
        served = [each for each in entries if each.id in held and held[each.id].route]
        unmoved = [held[each.id].for_commodity(each.commodity) for each in served]
        broken = keep_valid(plan, by_precedence(unmoved), self._deadline)
        if limits.max_moves is not None:
            for entry in broken[limits.max_moves :]:
                plan.put(Entry.undecided(entry.commodity, limits.why_not_moved()))
        pending = [each for each in entries if each.id not in plan.entries]
        if limits.may_stop_serving:
            pending = by_priority(pending)
        displaced = keep_valid(plan, pending, self._deadline)
        if limits.routes_fixed:
            for entry in displaced:
                plan.put(Entry.undecided(entry.commodity, _OFF_ROUTE))
        else:
            reroute(plan, displaced, self._deadline)
        return None if self._stops_serving(plan) or has_forbidden_moves(plan, self._now) else plan

    def _finish(self, plan: Plan) -> None:
        """Drop the moves that no longer gain, and bring what waits up to date.

        Each part takes at most half of the time that is left, as another merge may follow.
        """
        limits, held = self._limits, self._now.entries
        if limits.may_preempt:
            give_back(plan, held)
        if self._rebased.is_repaired:
            undo_gainless_moves(plan, held, limits, self._deadline.halfway())
        retried = []
        for entry in plan.waiting():
            known = as_held(self._now, entry)
            if known and not known.route and self._network is self._now.network:
                entry = known
                plan.restate(entry)
            if limits.max_moves is None or entry.id not in held or not held[entry.id].route:
                retried.append(entry)
        if not limits.routes_fixed:
            reroute(plan, retried, self._deadline.halfway())

    def _stops_serving(self, plan: Plan) -> bool:
        limits, held = self._limits, self._now.entries
        if no_longer_served((held[key] for key in self._late_ids if key in held), plan):
            return True
        stopped = wrongly_stopped(held, plan, may_preempt=limits.may_preempt)
        if limits.may_stop_serving:  # Then only the reason can be wrong.
            now = filter(None, map(plan.entries.get, stopped))
            return any(entry.reason is Reason.PREEMPTED for entry in now)
        return bool(stopped)

    def _spare_moves(self, plan: Plan) -> int:
        if self._limits.max_moves is None:
            return len(plan.entries)
        return self._limits.max_moves - count_moves(self._now.entries, plan)
