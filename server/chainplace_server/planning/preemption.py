"""Serves a commodity at the expense of lower priorities, and gives back what was not needed."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.footprints import places_of
from chainplace_server.planning.moving import Mover
from chainplace_server.planning.plan import Entry, MoveOptions, Plan, by_priority
from chainplace_server.planning.rerouting import MOST_TOGETHER
from chainplace_server.planning.room import RoomMaker
from chainplace_server.planning.victims import Preemptible
from chainplace_solver.model import Commodity, Reason
from chainplace_solver.model.preemption import Preemptors
from chainplace_solver.model.transition import Flow


class Preemption:
    """That of one add, update, batch or repair. It does nothing unless the options ask for it.

    `ages` lists the held ids, in the order first held.
    """

    def __init__(
        self, plan: Plan, ages: Iterable[str], options: MoveOptions, deadline: Deadline
    ) -> None:
        self._plan, self._ages, self._options, self._deadline = plan, ages, options, deadline
        self._preemptible: Preemptible | None = None  # Slow to make, and seldom needed.
        self._before: dict[str, Entry] = {}  # As they were served. Some may be served again.

    def has_stopped(self, commodity_id: str) -> bool:
        return commodity_id in self._before and not self._plan.entries[commodity_id].route

    def serve(self, maker: RoomMaker, commodity: Commodity) -> bool:
        """As `RoomMaker.serve`. While the maker has moves left, victims move instead of waiting."""
        if not (self._options.preempt and commodity.priority) or self._deadline.has_passed():
            return False
        if maker.serve(commodity, with_room=False):  # An earlier victim may have left enough.
            return True
        earlier = len(maker.mover.order)
        for members in self._alone_and_with_mates(maker.mover, commodity):
            if self._take_room(maker, members, maker.moves_left, hitless=self._options.hitless):
                moved = list(maker.mover.order)[earlier:]
                maker.spend(len(moved) - (commodity.id in moved))
                return True
        return False

    def give_back(self, moved: Iterable[str]) -> None:
        """No `Mover` may be at work. `moved` has the moves that must stay safe."""
        if self._before:
            give_back(self._plan, self._before, moved)

    def still_moving(self, order: Iterable[str]) -> list[str]:
        """One that has moved in this write may have been preempted since."""
        return [key for key in order if not self.has_stopped(key)]

    def _alone_and_with_mates(self, mover: Mover, own: Commodity) -> Iterator[list[Commodity]]:
        """The route that a mate has just been given may leave this one none."""
        yield [own]
        mates = (flow.commodity for flow in self._plan.router.groups.mates_of(own))
        new = [c for c in mates if c.id in mover.unsettled and c.priority >= own.priority]
        if 0 < len(new) < MOST_TOGETHER:
            yield [*new, own]

    def _take_room(
        self, maker: RoomMaker, members: Sequence[Commodity], moves: int, *, hitless: bool
    ) -> bool:
        """Serve them all, with at most so many moves of others; or change nothing."""
        mover, start = maker.mover, maker.mover.mark()
        if self._preemptible is None:
            self._preemptible = Preemptible(self._plan, self._ages, self._deadline)
        for each in members:
            mover.take(each.id)
        old, mark = mover.lingering.get(members[-1].id), mover.mark()
        # If the first choice is unsafe, it needs cores that the old route's instances still take.
        for running in (None, old) if hitless and old else (None,):
            if (choice := self._preemptible.choose(members, running)) is None:
                break
            flows = list(map(Flow, members, choice.routes))
            if self._displace(maker, choice.victims, flows, moves):
                if not hitless and mover.unsafe_at(*flows[-1]):
                    mover.withdraw(members[-1].id)
                if all(mover.put(*flow) for flow in flows):
                    return True
            mover.undo_to(mark)
        mover.undo_to(start)
        return False

    def _displace(self, maker: RoomMaker, victims: list[Flow], by: list[Flow], moves: int) -> bool:
        """Clear the routes of `by`. The plan holds those meanwhile, to keep the victims off."""
        plan, mover, preemptors = self._plan, maker.mover, Preemptors(by)
        before = {each.commodity.id: plan.entries[each.commodity.id] for each in victims}
        for key in before:
            mover.take(key)
        last = len(mover.order) + moves

        def stop(victim: Flow) -> None:
            self._before[victim.commodity.id] = before[victim.commodity.id]
            mover.reject(Entry(victim.commodity, preemptors.rejection_of(victim)))

        def moves_aside(own: Commodity) -> bool:
            if own.id in mover.unsettled:
                return mover.reroute(own)
            left = last - len(mover.order) - 1
            return left >= 0 and (
                mover.reroute(own) or self._take_room(maker, [own], left, hitless=True)
            )

        try:
            if any(plan.try_put(Entry(*flow)) for flow in by):
                return False
            # Those that cannot move go first, as the others may need their room.
            for victim in sorted(victims, key=lambda each: maker.may_move(each.commodity)):
                if not (maker.may_move(victim.commodity) and moves_aside(victim.commodity)):
                    stop(victim)
            return True
        finally:
            for flow in by:
                plan.take(flow.commodity.id)


def give_back(plan: Plan, served: Mapping[str, Entry], moved: Iterable[str] = ()) -> None:
    """Return the preempted to the routes that they have in `served`, where those fit after all.

    The moves of the `moved` ids may need the room meanwhile, so a route that meets one stays lost.
    """
    victims = [
        before.for_commodity(now.commodity)
        for key, before in served.items()
        if before.route and (now := plan.entries.get(key)) and now.reason is Reason.PREEMPTED
    ]
    flows = (plan.entries[key].flow for key in (moved if victims else ()) if key in plan.entries)
    busy = {place for flow in flows if flow for place in places_of(flow)}
    for victim in by_priority(sorted(victims, key=lambda each: each.commodity.total_bps)):
        if victim.flow and busy.isdisjoint(places_of(victim.flow)):
            waiting = plan.entries[victim.id]
            plan.take(victim.id)
            if plan.try_put(victim):
                plan.put_back(waiting)
