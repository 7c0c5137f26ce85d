"""Makes room for a commodity by moving a few others, none of which is interrupted."""

import heapq
from collections import Counter
from collections.abc import Container, Iterable, Sequence
from itertools import islice

from chainplace_server.planning.footprints import bps_at
from chainplace_server.planning.moving import Mover
from chainplace_server.planning.plan import Entry
from chainplace_server.planning.rerouting import MOST_TOGETHER
from chainplace_solver.model import Commodity, Route
from chainplace_solver.model.problem import CORES
from chainplace_solver.model.transition import Bottleneck, Flow

_MOST_ROUTES = 8  # That one attempt tries to clear.
_MOST_BLOCKERS = 32  # That are tried at one bottleneck.
_MOST_UNSETTLED = 4  # That get other routes for one commodity. Those are no moves.
_SEARCHES, _SEARCHES_PER_MOVE = 200, 20  # Of one attempt.
# Other writes wait meanwhile, so the attempts that fail share these. Each gets a part of the rest.
_SEARCHES_IN_VAIN, _PARTS = 2500, 4


class RoomMaker:
    """Moves at most `budget` served commodities in all, and none that is locked or `fixed`.

    It takes the route that lacks least, and moves what is in the way, which may have to make room
    in turn. If that fails, it tries a route around that bottleneck, and at last those that the
    leaving of one commodity would open. Members of its diverse group are routed together with it.
    """

    def __init__(self, mover: Mover, budget: int, fixed: Container[str] = ()) -> None:
        self.mover, self._plan, self._budget, self._fixed = mover, mover.plan, budget, fixed
        self._evictions: list[bool] = []  # Whether each is a move.
        self._users: dict[Bottleneck, list[str]] = {}  # Some may have left since.
        self._searches, self._searches_to_lose = 0, _SEARCHES_IN_VAIN
        self._wants_more_moves = False

    @property
    def moves_left(self) -> int:
        return self._budget - sum(self._evictions)

    def spend(self, moves: int) -> None:
        """Count moves that were made elsewhere."""
        self._evictions += [True] * moves

    def may_move(self, commodity: Commodity) -> bool:
        key, mover = commodity.id, self.mover
        is_bound = commodity.locked and key not in mover.unsettled
        return not (is_bound or key in mover.order or key in self._fixed)

    def serve(self, commodity: Commodity, *, with_room: bool = True) -> bool:
        """Give a commodity a new route in place of any entry that it has, or change nothing."""
        mover, mark = self.mover, self.mover.mark()
        mover.take(commodity.id)
        if mover.reroute(commodity) or (with_room and self._budget and self._make_room(commodity)):
            return True
        mover.undo_to(mark)
        return False

    def serve_all(self, commodities: Sequence[Commodity]) -> list[Commodity]:
        """First what fits as the others leave, and then what needs room. Returns the rest."""
        left = list(commodities)
        for with_room in (False, True) if self._budget else (False,):
            tried: list[Commodity] = []
            while left and len(left) != len(tried):
                tried, order = left, self.mover.order
                left = [
                    c for c in tried if c.id not in order and not self.serve(c, with_room=with_room)
                ]
        return left

    def _make_room(self, commodity: Commodity) -> bool:
        """Allow one move, then two, four and so on, so as to make few."""
        most = self.moves_left + min(len(self.mover.unsettled), _MOST_UNSETTLED)
        allowance, self._wants_more_moves = 0, True
        while self._wants_more_moves and allowance < min(most, len(self._plan.entries)):
            allowance, self._wants_more_moves = min(2 * allowance or 1, most), False
            wanted = _SEARCHES + _SEARCHES_PER_MOVE * allowance
            self._searches = given = min(wanted, self._searches_to_lose // _PARTS)
            if self._clear_a_route(commodity, allowance):
                return True
            self._searches_to_lose -= given - max(self._searches, 0)
        return self._regroup(commodity)

    def _regroup(self, commodity: Commodity) -> bool:
        """Route it together with one member of its diverse group, or else with all."""
        mover, router = self.mover, self._plan.router
        served = router.groups.mates_of(commodity)
        mates = [self._plan.entries[flow.commodity.id].commodity for flow in served]
        mates = [each for each in mates if self.may_move(each)][: MOST_TOGETHER - 1]
        for some in [[each] for each in mates] + [mates] * (len(mates) > 1):
            moves = [each.id not in mover.unsettled for each in some]
            if sum(moves) > self.moves_left or mover.deadline.has_passed():
                continue
            mark, members = mover.mark(), [*some, commodity]
            for each in some:
                mover.take(each.id)
            routes = router.find_together(members, mover.deadline.at)
            if len(routes) == len(members) and all(map(mover.put, members, routes)):
                self._evictions += moves
                return True
            mover.undo_to(mark)
        return False

    def _clear_a_route(self, commodity: Commodity, allowance: int) -> bool:
        loads, until = self.mover.at_the_end, self.mover.deadline.at
        avoided: list[Bottleneck] = []
        met: dict[Bottleneck, int] = {}
        while len(avoided) < _MOST_ROUTES and self._may_search():
            if (wanted := loads.least_blocked_route(commodity, avoided, until)) is None:
                break
            met |= loads.on_route(commodity, wanted)
            if not (stuck := self._take_route(commodity, wanted, allowance)):
                return True
            avoided.append(stuck)
        # Cores come free in whole instances, so the route that lacks least may be the wrong one.
        users = {entry.id: entry for each in met for entry in self._movable_users(each)}
        tried: set[Route] = set()
        for entry in islice(users.values(), _MOST_BLOCKERS):
            if entry.flow and self._may_search():
                with self._plan.router.released(*entry.flow):
                    wanted = loads.free_route(commodity, until)
                if wanted and wanted not in tried:
                    if not self._take_route(commodity, wanted, allowance):
                        return True
                    tried.add(wanted)
        return False

    def _take_route(self, commodity: Commodity, wanted: Route, allowance: int) -> Bottleneck | None:
        """Serve a commodity on this route; or change nothing, and say where it is stuck."""
        mover, mark, evicted = self.mover, self.mover.mark(), len(self._evictions)
        stuck = self._clear(commodity, wanted, allowance) or mover.unsafe_at(commodity, wanted)
        if not stuck and mover.put(commodity, wanted):
            return None
        mover.undo_to(mark)
        del self._evictions[evicted:]
        # If nothing is short, a host would need more instances than it can count.
        return stuck[0] if stuck else Bottleneck(wanted.nodes[-1])

    def _clear(self, commodity: Commodity, wanted: Route, allowance: int) -> list[Bottleneck]:
        """Move others off the route until it fits; return where it still does not."""
        last = len(self._evictions) + allowance
        while shortages := self.mover.at_the_end.on_route(commodity, wanted):
            left = last - len(self._evictions)
            with self._plan.router.charged(commodity, wanted):
                blockers = self._blockers(shortages, left)
                attempts = [(each, more) for more in sorted({0, left - 1}) for each in blockers]
                if not any(self._evict(each, more) for each, more in attempts):
                    return list(shortages)
        return []

    def _evict(self, blocker: Entry, allowance: int) -> bool:
        if not self._may_search():
            return False
        mover, mark = self.mover, self.mover.mark()
        self._evictions.append(blocker.id not in mover.unsettled)
        mover.take(blocker.id)
        commodity = blocker.commodity
        if mover.reroute(commodity) or (allowance and self._clear_a_route(commodity, allowance)):
            return True
        self._wants_more_moves = True
        mover.undo_to(mark)
        self._evictions.pop()
        return False

    def _blockers(self, shortages: dict[Bottleneck, int], allowance: int) -> list[Entry]:
        """Who could clear the first bottleneck: those that relieve most, and then the smallest."""
        first, unsettled, ranked = next(iter(shortages)), self.mover.unsettled, []
        may_move = self.moves_left > 0
        for position, entry in enumerate(self._movable_users(first)):
            reliefs = [self._relief(entry, *shortage) for shortage in shortages.items()]
            is_move = entry.id not in unsettled
            if not reliefs[0] or (is_move and not may_move):
                continue
            if reliefs[0] * allowance < 1:
                self._wants_more_moves = True
            else:
                rate = entry.commodity.total_bps
                ranked.append(((-sum(reliefs), is_move, rate, position), entry))
        return [entry for _, entry in heapq.nsmallest(_MOST_BLOCKERS, ranked)]

    def _movable_users(self, bottleneck: Bottleneck) -> Iterable[Entry]:
        entries, mover = self._plan.entries, self.mover
        if bottleneck not in self._users:
            served = (each for each in entries.values() if each.route)
            self._users[bottleneck] = [each.id for each in served if _uses(each, bottleneck)]
        for key in dict.fromkeys([*self._users[bottleneck], *sorted(mover.unsettled)]):
            entry = entries.get(key)
            if entry and _uses(entry, bottleneck) and self.may_move(entry.commodity):
                yield entry

    def _relief(self, entry: Entry, bottleneck: Bottleneck, lacking: int) -> float:
        """How much of the shortage would go with this commodity, from 0 to 1."""
        if (flow := entry.flow) is None:
            return 0.0
        bps, (node, link, resource) = entry.commodity.total_bps, bottleneck
        if link is not None:
            return min(1.0, bps_at(flow, bottleneck) / lacking)
        freed = 0.0  # A pool that keeps its instances counts by how near it comes to losing one.
        hosted = Counter(met.function for met in flow.route.assignments if met.node == node)
        for name, passes in hosted.items():
            kind = self._plan.audit.rules.functions[name]
            last = self.mover.at_the_end.last_instance_bps(node, name)
            whole = max(0, passes * bps - last) // kind.capacity_bps
            each = kind.cores if resource == CORES else kind.resources.get(resource, 0)
            freed += each * (min(1.0, passes * bps / last) + whole)
        return min(1.0, freed / lacking)

    def _may_search(self) -> bool:
        self._searches -= 1
        return self._searches >= 0 and not self.mover.deadline.has_passed()


def _uses(entry: Entry, bottleneck: Bottleneck) -> bool:
    route = entry.route
    if route is None or bottleneck.node not in route.nodes:
        return False
    return bps_at(Flow(entry.commodity, route), bottleneck) > 0
