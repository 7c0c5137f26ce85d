"""A program for routes that may revisit nodes and links: a unit of flow through a layered graph.

Layer j is a copy of the network, for traffic that has met j functions. Flow climbs a layer by
meeting one. Layers count functions rather than name sets of them, so a loose order does not make
the program exponential. A loop within a layer only adds load, so a cheapest walk has none.
"""

from collections import Counter, defaultdict

from chainplace_solver.ilp.block import Block
from chainplace_solver.ilp.chain import Chain
from chainplace_solver.ilp.graph import Arc, arcs_along, simple_path
from chainplace_solver.ilp.resources import Resources
from chainplace_solver.ilp.scip import Values, Var
from chainplace_solver.model import Route

# A layer, an arc, and how often the walk has crossed that arc in that layer before.
_Pass = tuple[int, Arc, int]


class WalkBlock(Block):
    """`known` are valid routes that the block must be able to take, needless loops and all."""

    def __init__(self, resources: Resources, chain: Chain, known: list[Route]) -> None:
        super().__init__(resources, chain)
        graph, new = resources.graph, self._scip.variable
        arcs = [arc for arc in graph.arcs if resources.may_cross(chain, arc)]
        passes = [(layer, arc, 0) for layer in range(len(chain) + 1) for arc in arcs]
        passes += [step for route in known for step in _passes(route)]
        self._crosses = {step: new() for step in dict.fromkeys(passes)}
        # By occurrence, then by the layer that it leaves and the node that runs it.
        self._climbs = [
            {
                (layer, node): new()
                for node in graph.nodes
                if resources.may_host(chain, occurrence, node)
                for layer in self._layers_of(occurrence)
            }
            for occurrence in range(len(chain))
        ]
        self._charge()
        self._conserve_flow()
        self._keep_order()

    def encode(self, route: Route) -> list[Var]:
        ones = [self._crosses[step] for step in _passes(route)]
        for layer, (occurrence, met) in enumerate(self.chain.meetings(route)):
            ones.append(self._climbs[occurrence][layer, met.node])
        return [self.served, *ones]

    def decode(self, values: Values) -> Route | None:
        used = [step for step, crosses in self._crosses.items() if values(crosses) > 0.5]
        climbed = sorted(
            (layer, node, occurrence)
            for occurrence, climbs in enumerate(self._climbs)
            for (layer, node), variable in climbs.items()
            if values(variable) > 0.5
        )
        commodity = self.chain.commodity
        stops = [commodity.source, *(node for _, node, _ in climbed), commodity.destination]
        walk: list[Arc] = []
        hops = [0] * len(self.chain)
        for layer in range(len(climbed) + 1):
            arcs = [arc for arc_layer, arc, _ in used if arc_layer == layer]
            leg = simple_path(arcs, stops[layer], stops[layer + 1])
            if leg is None:
                return None
            walk += leg
            if layer < len(climbed):
                hops[climbed[layer][2]] = len(walk)
        return self.chain.route(walk, hops)

    def _layers_of(self, occurrence: int) -> range:
        later = sum(occurrence in predecessors for predecessors in self.chain.earlier)
        return range(len(self.chain.earlier[occurrence]), len(self.chain) - later)

    def _charge(self) -> None:
        passes = [(arc, crosses) for (_, arc, _), crosses in self._crosses.items()]
        for arc, crosses in passes:
            self._resources.cross(self.chain, arc, crosses)
        self._resources.keep_latency_within_limit(self.chain, passes, self.served)
        hosts: list[dict[str, list[Var]]] = [defaultdict(list) for _ in self._climbs]
        for climbs, by_node in zip(self._climbs, hosts, strict=True):
            for (_, node), variable in climbs.items():
                by_node[node].append(variable)
        self._resources.host(self.chain, hosts, self.served)

    def _conserve_flow(self) -> None:
        balance: dict[tuple[int, str], list[tuple[int, Var]]] = defaultdict(list)
        for (layer, arc, _), crosses in self._crosses.items():
            balance[layer, arc.tail].append((1, crosses))
            balance[layer, arc.head].append((-1, crosses))
        for climbs in self._climbs:
            for (layer, node), variable in climbs.items():
                balance[layer, node].append((1, variable))
                balance[layer + 1, node].append((-1, variable))
        balance[0, self.chain.commodity.source].append((-1, self.served))
        balance[len(self.chain), self.chain.commodity.destination].append((1, self.served))
        for terms in balance.values():
            self._scip.equal(terms, 0)

    def _keep_order(self) -> None:
        for before, after in self.chain.order:
            for layer in self._layers_of(after):
                if layer <= self._layers_of(before)[-1]:
                    met = [(1, v) for (at, _), v in self._climbs[after].items() if at <= layer]
                    ready = [(-1, v) for (at, _), v in self._climbs[before].items() if at < layer]
                    self._scip.at_most(met + ready, 0)


def _passes(route: Route) -> list[_Pass]:
    seen: Counter[tuple[int, Arc]] = Counter()
    passes = []
    for hop, arc in enumerate(arcs_along(route.nodes, route.links)):
        layer = sum(met.hop <= hop for met in route.assignments)
        passes.append((layer, arc, seen[layer, arc]))
        seen[layer, arc] += 1
    return passes
