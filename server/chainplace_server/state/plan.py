"""A placement under work. No route enters it without passing the independent checker."""

import copy
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from chainplace_server.convert.answer import Outcome, outcome_bytes
from chainplace_server.convert.reading import Demand
from chainplace_server.convert.topology import Topology
from chainplace_server.errors import DefectError
from chainplace_solver.check import Audit, Violation
from chainplace_solver.model import Reason, Rejection, Route

# Costs this close are equal: the difference is rounding, and no cause to move traffic.
_COST_TOLERANCE = 1e-9

_DATE = " (as of revision {})"
_DATED = re.compile(r"(.*) \(as of revision \d+\)", re.DOTALL)


@dataclass(frozen=True, slots=True)
class Entry:
    """A commodity with its route or rejection; `serialized` is the outcome's message."""

    demand: Demand
    outcome: Outcome
    serialized: bytes
    is_final: bool = False  # A rejection that was stored or adopted keeps its message as it is.

    @staticmethod
    def of(demand: Demand, outcome: Outcome) -> "Entry":
        return Entry(demand, outcome, outcome_bytes(outcome))

    @staticmethod
    def undecided(demand: Demand, why: str | None = None) -> "Entry":
        message = why or "the time limit ended before the search came to it; allow more time"
        return Entry.of(demand, Rejection(demand.commodity.id, Reason.SEARCH_LIMIT, message))

    @property
    def id(self) -> str:
        return self.demand.commodity.id

    @property
    def route(self) -> Route | None:
        return self.outcome if isinstance(self.outcome, Route) else None

    @property
    def reason(self) -> Reason | None:
        return self.outcome.reason if isinstance(self.outcome, Rejection) else None

    def for_demand(self, demand: Demand) -> "Entry":
        """The same outcome for a commodity that may have changed."""
        return self if demand is self.demand else replace(self, demand=demand)

    def dated(self, revision: int) -> "Entry":
        """A new rejection says which revision its figures are from, as they will go stale."""
        if self.is_final or isinstance(self.outcome, Route):
            return self
        dated = replace(self.outcome, message=self.outcome.message + _DATE.format(revision))
        return Entry(self.demand, dated, outcome_bytes(dated), is_final=True)

    def repeats(self, held: "Entry") -> bool:
        """Whether it says nothing that `held` does not."""
        if self.demand.serialized != held.demand.serialized:
            return False
        ours, theirs = self.outcome, held.outcome
        if self.is_final or isinstance(ours, Route) or isinstance(theirs, Route):
            return self.serialized == held.serialized
        dated = _DATED.fullmatch(theirs.message)
        return ours.reason is theirs.reason and dated is not None and dated[1] == ours.message


class Plan:
    """Entries on one network, with the router's and the checker's totals. Not thread-safe."""

    def __init__(self, topology: Topology) -> None:
        from chainplace_solver.routing import Router  # Late, as `Service.warm_up` explains.

        self.topology = topology
        self.router = Router(topology.network)
        self.audit = Audit(topology.network)
        self.entries: dict[str, Entry] = {}
        self.rejected_bps = 0

    def copy(self) -> "Plan":
        twin = copy.copy(self)
        twin.router, twin.audit = self.router.copy(), self.audit.copy()
        twin.entries = self.entries.copy()
        return twin

    def put(self, entry: Entry) -> None:
        """Add what an algorithm has answered, for an id that is not here."""
        if violations := self._admit(entry):
            message = f"the checker refused an answer; nothing was changed: {violations[0].message}"
            raise DefectError("CHECK_FAILED", message)

    def try_put(self, entry: Entry) -> list[Violation]:
        """Add an entry if it is valid here, or say why not. Its latency is brought up to date."""
        violations = self._admit(entry)
        if violations and isinstance(route := entry.outcome, Route):
            violations = self.audit.check(entry.demand.commodity, route, stated_latency=False)
            if not violations:
                restated = replace(route, latency_ms=self.audit.latency_ms(route))
                self.audit.add(entry.demand.commodity, restated)
                self._book(Entry.of(entry.demand, restated))
        return violations

    def take(self, commodity_id: str) -> Entry | None:
        """Remove an entry, and free what it holds."""
        entry = self.entries.pop(commodity_id, None)
        if entry is not None:
            commodity = entry.demand.commodity
            if isinstance(entry.outcome, Route):
                self.audit.remove(commodity, entry.outcome)
                self.router.release(commodity, entry.outcome)
            else:
                self.rejected_bps -= commodity.bandwidth_bps
        return entry

    def put_back(self, entry: Entry) -> None:
        """Undo `take`, on the same totals."""
        if isinstance(entry.outcome, Route):
            self.audit.add(entry.demand.commodity, entry.outcome)
        self._book(entry)

    def cost(self) -> float:
        return self.audit.cost().total

    def beats(self, other: "Plan") -> bool:
        """Less rejected bandwidth first, and then less cost."""
        if self.rejected_bps != other.rejected_bps:
            return self.rejected_bps < other.rejected_bps
        return is_cheaper(self.cost(), other.cost())

    def has_routes_of(self, other: "Plan") -> bool:
        """The two must hold the same commodities."""
        return all(entry.route == other.entries[key].route for key, entry in self.entries.items())

    def _admit(self, entry: Entry) -> list[Violation]:
        commodity, route = entry.demand.commodity, entry.outcome
        if isinstance(route, Route) and (violations := self.audit.admit(commodity, route)):
            return violations
        self._book(entry)
        return []

    def _book(self, entry: Entry) -> None:
        """Count an entry that the checker has counted."""
        commodity = entry.demand.commodity
        if isinstance(entry.outcome, Route):
            self.router.charge(commodity, entry.outcome)
        else:
            self.rejected_bps += commodity.bandwidth_bps
        self.entries[commodity.id] = entry


def is_cheaper(cost: float, other: float) -> bool:
    return cost < other * (1 - _COST_TOLERANCE)


def is_moved(before: Entry, after: Entry) -> bool:
    """Whether a served commodity gets other links or other hosts."""
    old, new = before.route, after.route
    if old is None or new is None or old is new:
        return False
    return old.links != new.links or _hosts(old) != _hosts(new)


def count_moves(held: Mapping[str, Entry], plan: Plan) -> int:
    return sum(is_moved(held[key], new) for key, new in plan.entries.items() if key in held)


def _hosts(route: Route) -> list[tuple[int, str]]:
    return sorted((met.hop, met.function) for met in route.assignments)
