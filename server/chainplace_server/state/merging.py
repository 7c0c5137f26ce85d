"""Joins the result of a long solve with the writes that came while it ran."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from chainplace_server.convert.topology import Topology
from chainplace_server.errors import MergeConflictError
from chainplace_server.state.plan import Entry, Plan, count_moves, is_cheaper, is_moved
from chainplace_server.state.repair import confirming, keep_valid, reroute, take_back_idle_moves
from chainplace_server.state.rules import no_longer_served, orphan_faults, past_max_moves
from chainplace_solver.model import Commodity, Route
from chainplace_solver.model.faults import shown
from chainplace_solver.model.validation import MAX_COMMODITIES

# Each round of a merge checks every route, and other writes may be waiting for it.
_SECONDS_FOR_ROUNDS = 0.5
_OFF_ROUTE = "a later write gave it a route that the new network has no room on; Place will move it"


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


def merge(
    result: Plan, seen: dict[str, Entry], now: Plan, terms: Terms, topology: Topology
) -> Plan:
    """Bring `result`, which was made when `seen` was held, up to the state `now` on `topology`.

    The later writes always stand, and a solve is aborted only if it must undo one. A re-plan that
    cannot beat them returns `now`. `result` is used up, and `now` is not changed.
    """
    return _Merge(result, seen, now, terms, topology).best()


def confirm_named(commodities: Iterable[Commodity], topology: Topology) -> None:
    for commodity in commodities:
        if any(orphan_faults(commodity, topology.names)):
            problem = f"the new network lacks what commodity {shown(commodity.id)} names"
            raise MergeConflictError(problem)


class _Merge:
    def __init__(
        self, result: Plan, seen: dict[str, Entry], now: Plan, terms: Terms, topology: Topology
    ) -> None:
        self._result, self._now, self._terms, self._topology = result, now, terms, topology
        # A repair may have moved anything, and other prices may have made any move idle.
        self._is_repaired = topology.network != result.topology.network
        self._late: list[Entry] = []
        self._outdated: list[Entry] = []  # To take the place of routes that no longer apply.
        for removed in seen.keys() - now.entries.keys():
            result.take(removed)
        for commodity_id, entry in now.entries.items():
            if (before := seen.get(commodity_id)) is entry:
                continue
            if before and before.demand is entry.demand:
                self._note_repaired(entry, before)
            else:
                self._note_late(entry, before)
        self._move_to(topology)
        terms.late_ids.update(entry.id for entry in self._late)
        self._proposed = [*self._result.entries.values(), *self._outdated]
        self._confirm_compatible()

    def best(self) -> Plan:
        """The first candidate that beats making no move by choice."""
        terms = self._terms
        staying = self._now if terms.is_replan else self._fewest_moves()
        for plan in self._candidates(staying):
            if plan is not None and self._spare_moves(plan) >= 0:
                self._finish(plan)
                if staying is None or plan.beats(staying):
                    return plan
        if staying is None:
            cap = "" if terms.max_moves is None else f", within max_moves of {terms.max_moves}"
            raise MergeConflictError(f"it has no room for what was added or moved meanwhile{cap}")
        if staying is not self._now:
            self._finish(staying)
        return staying

    def _note_late(self, entry: Entry, before: Entry | None) -> None:
        solved = self._result.entries.get(entry.id)
        wanted = solved.demand.serialized if solved else None
        if wanted not in (entry.demand.serialized, before.demand.serialized if before else None):
            raise MergeConflictError(f"commodity {shown(entry.id)} was changed by both")
        if entry.route or wanted != entry.demand.serialized:
            self._result.take(entry.id)
            self._late.append(entry)

    def _note_repaired(self, entry: Entry, before: Entry) -> None:
        """A repair's route is only a stopgap, so the result's stands if the terms allow it."""
        self._is_repaired = True
        terms, solved = self._terms, self._result.entries.get(entry.id)
        if solved is None:
            return
        if not solved.route:
            if entry.route and not before.route and self._as_held(solved):
                self._note_late(entry, before)
            return
        off_route = terms.routes_fixed and not _has_links_of(solved, entry)
        uncounted = is_moved(entry, solved) and not is_moved(before, solved)
        if off_route or (uncounted and terms.max_moves is not None):
            self._result.take(entry.id)
            self._outdated.append(entry.for_demand(solved.demand))

    def _move_to(self, topology: Topology) -> None:
        result = self._result
        if topology.network == result.topology.network:
            result.topology = topology
            return
        self._result = Plan(topology)
        for broken in keep_valid(self._result, result.entries.values(), self._terms.confirm):
            self._outdated.append(self._as_held(broken) or broken)

    def _as_held(self, entry: Entry) -> Entry | None:
        held = self._now.entries.get(entry.id)
        return held if held and held.demand.serialized == entry.demand.serialized else None

    def _confirm_compatible(self) -> None:
        entries = self._late + self._proposed
        if len(entries) > MAX_COMMODITIES:
            raise MergeConflictError(
                f"together they pass the limit of {MAX_COMMODITIES:,} commodities"
            )
        if not self._terms.is_replan:
            changed = entries if self._is_repaired else self._late
            confirm_named((entry.demand.commodity for entry in changed), self._topology)

    def _candidates(self, staying: Plan | None) -> Iterator[Plan | None]:
        yield self._settle(self._result, self._late + self._outdated)
        if time.monotonic() < self._terms.until:
            late_ids = self._terms.late_ids
            others = sorted(self._proposed, key=lambda entry: entry.id not in late_ids)
            yield self._settle(Plan(self._topology), self._late + others)
        if staying and time.monotonic() < self._terms.until:
            yield self._all_moves_but_the_blocked(staying.entries)
        if staying and time.monotonic() < self._terms.until:
            yield self._moves_that_fit(staying)

    def _settle(self, plan: Plan, entries: list[Entry]) -> Plan | None:
        """Add the entries, the earlier first, and reroute those that then find no room."""
        terms = self._terms
        displaced = keep_valid(plan, entries, terms.confirm)
        if displaced:
            if terms.routes_fixed:
                return None
            reroute(plan, displaced, terms.until, terms.confirm)
            if self._stops_serving(plan):
                return None
        if not terms.routes_fixed:
            self._improve_late(plan)
        return plan

    def _stops_serving(self, plan: Plan) -> bool:
        terms = self._terms
        guarded = (
            entry
            for key, entry in self._now.entries.items()
            if key in terms.late_ids or not terms.may_stop_serving
        )
        return bool(no_longer_served(guarded, plan))

    def _fewest_moves(self) -> Plan | None:
        """Keep each held route that is valid, and take the result's only for the rest."""
        terms, held, plan = self._terms, self._now.entries, Plan(self._topology)
        entries = self._late + self._proposed
        served = [each for each in entries if each.id in held and held[each.id].route]
        staying = [held[each.id].for_demand(each.demand) for each in served]
        broken = keep_valid(plan, staying, terms.confirm)
        if terms.max_moves is not None:
            for entry in broken[terms.max_moves :]:
                plan.put(Entry.undecided(entry.demand, past_max_moves(terms.max_moves)))
        pending = [each for each in entries if each.id not in plan.entries]
        displaced = keep_valid(plan, pending, terms.confirm)
        if terms.routes_fixed:
            for entry in displaced:
                plan.put(Entry.undecided(entry.demand, _OFF_ROUTE))
        else:
            reroute(plan, displaced, terms.until, terms.confirm)
        return None if self._stops_serving(plan) else plan

    def _finish(self, plan: Plan) -> None:
        """Drop the moves that no longer gain, and bring what waits up to date."""
        terms, held = self._terms, self._now.entries
        if self._is_repaired:
            take_back_idle_moves(plan, held, self._halfway(), terms.confirm)
        waiting = []
        for entry in [each for each in plan.entries.values() if not each.route]:
            known = self._as_held(entry)
            if known and not known.route and self._topology is self._now.topology:
                plan.entries[entry.id] = entry = known
            if terms.max_moves is None or entry.id not in held or not held[entry.id].route:
                waiting.append(entry)
        if not terms.routes_fixed:
            reroute(plan, waiting, self._halfway(), terms.confirm)

    def _halfway(self) -> float:
        return (time.monotonic() + self._terms.until) / 2  # Another merge may follow this one.

    def _spare_moves(self, plan: Plan) -> int:
        if self._terms.max_moves is None:
            return len(plan.entries)
        return self._terms.max_moves - count_moves(self._now.entries, plan)

    def _improve_late(self, plan: Plan) -> None:
        """Late routes were chosen to share instances that the result may have closed."""
        spare = self._spare_moves(plan)
        until = self._halfway()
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

    def _all_moves_but_the_blocked(self, held: dict[str, Entry]) -> Plan | None:
        """Make the result's moves together, and then serve what it has newly found room for.

        One that then finds no room keeps its held route in the next round, and the others yield.
        """
        terms = self._terms
        moves = {entry.id: entry for entry in self._proposed if is_moved(held[entry.id], entry)}
        began = time.monotonic()
        until = min(began + _SECONDS_FOR_ROUNDS, (began + terms.until) / 2)
        while time.monotonic() < until:
            plan = Plan(self._topology)
            staying = [entry for key, entry in held.items() if key not in moves]
            displaced = keep_valid(plan, [*staying, *moves.values()], terms.confirm)
            if not terms.routes_fixed:
                reroute(plan, displaced, terms.until, terms.confirm)
            if not (blocked := no_longer_served(displaced, plan)):
                self._serve_newcomers(plan, held)
                return plan
            for commodity_id in blocked:
                del moves[commodity_id]
        return None

    def _serve_newcomers(self, plan: Plan, held: dict[str, Entry]) -> None:
        terms = self._terms
        newcomers = [entry for entry in self._proposed if entry.route and not held[entry.id].route]
        for entry in newcomers:
            plan.take(entry.id)
        displaced = keep_valid(plan, newcomers, terms.confirm)
        until = 0.0 if terms.routes_fixed else terms.until
        reroute(plan, [held[entry.id] for entry in displaced], until, terms.confirm)

    def _moves_that_fit(self, staying: Plan) -> Plan:
        """Start from what is held, and make those of the result's moves that there is room for."""
        plan = staying.copy()
        for _ in range(2):  # A move may make room for one that was tried before it.
            for entry in confirming(self._proposed, self._terms.confirm):
                if time.monotonic() >= self._terms.until:
                    break
                if entry.route and (held := plan.entries[entry.id]) is not entry:
                    plan.take(entry.id)
                    if plan.try_put(entry):
                        plan.put_back(held)
        return plan


def _has_links_of(entry: Entry, other: Entry) -> bool:
    return bool(entry.route and other.route and entry.route.links == other.route.links)
