"""How to try a batch again, where its own updates have stood in the way of what it rejects."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from chainplace_server.planning.plan import Entry, is_moved
from chainplace_solver.model import Commodity


class Arrangement(NamedTuple):
    """By default, updates keep their valid routes and come before adds."""

    groups: frozenset[str] = frozenset()  # Routed together, even if their updates could stay.
    priorities: frozenset[int] = frozenset()  # Each is placed before all that is lower,
    takers: frozenset[str] = frozenset()  # but for the updates other than these, which free room.

    def round_of(self, commodity: Commodity, held: Mapping[str, Entry]) -> int:
        old = held.get(commodity.id)
        if old and old.route and commodity.id not in self.takers:
            return 0
        return sum(priority > commodity.priority for priority in self.priorities)

    def widened(self, outcomes: Sequence[Entry], held: Mapping[str, Entry]) -> "Arrangement":
        """`outcomes` are those of the batch's adds and updates so far."""
        wanting = [each.commodity for each in outcomes if each.lacks_room]
        updated = [each for each in outcomes if each.route and each.id in held]
        movable = {each.commodity.diverse_group for each in updated if not each.commodity.locked}
        groups = {each.diverse_group for each in wanting} & movable - {""}
        takers = [each.commodity for each in updated if _takes_room(held[each.id], each)]
        lowest = min((each.priority for each in takers), default=None)
        priorities = {c.priority for c in wanting if lowest is not None and c.priority > lowest}
        return Arrangement(
            self.groups | groups,
            self.priorities | priorities,
            self.takers.union(each.id for each in takers if priorities),
        )


def grows(old: Commodity, new: Commodity) -> bool:
    return new.bandwidth_bps > old.bandwidth_bps or new.return_bps > old.return_bps


def _takes_room(old: Entry, new: Entry) -> bool:
    return not old.route or is_moved(old, new) or grows(old.commodity, new.commodity)
