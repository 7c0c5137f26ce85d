"""Adds, updates and removes many commodities at once."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from chainplace_server.errors import PreconditionError
from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.hitless import move_to, why_not_moved
from chainplace_server.planning.moving import Mover
from chainplace_server.planning.plan import Entry, MoveOptions, Plan
from chainplace_server.planning.preconditions import require_held, require_new
from chainplace_server.planning.rerouting import keep_valid, reroute
from chainplace_server.planning.room import RoomMaker
from chainplace_solver.model import Algorithm, Commodity, SolveOptions
from chainplace_solver.model.ranking import Rank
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


def change(
    plan: Plan, held: Mapping[str, Entry], batch: Batch, deadline: Deadline
) -> BatchDecision:
    """Edit `plan`, which has the entries `held`."""
    _require_possible(held, batch)
    if batch.moves.hitless or not batch.update:
        attempt = _first_that_stands(plan, held, batch, deadline, count())
        assert attempt is not None  # Each failure sets one more update aside.
        return attempt.finish()
    in_turn = _Attempt(plan, held, batch, deadline, {})
    if in_turn.place_in_turn():
        return in_turn.finish()
    rank, edits = in_turn.rank(), {key: plan.entries.get(key) for key in plan.edited}
    plan.revert(held)
    tries = (each for each in range(_MOST_JOINT_ATTEMPTS) if not deadline.has_passed())
    joint = _first_that_stands(plan, held, batch, deadline, tries)
    if joint and not rank.saves_on(joint.rank()):
        return joint.finish()
    plan.revert(held)
    for commodity_id in edits:
        plan.take(commodity_id)
    for entry in filter(None, edits.values()):
        plan.put_back(entry)
    return in_turn.finish()


def _first_that_stands(
    plan: Plan, held: Mapping[str, Entry], batch: Batch, deadline: Deadline, tries: Iterable[int]
) -> "_Attempt | None":
    rejected: dict[str, Entry] = {}
    for _ in tries:
        attempt = _Attempt(plan, held, batch, deadline, rejected)
        if attempt.place():
            return attempt
        # Others took the room of an update that was then rejected, and has to keep its old route.
        plan.revert(held)
    return None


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
        self._placed: list[str] = []
        self._moves_left = batch.moves.make_room

    def place(self) -> bool:
        """False if a rejected update cannot have its old route back."""
        plan, held = self._plan, self._held
        for commodity_id in (*self._batch.remove, *(each.id for each in self._updates)):
            plan.take(commodity_id)
        # What grows must not take the route of what does not.
        served = sorted(
            (each for each in self._updates if held[each.id].route),
            key=lambda new: (
                new.bandwidth_bps > held[new.id].commodity.bandwidth_bps,
                not new.locked,
            ),
        )
        in_place = [held[each.id].for_commodity(each) for each in served]
        if not self._batch.moves.hitless:
            keep_valid(plan, in_place, self._deadline)
        elif in_place and not self._keep_old(self._move_safely(in_place)):
            return False
        pending = [c for c in (*self._updates, *self._batch.add) if c.id not in plan.entries]
        self._place_together(pending, frozenset(each.id for each in served))
        entries = (plan.entries[each.id] for each in pending if each.id in held)
        return self._keep_old([entry for entry in entries if not entry.route])

    def place_in_turn(self) -> bool:
        """Update as single calls would, and then add. True if every update keeps its route."""
        plan, deadline, all_stay = self._plan, self._deadline, True
        for commodity_id in self._batch.remove:
            plan.take(commodity_id)
        moved = []
        for new in deadline.cancellable(self._updates):
            old = self._held[new.id]
            plan.take(new.id)
            if old.route and not plan.try_put(old.for_commodity(new)):
                continue
            all_stay = False
            reroute(plan, [Entry.undecided(new)], deadline)
            if plan.entries[new.id].route:
                moved.append(new.id)
            else:
                self._keep_old([plan.entries[new.id]])
        self._place_together(list(self._batch.add), frozenset())
        self._placed += moved
        return all_stay

    def rank(self) -> Rank:
        adds = (self._plan.entries[each.id] for each in self._batch.add)
        rejections = [*self._rejected.values(), *(each for each in adds if not each.route)]
        rejected_bps = sum(each.commodity.bandwidth_bps for each in rejections)
        return Rank(rejected_bps=rejected_bps, cost=self._plan.cost())

    def finish(self) -> BatchDecision:
        plan, batch = self._plan, self._batch
        if batch.moves.make_room:
            self._make_room()
        entries = [
            self._rejected.get(each.id) or plan.entries[each.id]
            for each in (*batch.add, *batch.update)
        ]
        for entry in entries[: len(batch.add)]:
            if not entry.route and not batch.keep_waiting:
                plan.take(entry.id)
        return BatchDecision(entries, self._order)

    def _move_safely(self, in_place: list[Entry]) -> list[Entry]:
        """Returns the rejections of the updates that found no safe way."""
        plan, deadline = self._plan, self._deadline
        flows = (self._held[entry.id].flow for entry in in_place)
        mover = Mover(plan, deadline, lingering=filter(None, flows))
        maker = RoomMaker(mover, self._moves_left)
        stuck = maker.serve_all([entry.commodity for entry in move_to(mover, in_place)])
        self._order, self._moves_left = list(mover.order), maker.moves_left
        return [why_not_moved(plan, commodity, deadline) for commodity in stuck]

    def _place_together(self, pending: list[Commodity], preferred: frozenset[str]) -> None:
        from chainplace_solver.batch import place_together  # Late, as in `Plan`.

        plan, deadline = self._plan, self._deadline
        # Checking and explaining the answer take about as long as finding it.
        until = deadline.halfway().at
        routes = place_together(plan.router, pending, self._batch.options, until, preferred)
        for commodity in deadline.cancellable(pending):
            if commodity.id in routes:
                plan.put(Entry(commodity, routes[commodity.id]))
        reroute(plan, [Entry.undecided(c) for c in pending if c.id not in routes], deadline)
        self._placed = [each.id for each in pending if plan.entries[each.id].route]

    def _keep_old(self, rejections: Iterable[Entry]) -> bool:
        olds = []
        for entry in rejections:
            self._rejected[entry.id] = entry
            self._plan.take(entry.id)
            olds.append(self._held[entry.id])
        return not keep_valid(self._plan, olds, self._deadline)

    def _make_room(self) -> None:
        plan, batch, rejected = self._plan, self._batch, self._rejected
        outcomes = (rejected.get(c.id) or plan.entries[c.id] for c in (*batch.update, *batch.add))
        if not (wanting := [entry for entry in outcomes if entry.lacks_room]):
            return
        # A route that an update has kept may carry another rate yet, so it cannot move again.
        fixed = {each.id for each in batch.update}.difference(self._placed).union(self._order)
        mover = Mover(plan, self._deadline, unsettled=self._placed)
        maker = RoomMaker(mover, self._moves_left, fixed)
        for entry in wanting:
            if entry.id not in self._order and maker.serve(entry.commodity):
                rejected.pop(entry.id, None)
        self._order += mover.order
        if mover.mark():  # The loads have changed, and so has why the others are rejected.
            adds = (plan.entries[each.id] for each in batch.add)
            reroute(plan, [entry for entry in adds if not entry.route], self._deadline)
