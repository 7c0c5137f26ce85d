"""The paper's ILP, one commodity at a time. Resources has equations 2 to 6, 13, 14 and 18.

The arcs of a solution may hold cycles beside the path, attached or not. They do no harm. On any
simple path among those arcs Y rises from 0 to 1 (7, 17), only on a host (9), and there is one
host (18). So every function runs on that path, and in order (10).
"""

from collections import defaultdict

from chainplace_solver.ilp.block import Block
from chainplace_solver.ilp.chain import Chain
from chainplace_solver.ilp.graph import arcs_along, simple_path
from chainplace_solver.ilp.resources import Resources
from chainplace_solver.ilp.scip import Values, Var
from chainplace_solver.model import Route


class PaperBlock(Block):
    """A variable that a pin, an outage or a capacity would force to 0 is left out."""

    def __init__(self, resources: Resources, chain: Chain) -> None:
        super().__init__(resources, chain)
        graph, new = resources.graph, self._scip.variable
        self._source, self._destination = chain.commodity.source, chain.commodity.destination
        self.crosses = {arc: new() for arc in graph.arcs if resources.may_cross(chain, arc)}  # q
        self._runs = [  # y
            {node: new() for node in graph.nodes if resources.may_host(chain, occurrence, node)}
            for occurrence in range(len(chain))
        ]
        self._has_met = [{node: new() for node in graph.nodes} for _ in chain.functions]  # Y
        self._entering: dict[str, list[tuple[int, Var]]] = defaultdict(list)
        for arc, crosses in self.crosses.items():
            self._entering[arc.head].append((-1, crosses))
            resources.cross(chain, arc, crosses)

        hosts = [{node: [runs] for node, runs in choices.items()} for choices in self._runs]
        resources.host(chain, hosts, self.served)
        resources.keep_latency_within_limit(chain, list(self.crosses.items()), self.served)
        self._conserve_flow()
        self._start_with_nothing_met()
        self._end_with_all_met()
        self._meet_only_on_hosts()
        self._keep_order()
        self._split_inflow_if_anti_affine()
        self._host_only_on_the_route()
        self._meet_nothing_if_rejected()

    def encode(self, route: Route) -> list[Var]:
        ones = [self.crosses[arc] for arc in arcs_along(route.nodes, route.links)]
        for occurrence, met in self.chain.meetings(route):
            ones.append(self._runs[occurrence][met.node])
            ones += [self._has_met[occurrence][node] for node in route.nodes[met.hop :]]
        return [self.served, *ones]

    def decode(self, values: Values) -> Route | None:
        used = [arc for arc, crosses in self.crosses.items() if values(crosses) > 0.5]
        path = simple_path(used, self._source, self._destination)
        if path is None:
            return None
        nodes = [self._source, *(arc.head for arc in path)]
        hops = [
            hop
            for runs in self._runs
            for hop, node in enumerate(nodes)
            if node in runs and values(runs[node]) > 0.5
        ]
        return self.chain.route(path, hops) if len(hops) == len(self.chain) else None

    def _conserve_flow(self) -> None:
        """Equations 1 and 15."""
        balance = defaultdict(list, {node: [*terms] for node, terms in self._entering.items()})
        for arc, crosses in self.crosses.items():
            balance[arc.tail].append((1, crosses))
        balance[self._source].append((-1, self.served))
        balance[self._destination].append((1, self.served))
        for terms in balance.values():
            self._scip.equal(terms, 0)

    def _start_with_nothing_met(self) -> None:
        """Equation 7; with host_at_source, nothing but what runs on the source."""
        for has_met, runs in zip(self._has_met, self._runs, strict=True):
            hosted = [(-1, runs[self._source])] if self._source in runs else []
            self._scip.equal([(1, has_met[self._source]), *hosted], 0)

    def _end_with_all_met(self) -> None:
        """Equations 8 and 17."""
        for has_met in self._has_met:
            self._scip.equal([(1, has_met[self._destination]), (-1, self.served)], 0)

    def _meet_only_on_hosts(self) -> None:
        """Equation 9."""
        for has_met, runs in zip(self._has_met, self._runs, strict=True):
            for (_, tail, head), crosses in self.crosses.items():
                terms = [(1, crosses), (1, has_met[head]), (-1, has_met[tail])]
                if head in runs:
                    terms.append((-1, runs[head]))
                self._scip.at_most(terms, 1)

    def _keep_order(self) -> None:
        """Equation 10."""
        for before, after in self.chain.order:
            for node, has_met in self._has_met[after].items():
                self._scip.at_most([(1, has_met), (-1, self._has_met[before][node])], 0)

    def _split_inflow_if_anti_affine(self) -> None:
        """Equation 11."""
        for first, second in self.chain.conflicts:
            for node, runs in self._runs[first].items():
                if node != self._source and node in self._runs[second]:
                    both = [(1, runs), (1, self._runs[second][node])]
                    self._scip.at_most([*both, *self._entering[node]], 0)

    def _host_only_on_the_route(self) -> None:
        """Equation 12."""
        for choices in self._runs:
            for node, runs in choices.items():
                if node != self._source:
                    self._scip.at_most([(1, runs), *self._entering[node]], 0)

    def _meet_nothing_if_rejected(self) -> None:
        """Equation 16."""
        for states in self._has_met:
            for has_met in states.values():
                self._scip.at_most([(1, has_met), (-1, self.served)], 0)
