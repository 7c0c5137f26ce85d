"""The rules that one route must keep by itself, whatever else the network carries."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import combinations, product

from chainplace_solver.check.violation import Rule, Violation
from chainplace_solver.model import LATENCY_TOLERANCE, Commodity, Network, Route, Scope

_Fault = tuple[Rule, str]


class RouteRules:
    """One network, indexed by id."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.nodes = {node.id: node for node in network.nodes}
        self.links = {link.id: link for link in network.links}
        self.functions = {function.id: function for function in network.functions}
        self.node_positions = {node: position for position, node in enumerate(self.nodes)}
        self.function_positions = {
            function: position for position, function in enumerate(self.functions)
        }
        self.draining_nodes = {node.id for node in network.nodes if node.draining}
        self.draining_links = {link.id for link in network.links if link.draining}
        self._allowed = {f.id: frozenset(f.nodes) for f in network.functions if f.nodes}
        self._rules_by_first: dict[str, list[tuple[str, Scope]]] = {}
        for rule in network.anti_affinity:
            self._rules_by_first.setdefault(rule.first, []).append((rule.second, rule.scope))

    def malformed(self, commodity: Commodity, route: Route) -> list[Violation]:
        """Faults after which the route's loads are undefined, and no other rule can be read."""
        return violations_of(commodity, [*self._follow_links(route), *self._follow_hops(route)])

    def broken(self, commodity: Commodity, route: Route, stated_latency: bool) -> list[Violation]:
        """All other faults of a route that is not malformed."""
        faults = [
            *self._join_ends(commodity, route),
            *self._revisit_only_with_hairpins(route),
            *self._avoid_outages(route),
            *_meet_functions_in_order(commodity, route),
            *self._use_allowed_hosts(commodity, route),
            *self._keep_conflicts_apart(commodity, route),
            *self._meet_latency(commodity, route, stated_latency),
        ]
        if commodity.return_bps:
            faults += self._let_replies_return(route)
        if commodity.avoid_nodes or commodity.avoid_links:
            faults += _keep_off_exclusions(commodity, route)
        return violations_of(commodity, faults)

    def carries(self, route: Route) -> bool:
        """Whether all of its path is here and up. It may come from an earlier network."""
        return not (any(self._follow_links(route)) or any(self._avoid_outages(route)))

    def may_run(self, node_id: str, function: str) -> bool:
        node = self.nodes.get(node_id)
        if not (node and node.up and node.cores and function in self.functions):
            return False
        return function not in self._allowed or node_id in self._allowed[function]

    def uses_draining(self, route: Route) -> bool:
        """Whether it takes a draining link, or crosses a draining node, or runs anything on one."""
        if not self.draining_links.isdisjoint(route.links):
            return True
        if not self.draining_nodes:
            return False
        used = set(route.nodes[1:-1])
        if route.nodes[0] == route.nodes[-1]:  # A round trip may pass its own end.
            used.discard(route.nodes[0])
        return not self.draining_nodes.isdisjoint(used.union(met.node for met in route.assignments))

    def latency_ms(self, route: Route) -> float:
        delays = [self.links[link].latency_ms for link in route.links]
        delays += [self.functions[met.function].latency_ms for met in route.assignments]
        return math.fsum(delays)

    def _follow_links(self, route: Route) -> Iterator[_Fault]:
        if len(route.nodes) != len(route.links) + 1:
            counts = f"{len(route.nodes)} nodes and {len(route.links)} links"
            yield Rule.ROUTES, f"its route has {counts}; it needs one link fewer than nodes"
            return
        for node in route.nodes:
            if node not in self.nodes:
                yield Rule.ROUTES, f'its route visits "{node}", which is not a node of the network'
        for tail, link_id, head in zip(route.nodes, route.links, route.nodes[1:], strict=False):
            link = self.links.get(link_id)
            if link is None:
                yield (
                    Rule.ROUTES,
                    f'its route takes "{link_id}", which is not a link of the network',
                )
            elif link.source == tail and link.target == head:
                continue
            elif link.source != head or link.target != tail:
                ends = f'"{link.source}" and "{link.target}"'
                yield Rule.ROUTES, f'link "{link_id}" joins {ends}, not "{tail}" and "{head}"'
            elif link.one_way:
                yield (
                    Rule.ROUTES,
                    f'link "{link_id}" is one-way, and does not lead from "{tail}" to "{head}"',
                )

    def _follow_hops(self, route: Route) -> Iterator[_Fault]:
        for met in route.assignments:
            if met.function not in self.functions:
                yield (
                    Rule.ORDER,
                    f'it meets "{met.function}", which is not a function of the network',
                )
            if not 0 <= met.hop < len(route.nodes) or route.nodes[met.hop] != met.node:
                place = f'"{met.node}", which is not hop {met.hop} of its route'
                yield Rule.ORDER, f'"{met.function}" runs on {place}'

    def _join_ends(self, commodity: Commodity, route: Route) -> Iterator[_Fault]:
        nodes = route.nodes
        if route.commodity != commodity.id:
            yield Rule.ROUTES, f'its route is labelled "{route.commodity}"'
        if nodes[0] != commodity.source:
            yield (
                Rule.ROUTES,
                f'its route starts at "{nodes[0]}", not at its source "{commodity.source}"',
            )
        if nodes[-1] != commodity.destination:
            wanted = f'its destination "{commodity.destination}"'
            yield Rule.ROUTES, f'its route ends at "{nodes[-1]}", not at {wanted}'

    def _revisit_only_with_hairpins(self, route: Route) -> Iterator[_Fault]:
        if not self.network.allow_hairpin and len(set(route.nodes)) < len(route.nodes):
            node, visits = Counter(route.nodes).most_common(1)[0]
            yield Rule.ROUTES, f'its route visits "{node}" {visits} times, and allow_hairpin is off'

    def _avoid_outages(self, route: Route) -> Iterator[_Fault]:
        for node in route.nodes:
            if not self.nodes[node].up:
                yield Rule.OUTAGES, f'its route visits node "{node}", which is down'
        for link in route.links:
            if not self.links[link].up:
                yield Rule.OUTAGES, f'its route takes link "{link}", which is down'

    def _let_replies_return(self, route: Route) -> Iterator[_Fault]:
        for link in route.links:
            if self.links[link].one_way:
                yield Rule.REPLIES, f'its replies cannot return on link "{link}", which is one-way'

    def _use_allowed_hosts(self, commodity: Commodity, route: Route) -> Iterator[_Fault]:
        for met in route.assignments:
            function, node = met.function, met.node
            if node == commodity.source and not self.network.host_at_source:
                rule = Rule.ORDER if met.hop == 0 else Rule.HAIRPINS
                yield rule, f'"{function}" runs on its source "{node}", and host_at_source is off'
            if not self.nodes[node].cores:
                yield (
                    Rule.INSTANCES,
                    f'"{function}" runs on "{node}", which has 0 cores and forwards only',
                )
            if function in commodity.pins and commodity.pins[function] != node:
                pin = commodity.pins[function]
                yield (
                    Rule.REPEATS_AND_PINS,
                    f'"{function}" runs on "{node}", but is pinned to "{pin}"',
                )
            if function in self._allowed and node not in self._allowed[function]:
                yield (
                    Rule.REPEATS_AND_PINS,
                    f'"{function}" runs on "{node}", which is not among its allowed nodes',
                )

    def _keep_conflicts_apart(self, commodity: Commodity, route: Route) -> Iterator[_Fault]:
        hosts: dict[str, list[str]] = {}
        for met in route.assignments:
            hosts.setdefault(met.function, []).append(met.node)
        for first in hosts:
            for second, scope in self._rules_by_first.get(first, ()):
                if second in hosts:
                    yield from self._keep_pair_apart(first, second, scope, hosts)
        for rule in commodity.anti_affinity:
            if rule.first in hosts and rule.second in hosts:
                yield from self._keep_pair_apart(rule.first, rule.second, rule.scope, hosts)

    def _keep_pair_apart(
        self, first: str, second: str, scope: Scope, hosts: dict[str, list[str]]
    ) -> Iterator[_Fault]:
        repeats = first == second
        pairs = combinations(hosts[first], 2) if repeats else product(hosts[first], hosts[second])
        if scope is Scope.ZONE:
            rule = Rule.ZONES_AND_ACTIVATION
        else:
            rule = Rule.REPEATS_AND_PINS if repeats else Rule.ANTI_AFFINITY
        for one, other in pairs:
            if one == other:
                place = f'on "{one}"'
            elif scope is Scope.ZONE and "" != self.nodes[one].zone == self.nodes[other].zone:
                place = f'in zone "{self.nodes[one].zone}" (on "{one}" and "{other}")'
            else:
                continue
            yield rule, f'"{first}" and "{second}" are anti-affine, but both run {place}'

    def _meet_latency(self, commodity: Commodity, route: Route, stated: bool) -> Iterator[_Fault]:
        latency, limit = self.latency_ms(route), commodity.max_latency_ms
        if limit is not None and latency > limit + LATENCY_TOLERANCE * (1 + limit):
            yield (
                Rule.LINKS,
                f"its route takes {latency:.12g} ms, over its limit of {limit:.12g} ms",
            )
        if stated and not abs(route.latency_ms - latency) <= LATENCY_TOLERANCE * (1 + latency):
            yield (
                Rule.LINKS,
                f"its route takes {latency:.12g} ms, but states {route.latency_ms:.12g} ms",
            )


def _keep_off_exclusions(commodity: Commodity, route: Route) -> Iterator[_Fault]:
    for node in route.nodes:
        if node in commodity.avoid_nodes:
            yield Rule.EXCLUSIONS, f'its route visits node "{node}", which is in its avoid_nodes'
    for link in route.links:
        if link in commodity.avoid_links:
            yield Rule.EXCLUSIONS, f'its route takes link "{link}", which is in its avoid_links'


def _meet_functions_in_order(commodity: Commodity, route: Route) -> Iterator[_Fault]:
    met: list[str] = []
    last_hop = 0
    for assignment in route.assignments:
        if assignment.hop < last_hop:
            late = f'"{assignment.function}" at hop {assignment.hop} is listed after hop {last_hop}'
            yield Rule.ORDER, f"{late}; assignments go in the order met"
        last_hop = assignment.hop
        met.append(assignment.function)
    if commodity.chain:
        if tuple(met) != tuple(commodity.chain):
            yield (
                Rule.ORDER,
                f"it meets {_listing(met)}, but its chain is {_listing(commodity.chain)}",
            )
    elif sorted(met) != sorted(commodity.functions):
        yield Rule.ORDER, f"it meets {_listing(met)}, but needs {_listing(commodity.functions)}"
    else:
        position = {function: index for index, function in enumerate(met)}
        for before, after in commodity.order:
            if position[before] > position[after]:
                yield Rule.ORDER, f'it meets "{after}" before "{before}", against its order'


def _listing(functions: list[str] | tuple[str, ...]) -> str:
    return ", ".join(f'"{function}"' for function in functions) or "no function"


def violations_of(commodity: Commodity, faults: list[_Fault]) -> list[Violation]:
    return [
        Violation(rule, f'commodity "{commodity.id}": {message}', commodity.id)
        for rule, message in dict.fromkeys(faults)
    ]
