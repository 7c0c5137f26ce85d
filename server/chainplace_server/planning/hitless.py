"""Moves without interruption for commodities whose old routes still carry traffic."""

from collections.abc import Callable, Mapping, Sequence

from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.footprints import bps_at
from chainplace_server.planning.moving import Mover
from chainplace_server.planning.plan import Entry, Plan, by_precedence, by_priority
from chainplace_server.planning.room import RoomMaker
from chainplace_solver.model import Commodity, Rejection, Route

NOT_HITLESS = "it may fit, but no way there was found that interrupts nothing, as hitless asks"


def move_to(mover: Mover, targets: Sequence[Entry]) -> list[Entry]:
    """Make those of these moves that are safe, the earlier first. Returns the others."""
    left, tried = list(targets), -1
    while len(left) != tried:  # One that moves may make room for another.
        tried = len(left)
        left = [each for each in mover.deadline.cancellable(left) if not _try_move(mover, each)]
    return left


def move_or_withdraw(
    maker: RoomMaker,
    commodities: list[Commodity],
    last_resort: Callable[[Commodity], bool] = lambda _: False,
) -> None:
    """Find safe routes for commodities that linger. Those left must wait, the last first."""
    mover, withdrawn = maker.mover, []
    stuck = [each for each in maker.serve_all(commodities) if not last_resort(each)]
    while stuck:
        hopeless = [each for each in stuck if not _may_fit(mover, each)]
        for commodity in hopeless or stuck[-1:]:
            mover.withdraw(commodity.id)
            withdrawn.append(commodity)
        stuck = maker.serve_all([each for each in stuck if each.id in mover.lingering])
    for commodity in withdrawn:
        mover.plan.put(why_not_moved(mover.plan, commodity, mover.deadline))


def pass_lower(mover: Mover, commodity: Commodity) -> bool:
    """Move one that lingers, once the lower priorities that linger in its way have left.

    Their routes are no longer valid either. One that cannot move is withdrawn, and stays out of
    the plan.
    """
    lower = [
        each for each in mover.lingering.values() if each.commodity.priority < commodity.priority
    ]
    if not lower or mover.deadline.has_passed():
        return False
    if (route := mover.at_the_end.free_route(commodity, mover.deadline.at)) is None:
        return False
    mark = mover.mark()
    lower.sort(key=lambda each: -each.commodity.priority)
    for flow in reversed(lower):
        if any(bps_at(flow, bottleneck) for bottleneck in mover.unsafe_at(commodity, route)):
            with mover.plan.router.charged(commodity, route):
                if not mover.reroute(flow.commodity):
                    mover.withdraw(flow.commodity.id)
    if mover.put(commodity, route):
        return True
    mover.undo_to(mark)
    return False


def why_not_moved(plan: Plan, commodity: Commodity, deadline: Deadline) -> Entry:
    """The rejection of a commodity that is out of the plan, and has found no safe route."""
    if deadline.has_passed():
        return Entry.undecided(commodity)
    outcome = plan.router.find(commodity, deadline=deadline.at).outcome
    is_rejected = isinstance(outcome, Rejection)
    return Entry(commodity, outcome) if is_rejected else Entry.undecided(commodity, NOT_HITLESS)


def approach(
    target: Plan, held: Plan, order: Sequence[str], deadline: Deadline, *, may_search: bool
) -> tuple[Plan, list[Entry], list[str]]:
    """From what is held, make as many of the moves to `target` as are safe, in this order first.

    Returns the plan, the entries of `target` that carry nothing yet and are still to be put in,
    and the order of the moves.
    """
    plan, rules = Plan(target.network), target.audit.rules
    carried = [
        old
        for key, old in held.entries.items()
        if old.route and rules.carries(old.route) and _route_in(target.entries, key)
    ]
    lingering = []
    for old in deadline.cancellable(by_precedence(carried)):
        commodity = target.entries[old.id].commodity
        is_same_rate = commodity.rates == old.commodity.rates
        if old.flow and (not is_same_rate or plan.try_put(old.for_commodity(commodity))):
            lingering.append(old.flow)
    retired = [each for each in held.network.functions if each.id not in rules.functions]
    mover = Mover(plan, deadline, lingering=lingering, retired=retired)
    ids = {old.id for old in carried}
    moves = [
        target.entries[key]
        for key in dict.fromkeys([*order, *(old.id for old in carried)])
        if key in ids and _route_in(plan.entries, key) != target.entries[key].route
    ]
    left = by_priority(move_to(mover, moves))
    stuck = [each.commodity for each in left if each.id in mover.lingering]
    if may_search:
        move_or_withdraw(RoomMaker(mover, 0), stuck)
    for commodity in stuck:
        if commodity.id not in plan.entries:
            plan.put(Entry.undecided(commodity, NOT_HITLESS))
    rest = [entry for key, entry in target.entries.items() if key not in plan.entries]
    return plan, by_priority(rest), list(mover.order)


def _try_move(mover: Mover, target: Entry) -> bool:
    mark = mover.mark()
    mover.take(target.id)
    if target.route and mover.put(target.commodity, target.route):
        return True
    mover.undo_to(mark)
    return False


def _may_fit(mover: Mover, commodity: Commodity) -> bool:
    deadline = mover.deadline
    return not deadline.has_passed() and bool(mover.at_the_end.free_route(commodity, deadline.at))


def _route_in(entries: Mapping[str, Entry], commodity_id: str) -> Route | None:
    return entries[commodity_id].route if commodity_id in entries else None
