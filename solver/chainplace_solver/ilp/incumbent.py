"""The best answer so far, judged by the checker and not by SCIP."""

from collections.abc import Mapping, Set
from dataclasses import dataclass

from chainplace_solver.check import Audit
from chainplace_solver.model import Commodity, Held, Route, Scenario
from chainplace_solver.model.ranking import (
    EXACT_COST_TOLERANCE,
    Rank,
    bps_by_priority,
    count_by_priority,
)


@dataclass(frozen=True, slots=True)
class Answer:
    routes: Mapping[str, Route]
    rank: Rank


class IlpIncumbent:
    """`keepable` has the held routes that an answer may keep. Its cost includes `move_cost`.

    `preemptible` are served now, like `held.keep_served`, but may give way.
    """

    def __init__(
        self,
        scenario: Scenario,
        use: Audit,
        held: Held,
        preemptible: Set[str],
        keepable: Mapping[str, Route],
        max_moves: int | None,
        move_cost: float,
    ) -> None:
        self._commodities = sorted(
            scenario.commodities,
            key=lambda c: (c.id not in held.keep_served, -c.priority, c.id not in preemptible),
        )
        self._preemptible = preemptible
        self._has_priorities = len({c.priority for c in scenario.commodities}) > 1
        self._use, self._held, self._keepable, self._max_moves = use, held, keepable, max_moves
        self._move_cost = move_cost
        self.best: Answer | None = None

    def offer(self, routes: Mapping[str, Route]) -> bool:
        """Take those of the routes that are valid together, if that is an improvement."""
        audit, valid = self._use.copy(), {}
        for commodity in self._commodities:
            route = routes.get(commodity.id)
            if route is not None and not audit.admit(commodity, route):
                valid[commodity.id] = route
            elif commodity.id in self._held.keep_served:
                return False
        if self._has_priorities:
            self._serve_on_known_routes(audit, valid)
        for commodity in self._commodities:
            if commodity.id in self._keepable and self._is_moved(commodity.id, valid):
                valid[commodity.id] = self._undo_idle_move(audit, commodity, valid[commodity.id])
        moves = sum(self._is_moved(commodity, valid) for commodity in valid)
        if self._max_moves is not None and moves > self._max_moves:
            return False
        cost = audit.cost().total - self._use.cost().total + self._move_cost * moves
        waiting = [commodity for commodity in self._commodities if commodity.id not in valid]
        preempted = count_by_priority(c for c in waiting if c.id in self._preemptible)
        rank = Rank(preempted=preempted, rejected=bps_by_priority(waiting), cost=cost, moves=moves)
        if self.best is not None and not rank.beats(self.best.rank, EXACT_COST_TOLERANCE):
            return False
        self.best = Answer(valid, rank)
        return True

    def _serve_on_known_routes(self, audit: Audit, valid: dict[str, Route]) -> None:
        """A solve for one priority drops lower ones at will, and time may end before their turn."""
        last = self.best.routes if self.best else {}
        for commodity in self._commodities:
            key = commodity.id
            may_move = self._max_moves is None or key not in self._held.routes
            for route in self._keepable.get(key), last.get(key) if may_move else None:
                if route and key not in valid and not audit.admit(commodity, route):
                    valid[key] = route

    def _is_moved(self, commodity: str, routes: Mapping[str, Route]) -> bool:
        old, new = self._held.routes.get(commodity), routes.get(commodity)
        if old is None or new is None:
            return False
        return old.links != new.links or _hosts(old) != _hosts(new)

    def _undo_idle_move(self, audit: Audit, commodity: Commodity, moved: Route) -> Route:
        """Put the commodity back on its held route, unless the move gains something."""
        cost, held = audit.cost().total, self._keepable[commodity.id]
        audit.remove(commodity, moved)
        if not audit.admit(commodity, held):
            if audit.cost().total <= cost + self._move_cost:
                return held
            audit.remove(commodity, held)
        audit.add(commodity, moved)
        return moved


def _hosts(route: Route) -> list[tuple[str, str]]:
    return sorted((met.function, met.node) for met in route.assignments)
