"""Adds, updates and removes many commodities at once."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import NamedTuple

from chainplace_server.errors import PreconditionError
from chainplace_server.planning.arrangement import Arrangement, grows
from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.hitless import move_to, why_not_moved
from chainplace_server.planning.moving import Mover
from chainplace_server.planning.plan import Entry, MoveOptions, Plan, is_relabelled
from chainplace_server.planning.preconditions import require_held, require_new
from chainplace_server.planning.preemption import Preemption
from chainplace_server.planning.rerouting import MOST_TOGETHER, keep_valid, reroute
from chainplace_server.planning.room import RoomMaker
from chainplace_solver.model import Algorithm, Commodity, Route, SolveOptions
from chainplace_solver.model.ranking import Rank, bps_by_priority, compare_service
from chainplace_solver.model.validation import limit_commodities

_MOST_JOINT_ATTEMPTS = 3


@dataclass(frozen=True, slots=True)
class Batch:
    """No id occurs twice."""

    add: Sequence[Commodity] = ()
    update: Sequence[Commodity] = ()
    remove: Sequence[str] = ()
    keep_waiting: bool = False
    options: SolveOptions = field(default_factory=SolveOptions)
    moves: MoveOptions = field(default_factory=MoveOptions)


class BatchDecision(NamedTuple):
    entries: list[Entry]  # The route or the rejection of each add, and then of each update.
    safe_order: list[str]
    rejections: list[Entry]  # Not of one that waits, and of which only the labels change.
    is_cut_short: bool


def change(
    plan: Plan, held: Mapping[str, Entry], batch: Batch, deadline: Deadline
) -> BatchDecision:
    """Edit `plan`, which has the entries `held`."""
    _require_possible(held, batch)
    relabelled = {c.id: c for c in batch.update if is_relabelled(held[c.id].commodity, c)}
    rest = replace(batch, update=[each for each in batch.update if each.id not in relabelled])
    attempt = _best_attempt(plan, held, rest, deadline)
    order = attempt.make_room()
    for commodity in relabelled.values():
        plan.relabel(commodity)
    entries = [attempt.outcome_of(each) for each in (*batch.add, *batch.update)]
    for entry in entries[: len(batch.add)]:
        if not entry.route and not batch.keep_waiting:
            plan.take(entry.id)
    rejections = [each for each in entries if not each.route and each.id not in relabelled]
    return BatchDecision(entries, order, rejections, attempt.is_cut_short)


def _best_attempt(
    plan: Plan, held: Mapping[str, Entry], batch: Batch, deadline: Deadline
) -> "_Attempt":
    def jointly(arrangement: Arrangement, tries: Iterable[int]) -> _Attempt | None:
        rejected: dict[str, Entry] = {}
        for _ in tries:
            attempt = _Attempt(plan, held, batch, deadline, rejected)
            if attempt.place(arrangement):
                return attempt
            # Others took the room of an update that was then rejected, and keeps its old route.
            plan.revert(held)
        return None

    def better_of(best: _Attempt, arrangement: Arrangement) -> _Attempt:
        """Leaves the plan as the winner had it. Only serving more is worth another arrangement."""
        rank, edits = best.rank(), {key: plan.entries.get(key) for key in plan.edited}
        plan.revert(held)
        tries = (each for each in range(_MOST_JOINT_ATTEMPTS) if not deadline.has_passed())
        if other := jointly(arrangement, tries):
            serves_more = compare_service(other.rank(), rank) < 0
            if serves_more or (arrangement == Arrangement() and not rank.saves_on(other.rank())):
                return other
        plan.revert(held)
        for commodity_id in edits:
            plan.take(commodity_id)
        for entry in filter(None, edits.values()):
            plan.put_back(entry)
        return best

    arrangement = Arrangement()
    if batch.moves.hitless or not batch.update:
        best = jointly(arrangement, count())
        assert best is not None  # Each failure sets one more update aside.
    elif not (best := _Attempt(plan, held, batch, deadline, {})).place_in_turn():
        best = better_of(best, arrangement)
    while batch.update and not deadline.has_passed():
        outcomes = [best.outcome_of(each) for each in (*batch.update, *batch.add)]
        if (wider := arrangement.widened(outcomes, held)) == arrangement:
            break
        best, arrangement = better_of(best, wider), wider
    return best


def _require_possible(held: Mapping[str, Entry], batch: Batch) -> None:
    if (algorithm := batch.options.algorithm) not in (Algorithm.AUTO, Algorithm.GREEDY):
        raise PreconditionError(
            "UNSUPPORTED_BY_ALGORITHM",
            f"options.algorithm: ALGORITHM_{algorithm.name} cannot place a batch; "
            "use ALGORITHM_AUTO or ALGORITHM_GREEDY",
        )
    for index, commodity in enumerate(batch.add):
        require_new(held, commodity.id, f"add[{index}].id", "use update")
    for index, commodity in enumerate(batch.update):
        require_held(held, commodity.id, f"update[{index}].id")
    for index, commodity_id in enumerate(batch.remove):
        require_held(held, commodity_id, f"remove[{index}]")
    limit_commodities(len(held) + len(batch.add) - len(batch.remove), "add")


class _Attempt:
    """`rejected` gathers the rejections of updates, which later attempts leave as they were."""

    def __init__(
        self,
        plan: Plan,
        held: Mapping[str, Entry],
        batch: Batch,
        deadline: Deadline,
        rejected: dict[str, Entry],
    ) -> None:
        self._plan, self._held, self._batch, self._deadline = plan, held, batch, deadline
        self._rejected = rejected
        self._updates = [each for each in batch.update if each.id not in rejected]
        self._order: list[str] = []
        self.is_cut_short = False  # Its preemption has run out of time.
        self._placed: dict[str, Commodity] = {}
        self._settled: set[str] = set()  # The updates of other rounds, which may not move in this.
        self._moves_left = batch.moves.make_room
        has_groups = any(each.diverse_group for each in batch.update)
        self._ages = {key: age for age, key in enumerate(held)} if has_groups else {}

    def place(self, arrangement: Arrangement) -> bool:
        """False if a rejected update cannot have its old route back."""
        for commodity_id in self._batch.remove:
            self._plan.take(commodity_id)
        rounds = defaultdict(list)
        for commodity in (*self._updates, *self._batch.add):
            rounds[arrangement.round_of(commodity, self._held)].append(commodity)
        return all(self._place_round(rounds[each], arrangement.groups) for each in sorted(rounds))

    def _place_round(self, asked: list[Commodity], groups: frozenset[str]) -> bool:
        plan, held = self._plan, self._held
        for commodity in asked:
            plan.take(commodity.id)
        self._settled = {each.id for each in self._updates}.difference(c.id for c in asked)
        served = sorted(filter(self._had_route, asked), key=self._claim)
        new_routes = self._routes_together([c for c in asked if c.diverse_group in groups])
        in_place = [
            Entry(c, new_routes[c.id]) if c.id in new_routes else held[c.id].for_commodity(c)
            for c in served
        ]
        if not self._batch.moves.hitless:
            keep_valid(plan, in_place, self._deadline)
        elif in_place and not self._keep_old(self._move_safely(in_place)):
            return False
        pending = [c for c in asked if c.id not in plan.entries]
        return self._place_together(pending, frozenset(each.id for each in served))

    def _routes_together(self, members: list[Commodity]) -> dict[str, Route]:
        """For the groups with no member that is locked on a route."""
        groups = defaultdict(list)
        for member in sorted(members, key=lambda c: (not self._had_route(c), -c.priority)):
            groups[member.diverse_group].append(member)
        return {
            route.commodity: route
            for group in groups.values()
            if not any(each.locked and self._had_route(each) for each in group)
            for route in self._plan.router.find_together(group[:MOST_TOGETHER], self._deadline.at)
        }

    def place_in_turn(self) -> bool:
        """Update as single calls would, and then add. True if every update keeps its route."""
        plan, deadline, all_stay = self._plan, self._deadline, True
        for commodity_id in self._batch.remove:
            plan.take(commodity_id)
        moved = {}
        for new in deadline.cancellable(sorted(self._updates, key=self._turn)):
            old = self._held[new.id]
            plan.take(new.id)
            if old.route and not plan.try_put(old.for_commodity(new)):
                continue
            all_stay = False
            reroute(plan, [Entry.undecided(new)], deadline)
            if plan.entries[new.id].route:
                moved[new.id] = new
            else:
                self._keep_old([plan.entries[new.id]])
        self._place_together(list(self._batch.add), frozenset())
        self._placed |= moved
        return all_stay

    def rank(self) -> Rank:
        adds = (self._plan.entries[each.id] for each in self._batch.add)
        rejections = [*self._rejected.values(), *(each for each in adds if not each.route)]
        rejected = bps_by_priority(each.commodity for each in rejections)
        return Rank(rejected=rejected, cost=self._plan.cost())

    def outcome_of(self, asked: Commodity) -> Entry:
        return self._rejected.get(asked.id) or self._plan.entries[asked.id]

    def make_room(self) -> list[str]:
        """Serve more by moves and preemption, the highest priority first. Returns the moves."""
        plan, batch, moves = self._plan, self._batch, self._batch.moves
        asked = (*batch.update, *batch.add)
        if not (moves.make_room or moves.preempt) or not (wanting := self._wanting(asked)):
            return self._order
        preemption = Preemption(plan, self._held, moves, self._deadline)
        highest = max(each.priority for each in wanting)
        # Lower priorities that had no service give their room back, and come again in their turn.
        lower = [
            c for c in self._placed.values() if c.priority < highest and not self._had_route(c)
        ]
        for commodity in lower:
            plan.take(self._placed.pop(commodity.id).id)
        is_stale = bool(lower)
        for priority in sorted({each.priority for each in (*wanting, *lower)}, reverse=True):
            self._place_together([c for c in lower if c.priority == priority], frozenset())
            level = self._wanting(each for each in asked if each.priority == priority)
            is_stale |= self._serve(
                [c for c in level if not preemption.has_stopped(c.id)], preemption
            )
        if is_stale:  # The loads have changed, and so has why the others are rejected.
            adds = (plan.entries[each.id] for each in batch.add)
            reroute(plan, [entry for entry in adds if not entry.route], self._deadline)
        self.is_cut_short = preemption.is_cut_short
        return preemption.still_moving(self._order)

    def _turn(self, new: Commodity) -> tuple[bool, int, int]:
        """By priority. In a diverse group, where the first stays, also the locked and older."""
        if not new.diverse_group:
            return True, -new.priority, 0
        return not new.locked, -new.priority, self._ages[new.id]

    def _claim(self, new: Commodity) -> tuple[bool, bool, tuple[bool, int, int]]:
        """Who keeps a route where not all can. What grows must not take that of what does not."""
        return grows(self._held[new.id].commodity, new), not new.locked, self._turn(new)

    def _move_safely(self, in_place: list[Entry]) -> list[Entry]:
        """Returns the rejections of the updates that found no safe way."""
        plan, deadline = self._plan, self._deadline
        flows = (self._held[entry.id].flow for entry in in_place)
        mover = Mover(plan, deadline, lingering=filter(None, flows))
        maker = RoomMaker(mover, self._moves_left, {*self._order, *self._placed, *self._settled})
        stuck = maker.serve_all([entry.commodity for entry in move_to(mover, in_place)])
        self._order, self._moves_left = [*self._order, *mover.order], maker.moves_left
        return [why_not_moved(plan, commodity, deadline) for commodity in stuck]

    def _place_together(self, pending: list[Commodity], preferred: frozenset[str]) -> bool:
        """False as for `place`."""
        from chainplace_solver.batch import place_together  # Late, as in `Plan`.

        plan, deadline = self._plan, self._deadline
        # Checking and explaining the answer take about as long as finding it.
        until = deadline.halfway().at
        routes = place_together(plan.router, pending, self._batch.options, until, preferred)
        for commodity in deadline.cancellable(pending):
            if commodity.id in routes:
                plan.put(Entry(commodity, routes[commodity.id]))
        reroute(plan, [Entry.undecided(c) for c in pending if c.id not in routes], deadline)
        self._placed.update({each.id: each for each in pending if plan.entries[each.id].route})
        entries = (plan.entries[each.id] for each in pending if each.id in self._held)
        return self._keep_old([entry for entry in entries if not entry.route])

    def _keep_old(self, rejections: Iterable[Entry]) -> bool:
        olds = []
        for entry in rejections:
            self._rejected[entry.id] = entry
            self._plan.take(entry.id)
            olds.append(self._held[entry.id])
        return not keep_valid(self._plan, olds, self._deadline)

    def _had_route(self, commodity: Commodity) -> bool:
        return commodity.id in self._held and bool(self._held[commodity.id].route)

    def _wanting(self, asked: Iterable[Commodity]) -> list[Commodity]:
        return [each for each in asked if self.outcome_of(each).lacks_room]

    def _serve(self, wanting: list[Commodity], preemption: Preemption) -> bool:
        """Says whether anything changed."""
        if not wanting:
            return False
        # A route that an update has kept may carry another rate yet, so it cannot move again.
        fixed = {each.id for each in self._batch.update}.difference(self._placed).union(self._order)
        mover = Mover(self._plan, self._deadline, unsettled=self._placed)
        maker = RoomMaker(mover, self._moves_left, fixed)
        left = [each for each in wanting if each.id not in self._order]
        served = {c.id: c for c in left if self._batch.moves.make_room and maker.serve(c)}
        served |= {c.id: c for c in left if c.id not in served and preemption.serve(maker, c)}
        for key, commodity in served.items():
            self._rejected.pop(key, None)
            if key in mover.unsettled:
                self._placed[key] = commodity
        self._order += mover.order
        self._moves_left = maker.moves_left
        preemption.give_back(self._order)
        return bool(served)
