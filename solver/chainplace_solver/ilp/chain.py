"""A commodity's functions as numbered occurrences, with their order and their conflicts."""

import math
from collections.abc import Sequence
from dataclasses import replace
from graphlib import TopologicalSorter
from itertools import combinations, pairwise

from chainplace_solver.ilp.graph import Arc, LiveGraph
from chainplace_solver.model import LATENCY_TOLERANCE, Assignment, Commodity, Route, Scope
from chainplace_solver.model.answer import shared_assignment
from chainplace_solver.model.transition import Flow


class Chain:
    """Occurrences are numbered so that the commodity's order runs from low to high.

    `order` has the pairs that were given; `earlier[i]` has all that must precede i.
    `conflicts` maps each anti-affine pair, low number first, to the wider of its scopes.
    `mates` are the members of its diverse group whose routes are fixed.
    """

    def __init__(self, commodity: Commodity, graph: LiveGraph, mates: Sequence[Flow] = ()) -> None:
        self.commodity = commodity
        self._graph = graph
        self.functions, self.order = _occurrences(commodity)
        self.earlier: list[set[int]] = [set() for _ in self.functions]
        for before, after in self.order:
            self.earlier[after] |= {before} | self.earlier[before]
        self.conflicts = self._find_conflicts()
        self.delays_ms = [graph.functions[function].latency_ms for function in self.functions]
        limit = commodity.max_latency_ms
        self.limit_ms = math.inf if limit is None else limit + LATENCY_TOLERANCE * (1 + limit)
        self._closed_nodes = set(commodity.avoid_nodes)
        self._closed_links = set(commodity.avoid_links)
        self._closed_risks: set[str] = set()
        for mate in mates:
            self._keep_clear_of(mate)

    def __len__(self) -> int:
        return len(self.functions)

    def latency_ms(self, arcs: Sequence[Arc]) -> float:
        return math.fsum([*(self._graph.arcs[arc].latency_ms for arc in arcs), *self.delays_ms])

    def meets_latency(self, latency_ms: float) -> bool:
        return latency_ms <= self.limit_ms

    def may_visit(self, node: str) -> bool:
        return node in self._graph.nodes and node not in self._closed_nodes

    def must_avoid(self, arc: Arc) -> bool:
        """Whether it is closed or draining, or would make a route cross a node that is."""
        nodes, commodity, link = self._graph.nodes, self.commodity, self._graph.arcs[arc]
        return (
            link.draining
            or arc.link in self._closed_links
            or not self._closed_risks.isdisjoint(link.risks)
            or not self._closed_nodes.isdisjoint(arc[1:])
            or (nodes[arc.tail].draining and arc.tail != commodity.source)
            or (nodes[arc.head].draining and arc.head != commodity.destination)
        )

    def may_run_on(self, occurrence: int, node: str) -> bool:
        """Whether the source rule, pins, exclusions, draining and the function's nodes allow it."""
        commodity, function = self.commodity, self._graph.functions[self.functions[occurrence]]
        if node == commodity.source and not self._graph.network.host_at_source:
            return False
        if node in self._closed_nodes:
            return False
        host = self._graph.nodes[node]
        if commodity.pins.get(function.id, node) != node or not host.cores or host.draining:
            return False
        return not function.nodes or node in function.nodes

    def route(self, arcs: Sequence[Arc], hops: Sequence[int]) -> Route:
        """The route along `arcs` that meets occurrence i at `hops[i]`."""
        nodes = (self.commodity.source, *(arc.head for arc in arcs))
        met = sorted(range(len(self)), key=hops.__getitem__)
        return Route(
            self.commodity.id,
            nodes,
            tuple(arc.link for arc in arcs),
            tuple(shared_assignment(self.functions[i], nodes[hops[i]], hops[i]) for i in met),
            self.latency_ms(arcs),
        )

    def relisted(self, route: Route) -> Route:
        """The same hosts, listed so that the functions of one hop follow the commodity's order."""
        unlisted, listed = list(route.assignments), []
        for function in self.functions:
            if met := next((met for met in unlisted if met.function == function), None):
                unlisted.remove(met)
                listed.append(met)
        return replace(route, assignments=tuple(sorted(listed + unlisted, key=lambda met: met.hop)))

    def meetings(self, route: Route) -> list[tuple[int, Assignment]]:
        """Each assignment of a valid route, in the order met, with its occurrence."""
        if self.commodity.chain:
            return list(enumerate(route.assignments))
        return [(self.functions.index(met.function), met) for met in route.assignments]

    def _keep_clear_of(self, mate: Flow) -> None:
        ours, theirs = self.commodity, mate.commodity
        common_ends = {ours.source, ours.destination} & {theirs.source, theirs.destination}
        self._closed_nodes |= set(mate.route.nodes) - common_ends
        self._closed_links.update(mate.route.links)
        for link in mate.route.links:
            self._closed_risks.update(self._graph.links[link].risks)

    def _find_conflicts(self) -> dict[tuple[int, int], Scope]:
        scopes: dict[tuple[str, str], Scope] = {}
        for rule in (*self._graph.network.anti_affinity, *self.commodity.anti_affinity):
            if scopes.get((rule.first, rule.second)) is not Scope.ZONE:
                scopes[rule.first, rule.second] = scopes[rule.second, rule.first] = rule.scope
        return {
            (low, high): scopes[first, second]
            for (low, first), (high, second) in combinations(enumerate(self.functions), 2)
            if (first, second) in scopes
        }


def _occurrences(commodity: Commodity) -> tuple[tuple[str, ...], list[tuple[int, int]]]:
    if commodity.chain:
        return commodity.chain, list(pairwise(range(len(commodity.chain))))
    sorter: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(commodity.functions, ()))
    for before, after in commodity.order:
        sorter.add(after, before)
    functions = tuple(sorter.static_order())
    number = {function: index for index, function in enumerate(functions)}
    return functions, sorted({(number[before], number[after]) for before, after in commodity.order})
