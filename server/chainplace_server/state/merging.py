"""Joins the result of a long solve with the writes that came while it ran."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from chainplace_server.errors import AbortedError
from chainplace_server.state.plan import Entry, Plan, is_cheaper, is_moved
from chainplace_server.state.repair import confirming, keep_valid, reroute
from chainplace_server.state.rules import no_longer_served, orphan_faults
from chainplace_solver.model import Route
from chainplace_solver.model.faults import shown
from chainplace_solver.model.validation import MAX_COMMODITIES

# Each round of a merge checks every route, and other writes may be waiting for it.
_SECONDS_FOR_ROUNDS = 0.5


@dataclass(frozen=True, slots=True)
class Terms:
    """What a merged plan must still keep."""

    is_replan: bool  # The same network and commodities, so it must beat what is held.
    routes_fixed: bool
    may_stop_serving: bool
    max_moves: int | None
    until: float
    confirm: Callable[[], None]
    late_ids: set[str]  # What came during the solve; each merge adds to it.


def merge(result: Plan, seen: dict[str, Entry], now: Plan, terms: Terms) -> Plan:
    """Bring `result`, which was made when `seen` was held, up to the state `now`.

    The later writes always stand. A re-plan that cannot beat them gives way, and returns `now`;
    any other solve is aborted. `result` is used up, and `now` is not changed.
    """
    return _Merge(result, seen, now, terms).best()


def conflict(problem: str) -> AbortedError:
    message = f"the result could not be merged with later writes: {problem}; call again"
    return AbortedError("MERGE_CONFLICT", message)


class _Merge:
    def __init__(self, result: Plan, seen: dict[str, Entry], now: Plan, terms: Terms) -> None:
        self._result, self._now, self._terms = result, now, terms
        for removed in seen.keys() - now.entries.keys():
            result.take(removed)
        self._late: list[Entry] = []
        for commodity_id, entry in now.entries.items():
            if (before := seen.get(commodity_id)) is not entry:
                self._note_late(entry, before)
        if len(result.entries) + len(self._late) > MAX_COMMODITIES:
            raise conflict(f"together they pass the limit of {MAX_COMMODITIES:,} commodities")
        terms.late_ids.update(entry.id for entry in self._late)
        self._proposed = list(result.entries.values())

    def best(self) -> Plan:
        for plan in self._candidates():
            if plan is not None and (not self._terms.is_replan or plan.beats(self._now)):
                return plan
        if self._terms.is_replan:
            return self._now
        raise conflict("it leaves no room for commodities that were added or changed meanwhile")

    def _note_late(self, entry: Entry, before: Entry | None) -> None:
        solved = self._result.entries.get(entry.id)
        wanted = solved.demand.serialized if solved else None
        if wanted not in (entry.demand.serialized, before.demand.serialized if before else None):
            raise conflict(f"commodity {shown(entry.id)} was changed by both")
        names = self._result.topology.names
        if not self._terms.is_replan and any(orphan_faults(entry.demand.commodity, names)):
            raise conflict(f"the new network lacks what commodity {shown(entry.id)} names")
        if entry.route or wanted != entry.demand.serialized:
            self._result.take(entry.id)
            self._late.append(entry)

    def _candidates(self) -> Iterator[Plan | None]:
        yield self._settle(self._result, self._late)
        if time.monotonic() < self._terms.until:
            late_ids = self._terms.late_ids
            others = sorted(self._proposed, key=lambda entry: entry.id not in late_ids)
            yield self._settle(Plan(self._result.topology), self._late + others)
        if self._terms.is_replan and time.monotonic() < self._terms.until:
            yield self._all_moves_but_the_blocked()
        if self._terms.is_replan and time.monotonic() < self._terms.until:
            yield self._moves_that_fit()

    def _settle(self, plan: Plan, entries: list[Entry]) -> Plan | None:
        """Add the entries, the earlier first, and reroute those that then find no room."""
        terms = self._terms
        displaced = keep_valid(plan, entries, terms.confirm)
        if displaced:
            if terms.routes_fixed:
                return None
            reroute(plan, displaced, terms.until, terms.confirm)
            guarded = (
                entry
                for key, entry in self._now.entries.items()
                if key in terms.late_ids or not terms.may_stop_serving
            )
            if no_longer_served(guarded, plan) or self._spare_moves(plan) < 0:
                return None
        if not terms.routes_fixed:
            self._improve_late(plan)
        return plan

    def _spare_moves(self, plan: Plan) -> int:
        if self._terms.max_moves is None:
            return len(plan.entries)
        held = self._now.entries
        moved = sum(is_moved(held[key], new) for key, new in plan.entries.items() if key in held)
        return self._terms.max_moves - moved

    def _improve_late(self, plan: Plan) -> None:
        """Late routes were chosen to share instances that the result may have closed."""
        spare = self._spare_moves(plan)
        until = (time.monotonic() + self._terms.until) / 2  # Another merge may follow this one.
        for late in confirming(self._late, self._terms.confirm):
            if spare <= 0 or time.monotonic() >= until:
                return
            entry = plan.entries[late.id]
            if entry.route and not is_moved(late, entry):
                cost = plan.cost()
                plan.take(entry.id)
                step = plan.router.find(entry.demand.commodity, deadline=until)
                is_route = isinstance(step.outcome, Route)
                if is_route and is_cheaper(plan.cost() + step.added_cost, cost):
                    plan.put(Entry.of(entry.demand, step.outcome))
                    spare -= 1
                else:
                    plan.put_back(entry)

    def _all_moves_but_the_blocked(self) -> Plan | None:
        """Make the result's moves together, and then serve what it has newly found room for.

        One that then finds no room keeps its held route in the next round, and the others yield.
        """
        terms, held = self._terms, self._now.entries
        moves = {entry.id: entry for entry in self._proposed if is_moved(held[entry.id], entry)}
        began = time.monotonic()
        until = min(began + _SECONDS_FOR_ROUNDS, (began + terms.until) / 2)
        while time.monotonic() < until:
            plan = Plan(self._now.topology)
            staying = [entry for key, entry in held.items() if key not in moves]
            displaced = keep_valid(plan, [*staying, *moves.values()], terms.confirm)
            if not terms.routes_fixed:
                reroute(plan, displaced, terms.until, terms.confirm)
            if not (blocked := no_longer_served(displaced, plan)):
                self._serve_newcomers(plan)
                return plan
            for commodity_id in blocked:
                del moves[commodity_id]
        return None

    def _serve_newcomers(self, plan: Plan) -> None:
        terms, held = self._terms, self._now.entries
        newcomers = [entry for entry in self._proposed if entry.route and not held[entry.id].route]
        for entry in newcomers:
            plan.take(entry.id)
        displaced = keep_valid(plan, newcomers, terms.confirm)
        reroute(plan, [held[entry.id] for entry in displaced], terms.until, terms.confirm)

    def _moves_that_fit(self) -> Plan:
        """Start from what is held, and make those of the result's moves that there is room for."""
        plan = self._now.copy()
        for _ in range(2):  # A move may make room for one that was tried before it.
            for entry in confirming(self._proposed, self._terms.confirm):
                if time.monotonic() >= self._terms.until:
                    break
                if entry.route and (held := plan.entries[entry.id]) is not entry:
                    plan.take(entry.id)
                    if plan.try_put(entry):
                        plan.put_back(held)
        return plan
