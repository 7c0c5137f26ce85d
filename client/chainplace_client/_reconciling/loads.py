"""What a deployment takes from a network, and whether a step is safe at its worst moment."""

import copy
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from chainplace.v1 import placement_pb2 as pb
from chainplace_client._follower import to_bps
from chainplace_client._reconciling.driver import Deployment

Pool = tuple[str, str]  # A node, and a function on it.
Place = tuple[str, str, str]  # (LINK, its id, the node that it leaves), or (POOL, *pool).
LINK, POOL = "link", "pool"
_CORES = ""  # No resource has this name.
_ALL = 1 << 64  # What an instance of an unknown function counts for: nothing starts beside it.


class Flow(NamedTuple):
    commodity: pb.Commodity
    route: pb.Route

    def is_like(self, other: "Flow") -> bool:
        """Whether the network carries both in the same way."""
        ours, theirs = self.route, other.route
        is_same_way = ours.nodes == theirs.nodes and ours.links == theirs.links
        return is_same_way and ours.assignments == theirs.assignments and self.rates == other.rates

    @property
    def rates(self) -> tuple[int, int]:
        return to_bps(self.commodity.bandwidth_mbps), to_bps(self.commodity.return_mbps)


class Running:
    """Flows and instances on a network. `functions` may have some that the network has lost."""

    def __init__(
        self, network: pb.Network, functions: Mapping[str, pb.Function], deployed: Deployment
    ) -> None:
        self._functions = functions
        self._capacities = {name: to_bps(each.capacity_mbps) for name, each in functions.items()}
        self._nodes = {node.id: node for node in network.nodes}
        self._links = {link.id: link for link in network.links}
        self.flows: dict[str, Flow] = {}
        self.counts: Counter[Pool] = Counter()
        self.loads: Counter[Place] = Counter()
        self.taken: Counter[tuple[str, str]] = Counter()  # By node and resource.
        self.loads_of: dict[str, Counter[Place]] = {}
        for commodity, route in deployed.flows:
            self.put(route.commodity, Flow(commodity, route))
        for each in deployed.instances:
            self.scale((each.node, each.function), each.count)

    def copy(self) -> "Running":
        clone = copy.copy(self)
        clone.flows, clone.loads_of = self.flows.copy(), self.loads_of.copy()
        clone.counts, clone.loads, clone.taken = (
            self.counts.copy(),
            self.loads.copy(),
            self.taken.copy(),
        )
        return clone

    def put(self, commodity_id: str, flow: Flow | None) -> None:
        self.flows.pop(commodity_id, None)
        self.loads.subtract(self.loads_of.pop(commodity_id, {}))
        if flow:
            self.flows[commodity_id], self.loads_of[commodity_id] = flow, self.loads_by(flow)
            self.loads.update(self.loads_of[commodity_id])

    def scale(self, pool: Pool, count: int) -> None:
        for resource, need in self.needs(pool).items():
            self.taken[resource] += (count - self.counts[pool]) * need
        self.counts[pool] = count
        if not count:
            del self.counts[pool]

    def carries(self, commodity_id: str) -> bool:
        return commodity_id in self.flows and self._is_up(self.flows[commodity_id].route)

    def loads_by(self, flow: Flow) -> Counter[Place]:
        route, (forward, back) = flow.route, flow.rates
        loads: Counter[Place] = Counter()
        if self._is_up(route):
            for tail, link, head in zip(route.nodes, route.links, route.nodes[1:], strict=False):
                loads[LINK, link, tail] += forward
                loads[LINK, link, head] += back
            for met in route.assignments:
                loads[POOL, met.node, met.function] += forward + back
        return +loads

    def bandwidth(self, link: str) -> int:
        return to_bps(self._links[link].bandwidth_mbps)

    def instances_for(self, pool: Pool, bps: int) -> int:
        if (capacity := self._capacities.get(pool[1])) is None:
            return self.counts[pool] if bps else 0
        return -(-bps // capacity)

    def needs(self, pool: Pool) -> dict[tuple[str, str], int]:
        node, function = pool[0], self._functions.get(pool[1])
        if function is None:
            names = self._nodes[node].resources if node in self._nodes else ()
            return {(node, name): _ALL for name in (_CORES, *names)}
        amounts = {
            _CORES: function.cores if function.HasField("cores") else 1,
            **function.resources,
        }
        return {(node, name): amount for name, amount in amounts.items() if amount}

    def supply(self, node_id: str, resource: str) -> int:
        node = self._nodes.get(node_id, pb.Node())
        return node.resources.get(resource, 0) if resource else node.cores

    def _is_up(self, route: pb.Route) -> bool:
        for tail, name, head in zip(route.nodes, route.links, route.nodes[1:], strict=False):
            link = self._links.get(name)
            if link is None or link.availability == pb.AVAILABILITY_DOWN:
                return False
            ends = link.source, link.target
            if ends != (tail, head) and (link.one_way or ends != (head, tail)):
                return False
        nodes = [self._nodes.get(node) for node in route.nodes]
        return all(node is not None and node.availability != pb.AVAILABILITY_DOWN for node in nodes)


class SafeStep:
    """Takes only actions that are safe together. Nothing that it frees counts until it is done."""

    def __init__(self, running: Running) -> None:
        self._running = running
        self.flows: dict[str, Flow | None] = {}
        self.counts: dict[Pool, int] = {}
        self._added: Counter[Place] = Counter()
        self._taken: Counter[tuple[str, str]] = Counter()

    def __bool__(self) -> bool:
        return bool(self.flows or self.counts)

    def worst_load(self, place: Place) -> int:
        return self._running.loads[place] + self._added[place]

    def lacks(self, growth: Mapping[Place, int]) -> list[Place]:
        return [place for place, bps in growth.items() if not self._holds(place, bps)]

    def move(self, commodity_id: str, flow: Flow | None) -> bool:
        old = self._running.loads_of.get(commodity_id, Counter())
        growth = self._running.loads_by(flow) - old if flow else Counter()
        if self.lacks(growth):
            return False
        self._added.update(growth)
        self.flows[commodity_id] = flow
        return True

    def scale(self, counts: Mapping[Pool, int]) -> bool:
        """All of them, or none. A pool that the step scales up already may go further up."""
        running, further = self._running, Counter[tuple[str, str]]()
        for pool, count in counts.items():
            is_down = count < running.counts[pool]
            if is_down and count < running.instances_for(pool, self.worst_load((POOL, *pool))):
                return False
            started = max(count - self.counts.get(pool, running.counts[pool]), 0)
            further.update({key: started * need for key, need in running.needs(pool).items()})
        for key, amount in (+further).items():
            if running.taken[key] + self._taken[key] + amount > running.supply(*key):
                return False
        self._taken.update(further)
        self.counts.update(counts)
        return True

    def finish(self) -> None:
        for commodity_id, flow in self.flows.items():
            self._running.put(commodity_id, flow)
        for pool, count in self.counts.items():
            self._running.scale(pool, count)

    def _holds(self, place: Place, bps: int) -> bool:
        running, load = self._running, self.worst_load(place) + bps
        if place[0] == LINK:
            return load <= running.bandwidth(place[1])
        pool = place[1:]
        count = min(running.counts[pool], self.counts.get(pool, running.counts[pool]))
        return running.instances_for(pool, load) <= count
