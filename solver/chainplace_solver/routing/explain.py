"""Why a commodity is not served, in the contract's order of reasons, with the figures."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from math import inf

import numpy as np

from chainplace_solver._jit import Array, kernel
from chainplace_solver.model import AntiAffinity, Commodity, Reason, Rejection, Route, Scope
from chainplace_solver.routing.finder import RouteFinder, SearchLimits, SearchResult
from chainplace_solver.routing.query import HEAP_ITEM, Routing
from chainplace_solver.routing.relaxation import dijkstra
from chainplace_solver.routing.rules.bandwidth import fits_on_arc, free_bps
from chainplace_solver.routing.rules.cores import cores_fit, free_cores, instances_to_add
from chainplace_solver.routing.rules.draining import is_open
from chainplace_solver.routing.rules.latency import meets_latency
from chainplace_solver.routing.topology import Graph
from chainplace_solver.routing.use import Use

_Why = tuple[Reason, str]
_MOST_NAMED = 4


@kernel
def _dijkstra(graph: Graph, lengths: Array, distances: Array, heap: Array) -> None:
    dijkstra(graph, lengths, distances, heap)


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


def _some(phrases: list[str]) -> str:
    more = len(phrases) - _MOST_NAMED
    return "; ".join(phrases[:_MOST_NAMED]) + (f"; and {more} more" if more > 0 else "")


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
        result = result or self._search()
        if result.route is not None:
            return Reason.SEARCH_LIMIT, "the solve stopped before it placed this one; it may fit"
        with_cores = self._search(any_cores=True)
        if with_cores.route is not None and result.complete:
            return Reason.CORES, self._cores_lacking(with_cores.route)
        if with_cores.route is None:
            with_all = self._search(any_cores=True, any_bandwidth=True)
            if with_all.route is None and with_all.complete:
                return Reason.CHAIN_RULES, self._rules_in_the_way()
            if with_all.route is not None and with_cores.complete:
                return Reason.LINK_CAPACITY, self._links_full(with_all.route)
        return Reason.SEARCH_LIMIT, (
            f"the search found no {self._route} {self._ends}, and stopped before it could rule "
            "one out; ask with gap 0 and more time"
        )

    def _search(self, commodity: Commodity | None = None, **relaxed: bool) -> SearchResult:
        limits = self._limits._replace(**relaxed)  # type: ignore[arg-type]
        return self._finder.search(commodity or self._commodity, self._use, limits)

    def _unrelaxed(self) -> Routing:
        """For asking the rules about the commodity, which is at index 0."""
        return self._finder.prepare(self._commodity, self._use, SearchLimits())

    def _path_fault(self) -> _Why | None:
        commodity, topology = self._commodity, self._topology
        for end in (commodity.source, commodity.destination):
            if not topology.network.nodes[topology.node_index[end]].up:
                return Reason.UNREACHABLE, f'there is no path {self._ends}: "{end}" is down'
        routing, latencies = self._unrelaxed(), topology.graph.arcs["latency"].copy()
        single, near = routing.demand.commodities[0], topology.graph.arcs["near_draining"]
        closed = [arc for arc in np.flatnonzero(near).tolist() if not is_open(routing, single, arc)]
        latencies[closed] = inf
        fastest, undrained = self._fastest_ms(latencies), " that avoids what is draining"
        if fastest == inf:
            over = f"over links that are up{undrained if closed else ''}"
            return Reason.UNREACHABLE, f"there is no path {self._ends} {over}"
        if meets_latency(single, fastest):
            return None
        processing = self._finder.codec.processing_ms(commodity)
        path = f"the fastest path{undrained if closed else ''}"
        path = path if self._limits.path is None else "its fixed route"
        functions = f" and its functions {processing:.10g} ms" if processing else ""
        return Reason.LATENCY, (
            f"{path} {self._ends} takes {fastest:.10g} ms{functions}; "
            f"the limit is {commodity.max_latency_ms:.10g} ms"
        )

    def _fastest_ms(self, latencies: Array) -> float:
        graph, index = self._topology.graph, self._topology.node_index
        if self._limits.path is not None:
            return float(latencies[self._limits.path].sum())
        distances = np.full(len(graph.nodes), inf)
        distances[index[self._commodity.destination]] = 0.0
        heap = np.empty(2 * len(graph.arcs) + 1, HEAP_ITEM)
        _dijkstra(graph, latencies, distances, heap)
        return float(distances[index[self._commodity.source]])

    def _links_full(self, route: Route) -> str:
        topology, bps = self._topology, self._commodity.bandwidth_bps
        routing, full = self._unrelaxed(), []
        for (link, tail), passes in Counter(zip(route.links, route.nodes, strict=False)).items():
            arc = topology.arc_index[link, tail]
            if not fits_on_arc(routing, routing.demand.commodities[0], arc, passes):
                free, capacity = free_bps(routing, arc), topology.graph.arcs[arc]["capacity"]
                times = f", and is passed {passes} times" if passes > 1 else ""
                room = f"{_mbps(free)} free of {_mbps(capacity)}"
                full.append(f'link "{link}" from "{tail}" has {room}{times}')
        return f"no {self._route} has bandwidth for {_mbps(bps)}; on the cheapest, {_some(full)}"

    def _cores_lacking(self, route: Route) -> str:
        topology, bps = self._topology, self._commodity.bandwidth_bps
        needs: dict[str, dict[str, int]] = {}
        for (node, name), passes in Counter(
            (assignment.node, assignment.function) for assignment in route.assignments
        ).items():
            function = topology.function_index[name]
            pool = self._use.pools[topology.node_index[node], function]
            kind = topology.graph.functions[function]
            if added := instances_to_add(pool, kind, passes * bps):
                needs.setdefault(node, {})[name] = added * int(kind["cores"])
        routing, short = self._unrelaxed(), []
        for node, cores in needs.items():
            index = topology.node_index[node]
            total = topology.network.nodes[index].cores
            free = int(free_cores(routing, index))
            if not total:
                short.append(f'node "{node}" has no cores, and only forwards')
            elif not cores_fit(routing, index, float(sum(cores.values()))):
                short.append(
                    f'node "{node}" has {free} of {total} cores free, and needs '
                    f"{sum(cores.values())} for {', '.join(cores)}"
                )
        lack = _some(short) or "a function would need more instances than one node can count"
        why = f"no {self._route} has the cores for {_mbps(bps)}; on the cheapest, {lack}"
        rules = [*self._placement_rules(), *map(_rule_text, self._anti_affinity())]
        if (limit := self._commodity.max_latency_ms) is not None:
            rules.insert(0, f"the latency limit is {limit:.10g} ms")
        return f"{why}. Its choice is narrowed because {_some(rules)}" if rules else why

    def _rules_in_the_way(self) -> str:
        commodity = self._commodity
        causes = [*self._placement_rules(), *map(_rule_text, self._anti_affinity())]
        if commodity.max_latency_ms is not None:
            without_limit = replace(commodity, max_latency_ms=None)
            route = self._search(without_limit, any_cores=True, any_bandwidth=True).route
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
        if not network.allow_hairpin:
            rules.append("no node is visited twice (allow_hairpin is off)")
        if not network.host_at_source:
            rules.append("nothing runs on the source (host_at_source is off)")
        return rules


def _rule_text(rule: AntiAffinity) -> str:
    apart = "in different zones" if rule.scope is Scope.ZONE else "on different nodes"
    return f'anti-affinity keeps "{rule.first}" and "{rule.second}" {apart}'
