"""A compact path model of a scenario with chains, as a mixed-integer program for any solver.

A commodity picks one of its simple paths within its latency limit. On that path, a binary says
whether step i of its chain has run by hop h. Counts are integers, and a binary turns a node on.
All demand is served. Three families of rows tighten the relaxation:

1. A commodity runs a function on a node at most as much as that node is on.
2. A pool's count is at least ceil(rate / capacity) times the commodity's use of it.
3. A function's counts add up to at least ceil(its total load / capacity).
"""

import math
from collections import Counter, defaultdict
from itertools import combinations, pairwise
from typing import NamedTuple

import networkx as nx

from chainplace_solver.model import BPS_PER_MBPS, LATENCY_TOLERANCE, Assignment, Route, Scope

MAX_PATHS = 20_000
_MAX_PARTIAL_PATHS = 1_000_000  # Of one commodity: most of a loose search ends in dead ends.


class CannotModelError(ValueError):
    """The scenario is outside the path model."""


class _Choice(NamedTuple):
    """A path of a commodity, with its columns."""

    nodes: tuple
    links: tuple
    taken: int
    run_by: list  # For each step, a column by hop. Hops that cannot host the step are left out.


class PathModel:
    """Columns are integers from 0 to `uppers`. A row is (least, {column: factor}, most)."""

    def __init__(self, scenario, *, total_rows=True, max_paths=MAX_PATHS):
        _refuse_unsupported(scenario)
        self.costs, self.uppers, self.rows = [], [], []
        self._scenario, self._network = scenario, scenario.network
        self._nodes = {node.id: node for node in self._network.nodes if node.up}
        self._functions = {function.id: function for function in self._network.functions}
        self._on, self._counts = {}, {}
        self._pool_mbps = defaultdict(lambda: defaultdict(float))
        self._arc_rates = defaultdict(lambda: defaultdict(list))
        paths = self._list_paths(max_paths)
        self._choices = [
            self._add_commodity(commodity, its_paths)
            for commodity, its_paths in zip(scenario.commodities, paths, strict=True)
        ]
        self._add_capacities()
        self._add_links()
        if total_rows:
            self._add_totals()

    def routes(self, values):
        """By commodity, from the values of the columns."""
        routes = {}
        for commodity, choices in zip(self._scenario.commodities, self._choices, strict=True):
            nodes, links, _, run_by = max(choices, key=lambda choice: values[choice.taken])
            hops = [min(h for h, column in step.items() if values[column] > 0.5) for step in run_by]
            met = tuple(
                Assignment(function, nodes[hop], hop)
                for function, hop in zip(commodity.chain, hops, strict=True)
            )
            latency_ms = self._processing_ms(commodity) + sum(link.latency_ms for link in links)
            ids = tuple(link.id for link in links)
            routes[commodity.id] = Route(commodity.id, nodes, ids, met, latency_ms)
        return routes

    def _list_paths(self, max_paths):
        graph = nx.MultiDiGraph()
        graph.add_nodes_from(self._nodes)
        for link in self._network.links:
            if link.up and link.source in graph and link.target in graph:
                graph.add_edge(link.source, link.target, link=link, weight=link.latency_ms)
                if not link.one_way:
                    graph.add_edge(link.target, link.source, link=link, weight=link.latency_ms)
        paths, count = [], 0
        for commodity in self._scenario.commodities:
            paths.append([])
            limit = math.inf if commodity.max_latency_ms is None else commodity.max_latency_ms
            limit += LATENCY_TOLERANCE * (1 + limit) - self._processing_ms(commodity)
            for path in _simple_paths(graph, commodity, limit):
                paths[-1].append(path)
                if (count := count + 1) > max_paths:
                    raise CannotModelError(
                        f"there are over {max_paths:,} paths within the latency limits"
                    )
        return paths

    def _processing_ms(self, commodity):
        return sum(self._functions[function].latency_ms for function in commodity.chain)

    def _add_commodity(self, commodity, paths):
        choices = [choice for path in paths if (choice := self._add_path(commodity, *path))]
        if not choices:
            raise CannotModelError(f'all demand must be served, and "{commodity.id}" has no route')
        self._row(1, [(choice.taken, 1) for choice in choices], 1)
        for step, function in enumerate(commodity.chain):
            uses = defaultdict(list)
            for choice in choices:
                for node, use in _uses(choice, step):
                    uses[node] += use
            whole = _ceil(commodity.bandwidth_bps, self._functions[function].capacity_bps)
            for node, use in uses.items():
                count = self._count(node, function)
                self._at_most(use, self._on[node])  # Family 1.
                self._at_most([(column, whole * sign) for column, sign in use], count)  # Family 2.
                for column, sign in use:
                    self._pool_mbps[node, function][column] += sign * _mbps(commodity.bandwidth_bps)
        return choices

    def _add_path(self, commodity, nodes, links):
        hops = [
            [hop for hop, node in enumerate(nodes) if self._may_host(commodity, function, node)]
            for function in commodity.chain
        ]
        if not all(hops):
            return None
        price = sum(link.cost_per_mbps for link in links)
        taken = self._column(price * _mbps(commodity.bandwidth_bps))
        # By the last hop that can host it, a step has run exactly if the path is taken.
        run_by = [{hop: self._column() for hop in its[:-1]} | {its[-1]: taken} for its in hops]
        for step in run_by:
            for earlier, later in pairwise(step.values()):
                self._at_most([(earlier, 1)], later)
        for before, after in pairwise(run_by):
            for hop, column in after.items():
                so_far = [(each, -1) for at, each in before.items() if at <= hop]
                self._row(-math.inf, [(column, 1), *so_far[-1:]], 0)
        choice = _Choice(nodes, links, taken, run_by)
        self._keep_apart(commodity, choice)
        for tail, link in zip(nodes, links, strict=False):
            self._arc_rates[link, tail][commodity.id, commodity.bandwidth_bps].append(taken)
        return choice

    def _may_host(self, commodity, function, node):
        allowed = self._functions[function].nodes
        return (
            self._nodes[node].cores > 0
            and (node != commodity.source or self._network.host_at_source)
            and (not allowed or node in allowed)
            and commodity.pins.get(function, node) == node
        )

    def _keep_apart(self, commodity, choice):
        for rule in self._network.anti_affinity + commodity.anti_affinity:
            for (one, first), (other, second) in combinations(enumerate(commodity.chain), 2):
                if {first, second} == {rule.first, rule.second}:
                    places = defaultdict(list)
                    for node, use in (*_uses(choice, one), *_uses(choice, other)):
                        zone = self._nodes[node].zone if rule.scope is Scope.ZONE else ""
                        places[zone, "" if zone else node] += use
                    for use in places.values():
                        self._at_most(use, choice.taken)

    def _count(self, node_id, function_id):
        node, function = self._nodes[node_id], self._functions[function_id]
        if node_id not in self._on:
            self._on[node_id] = self._column(node.activation_cost)
        if (node_id, function_id) not in self._counts:
            most = node.cores // function.cores if function.cores else math.inf
            price = function.cost_at.get(node_id, function.cost)
            self._counts[node_id, function_id] = self._column(price, most)
        return self._counts[node_id, function_id]

    def _add_capacities(self):
        cores = defaultdict(list)
        for (node, id), count in self._counts.items():
            function = self._functions[id]
            load = self._pool_mbps[node, id].items()
            self._at_most(load, count, _mbps(function.capacity_bps))
            cores[node].append((count, function.cores))
        for node, terms in cores.items():
            self._at_most(terms, self._on[node], self._nodes[node].cores)

    def _add_links(self):
        for (link, _), users in self._arc_rates.items():
            if sum(bps for _, bps in users) > link.bandwidth_bps:
                load = [(each, _mbps(bps)) for (_, bps), paths in users.items() for each in paths]
                self._row(-math.inf, load, _mbps(link.bandwidth_bps))

    def _add_totals(self):
        """Family 3."""
        loads = Counter()
        for commodity in self._scenario.commodities:
            for function in commodity.chain:
                loads[function] += commodity.bandwidth_bps
        for function, bps in loads.items():
            counts = [(count, 1) for (_, id), count in self._counts.items() if id == function]
            self._row(_ceil(bps, self._functions[function].capacity_bps), counts, math.inf)

    def _column(self, cost=0.0, upper=1):
        self.costs.append(cost)
        self.uppers.append(upper)
        return len(self.costs) - 1

    def _at_most(self, terms, column, factor=1):
        self._row(-math.inf, [*terms, (column, -factor)], 0)

    def _row(self, least, terms, most):
        merged = defaultdict(float)
        for column, factor in terms:
            merged[column] += factor
        if factors := {column: factor for column, factor in merged.items() if factor}:
            self.rows.append((least, factors, most))


def _refuse_unsupported(scenario):
    network, commodities = scenario.network, scenario.commodities
    found = {
        "partial orders": any(each.functions for each in commodities),
        "hairpins": network.allow_hairpin,
        "draining parts": any(part.draining for part in network.nodes + network.links),
        "replies": any(each.return_bps for each in commodities),
        "priorities": any(each.priority for each in commodities),
        "exclusions": any(each.avoid_nodes or each.avoid_links for each in commodities),
        "diverse groups": any(each.diverse_group for each in commodities),
        "resources beside cores": any(function.resources for function in network.functions),
    }
    if names := [name for name, is_found in found.items() if is_found]:
        raise CannotModelError(f"the path model cannot express {', '.join(names)}")


def _simple_paths(graph, commodity, limit_ms):
    """The nodes and links of each that is fast enough, and wide enough for the commodity alone."""
    if commodity.source not in graph or commodity.destination not in graph:
        return
    left_ms = nx.single_source_dijkstra_path_length(
        graph.reverse(copy=False), commodity.destination
    )
    stack = [((commodity.source,), (), 0.0)]
    for _ in range(_MAX_PARTIAL_PATHS):
        if not stack:
            return
        nodes, links, ms = stack.pop()
        if nodes[-1] not in left_ms or ms + left_ms[nodes[-1]] > limit_ms:
            continue
        if nodes[-1] == commodity.destination:
            yield nodes, links
            continue
        for _, head, link in graph.out_edges(nodes[-1], data="link"):
            if head not in nodes and link.bandwidth_bps >= commodity.bandwidth_bps:
                stack.append(((*nodes, head), (*links, link), ms + link.latency_ms))
    raise CannotModelError(f'"{commodity.id}" has too many paths within its latency limit to list')


def _uses(choice, step):
    """For each node that may run the step, the terms that add up to 1 if it does."""
    earlier = []
    for hop, column in choice.run_by[step].items():
        yield choice.nodes[hop], [(column, 1), *earlier]
        earlier = [(column, -1)]


def _ceil(load, capacity):
    return -(-load // capacity)


def _mbps(bps):
    return bps / BPS_PER_MBPS
