"""Mends a placement after a change of the network, and moves traffic off what is draining."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.hitless import move_or_withdraw, pass_lower, why_not_moved
from chainplace_server.planning.moving import Mover
from chainplace_server.planning.plan import Entry, MoveOptions, Plan, by_precedence, by_priority
from chainplace_server.planning.preemption import Preemption
from chainplace_server.planning.rerouting import keep_valid, reroute
from chainplace_server.planning.room import RoomMaker
from chainplace_solver.model import Commodity, Network, Termination

_NO_OPTIONS = MoveOptions()


class Repaired(NamedTuple):
    plan: Plan
    termination: Termination
    safe_order: list[str]  # The moves that must interrupt nothing.


def repair(
    held: Plan | None,
    entries: list[Entry],
    network: Network,
    deadline: Deadline,
    options: MoveOptions = _NO_OPTIONS,
) -> Repaired:
    """Valid routes stay. Then, a priority at a time, broken ones go next, and then what waits.

    `held` is a plan of these `entries`, which go by age, and is not changed.
    """
    if held is not None and held.network is network:
        plan, broken = held.copy(), []
    else:
        plan = Plan(network)
        invalid = {entry.id for entry in keep_valid(plan, by_precedence(entries), deadline)}
        broken = [entry for entry in entries if entry.id in invalid]
    return mend(plan, entries, broken, deadline, options)


def mend(
    plan: Plan, entries: list[Entry], broken: list[Entry], deadline: Deadline, options: MoveOptions
) -> Repaired:
    """The rest of a repair, on a plan that has all `entries` but the `broken` ones."""
    return _Repair(plan, entries, broken, options, deadline).run()


class _Repair:
    """One priority has all that the options allow before the next gets any room."""

    def __init__(
        self,
        plan: Plan,
        entries: list[Entry],
        broken: list[Entry],
        options: MoveOptions,
        deadline: Deadline,
    ) -> None:
        self._plan, self._entries, self._options, self._deadline = plan, entries, options, deadline
        # With `hitless`, those whose routes are no longer valid, but still carry them.
        flows = filter(None, (each.flow for each in broken if options.hitless))
        self._carried = [flow for flow in flows if plan.audit.rules.carries(flow.route)]
        self._lingering = {flow.commodity.id: flow for flow in self._carried}
        self._unrouted = [each for each in broken if each.id not in self._lingering]
        self._unrouted += [each for each in entries if not each.route]
        self._preemption = Preemption(plan, (each.id for each in entries), options, deadline)
        self._order: list[str] = []
        self._budget = options.make_room
        self._is_stale = False  # The loads have changed, and so has why the others wait.

    def run(self) -> Repaired:
        plan, deadline, options = self._plan, self._deadline, self._options
        is_plain = not (self._carried or options.make_room or options.preempt)
        if is_plain:
            in_time = reroute(plan, self._unrouted, deadline)
            in_time = self._make_room([], drains=True) and in_time
        else:
            in_time = self._serve_by_priority()
        if self._is_stale:
            left = (plan.entries[entry.id] for entry in self._unrouted)
            reroute(plan, [entry for entry in left if not entry.route], deadline)
            in_time = not deadline.has_passed()
        in_time &= not self._preemption.is_cut_short
        ending = Termination.FINISHED if in_time else Termination.TIME_LIMIT
        return Repaired(plan, ending, self._preemption.still_moving(self._order))

    def _serve_by_priority(self) -> bool:
        """False if time ran out."""
        priorities = {0, *(each.commodity.priority for each in self._unrouted)}
        priorities.update(each.commodity.priority for each in self._carried)
        self._is_stale, in_time = len(priorities) > 1, True
        for priority in sorted(priorities, reverse=True):
            self._move([own for own, _ in self._carried if own.priority == priority])
            level = [each for each in self._unrouted if each.commodity.priority == priority]
            lower = [each for each in self._unrouted if each.commodity.priority < priority]
            in_time &= reroute(self._plan, level, self._deadline, later=lower)
            in_time &= self._make_room(level, drains=not priority)
        return in_time

    def _move(self, carried: list[Commodity]) -> None:
        plan = self._plan
        for commodity in carried:
            if commodity.id not in self._lingering and commodity.id not in plan.entries:
                # It was withdrawn, as it stood in the way of a higher priority.
                plan.put(why_not_moved(plan, commodity, self._deadline))
        if carried := [each for each in carried if each.id in self._lingering]:
            now = (plan.entries.get(each.id) for each in self._unrouted)
            maker = self._begin(each for each in now if each and each.route)
            move_or_withdraw(maker, carried, partial(self._force, maker))
            self._end(maker)

    def _force(self, maker: RoomMaker, commodity: Commodity) -> bool:
        return pass_lower(maker.mover, commodity) or self._preemption.serve(maker, commodity)

    def _make_room(self, level: list[Entry], *, drains: bool) -> bool:
        """Room goes first to what has lost its route, then to the drain, and then to what waited.

        False if time ran out.
        """
        plan, options = self._plan, self._options
        wanting = [each for each in level if plan.entries[each.id].lacks_room]
        if not (drains and plan.remaining) and not (wanting and (self._budget or options.preempt)):
            return True
        maker = self._begin(self._unrouted)
        for entry in (each for each in wanting if each.route and self._budget):
            maker.serve(entry.commodity)
        if drains:
            leaving = by_priority(each for each in self._entries if each.id in plan.remaining)
            maker.serve_all([each.commodity for each in leaving if not each.commodity.locked])
        for entry in (each for each in wanting if not each.route and self._budget):
            maker.serve(entry.commodity)
        for entry in wanting:
            if not plan.entries[entry.id].route:
                self._preemption.serve(maker, entry.commodity)
        self._is_stale |= bool(maker.mover.mark())
        self._end(maker)
        return not self._deadline.has_passed()

    def _begin(self, not_carried: Iterable[Entry]) -> RoomMaker:
        lingering, unsettled = self._lingering.values(), (each.id for each in not_carried)
        mover = Mover(self._plan, self._deadline, lingering=lingering, unsettled=unsettled)
        return RoomMaker(mover, self._budget, fixed=set(self._order))

    def _end(self, maker: RoomMaker) -> None:
        self._order += maker.mover.order
        self._budget, self._lingering = maker.moves_left, maker.mover.lingering
        self._preemption.give_back(self._order)
