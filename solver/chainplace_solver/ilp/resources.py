"""What commodities share: links, instances and nodes. Every formulation builds on this."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from chainplace_solver.check import Audit
from chainplace_solver.ilp.chain import Chain
from chainplace_solver.ilp.diversity import Diversity
from chainplace_solver.ilp.graph import Arc, LiveGraph, arcs_along
from chainplace_solver.ilp.scip import Scip, Var
from chainplace_solver.model import BPS_PER_MBPS, Commodity, Function, Route, Scope
from chainplace_solver.model.problem import CORES, MAX_INSTANCES

_LARGEST_WEIGHT = 10**6

_Pool = tuple[str, str]
_Loads = list[tuple[int, Var]]


@dataclass(frozen=True, slots=True)
class _Limit:
    """The weights of the binaries that are 1 stay within `room`, plus `step` times `count`."""

    terms: Sequence[tuple[float, Var]]
    room: float
    step: int = 0
    count: Var | None = None

    def excess(self, ones: set[Var]) -> float:
        weights = [weight for weight, variable in self.terms if variable in ones]
        # Rates are integers of any size; latencies are rounded once, as in the checker.
        return (sum(weights) if isinstance(self.room, int) else math.fsum(weights)) - self.room


class Resources:
    """Collects each commodity's loads, then writes the constraints that tie them together.

    All capacities are what `use` leaves free, and all costs come on top of its cost.
    """

    def __init__(self, scip: Scip, graph: LiveGraph, use: Audit) -> None:
        self.scip, self.graph, self._use = scip, graph, use
        self.costs: dict[Var, float] = defaultdict(float)
        self.instances: dict[_Pool, Var] = {}  # x
        self._active: dict[str, Var] = {}
        self._link_loads: dict[Arc, _Loads] = defaultdict(list)
        self._pool_loads: dict[_Pool, _Loads] = defaultdict(list)
        self._hosting: dict[_Pool, list[list[Var]]] = defaultdict(list)
        self._pool_limits: dict[_Pool, _Limit] = {}
        self._limits: list[_Limit] = []
        # By node and resource: what one instance of each pool takes.
        self._demands: dict[tuple[str, str], dict[_Pool, int]] = defaultdict(dict)
        self._diversity = Diversity(scip, graph)

    def chain_of(self, commodity: Commodity) -> Chain:
        return Chain(commodity, self.graph, self._use.mates(commodity))

    def may_cross(self, chain: Chain, arc: Arc) -> bool:
        link = self.graph.arcs.get(arc)
        if link is None or not chain.meets_latency(link.latency_ms) or chain.must_avoid(arc):
            return False
        replies = chain.commodity.return_bps
        if replies and (link.one_way or replies > self._free_bps(arc.opposite())):
            return False
        return chain.commodity.bandwidth_bps <= self._free_bps(arc)

    def may_follow(self, chain: Chain, route: Route) -> bool:
        """Whether the route's nodes and links, taken by themselves, are open to the commodity."""
        nodes, commodity = route.nodes, chain.commodity
        path = arcs_along(nodes, route.links)
        return (
            len(nodes) == len(route.links) + 1
            and (nodes[0], nodes[-1]) == (commodity.source, commodity.destination)
            and (self.graph.network.allow_hairpin or len(set(nodes)) == len(nodes))
            and all(self.may_cross(chain, arc) for arc in path)
            and chain.meets_latency(chain.latency_ms(path))
        )

    def may_host(self, chain: Chain, occurrence: int, node: str) -> bool:
        if not chain.may_run_on(occurrence, node):
            return False
        function = self.graph.functions[chain.functions[occurrence]]
        pool = node, function.id
        room = self._spare_bps(pool) + self._most_instances(pool) * function.capacity_bps
        return chain.commodity.total_bps <= room

    def cross(self, chain: Chain, arc: Arc, crosses: Var) -> None:
        """Charge one pass over the arc whenever `crosses` is 1."""
        commodity, price = chain.commodity, self.graph.arcs[arc].cost_per_mbps
        self._link_loads[arc].append((commodity.bandwidth_bps, crosses))
        if commodity.return_bps:
            self._link_loads[arc.opposite()].append((commodity.return_bps, crosses))
        self.costs[crosses] += commodity.total_bps / BPS_PER_MBPS * price
        if commodity.diverse_group:
            self._diversity.cross(commodity, arc, crosses)

    def host(self, chain: Chain, hosts: Sequence[dict[str, list[Var]]], served: Var) -> None:
        """Run occurrence i on a node whenever one of `hosts[i][node]` is 1."""
        bps = chain.commodity.total_bps
        for function, choices in zip(chain.functions, hosts, strict=True):
            for node, variables in choices.items():
                self._pool_loads[node, function] += [(bps, variable) for variable in variables]
                self._hosting[node, function].append(variables)
        self._assign_each_function_once(hosts, served)
        self._keep_conflicts_apart(chain, hosts, served)
        if chain.commodity.diverse_group:
            self._diversity.serve(chain.commodity, served)

    def keep_latency_within_limit(
        self, chain: Chain, passes: Sequence[tuple[Arc, Var]], served: Var
    ) -> None:
        """Equation 3, with the functions' own latency."""
        if chain.limit_ms == math.inf:
            return
        terms = [(self.graph.arcs[arc].latency_ms, variable) for arc, variable in passes]
        terms += [(delay, served) for delay in chain.delays_ms]
        unit = chain.commodity.max_latency_ms or 0.0
        self._impose(_Limit(terms, chain.limit_ms), unit if unit > 1e-6 else chain.limit_ms)

    def keep_rates_within(self, loads: _Loads, room_bps: int) -> None:
        if sum(bps for bps, _ in loads) > room_bps:
            self._impose(_Limit(loads, room_bps), _unit(loads, room_bps))

    def close(self) -> None:
        """Write the shared constraints, once every commodity is in."""
        self._keep_links_within_bandwidth()
        self._pool_instances()
        self._pay_for_active_nodes()
        self._keep_nodes_within_limits()
        self._host_only_on_instances()
        self._diversity.close()

    def implied_by(self, ones: set[Var]) -> dict[Var, int]:
        """The instance counts, activations and other flags that these binaries call for."""
        values = self._diversity.implied_by(ones)
        for pool, limit in self._pool_limits.items():
            count = values[self.instances[pool]] = max(0, int(-(-limit.excess(ones) // limit.step)))
            if count and pool[0] in self._active:
                values[self._active[pool[0]]] = 1
        return values

    def cut_off_overloads(self, values: dict[Var, int]) -> bool:
        """Forbid each overload that SCIP's tolerance let pass; say whether there was one."""
        ones = {variable for variable, value in values.items() if value}
        found = False
        for limit in self._limits:
            count = 0 if limit.count is None else values[limit.count]
            excess = limit.excess(ones)
            if excess <= count * limit.step:
                continue
            found = True
            cover = sorted({var for weight, var in limit.terms if weight and var in ones})
            if limit.count is None:
                self.scip.at_most([(1, variable) for variable in cover], len(cover) - 1)
            else:
                needed = -(-excess // limit.step)
                terms = [*((needed, variable) for variable in cover), (-1, limit.count)]
                self.scip.at_most(terms, needed * (len(cover) - 1))
        return found or self._cut_off_crowded_nodes(ones)

    def _cut_off_crowded_nodes(self, ones: set[Var]) -> bool:
        """An amount may be in the billions, where one unit is within the tolerance too."""
        counts, found = self.implied_by(ones), False
        for (node, name), amounts in self._demands.items():
            taken = sum(amount * counts[self.instances[pool]] for pool, amount in amounts.items())
            if taken > self._free(node, name):
                found = True
                cover = [
                    var for pool in amounts for _, var in self._pool_loads[pool] if var in ones
                ]
                self.scip.at_most([(1, variable) for variable in cover], len(cover) - 1)
        return found

    def _assign_each_function_once(
        self, hosts: Sequence[dict[str, list[Var]]], served: Var
    ) -> None:
        """Equations 13 and 18, which imply 16 for y."""
        for choices in hosts:
            chosen = [(1, variable) for variables in choices.values() for variable in variables]
            self.scip.equal([*chosen, (-1, served)], 0)

    def _keep_conflicts_apart(
        self, chain: Chain, hosts: Sequence[dict[str, list[Var]]], served: Var
    ) -> None:
        """Equation 6, for a node or for a zone."""
        for pair, scope in chain.conflicts.items():
            sides: dict[object, tuple[list[Var], list[Var]]] = defaultdict(lambda: ([], []))
            for side, occurrence in enumerate(pair):
                for node, variables in hosts[occurrence].items():
                    place = self.graph.zone(node) if scope is Scope.ZONE else node
                    sides[place][side].extend(variables)
            for first, second in sides.values():
                if first and second:
                    self.scip.at_most([*((1, var) for var in first + second), (-1, served)], 0)

    def _keep_links_within_bandwidth(self) -> None:
        """Equation 2."""
        for arc, loads in self._link_loads.items():
            self.keep_rates_within(loads, self._free_bps(arc))

    def _pool_instances(self) -> None:
        """Equation 5, or 20 where there are use rates; x counts the further instances."""
        for pool, loads in self._pool_loads.items():
            node, function = pool[0], self.graph.functions[pool[1]]
            capacity, spare = function.capacity_bps, self._spare_bps(pool)
            enough = max(0, -((spare - sum(bps for bps, _ in loads)) // capacity))
            count = self.scip.variable(min(enough, self._most_instances(pool)))
            self.instances[pool] = count
            self.costs[count] = function.cost_at.get(node, function.cost)
            limit = self._pool_limits[pool] = _Limit(loads, spare, capacity, count)
            self._impose(limit, _unit(loads, capacity))

    def _pay_for_active_nodes(self) -> None:
        for node in dict.fromkeys(node for node, _ in self.instances):
            price = self.graph.nodes[node].activation_cost
            if price and not any(self._use.instance(node, f).count for f in self.graph.functions):
                self._active[node] = self.scip.variable()
                self.costs[self._active[node]] = price

    def _keep_nodes_within_limits(self) -> None:
        """Equation 4, with each function's own cores, and again for each other resource."""
        for pool in self.instances:
            for name, amount in _needs(self.graph.functions[pool[1]]):
                self._demands[pool[0], name][pool] = amount
        for (node, name), amounts in self._demands.items():
            free = self._free(node, name)
            unit = max(1, free / _LARGEST_WEIGHT)
            terms = [(amount / unit, self.instances[pool]) for pool, amount in amounts.items()]
            self.scip.at_most(terms, free / unit)

    def _host_only_on_instances(self) -> None:
        """Equation 14, and its like for activation."""
        for pool, occurrences in self._hosting.items():
            needs = [] if self._use.instance(*pool).count else [self.instances[pool]]
            needs += [self._active[pool[0]]] if pool[0] in self._active else []
            for variables in occurrences:
                for needed in needs:
                    self.scip.at_most([*((1, var) for var in variables), (-1, needed)], 0)

    def _impose(self, limit: _Limit, unit: float) -> None:
        self._limits.append(limit)
        terms = [(weight / unit, variable) for weight, variable in limit.terms]
        if limit.count is not None:
            terms.append((-limit.step / unit, limit.count))
        self.scip.at_most(terms, limit.room / unit)

    def _free_bps(self, arc: Arc) -> int:
        link = self.graph.arcs[arc]
        return link.bandwidth_bps - self._use.link_load_bps(link.id)[arc.tail != link.source]

    def _free(self, node: str, name: str) -> int:
        host = self.graph.nodes[node]
        if name == CORES:
            return host.cores - self._use.cores_used(node)
        return host.resources.get(name, 0) - self._use.resources_used(node).get(name, 0)

    def _spare_bps(self, pool: _Pool) -> int:
        running = self._use.instance(*pool)
        return running.count * self.graph.functions[pool[1]].capacity_bps - running.load_bps

    def _most_instances(self, pool: _Pool) -> int:
        most = MAX_INSTANCES - self._use.instance(*pool).count
        for name, amount in _needs(self.graph.functions[pool[1]]):
            if amount:
                most = min(most, self._free(pool[0], name) // amount)
        return most


def _needs(function: Function) -> list[tuple[str, int]]:
    """What one instance takes. A map's order may differ from run to run, so it is sorted."""
    return [(CORES, function.cores), *sorted(function.resources.items())]


def _unit(loads: _Loads, capacity_bps: int) -> float:
    """A unit of rate that keeps a row's weights whole if it can, and of a size SCIP handles."""
    return max(math.gcd(capacity_bps, *(bps for bps, _ in loads)), capacity_bps / _LARGEST_WEIGHT)
