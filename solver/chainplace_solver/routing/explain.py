"""Why a commodity is not served, in the API's order of reasons, with the figures."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import inf

import numpy as np

from chainplace_solver._jit import Array, as_int64, kernel, reference
from chainplace_solver.model import AntiAffinity, Commodity, Reason, Rejection, Route, Scope
from chainplace_solver.model.problem import CORES
from chainplace_solver.model.transition import Bottleneck
from chainplace_solver.routing.arcs import is_open
from chainplace_solver.routing.finder import RouteFinder, SearchLimits, SearchResult
from chainplace_solver.routing.lacking import lacking_on
from chainplace_solver.routing.query import Routing, start_query
from chainplace_solver.routing.relaxation import dijkstra
from chainplace_solver.routing.rules.diversity import parts_closed_by
from chainplace_solver.routing.rules.latency import meets_latency
from chainplace_solver.routing.rules.resources import free_amounts, instances_to_add
from chainplace_solver.routing.use import Use

_Why = tuple[Reason, str]
_MOST_NAMED = 4
_NO_PATH = np.empty(0, np.int32)


@kernel
def _fastest_ms(routing: Routing, path: Array, is_fixed: bool) -> tuple[float, int]:
    """The least latency over open arcs, along `path` if it `is_fixed`; and how many are closed."""
    graph, scratch, ref = routing.graph, routing.scratch, reference(routing)
    commodity, latencies, closed = routing.demand.commodities[0], scratch.arc_prices, 0
    start_query(ref, as_int64(0), np.inf)
    for arc in range(len(graph.arcs)):
        latencies[arc] = graph.arcs[arc].latency if is_open(ref, commodity, arc) else np.inf
        closed += latencies[arc] == np.inf
    if is_fixed:
        total = 0.0
        for arc in path:
            total += latencies[arc]
        return total, closed
    scratch.fastest[:] = np.inf
    scratch.fastest[commodity.destination] = 0.0
    dijkstra(graph, latencies, scratch.fastest, scratch.heap)
    return scratch.fastest[commodity.source], closed


def explain(
    finder: RouteFinder,
    use: Use,
    commodity: Commodity,
    limits: SearchLimits,
    result: SearchResult | None = None,
) -> Rejection:
    """`result` is that of the search under `limits`, if it has been made."""
    reason, message = _Diagnosis(finder, use, commodity, limits).why(result)
    return Rejection(commodity.id, reason, message)


def _mbps(bps: int) -> str:
    return f"{bps / 1e6:.12g} Mbit/s"


def _some(phrases: list[str], between: str = "; ") -> str:
    more = len(phrases) - _MOST_NAMED
    return between.join(phrases[:_MOST_NAMED] + ([f"and {more} more"] if more > 0 else []))


class _Diagnosis:
    def __init__(
        self, finder: RouteFinder, use: Use, commodity: Commodity, limits: SearchLimits
    ) -> None:
        self._finder, self._use, self._commodity, self._limits = finder, use, commodity, limits
        self._topology = finder.topology
        self._names = commodity.chain or commodity.functions
        self._ends = f'from "{commodity.source}" to "{commodity.destination}"'
        self._route = "route" if limits.path is None else "hosting on its fixed route"

    def why(self, result: SearchResult | None) -> _Why:
        if why := self._path_fault():
            return why
        result = result or self._finder.search(self._commodity, self._use, self._limits)
        if result.route is not None:
            return Reason.SEARCH_LIMIT, "the solve stopped before it placed this one; it may fit"
        for reason, describe, limits in self._relaxations():
            relaxed = self._finder.search(self._commodity, self._use, limits)
            if relaxed.route is not None:
                if reason is Reason.CORES and (
                    route := self._rather_than_forwarders(relaxed.route)
                ):
                    reason, relaxed = Reason.RESOURCES, relaxed._replace(route=route)
                if result.complete and relaxed.route:
                    return reason, describe(relaxed.route)
                break
            result = relaxed
        else:
            if result.complete:
                return Reason.CHAIN_RULES, self._rules_in_the_way()
        return Reason.SEARCH_LIMIT, (
            f"the search found no {self._route} {self._ends}, and stopped before it could rule "
            "one out; ask with gap 0 and more time"
        )

    def _relaxations(self) -> Iterator[tuple[Reason, Callable[[Route], str], SearchLimits]]:
        """Each lifts one more limit. The first that gives a route names the cause."""
        limits = self._limits._replace(mates=())
        if self._limits.mates:
            yield Reason.DIVERSITY, self._mates_in_the_way, limits
        limits = limits._replace(any_cores=True)
        yield Reason.CORES, self._resources_lacking, limits
        if self._topology.graph.resources > 1:
            limits = limits._replace(any_resources=True)
            yield Reason.RESOURCES, self._resources_lacking, limits._replace(any_cores=False)
            yield Reason.RESOURCES, self._resources_lacking, limits
        yield Reason.LINK_CAPACITY, self._links_full, self._without_capacities()

    def _rather_than_forwarders(self, route: Route) -> Route | None:
        """Cores on a node that has none are no remedy if the real hosts only lack a resource."""
        nodes, index = self._topology.network.nodes, self._topology.node_index
        if self._topology.graph.resources == 1 or all(
            nodes[index[m.node]].cores for m in route.assignments
        ):
            return None
        limits = self._limits._replace(any_resources=True, mates=())
        return self._finder.search(self._commodity, self._use, limits).route

    def _without_capacities(self) -> SearchLimits:
        lifted = self._limits._replace(any_bandwidth=True, any_cores=True, any_resources=True)
        return lifted._replace(mates=())

    def _path_fault(self) -> _Why | None:
        commodity, topology = self._commodity, self._topology
        for end in (commodity.source, commodity.destination):
            if not topology.network.nodes[topology.node_index[end]].up:
                return Reason.UNREACHABLE, f'there is no path {self._ends}: "{end}" is down'
            if end in commodity.avoid_nodes:
                return Reason.UNREACHABLE, f'there is no path {self._ends}: it avoids "{end}"'
        routing, fixed = (
            self._finder.prepare(commodity, self._use, SearchLimits()),
            self._limits.path,
        )
        fastest, closed = _fastest_ms(
            routing, _NO_PATH if fixed is None else fixed, fixed is not None
        )
        drains = closed and topology.graph.arcs["near_draining"].any()
        undrained = " that avoids what is draining" if drains else ""
        given = f", given that {' and '.join(rules)}" if (rules := self._closures()) else ""
        if fastest == inf:
            over = f"over links that are up{undrained}{given}"
            return Reason.UNREACHABLE, f"there is no path {self._ends} {over}"
        if meets_latency(routing.demand.commodities[0], fastest):
            return None
        processing = self._finder.codec.processing_ms(commodity)
        path = f"the fastest path{undrained}" if fixed is None else "its fixed route"
        functions = f" and its functions {processing:.10g} ms" if processing else ""
        return Reason.LATENCY, (
            f"{path} {self._ends} takes {fastest:.10g} ms{functions}{given}; "
            f"the limit is {commodity.max_latency_ms:.10g} ms"
        )

    def _closures(self) -> list[str]:
        """The commodity's own rules that close links to it."""
        commodity, rules = self._commodity, []
        avoided = [f'node "{node}"' for node in commodity.avoid_nodes]
        if avoided := avoided + [f'link "{link}"' for link in commodity.avoid_links]:
            rules.append(f"it avoids {_some(avoided, ', ')}")
        if commodity.return_bps and (self._topology.graph.arcs["reverse"] < 0).any():
            rules.append("its replies can take no one-way link")
        return rules

    def _rate(self) -> str:
        forward, replies = self._commodity.rates
        return _mbps(forward) + (f" and {_mbps(replies)} of replies" if replies else "")

    def _mates_in_the_way(self, route: Route) -> str:
        topology, commodity, shared = self._topology, self._commodity, []
        names = {topology.node_index[node]: f'node "{node}"' for node in route.nodes}
        for link in route.links:
            names[part := topology.link_parts[link]] = f'link "{link}"'
            for risk in topology.link_at(part).risks:
                names.setdefault(topology.risk_parts[risk], f'risk "{risk}" (of link "{link}")')
        for mate in self._limits.mates:
            closed = dict.fromkeys(reversed(parts_closed_by(topology, mate, commodity)))
            if parts := [names[part] for part in closed if part in names]:
                shared.append(f'{_some(parts, ", ")} with "{mate.commodity.id}"')
        return (
            f"no {self._route} that has room keeps clear of diverse group "
            f'"{commodity.diverse_group}"; the cheapest shares {_some(shared)}'
        )

    def _links_full(self, route: Route) -> str:
        topology, full = self._topology, []
        ways = list(zip(route.links, route.nodes, strict=False))
        for node, link, _ in lacking_on(topology, self._use, self._commodity, route):
            if link is not None:
                arc, passes = topology.arc_index[link, node], ways.count((link, node))
                capacity = topology.graph.arcs[arc]["capacity"]
                room = f"{_mbps(capacity - self._use.arc_load[arc])} free of {_mbps(capacity)}"
                times = f", and is passed {passes} times" if passes > 1 else ""
                full.append(
                    f'link "{link}" from "{node}" has {room}{times if passes else " for replies"}'
                )
        why = f"no {self._route} has bandwidth for {self._rate()}; on the cheapest, {_some(full)}"
        rules = self._closures()
        return f"{why}. Its choice is narrowed because {_some(rules)}" if rules else why

    def _resources_lacking(self, route: Route) -> str:
        topology, short, kinds = self._topology, [], []
        lacking = lacking_on(topology, self._use, self._commodity, route)
        growing = (
            m for m in route.assignments if self._instances_to_add(route, m.node, m.function)
        )
        for node in dict.fromkeys(met.node for met in growing):
            if only_forwards := not topology.network.nodes[topology.node_index[node]].cores:
                short.append(f'node "{node}" has no cores, and only forwards')
                kinds.append(CORES)
            for name in topology.resource_names[only_forwards:]:
                if amount := lacking.get(Bottleneck(node, None, name)):
                    short.append(self._shortage(route, node, name, amount))
                    kinds.append(name)
        lack = _some(short) or "a function would need more instances than one node can count"
        what = " and ".join(dict.fromkeys(kinds)) or CORES
        why = f"no {self._route} has the {what} for {self._rate()}; on the cheapest, {lack}"
        rules = [
            *self._placement_rules(),
            *map(_rule_text, self._anti_affinity()),
            *self._closures(),
        ]
        if (limit := self._commodity.max_latency_ms) is not None:
            rules.insert(0, f"the latency limit is {limit:.10g} ms")
        return f"{why}. Its choice is narrowed because {_some(rules)}" if rules else why

    def _shortage(self, route: Route, node: str, name: str, lacking: int) -> str:
        topology = self._topology
        graph, index = topology.graph, topology.node_index[node]
        resource = topology.resource_names.index(name)
        free = int(free_amounts(graph, self._use)[index, resource])
        takers = [
            function
            for function in dict.fromkeys(m.function for m in route.assignments if m.node == node)
            if self._instances_to_add(route, node, function)
            if name == CORES
            or graph.functions[topology.function_index[function]]["needs"][resource]
        ]
        return (
            f'node "{node}" has {free} of {graph.nodes[index]["supply"][resource]} {name} free, '
            f"and needs {free + lacking} for {', '.join(takers)}"
        )

    def _instances_to_add(self, route: Route, node: str, name: str) -> int:
        topology = self._topology
        passes = sum((met.node, met.function) == (node, name) for met in route.assignments)
        function = topology.function_index[name]
        pool = self._use.pools[topology.node_index[node], function]
        bps = passes * self._commodity.total_bps
        return instances_to_add(pool, topology.graph.functions[function], bps)

    def _rules_in_the_way(self) -> str:
        commodity = self._commodity
        causes = [*self._placement_rules(), *map(_rule_text, self._anti_affinity())]
        if commodity.max_latency_ms is not None:
            without_limit = replace(commodity, max_latency_ms=None)
            route = self._finder.search(without_limit, self._use, self._without_capacities()).route
            if route is not None:
                return (
                    f"no {self._route} that keeps the rules is within "
                    f"{commodity.max_latency_ms:.10g} ms; the cheapest takes "
                    f"{route.latency_ms:.10g} ms. The rules: {_some(causes + self._route_rules())}"
                )
        return f"no {self._route} {self._ends} keeps the rules: " + "; ".join(
            filter(None, [_some(causes), *self._route_rules()])
        )

    def _anti_affinity(self) -> Iterator[AntiAffinity]:
        for rule in (*self._commodity.anti_affinity, *self._topology.network.anti_affinity):
            least = 2 if rule.first == rule.second else 1
            if self._names.count(rule.first) >= least and rule.second in self._names:
                yield rule

    def _placement_rules(self) -> Iterator[str]:
        network, index = self._topology.network, self._topology.node_index

        def named(node: str) -> str:
            host = network.nodes[index[node]]
            state = " (draining)" if host.draining else ""
            return f'"{node}"{state if host.up else " (down)"}'

        for name in dict.fromkeys(self._names):
            if name in self._commodity.pins:
                yield f'"{name}" is pinned to {named(self._commodity.pins[name])}'
            if allowed := network.functions[self._topology.function_index[name]].nodes:
                more = " and others" if len(allowed) > _MOST_NAMED else ""
                yield f'"{name}" runs only on {", ".join(map(named, allowed[:_MOST_NAMED]))}{more}'

    def _route_rules(self) -> list[str]:
        network, rules = self._topology.network, []
        if self._topology.graph.arcs["near_draining"].any():
            rules.append("no new route uses what is draining")
        rules += self._closures()
        if not network.allow_hairpin:
            rules.append("no node is visited twice (allow_hairpin is off)")
        if not network.host_at_source:
            rules.append("nothing runs on the source (host_at_source is off)")
        return rules


def _rule_text(rule: AntiAffinity) -> str:
    apart = "in different zones" if rule.scope is Scope.ZONE else "on different nodes"
    return f'anti-affinity keeps "{rule.first}" and "{rule.second}" {apart}'
