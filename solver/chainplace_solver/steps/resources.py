"""A change as numbers: the resources that it touches, and what each move takes and frees."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from chainplace_solver.check.audit import Audit
from chainplace_solver.model import Route
from chainplace_solver.model.problem import CORES, MAX_INSTANCES
from chainplace_solver.model.transition import Change, Flow, Pool

Amounts = list[tuple[int, int]]
"""Bit/s, or units of a node's limit, by resource."""

_DOWN = -1
_MOST_BATCHES = 100


class Move(NamedTuple):
    """A commodity's step from one route to the next, net of what both routes use.

    It takes when it begins and frees when it is done. `held` is all that the first route uses,
    and `wanted` all that the second does.
    """

    id: str
    takes: Amounts
    frees: Amounts
    held: dict[int, int]
    wanted: dict[int, int]
    withdraws: bool = False
    detour: Route | None = None
    others: tuple[str, ...] = ()  # Commodities that start or end with it, and count in its loads.

    def withdrawal(self) -> "Move":
        return Move(self.id, [], list(self.held.items()), self.held, {}, withdraws=True)

    def restart(self) -> "Move":
        return Move(self.id, list(self.wanted.items()), [], {}, self.wanted)


class Order(NamedTuple):
    """With `withdrawn` gone, each of `moved` fits in its turn."""

    withdrawn: list[Move]
    moved: list[Move]


def move_between(commodity: str, held: dict[int, int], wanted: dict[int, int]) -> Move:
    takes = [(r, more) for r, bps in wanted.items() if (more := bps - held.get(r, 0)) > 0]
    frees = [(r, less) for r, bps in held.items() if (less := bps - wanted.get(r, 0)) > 0]
    return Move(commodity, takes, frees, held, wanted)


class Resources:
    """Arcs, pools and the limits of nodes, numbered together, as they are before the first step.

    A node has a limit for each named resource, and one for its cores, whose number is the node's.
    `room` is bit/s for an arc or a pool, and units for a limit; it is negative for what is over.
    `size` is the bit/s of one instance, and 0 for what is not a pool. `needs` has what one
    instance takes of each limit. `owner` is the node of a pool or a limit; an arc is its own.
    """

    def __init__(self, change: Change, after: Audit) -> None:
        self.change, self.after = change, after
        self._arcs: dict[tuple[str, str, str], int] = {}
        self._pools: dict[Pool, int] = {}
        self._limits: dict[tuple[str, str], int] = {}  # By node and name.
        self.room: list[int] = []
        self.size: list[int] = []
        self.needs: dict[int, Amounts] = {}
        self.owner: list[int] = []
        self.pools_on: dict[int, list[int]] = {}
        self.limits_of: dict[int, list[int]] = {}
        self.arc_names: dict[int, tuple[str, str]] = {}  # A link, and the node it is entered from.
        self.pool_names: dict[int, Pool] = {}
        self.first_count: dict[int, int] = {}
        self.last_count: dict[int, int] = {}
        self.lost_pools: list[Pool] = []  # On nodes that are down or gone.
        self.ends: list[Move] = []
        self.moves: list[Move] = []
        self.starts: list[Move] = []  # Also those whose old route carries nothing.
        for pool, count in change.old_counts.items():
            if self._is_up(pool[0]):
                self._add_pool(pool)
            elif count:
                self.lost_pools.append(pool)
        self._add_flows()
        self.priorities = {move.id: change.new[move.id].commodity.priority for move in self.moves}
        self.has_priorities = len(set(self.priorities.values())) > 1

    def loads(self, flow: Flow) -> dict[int, int] | None:
        """Bit/s by resource, or None if the route is cut."""
        route, bps = flow.route, flow.commodity.bandwidth_bps
        nodes, arcs, pools = route.nodes, self._arcs, self._pools
        loads: dict[int, int] = {}
        for arc in zip(route.links, nodes, nodes[1:], strict=False):
            if (r := arcs.get(arc)) is None:
                r = self._add_arc(arc)
            loads[r] = loads[r] + bps if r in loads else bps
        if _DOWN in loads or not (loads or self._is_up(nodes[0])):
            return None
        if replies := flow.commodity.return_bps:
            for arc in zip(route.links, nodes[1:], nodes, strict=False):
                if (r := arcs.get(arc)) is None:
                    r = self._add_arc(arc)
                if r != _DOWN:  # An old route still carries on a link that has become one-way.
                    loads[r] = loads.get(r, 0) + replies
            bps += replies
        for met in route.assignments:
            if (r := pools.get((met.node, met.function))) is None:
                r = self._add_pool((met.node, met.function))
            loads[r] = loads[r] + bps if r in loads else bps
        return loads

    def _add_flows(self) -> None:
        old, new, room = self.change.old, self.change.new, self.room
        for ids, held in self._batches([key for key in old if key not in new], old):
            self.ends.append(
                move_between(ids[0], held, {})._replace(withdraws=True, others=ids[1:])
            )
        for key, flow in old.items():
            if key in new:
                wanted = self.loads(new[key]) or {}
                if (carried := self.loads(flow)) is None:
                    self.starts.append(move_between(key, {}, wanted))
                else:
                    self.moves.append(move_between(key, carried, wanted))
        for ids, wanted in self._batches([key for key in new if key not in old], new):
            self.starts.append(move_between(ids[0], {}, wanted)._replace(others=ids[1:]))
        # So far the loads are those of the new placement.
        for move in (*self.ends, *self.moves, *self.starts):
            for r, bps in move.takes:
                room[r] += bps
            for r, bps in move.frees:
                room[r] -= bps

    def _batches(
        self, keys: list[str], flows: Mapping[str, Flow]
    ) -> Iterator[tuple[tuple[str, ...], dict[int, int]]]:
        """Ends go first and starts last, so many of them lose little by acting together."""
        size = len(keys) // _MOST_BATCHES + 1
        for first in range(0, len(keys), size):
            batch = tuple(keys[first : first + size])
            total: dict[int, int] = {}
            for key in batch:
                for r, bps in (self.loads(flows[key]) or {}).items():
                    total[r] = total[r] + bps if r in total else bps
            yield batch, total

    def _is_up(self, node: str) -> bool:
        found = self.after.rules.nodes.get(node)
        return found is not None and found.up

    def _add(self, room: int, size: int = 0, owner: int | None = None) -> int:
        r = len(self.room)
        self.room.append(room)
        self.size.append(size)
        self.owner.append(r if owner is None else owner)
        return r

    def _add_arc(self, arc: tuple[str, str, str]) -> int:
        room = self._room_on(*arc)
        r = self._arcs[arc] = _DOWN if room is None else self._add(room)
        self.arc_names[r] = arc[:2]
        return r

    def _room_on(self, link_id: str, tail: str, head: str) -> int | None:
        link = self.after.rules.links.get(link_id)
        if link is None or not (link.up and self._is_up(tail) and self._is_up(head)):
            return None
        forward, backward = self.after.link_load_bps(link_id)
        if (tail, head) == (link.source, link.target):
            return link.bandwidth_bps - forward
        if (head, tail) == (link.source, link.target) and not link.one_way:
            return link.bandwidth_bps - backward
        return None

    def _add_pool(self, pool: Pool) -> int:
        change, after = self.change, self.after
        kind = change.retired.get(pool[1]) or after.rules.functions[pool[1]]
        load, last = after.loads.pools.get(pool, 0), after.count(pool)
        first = change.old_counts.get(pool, last)
        amounts = (CORES, kind.cores), *sorted(kind.resources.items())
        if needs := [(self._limit(pool[0], name), amount) for name, amount in amounts if amount]:
            owner = self.owner[needs[0][0]]
        else:  # Only the limit on counts holds. It is as if the pool had a node to itself.
            owner = self._add_limit(MAX_INSTANCES - last)
            needs = [(owner, 1)]
        r = self._add(first * kind.capacity_bps - load, kind.capacity_bps, owner)
        for limit, amount in needs:
            self.room[limit] += (last - first) * amount
        self._pools[pool], self.needs[r] = r, needs
        self.pools_on.setdefault(owner, []).append(r)
        self.pool_names[r], self.first_count[r], self.last_count[r] = pool, first, last
        return r

    def _limit(self, node: str, name: str) -> int:
        if (r := self._limits.get((node, name))) is None:
            after, host = self.after, self.after.rules.nodes[node]
            if name == CORES:
                r = self._add_limit(host.cores - after.cores_used(node))
            else:
                room = host.resources.get(name, 0) - after.resources_used(node).get(name, 0)
                r = self._add_limit(room, self._limit(node, CORES))
            self._limits[node, name] = r
        return r

    def _add_limit(self, room: int, node: int | None = None) -> int:
        r = self._add(room, owner=node)
        self.limits_of.setdefault(self.owner[r], []).append(r)
        return r
