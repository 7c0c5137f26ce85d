"""A network as the arrays that kernels read."""

from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array
from chainplace_solver.model import Function, Link, Network, Node, Route
from chainplace_solver.model.problem import CORES, MAX_INSTANCES, MAX_RESOURCE_NAMES
from chainplace_solver.routing.rules.anti_affinity import conflicts_under


def record(**fields: str) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


MOST_RESOURCES = 1 + MAX_RESOURCE_NAMES  # Cores are resource 0.
AMOUNTS = f"({MOST_RESOURCES},)i8"  # Of each resource.

# A node's arcs out are arcs[first_out:end_out]; those in are arcs[incoming[first_in:end_in]].
NODE = record(
    activation="f8",
    zone="i4",
    up="?",
    draining="?",
    first_out="i4",
    end_out="i4",
    first_in="i4",
    end_in="i4",
    supply=AMOUNTS,
)
ARC = record(
    tail="i4",
    head="i4",
    capacity="i8",
    cost="f8",
    latency="f8",
    reverse="i4",  # The other direction of its link; -1 if there is none.
    link="i4",  # As a part. Parts are numbered: nodes, then links, then risks.
    first_risk="i4",  # In `Graph.risks`.
    end_risk="i4",
    draining="?",  # Its link is.
    near_draining="?",  # Its link is, or one of its ends.
)
FUNCTION = record(capacity="i8", most="i8", needs=AMOUNTS)

_MOST_LOAD_BPS = 2**61


class Graph(NamedTuple):
    nodes: Array
    arcs: Array  # One for each usable direction of a link, ordered by tail.
    incoming: Array
    functions: Array
    pool_cost: Array  # [node, function], of one instance; infinite where it may not run.
    risks: Array  # The parts that they are, for each link in turn.
    parts: int
    resources: int
    hairpin: int  # Flags are ints: numba cannot point to a tuple that holds a bool.
    host_at_source: int


class Topology:
    """A network's `graph`, and the way between its ids and the graph's indices."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.node_ids = [node.id for node in network.nodes]
        self.node_index = {node_id: index for index, node_id in enumerate(self.node_ids)}
        self.function_index = {f.id: index for index, f in enumerate(network.functions)}
        self.conflicts = conflicts_under(network.anti_affinity)
        needed = {name for f in network.functions for name, amount in f.resources.items() if amount}
        self.resource_names = [CORES, *sorted(needed)]
        self.link_parts = {link.id: len(self.node_ids) + i for i, link in enumerate(network.links)}
        risks = [risk for link in network.links for risk in link.risks]
        first = len(self.node_ids) + len(network.links)
        self.risk_parts = {risk: first + i for i, risk in enumerate(dict.fromkeys(risks))}
        arcs, self.arc_links = self._arcs()
        self.arc_heads: list[int] = arcs["head"].tolist()
        self.arc_index = {
            (link, self.node_ids[tail]): arc
            for arc, (link, tail) in enumerate(zip(self.arc_links, arcs["tail"], strict=True))
        }
        ways_back = zip(self.arc_links, map(self.node_ids.__getitem__, self.arc_heads), strict=True)
        arcs["reverse"] = [self.arc_index.get(way, -1) for way in ways_back]
        self.arc_latencies: list[float] = arcs["latency"].tolist()
        incoming = np.argsort(arcs["head"], kind="stable").astype(np.int32)
        self.graph = Graph(
            self._nodes(arcs, incoming),
            arcs,
            incoming,
            self._functions(),
            self._pool_costs(),
            np.array([self.risk_parts[risk] for risk in risks], np.int32),
            first + len(self.risk_parts),
            len(self.resource_names),
            int(network.allow_hairpin),
            int(network.host_at_source),
        )

    def arcs_along(self, route: Route) -> list[int] | None:
        """None if one of the route's links is gone, down or leads elsewhere."""
        arcs = []
        for link, tail, head in zip(route.links, route.nodes, route.nodes[1:], strict=False):
            arc = self.arc_index.get((link, tail))
            if arc is None or self.node_ids[self.arc_heads[arc]] != head:
                return None
            arcs.append(arc)
        return arcs

    def link_at(self, part: int) -> Link:
        return self.network.links[part - len(self.node_ids)]

    def _arcs(self) -> tuple[Array, list[str]]:
        nodes = self.network.nodes
        directions, end_risk = [], 0
        for link in self.network.links:
            risks = end_risk, (end_risk := end_risk + len(link.risks))
            source, target = self.node_index[link.source], self.node_index[link.target]
            if link.up and nodes[source].up and nodes[target].up:
                directions.append((source, target, link, risks))
                if not link.one_way:
                    directions.append((target, source, link, risks))
        directions.sort(key=lambda direction: direction[0])
        rows = [
            (
                *(tail, head, link.bandwidth_bps, link.cost_per_mbps, link.latency_ms),
                *(-1, self.link_parts[link.id], *risks),
                *(link.draining, link.draining or nodes[tail].draining or nodes[head].draining),
            )
            for tail, head, link, risks in directions
        ]
        return np.array(rows, ARC), [link.id for _, _, link, _ in directions]

    def _nodes(self, arcs: Array, incoming: Array) -> Array:
        zones: dict[str, int] = {}
        rows = [
            (
                node.activation_cost,
                zones.setdefault(node.zone, index) if node.zone else index,
                node.up,
                node.draining,
                *(0, 0, 0, 0),
                self._amounts(node),
            )
            for index, node in enumerate(self.network.nodes)
        ]
        nodes = np.array(rows, NODE)
        indices = np.arange(len(nodes))
        for way, ends in (("out", arcs["tail"]), ("in", arcs["head"][incoming])):
            nodes[f"first_{way}"] = np.searchsorted(ends, indices, "left")
            nodes[f"end_{way}"] = np.searchsorted(ends, indices, "right")
        return nodes

    def _functions(self) -> Array:
        # `most` instances on a node keep the count in 32 bits, and loads and resources in 64.
        rows = []
        for function in self.network.functions:
            capacity, needs = function.capacity_bps, self._amounts(function)
            most = min(MAX_INSTANCES // max(*needs, 1), _MOST_LOAD_BPS // capacity)
            rows.append((capacity, most, needs))
        return np.array(rows, FUNCTION)

    def _amounts(self, part: Node | Function) -> list[int]:
        amounts = [part.cores, *(part.resources.get(name, 0) for name in self.resource_names[1:])]
        return amounts + [0] * (MOST_RESOURCES - len(amounts))

    def _pool_costs(self) -> Array:
        costs = np.full((len(self.node_ids), len(self.network.functions)), np.inf)
        for column, function in zip(costs.T, self.network.functions, strict=True):
            allowed = [self.node_index[node] for node in function.nodes]
            column[allowed or slice(None)] = function.cost
            for node, cost in function.cost_at.items():
                if node in self.node_index and column[self.node_index[node]] < np.inf:
                    column[self.node_index[node]] = cost
        costs[[index for index, node in enumerate(self.network.nodes) if not node.up]] = np.inf
        return costs
