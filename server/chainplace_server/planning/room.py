"""Makes room for a commodity by moving a few others, none of which is interrupted."""

import heapq
from collections import Counter
from collections.abc import Container, Iterable, Sequence
from itertools import islice

from chainplace_server.planning.moving import Mover
from chainplace_server.planning.plan import Entry
from chainplace_solver.model import Commodity, Route
from chainplace_solver.model.transition import Bottleneck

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
    leaving of one commodity would open.
    """

    def __init__(self, mover: Mover, budget: int, fixed: Container[str] = ()) -> None:
        self._mover, self._plan, self._budget, self._fixed = mover, mover.plan, budget, fixed
        self._evictions: list[bool] = []  # Whether each is a move.
        self._users: dict[Bottleneck, list[str]] = {}  # Some may have left since.
        self._searches, self._searches_to_lose = 0, _SEARCHES_IN_VAIN
        self._wants_more_moves = False

    @property
    def moves_left(self) -> int:
        return self._budget - sum(self._evictions)

    def serve(self, commodity: Commodity, *, with_room: bool = True) -> bool:
        """Give a commodity a new route in place of any entry that it has, or change nothing."""
        mover, mark = self._mover, self._mover.mark()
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
                tried, order = left, self._mover.order
                left = [
                    c for c in tried if c.id not in order and not self.serve(c, with_room=with_room)
                ]
        return left

    def _make_room(self, commodity: Commodity) -> bool:
        """Allow one move, then two, four and so on, so as to make few."""
        most = self.moves_left + min(len(self._mover.unsettled), _MOST_UNSETTLED)
        allowance, self._wants_more_moves = 0, True
        while self._wants_more_moves and allowance < min(most, len(self._plan.entries)):
            allowance, self._wants_more_moves = min(2 * allowance or 1, most), False
            wanted = _SEARCHES + _SEARCHES_PER_MOVE * allowance
            self._searches = given = min(wanted, self._searches_to_lose // _PARTS)
            if self._clear_a_route(commodity, allowance):
                return True
            self._searches_to_lose -= given - max(self._searches, 0)
        return False

    def _clear_a_route(self, commodity: Commodity, allowance: int) -> bool:
        loads, until = self._mover.at_the_end, self._mover.deadline.at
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
        mover, mark, evicted = self._mover, self._mover.mark(), len(self._evictions)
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
        while shortages := self._mover.at_the_end.on_route(commodity, wanted):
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
        mover, mark = self._mover, self._mover.mark()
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
        first, unsettled, ranked = next(iter(shortages)), self._mover.unsettled, []
        may_move = self.moves_left > 0
        for position, entry in enumerate(self._movable_users(first)):
            reliefs = [self._relief(entry, *shortage) for shortage in shortages.items()]
            is_move = entry.id not in unsettled
            if not reliefs[0] or (is_move and not may_move):
                continue
            if reliefs[0] * allowance < 1:
                self._wants_more_moves = True
            else:
                rate = entry.commodity.bandwidth_bps
                ranked.append(((-sum(reliefs), is_move, rate, position), entry))
        return [entry for _, entry in heapq.nsmallest(_MOST_BLOCKERS, ranked)]

    def _movable_users(self, bottleneck: Bottleneck) -> Iterable[Entry]:
        entries, mover = self._plan.entries, self._mover
        if bottleneck not in self._users:
            served = (each for each in entries.values() if each.route)
            self._users[bottleneck] = [each.id for each in served if _uses(each, bottleneck)]
        for key in dict.fromkeys([*self._users[bottleneck], *sorted(mover.unsettled)]):
            entry = entries.get(key)
            if entry and _uses(entry, bottleneck) and key not in mover.order:
                is_bound = entry.commodity.locked and key not in mover.unsettled
                if not is_bound and key not in self._fixed:
                    yield entry

    def _relief(self, entry: Entry, bottleneck: Bottleneck, lacking: int) -> float:
        """How much of the shortage would go with this commodity, from 0 to 1."""
        if entry.route is None or not _uses(entry, bottleneck):
            return 0.0
        bps, (node, link) = entry.commodity.bandwidth_bps, bottleneck
        if link is not None:
            return min(1.0, bps * entry.route.links.count(link) / lacking)
        cores = 0.0  # A pool that keeps its instances counts by how near it comes to losing one.
        hosted = Counter(met.function for met in entry.route.assignments if met.node == node)
        for name, passes in hosted.items():
            kind = self._plan.audit.rules.functions[name]
            last = self._mover.at_the_end.last_instance_bps(node, name)
            whole = max(0, passes * bps - last) // kind.capacity_bps
            cores += kind.cores * (min(1.0, passes * bps / last) + whole)
        return min(1.0, cores / lacking)

    def _may_search(self) -> bool:
        self._searches -= 1
        return self._searches >= 0 and not self._mover.deadline.has_passed()


def _uses(entry: Entry, bottleneck: Bottleneck) -> bool:
    route, (node, link) = entry.route, bottleneck
    if route is None or node not in route.nodes:
        return False
    if link is None:
        return any(met.node == node for met in route.assignments)
    return (link, node) in zip(route.links, route.nodes, strict=False)
