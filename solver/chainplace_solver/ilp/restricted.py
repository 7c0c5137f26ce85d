"""The restricted ILP (21): the route is given, and only the hosts are chosen.

Off the route no variable is needed, and on it Y is a running sum of y. So there is one binary for
each occurrence and each hop that can take it. Unlike the paper, it keeps equations 2 and 3.
"""

from collections import defaultdict
from collections.abc import Sequence

from chainplace_solver.ilp.block import Block
from chainplace_solver.ilp.chain import Chain
from chainplace_solver.ilp.graph import Arc, arcs_along
from chainplace_solver.ilp.resources import Resources
from chainplace_solver.ilp.scip import Values, Var
from chainplace_solver.model import Route


class RestrictedBlock(Block):
    def __init__(
        self, resources: Resources, chain: Chain, path: list[Arc], hops: Sequence[list[int]]
    ) -> None:
        super().__init__(resources, chain)
        self._path = path
        self._runs = [{hop: self._scip.variable() for hop in choices} for choices in hops]  # y
        for arc in path:
            resources.cross(chain, arc, self.served)
        nodes = [chain.commodity.source, *(arc.head for arc in path)]
        hosts: list[dict[str, list[Var]]] = [defaultdict(list) for _ in hops]
        for choices, by_node in zip(self._runs, hosts, strict=True):
            for hop, runs in choices.items():
                by_node[nodes[hop]].append(runs)
        resources.host(chain, hosts, self.served)
        self._keep_order()

    def encode(self, route: Route) -> list[Var]:
        if arcs_along(route.nodes, route.links) != self._path:
            raise KeyError(route.links)
        return [self.served, *(self._runs[i][met.hop] for i, met in self.chain.meetings(route))]

    def decode(self, values: Values) -> Route:
        hops = [max(runs.items(), key=lambda choice: values(choice[1]))[0] for runs in self._runs]
        return self.chain.route(self._path, hops)

    def _keep_order(self) -> None:
        """Equations 10 and 21. An anti-affine function must have been met a hop sooner."""
        earlier = self.chain.earlier
        for after, predecessors in enumerate(earlier):
            implied = set[int]().union(*(earlier[before] for before in predecessors))
            for before in sorted(predecessors):
                lead = (before, after) in self.chain.conflicts
                if lead or before not in implied:
                    self._keep_pair_in_order(self._runs[before], self._runs[after], lead)

    def _keep_pair_in_order(self, before: dict[int, Var], after: dict[int, Var], lead: int) -> None:
        for hop in after:
            if hop - lead < max(before):
                met_after = [(1, runs) for at, runs in after.items() if at <= hop]
                met_before = [(-1, runs) for at, runs in before.items() if at <= hop - lead]
                self._scip.at_most(met_after + met_before, 0)


def block_on_route(resources: Resources, chain: Chain, route: Route | None) -> Block | None:
    """None if the commodity plainly cannot be served along the route's nodes and links."""
    if route is None or not resources.may_follow(chain, route):
        return None
    hops = [
        [hop for hop, node in enumerate(route.nodes) if resources.may_host(chain, occurrence, node)]
        for occurrence in range(len(chain))
    ]
    if not _narrow_by_order(chain, hops):
        return None
    return RestrictedBlock(resources, chain, arcs_along(route.nodes, route.links), hops)


def _narrow_by_order(chain: Chain, hops: list[list[int]]) -> bool:
    """Drop hops that leave no room for what must come before or after; False if none is left."""
    if not all(hops):
        return False
    pairs = [
        (before, after, (before, after) in chain.conflicts)
        for after, predecessors in enumerate(chain.earlier)
        for before in predecessors
    ]
    for before, after, lead in pairs:
        hops[after] = [hop for hop in hops[after] if hop >= hops[before][0] + lead]
        if not hops[after]:
            return False
    for before, after, lead in reversed(pairs):
        hops[before] = [hop for hop in hops[before] if hop <= hops[after][-1] - lead]
    return True
