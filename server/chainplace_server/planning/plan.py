"""A placement under work. No route enters it without passing the independent checker."""

import copy
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

from chainplace_server.errors import DefectError
from chainplace_solver.check import Audit, Violation
from chainplace_solver.model import Commodity, Network, Reason, Rejection, Route, ranking
from chainplace_solver.model.problem import PRIORITIES
from chainplace_solver.model.transition import Flow

_OUT_OF_TIME = "the time limit ended before the search came to it; allow more time"

Outcome = Route | Rejection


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
        return self.reason in (Reason.LINK_CAPACITY, Reason.CORES, Reason.SEARCH_LIMIT)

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

    def saves_on(self, other: "Plan", move_charge: float = 0.0) -> bool:
        """`move_charge` is what its moves cost beyond the other's, and may be negative."""
        ours, theirs = self._rank(max(move_charge, 0.0)), other._rank(max(-move_charge, 0.0))
        return ours.saves_on(theirs, ranking.LEAST_SAVING)

    def count_links(self) -> int:
        return sum(len(entry.route.links) for entry in self.entries.values() if entry.route)

    def has_routes_of(self, other: "Plan") -> bool:
        """The two must hold the same commodities."""
        return all(entry.route == other.entries[key].route for key, entry in self.entries.items())

    def _rank(self, move_charge: float) -> ranking.Rank:
        return ranking.Rank(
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


def locked_first(entries: Iterable[Entry]) -> list[Entry]:
    return sorted(entries, key=lambda entry: not entry.commodity.locked)


def count_moves(held: Mapping[str, Entry], plan: Plan) -> int:
    return sum(is_moved(held[key], new) for key, new in plan.entries.items() if key in held)


def _hosts(route: Route) -> list[tuple[int, str]]:
    return sorted((met.hop, met.function) for met in route.assignments)
