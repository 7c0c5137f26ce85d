"""The first half of a merge: sorts a solve's result by what later writes have done to it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from chainplace_server.errors import MergeConflictError
from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.plan import (
    Entry,
    Plan,
    by_priority,
    is_alike,
    is_moved,
    is_relabelled,
)
from chainplace_server.planning.preconditions import missing_name_faults
from chainplace_server.planning.replanning import SolveLimits
from chainplace_server.planning.rerouting import keep_valid
from chainplace_solver.model import Commodity, Network
from chainplace_solver.model.faults import shown
from chainplace_solver.model.validation import MAX_COMMODITIES, Names


@dataclass(slots=True)
class Rebased:
    """Each commodity of the merged state is in exactly one of `valid`, `late` and `fallbacks`."""

    valid: Plan  # What still stands of the result.
    late: list[Entry] = field(default_factory=list)  # Added or changed meanwhile, as now held.
    fallbacks: list[Entry] = field(default_factory=list)  # For routes that no longer apply.
    # A repair may have moved anything, and other prices may have taken the gain from any move.
    is_repaired: bool = False

    def proposed(self) -> list[Entry]:
        return [*self.valid.entries.values(), *self.fallbacks]


def rebase(
    result: Plan,
    seen: Mapping[str, Entry],
    now: Plan,
    network: Network,
    limits: SolveLimits,
    deadline: Deadline,
) -> Rebased:
    """`result` was made when `seen` was held, and is used up. Raises on a true conflict."""
    rebased = Rebased(result, is_repaired=network != result.network)
    for removed in seen.keys() - now.entries.keys():
        result.take(removed)
    for commodity_id, entry in now.entries.items():
        if (before := seen.get(commodity_id)) is entry:
            continue
        if before and before.commodity is entry.commodity:
            _take_in_repair(rebased, before, entry, limits)
        else:
            _take_in_write(rebased, before, entry)
    if network == result.network:
        result.network = network  # They differ only in what the solver does not read.
    else:
        rebased.valid = Plan(network)
        for broken in keep_valid(rebased.valid, by_priority(result.entries.values()), deadline):
            rebased.fallbacks.append(as_held(now, broken) or broken)
    _drop_forbidden_moves(rebased, now)
    _require_compatible(rebased, limits)
    return rebased


def take_in_labels(
    result: Plan,
    seen: Mapping[str, Entry],
    now: Plan,
    merge_labels: Callable[[Commodity, Commodity, Commodity], Commodity],
) -> Mapping[str, Entry]:
    """Give `result` the labels that were changed meanwhile. Returns `seen` with them too."""
    known = {}
    for key, entry in now.entries.items():
        before = seen.get(key)
        if before is entry or before is None or key not in result.entries:
            continue
        if is_relabelled(before.commodity, entry.commodity):
            solved = result.entries[key].commodity
            result.relabel(merge_labels(before.commodity, solved, entry.commodity))
            is_same = before.outcome == entry.outcome
            known[key] = entry if is_same else before.for_commodity(entry.commodity)
    return {**seen, **known} if known else seen


def as_held(now: Plan, entry: Entry) -> Entry | None:
    """The held entry of the same commodity, unless that is defined otherwise."""
    held = now.entries.get(entry.id)
    is_same = held and is_alike(held.commodity, entry.commodity)
    return held.for_commodity(entry.commodity) if held and is_same else None


def require_named(commodities: Iterable[Commodity], network: Network) -> None:
    names = Names(network)
    for commodity in commodities:
        if any(missing_name_faults(commodity, names)):
            problem = f"the new network lacks what commodity {shown(commodity.id)} names"
            raise MergeConflictError(problem)


def _take_in_write(rebased: Rebased, before: Entry | None, entry: Entry) -> None:
    solved = rebased.valid.entries.get(entry.id)
    wanted = solved.commodity if solved else None
    if wanted not in (entry.commodity, before.commodity if before else None):
        raise MergeConflictError(f"commodity {shown(entry.id)} was changed by both")
    if entry.route or wanted != entry.commodity:
        rebased.valid.take(entry.id)
        rebased.late.append(entry)


def _take_in_repair(rebased: Rebased, before: Entry, entry: Entry, limits: SolveLimits) -> None:
    """A repair's route is only a stopgap, so the result's stands if the limits allow it."""
    rebased.is_repaired = True
    if (solved := rebased.valid.entries.get(entry.id)) is None:
        return
    if not solved.route:
        if entry.route and not before.route and solved.commodity == entry.commodity:
            _take_in_write(rebased, before, entry)
        return
    is_on_route = entry.route and entry.route.links == solved.route.links
    is_uncounted_move = is_moved(entry, solved) and not is_moved(before, solved)
    if (limits.routes_fixed and not is_on_route) or (
        limits.max_moves is not None and is_uncounted_move
    ):
        rebased.valid.take(entry.id)
        rebased.fallbacks.append(entry.for_commodity(solved.commodity))


def _drop_forbidden_moves(rebased: Rebased, now: Plan) -> None:
    """A repair may have begun a drain, or given a locked commodity the route that it now keeps."""
    if not rebased.is_repaired:
        return
    valid = rebased.valid
    for entry in list(valid.entries.values()):
        held = now.entries.get(entry.id)
        held = held.for_commodity(entry.commodity) if held and held.route else None
        is_new = entry.route and (held is None or is_moved(held, entry))
        if is_new and (entry.id in valid.remaining or (held and entry.commodity.locked)):
            valid.take(entry.id)
            rebased.fallbacks.append(held or Entry.undecided(entry.commodity))


def _require_compatible(rebased: Rebased, limits: SolveLimits) -> None:
    entries = rebased.late + rebased.proposed()
    if len(entries) > MAX_COMMODITIES:
        raise MergeConflictError(f"together they pass the limit of {MAX_COMMODITIES:,} commodities")
    if not limits.is_replan:
        changed = entries if rebased.is_repaired else rebased.late
        require_named((entry.commodity for entry in changed), rebased.valid.network)
