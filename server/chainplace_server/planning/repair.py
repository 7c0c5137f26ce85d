"""Mends a placement after a change of the network, and moves traffic off what is draining."""

from typing import NamedTuple

from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.hitless import move_or_withdraw
from chainplace_server.planning.moving import Mover
from chainplace_server.planning.plan import Entry, MoveOptions, Plan, locked_first
from chainplace_server.planning.rerouting import keep_valid, reroute
from chainplace_server.planning.room import RoomMaker
from chainplace_solver.model import Network, Termination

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
    """Valid routes stay, broken ones go next, and then what waits; each in the order given.

    `held` is a plan of these `entries`, and is not changed.
    """
    if held is not None and held.network is network:
        plan, broken = held.copy(), []
    else:
        plan = Plan(network)
        invalid = {entry.id for entry in keep_valid(plan, locked_first(entries), deadline)}
        broken = [entry for entry in entries if entry.id in invalid]
    order: list[str] = []
    budget = options.make_room
    if options.hitless:
        order, budget = _move_the_carried(plan, broken, budget, deadline)
        broken = [entry for entry in broken if entry.id not in plan.entries]
    waiting = [entry for entry in entries if not entry.route]
    in_time = reroute(plan, broken + waiting, deadline)
    if plan.remaining or (options.make_room and plan.rejected_bps):
        leaving = [entry for entry in entries if entry.id in plan.remaining]
        order += _drain_and_make_room(plan, broken, leaving, waiting, set(order), budget, deadline)
        in_time = not deadline.has_passed()
    return Repaired(plan, Termination.FINISHED if in_time else Termination.TIME_LIMIT, order)


def _move_the_carried(
    plan: Plan, broken: list[Entry], budget: int, deadline: Deadline
) -> tuple[list[str], int]:
    """Those whose routes are no longer valid, but still carry them. Returns the budget left."""
    flows = [
        each.flow for each in broken if each.flow and plan.audit.rules.carries(each.flow.route)
    ]
    if not flows:
        return [], budget
    mover = Mover(plan, deadline, lingering=flows)
    maker = RoomMaker(mover, budget)
    move_or_withdraw(mover, maker, [flow.commodity for flow in flows])
    return list(mover.order), maker.moves_left


def _drain_and_make_room(
    plan: Plan,
    broken: list[Entry],
    leaving: list[Entry],
    waiting: list[Entry],
    moved: set[str],
    budget: int,
    deadline: Deadline,
) -> list[str]:
    """Room goes first to what has lost its route, then to the drain, and then to what waited."""
    mover = Mover(plan, deadline, unsettled=(entry.id for entry in broken + waiting))
    maker = RoomMaker(mover, budget, fixed=moved)

    def serve(entries: list[Entry]) -> None:
        for entry in entries if budget else ():
            if plan.entries[entry.id].lacks_room:
                maker.serve(entry.commodity)

    serve(broken)
    maker.serve_all([entry.commodity for entry in leaving if not entry.commodity.locked])
    serve(waiting)
    if mover.mark():  # The loads have changed, and so has why the others wait.
        left = (plan.entries[entry.id] for entry in broken + waiting)
        reroute(plan, [entry for entry in left if not entry.route], deadline)
    return list(mover.order)
