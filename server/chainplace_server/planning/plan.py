"""A placement under work. No route enters it without passing the independent checker."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from chainplace_server.errors import DefectError
from chainplace_solver.check import Audit, Violation
from chainplace_solver.model import Commodity, Network, Reason, Rejection, Route, ranking
from chainplace_solver.model.problem import PRIORITIES
from chainplace_solver.model.transition import Flow

_OUT_OF_TIME = "the time limit ended before the search came to it; allow more time"

Outcome = Route | Rejection

# The reasons that other traffic causes.
SHORTAGES = (Reason.LINK_CAPACITY, Reason.CORES, Reason.RESOURCES, Reason.DIVERSITY)


class MoveOptions(NamedTuple):
    """What an add, an update, a batch or a repair may do to traffic that is carried."""

    hitless: bool = False
    make_room: int = 0
    preempt: bool = False


@dataclass(frozen=True, slots=True)
class Entry:
    """A commodity with its route or its rejection."""

    commodity: Commodity
    outcome: Outcome
    keeps_message: bool = False  # The rejection was stored or adopted, so its text is final.

    @staticmethod
    def undecided(commodity: Commodity, why: str | None = None) -> "Entry":
        return Entry(commodity, Rejection(commodity.id, Reason.SEARCH_LIMIT, why or _OUT_OF_TIME))

    @property
    def id(self) -> str:
        return self.commodity.id

    @property
    def route(self) -> Route | None:
        return self.outcome if isinstance(self.outcome, Route) else None

    @property
    def reason(self) -> Reason | None:
        return self.outcome.reason if isinstance(self.outcome, Rejection) else None

    @property
    def flow(self) -> Flow | None:
        return Flow(self.commodity, self.outcome) if isinstance(self.outcome, Route) else None

    @property
    def lacks_room(self) -> bool:
        """Whether it waits, and might not if others moved."""
        return self.reason in (*SHORTAGES, Reason.SEARCH_LIMIT, Reason.PREEMPTED)

    def after(self, earlier: "Entry") -> "Entry":
        """One that was preempted keeps that rejection until it is served, or defined anew."""
        if earlier.reason is not Reason.PREEMPTED or self.route or self.keeps_message:
            return self
        is_same = is_alike(earlier.commodity, self.commodity)
        return earlier.for_commodity(self.commodity) if is_same else self

    def for_commodity(self, commodity: Commodity) -> "Entry":
        """The same outcome for a commodity that may have changed."""
        return self if commodity is self.commodity else replace(self, commodity=commodity)


class Plan:
    """Entries on one network, with the router's and the checker's totals. Not thread-safe."""

    def __init__(self, network: Network) -> None:
        from chainplace_solver.routing import Router  # Late, as `Service.warm_up` explains.

        self.network = network
        self.router = Router(network)
        self.audit = Audit(network)
        self.entries: dict[str, Entry] = {}
        self.rejected = [0] * PRIORITIES  # In bit/s.
        self.remaining: set[str] = set()  # The ids whose routes use a draining part.
        self.edited: set[str] = set()  # The ids put or taken, until the plan's owner clears it.

    @property
    def rejected_bps(self) -> int:
        return sum(self.rejected)

    def copy(self) -> "Plan":
        duplicate = copy.copy(self)
        duplicate.router, duplicate.audit = self.router.copy(), self.audit.copy()
        duplicate.entries, duplicate.edited = self.entries.copy(), set()
        duplicate.remaining, duplicate.rejected = self.remaining.copy(), self.rejected.copy()
        return duplicate

    def with_outages(self, network: Network, broken: Iterable[str]) -> "Plan":
        """A copy on the same network with more parts down, less the ids whose routes use those."""
        duplicate = self.copy()
        for commodity_id in broken:
            duplicate.take(commodity_id)
        duplicate.network = network
        duplicate.router = duplicate.router.with_outages(network)
        duplicate.audit = duplicate.audit.with_outages(network)
        return duplicate

    def relabelled(self, network: Network, commodities: Iterable[Commodity] = ()) -> "Plan":
        """A copy with these definitions, which must be the same to the solver."""
        duplicate = self.copy()
        duplicate.network = network
        for commodity in commodities:
            duplicate.relabel(commodity)
        return duplicate

    def relabel(self, commodity: Commodity) -> Entry:
        """Give an entry a definition that is the same to the solver."""
        self.restate(entry := self.entries[commodity.id].for_commodity(commodity))
        self.edited.add(entry.id)
        return entry

    def put(self, entry: Entry) -> None:
        """Add what an algorithm has answered, for an id that is not here."""
        if violations := self._check_and_add(entry):
            message = f"the checker refused an answer; nothing was changed: {violations[0].message}"
            raise DefectError("CHECK_FAILED", message)

    def try_put(self, entry: Entry) -> list[Violation]:
        """Add an entry if it is valid here, or say why not. Its latency is brought up to date."""
        violations = self._check_and_add(entry)
        if violations and (route := entry.route):
            violations = self.audit.check(entry.commodity, route, stated_latency=False)
            if not violations:
                restated = replace(route, latency_ms=self.audit.latency_ms(route))
                self.put_back(Entry(entry.commodity, restated))
        return violations

    def take(self, commodity_id: str) -> Entry | None:
        """Remove an entry, and free what it holds."""
        entry = self.entries.pop(commodity_id, None)
        if entry is not None:
            self.edited.add(commodity_id)
            if route := entry.route:
                self.audit.remove(entry.commodity, route)
                self.router.release(entry.commodity, route)
                self.remaining.discard(commodity_id)
            else:
                self.rejected[entry.commodity.priority] -= entry.commodity.total_bps
        return entry

    def put_back(self, entry: Entry) -> None:
        """Add an entry that has passed the checker on these totals, as after `take`."""
        if route := entry.route:
            self.audit.add(entry.commodity, route)
        self._add(entry)

    def restate(self, entry: Entry) -> None:
        """Replace an entry with one of the same rate and route, such as one worded otherwise."""
        self.entries[entry.id] = entry

    def revert(self, held: Mapping[str, Entry]) -> None:
        """Undo each edit, where `held` has the entries that were here before."""
        stale = [key for key in self.edited if self.entries.get(key) is not held.get(key)]
        for commodity_id in stale:
            self.take(commodity_id)
        for commodity_id in stale:
            if commodity_id in held:
                self.put_back(held[commodity_id])
        self.edited.clear()

    def waiting(self) -> list[Entry]:
        return [entry for entry in self.entries.values() if not entry.route]

    def cost(self) -> float:
        return self.audit.cost().total

    def saves_on(self, other: "Plan", move_charge: float = 0.0, served: Sequence[str] = ()) -> bool:
        """`move_charge` is what its moves cost beyond the other's, and may be negative.

        Each of the `served` ids that waits counts as preempted.
        """
        ours = self._rank(max(move_charge, 0.0), served)
        theirs = other._rank(max(-move_charge, 0.0), served)
        return ours.saves_on(theirs, ranking.LEAST_SAVING)

    def count_links(self) -> int:
        return sum(len(entry.route.links) for entry in self.entries.values() if entry.route)

    def has_routes_of(self, other: "Plan") -> bool:
        """The two must hold the same commodities."""
        return all(entry.route == other.entries[key].route for key, entry in self.entries.items())

    def _rank(self, move_charge: float, served: Iterable[str]) -> ranking.Rank:
        entries = filter(None, map(self.entries.get, served))
        return ranking.Rank(
            preempted=ranking.count_by_priority(e.commodity for e in entries if not e.route),
            rejected=tuple(self.rejected),
            draining=len(self.remaining),
            cost=self.cost(),
            move_charge=move_charge,
        )

    def _check_and_add(self, entry: Entry) -> list[Violation]:
        if (route := entry.route) and (violations := self.audit.admit(entry.commodity, route)):
            return violations
        self._add(entry)
        return []

    def _add(self, entry: Entry) -> None:
        """Count an entry that the checker has counted."""
        if route := entry.route:
            self.router.charge(entry.commodity, route)
            if self.audit.rules.uses_draining(route):
                self.remaining.add(entry.id)
        else:
            self.rejected[entry.commodity.priority] += entry.commodity.total_bps
        self.entries[entry.id] = entry
        self.edited.add(entry.id)


def is_cheaper(cost: float, other: float) -> bool:
    return ranking.is_cheaper(cost, other, ranking.LEAST_SAVING)


def is_moved(before: Entry, after: Entry) -> bool:
    """Whether a served commodity gets other links or other hosts."""
    old, new = before.route, after.route
    if old is None or new is None or old is new:
        return False
    return old.links != new.links or _hosts(old) != _hosts(new)


def is_alike(ours: Commodity, theirs: Commodity) -> bool:
    """Whether they are the same to the solver. The daemon's also have labels, which `==` sees."""
    return ours is theirs or Commodity.__eq__(ours, theirs) is True


def is_relabelled(old: Commodity, new: Commodity) -> bool:
    return is_alike(old, new) and old != new


def by_priority(entries: Iterable[Entry]) -> list[Entry]:
    """The highest first, and otherwise as given."""
    return sorted(entries, key=lambda entry: -entry.commodity.priority)


def by_precedence(entries: Iterable[Entry]) -> list[Entry]:
    """Who keeps a route where not all can: the locked, the higher, and then the earlier."""
    return sorted(entries, key=lambda each: (not each.commodity.locked, -each.commodity.priority))


def locked_first(entries: Iterable[Entry]) -> list[Entry]:
    return sorted(entries, key=lambda entry: not entry.commodity.locked)


def count_moves(held: Mapping[str, Entry], plan: Plan) -> int:
    return sum(is_moved(held[key], new) for key, new in plan.entries.items() if key in held)


def _hosts(route: Route) -> list[tuple[int, str]]:
    return sorted((met.hop, met.function) for met in route.assignments)
