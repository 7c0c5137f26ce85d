"""A route taken apart: what each link and function costs it, how long it takes, and its room."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from chainplace.v1 import placement_pb2 as pb
from chainplace_client._follower import to_bps

_BPS_PER_MBPS = to_bps(1)


@dataclass(frozen=True)
class Room:
    """One direction of a link, or the instances of one function on one node."""

    name: str
    capacity_bps: int
    load_bps: int

    @property
    def capacity_mbps(self) -> float:
        return self.capacity_bps / _BPS_PER_MBPS

    @property
    def spare_mbps(self) -> float:
        return (self.capacity_bps - self.load_bps) / _BPS_PER_MBPS


@dataclass(frozen=True)
class Hop:
    link: pb.Link
    start: str
    end: str
    cost: float  # Of both rates. It is the commodity's alone.
    room: Room
    room_back: Room

    @property
    def latency_ms(self) -> float:
        return self.link.latency_ms


@dataclass(frozen=True)
class Visit:
    """One occurrence of a function. Its costs are shares, in proportion to load."""

    pool: pb.Instance
    latency_ms: float
    share: float  # Of the pool's load.
    pool_cost: float
    activation_cost: float  # Its share of the node's.
    room: Room

    @property
    def cost(self) -> float:
        return self.share * self.pool_cost


@dataclass(frozen=True)
class Breakdown:
    stages: list[Hop | Visit]  # In the order met.

    @property
    def visits(self) -> list[Visit]:
        return [each for each in self.stages if isinstance(each, Visit)]

    @property
    def routing_cost(self) -> float:
        return sum(each.cost for each in self.stages if isinstance(each, Hop))

    @property
    def function_cost(self) -> float:
        return sum(each.cost for each in self.visits)

    @property
    def activation_cost(self) -> float:
        return sum(each.activation_cost for each in self.visits)

    @property
    def cost(self) -> float:
        """Over all routes, these add up to the placement's cost."""
        return self.routing_cost + self.function_cost + self.activation_cost

    def growth(self, kind: type[Hop | Visit]) -> tuple[float, Room] | None:
        """How much more bandwidth fits, and what is then full. Each pass takes its own room."""
        passes = Counter(each.room for each in self.stages if isinstance(each, kind))
        limits = ((room.spare_mbps / count, room) for room, count in passes.items())
        return min(limits, key=lambda limit: limit[0], default=None)


class Accounts:
    """The loads and prices of one state, from which any of its routes can be taken apart."""

    def __init__(self, state: pb.GetStateResponse) -> None:
        network = state.scenario.network
        self._nodes = {each.id: each for each in network.nodes}
        self._links = {each.id: each for each in network.links}
        self._functions = {each.id: each for each in network.functions}
        self._link_use = {each.link: each for each in state.link_use}
        self._pools = {(each.node, each.function): each for each in state.placement.instances}
        self._node_bps: Counter[str] = Counter()
        for pool in state.placement.instances:
            self._node_bps[pool.node] += to_bps(pool.load_mbps)

    def instance_cost(self, pool: pb.Instance) -> float:
        function = self._functions[pool.function]
        return function.cost_at.get(pool.node, function.cost)

    def pool_room(self, pool: pb.Instance) -> Room:
        capacity_bps = pool.count * to_bps(self._functions[pool.function].capacity_mbps)
        return Room(f"{pool.function} on {pool.node}", capacity_bps, to_bps(pool.load_mbps))

    def breakdown(self, commodity: pb.Commodity, route: pb.Route) -> Breakdown:
        return Breakdown(list(self._stages(route, _total_bps(commodity))))

    def saving(self, commodity: pb.Commodity, breakdown: Breakdown) -> float:
        """By how much the cost falls if the commodity goes, and nothing else moves."""
        saved = breakdown.routing_cost
        freed_bps: Counter[str] = Counter()
        passes = Counter((each.pool.node, each.pool.function) for each in breakdown.visits)
        for (node, function), count in passes.items():
            pool, own_bps = self._pools[node, function], count * _total_bps(commodity)
            rest_bps = to_bps(pool.load_mbps) - own_bps
            needed = math.ceil(rest_bps / to_bps(self._functions[function].capacity_mbps))
            saved += (pool.count - needed) * self.instance_cost(pool)
            freed_bps[node] += own_bps
        emptied = (node for node, bps in freed_bps.items() if bps >= self._node_bps[node])
        return saved + sum(self._nodes[node].activation_cost for node in emptied)

    def _stages(self, route: pb.Route, bps: int) -> Iterator[Hop | Visit]:
        reached = 0
        for assignment in route.assignments:
            yield from (self._hop(route, hop, bps) for hop in range(reached, assignment.hop))
            reached = assignment.hop
            yield self._visit(self._pools[assignment.node, assignment.function], bps)
        yield from (self._hop(route, hop, bps) for hop in range(reached, len(route.links)))

    def _hop(self, route: pb.Route, hop: int, bps: int) -> Hop:
        link, start, end = self._links[route.links[hop]], route.nodes[hop], route.nodes[hop + 1]
        cost = link.cost_per_mbps * bps / _BPS_PER_MBPS
        return Hop(link, start, end, cost, self._link_room(link, start), self._link_room(link, end))

    def _link_room(self, link: pb.Link, start: str) -> Room:
        use = self._link_use[link.id]
        load = use.forward_mbps if start == link.source else use.reverse_mbps
        return Room(f"link {link.id} from {start}", to_bps(use.bandwidth_mbps), to_bps(load))

    def _visit(self, pool: pb.Instance, bps: int) -> Visit:
        room = self.pool_room(pool)
        return Visit(
            pool,
            self._functions[pool.function].latency_ms,
            share=bps / room.load_bps,
            pool_cost=pool.count * self.instance_cost(pool),
            activation_cost=self._nodes[pool.node].activation_cost
            * bps
            / self._node_bps[pool.node],
            room=room,
        )


def _total_bps(commodity: pb.Commodity) -> int:
    return to_bps(commodity.bandwidth_mbps) + to_bps(commodity.return_mbps)
