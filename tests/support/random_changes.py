"""Small seeded changes on crowded networks, and the fewest interruptions by trying everything."""

import random
from collections import Counter
from dataclasses import replace
from itertools import combinations

from chainplace_solver.check import Audit, placement_of
from chainplace_solver.model import (
    Assignment,
    Commodity,
    Function,
    Link,
    Network,
    Node,
    Reason,
    Rejection,
    Route,
    Scenario,
)


def random_change(seed, *, commodities=7, nodes=3, scale=1, service=False):
    """The scenario before, its placement, the scenario after, and its placement.

    Each placement is random and nearly full. Every other change also alters the network and the
    commodities. `scale` multiplies bandwidths and cores. `service` adds replies, priorities,
    exclusions, diverse groups and resources.
    """
    rng = random.Random(seed)
    network = _network(rng, [f"n{index}" for index in range(nodes)], scale)
    demand = [_commodity(rng, f"c{index}", network) for index in range(commodities)]
    if service:
        network = _with_resources(rng, network, scale)
        demand = [_with_service_rules(rng, commodity, network, 1) for commodity in demand]
    before = after = Scenario(network, tuple(demand))
    if seed % 2:
        network = _altered(rng, network)
        demand = [_altered_commodity(rng, commodity, network) for commodity in demand]
        if service:
            network = _with_altered_resources(rng, network)
            demand = [_with_service_rules(rng, commodity, network, 0.2) for commodity in demand]
        after = Scenario(network, tuple(c for c in demand if rng.random() < 0.95))
    old = _placement(rng, before, {})
    kept = {route.commodity: route for route in old.routes if rng.random() < 0.1}
    return before, old, after, _placement(rng, after, kept)


def safe_change(seed, *, commodities, nodes, scale, service=False):
    """A change like `random_change`, made one safe move at a time, and the order of those moves."""
    scenario, old, _, _ = random_change(
        2 * seed, commodities=commodities, nodes=nodes, scale=scale, service=service
    )
    rng, audit, ways = random.Random(seed), Audit(scenario.network), _ways(scenario.network)
    routes = {route.commodity: route for route in old.routes}
    served = [commodity for commodity in scenario.commodities if commodity.id in routes]
    for commodity in served:
        audit.add(commodity, routes[commodity.id])
    order = []
    for commodity in rng.sample(served * 20, 20 * len(served)):
        route = commodity.id not in order and _walk(rng, ways, commodity)
        if route and not audit.check(commodity, route):
            audit.remove(commodity, routes[commodity.id])
            audit.add(commodity, route)
            routes[commodity.id] = route
            order.append(commodity.id)
    rejections = {rejection.commodity: rejection for rejection in old.rejections}
    return (scenario, old, scenario, placement_of(scenario, routes, rejections)), order


def _network(rng, names, scale):
    cores, bandwidths = rng.choice([((1, 2, 3), (99,)), ((99,), (4, 6, 9)), ((2, 3, 4), (6, 9))])
    ends = [*zip(names, names[1:] + names[:1], strict=True), *(rng.sample(names, 2) for _ in names)]
    links = [Link(f"l{i}", *pair, scale * rng.choice(bandwidths)) for i, pair in enumerate(ends)]
    return Network(
        tuple(Node(name, scale * rng.choice(cores)) for name in names),
        tuple(links),
        tuple(Function(f, rng.choice((2, 5, 8)), cores=rng.choice((0, 1, 1, 1, 2))) for f in "fgh"),
        allow_hairpin=rng.random() < 0.4,
        host_at_source=True,
    )


def _commodity(rng, name, network):
    ends = rng.choices([node.id for node in network.nodes[:2] + network.nodes], k=2)
    chain = rng.choices([function.id for function in network.functions], k=rng.randint(0, 2))
    return Commodity(name, *ends, rng.randint(1, 5), chain=tuple(chain))


def _with_resources(rng, network, scale):
    """Mostly it is these that are scarce, and not cores."""
    nodes = [
        replace(
            node,
            cores=node.cores * rng.choice((1, 2)),
            resources={"gpus": scale * rng.randint(1, 2), "gib": scale * rng.choice((4, 6, 8))},
        )
        for node in network.nodes
    ]
    functions = [
        replace(each, resources={"gpus": rng.choice((0, 0, 1)), "gib": rng.choice((0, 1, 2, 3))})
        for each in network.functions
    ]
    return replace(network, nodes=tuple(nodes), functions=tuple(functions))


def _with_altered_resources(rng, network):
    def altered(part, change):
        amounts = part.resources.items()
        return replace(
            part, resources={k: change(v) if rng.random() < 0.15 else v for k, v in amounts}
        )

    return replace(
        network,
        nodes=tuple(altered(node, lambda amount: amount // 2) for node in network.nodes),
        functions=tuple(altered(each, lambda amount: amount + 1) for each in network.functions),
    )


def _with_service_rules(rng, commodity, network, chance):
    """Each field is drawn anew by `chance`; exclusions always are, as their parts may be gone."""
    drawn = {
        "return_bps": rng.choice((0, 0, 1, 3)),
        "priority": rng.choice((0, 3, 7)),
        "diverse_group": "pair" if rng.random() < 0.15 else "",
    }
    return replace(
        commodity,
        avoid_links=tuple(link.id for link in network.links if rng.random() < 0.03),
        avoid_nodes=tuple(node.id for node in network.nodes if rng.random() < 0.02),
        **{name: value for name, value in drawn.items() if rng.random() < chance},
    )


def _altered(rng, network):
    def sometimes(part, **changes):
        return replace(part, **{k: v for k, v in changes.items() if rng.random() < 0.12})

    gone = network.nodes[-1].id if rng.random() < 0.1 else None
    nodes = [sometimes(node, cores=node.cores // 2) for node in network.nodes if node.id != gone]
    if rng.random() < 0.1:
        nodes[0] = replace(nodes[0], up=False)
    links = [
        sometimes(link, bandwidth_bps=link.bandwidth_bps // 2, one_way=True, up=rng.random() < 0.6)
        for link in network.links
        if gone not in (link.source, link.target) and rng.random() < 0.97
    ]
    if links and rng.random() < 0.1:
        links[0] = Link(links[0].id, *rng.sample([node.id for node in nodes], 2), 6)
    functions = [
        sometimes(function, capacity_bps=rng.randint(1, 9), cores=rng.randint(0, 2))
        for function in network.functions[: rng.choice((2, 3, 3, 3))]
    ]
    return replace(network, nodes=tuple(nodes), links=tuple(links), functions=tuple(functions))


def _altered_commodity(rng, commodity, network):
    known = {part.id for part in network.nodes + network.functions}
    if rng.random() < 0.1 or known < known | {commodity.source, commodity.destination}:
        return _commodity(rng, commodity.id, network)
    rate = rng.randint(1, 5) if rng.random() < 0.2 else commodity.bandwidth_bps
    chain = tuple(function for function in commodity.chain if function in known)
    return replace(commodity, bandwidth_bps=rate, chain=chain)


def _placement(rng, scenario, kept):
    audit, routes, rejections = Audit(scenario.network), {}, {}
    ways = _ways(scenario.network)
    for commodity in rng.sample(scenario.commodities, len(scenario.commodities)):
        for attempt in range(6):
            route = (not attempt and kept.get(commodity.id)) or _walk(rng, ways, commodity)
            if route and not audit.admit(commodity, route):
                routes[commodity.id] = route
                break
        else:
            rejections[commodity.id] = Rejection(commodity.id, Reason.SEARCH_LIMIT, "no luck")
    return placement_of(scenario, routes, rejections)


def _ways(network):
    ways = {node.id: [] for node in network.nodes}
    for link in network.links:
        ways[link.source].append((link.id, link.target))
        ways[link.target].append((link.id, link.source))
    return ways


def _walk(rng, ways, commodity):
    nodes, links = [commodity.source], []
    while nodes[-1] != commodity.destination or rng.random() < 0.1:
        if len(links) > 3 or not ways[nodes[-1]]:
            return None
        link, node = rng.choice(ways[nodes[-1]])
        links.append(link)
        nodes.append(node)
    hops = sorted(rng.randrange(len(nodes)) for _ in commodity.chain)
    met = [Assignment(f, nodes[hop], hop) for f, hop in zip(commodity.chain, hops, strict=True)]
    return Route(commodity.id, tuple(nodes), tuple(links), tuple(met), 0.0)


class OneAtATime:
    """Moves commodities singly, and recounts the whole network for each."""

    def __init__(self, before, old, after, new):
        self.network, self._rules = after.network, Audit(after.network).rules
        self._functions = {f.id: f for f in before.network.functions + after.network.functions}
        self._users = [function for function in self._functions if self._needs(function)]
        self._counts = {(pool.node, pool.function): pool.count for pool in old.instances}
        self._new = self._loads(after, new.routes)
        self._old = self._loads(before, filter(self._rules.carries, old.routes))
        both = [key for key in self._new if key in self._old]
        self.movers = [key for key in both if self._old[key] != self._new[key]]
        self.priorities = {each.id: each.priority for each in after.commodities}
        self._staying = {key: self._new[key] for key in both if key not in self.movers}

    def fewest_withdrawn(self):
        """How many, and an order for the others. Of as many, the lowest priorities go."""
        for count in range(len(self.movers) + 1):
            for withdrawn in sorted(combinations(self.movers, count), key=self.priorities_of):
                left = [key for key in self.movers if key not in withdrawn]
                loads = self._staying | {key: self._old[key] for key in left}
                if (order := self._order(loads, self._counts, left)) is not None:
                    return count, order
        raise AssertionError("withdrawing all always works")

    def priorities_of(self, keys):
        return sorted((self.priorities[key] for key in keys), reverse=True)

    def is_over_in_part(self):
        """Whether a node starts over a limit that only some of the functions take of."""
        return any(
            amount > self._limit(*limit) and not all(self._needs(f)[limit[1]] for f in self._users)
            for limit, amount in self._taken(self._counts).items()
            if limit[0] in self._rules.nodes
        )

    def _order(self, loads, counts, left):
        if not left:
            return []
        now = sum(loads.values(), Counter())
        for key in left:
            added = self._new[key] - self._old[key]
            worst = now + added
            scaled = self._scaled(counts, added, worst)
            if self._fits(added, worst, counts, scaled):
                rest = [other for other in left if other != key]
                order = self._order(loads | {key: self._new[key]}, scaled, rest)
                if order is not None:
                    return [key, *order]
        return None

    def _scaled(self, counts, added, worst):
        """Idle instances stay, until their node has to start one."""
        needed = {pool: self._needed(pool, worst) for pool in added if len(pool) == 2}
        grown = {pool: count for pool, count in needed.items() if count > counts.get(pool, 0)}
        nodes = {pool[0] for pool in grown if self._needs(pool[1])}
        shrunk = {
            pool: min(count, self._needed(pool, worst))
            for pool, count in counts.items()
            if pool[0] in nodes
        }
        return counts | shrunk | grown

    def _fits(self, added, worst, counts, scaled):
        links = self._rules.links
        if any(worst[arc] > links[arc[0]].bandwidth_bps for arc in added if len(arc) == 3):
            return False
        taken = self._taken(scaled)
        return all(
            taken[node, name] <= self._limit(node, name)
            for node, function in Counter(scaled) - Counter(counts)
            for name in self._needs(function)
        )

    def _needed(self, pool, loads):
        return -(-loads[pool] // self._functions[pool[1]].capacity_bps)

    def _needs(self, function):
        kind = self._functions[function]
        return +Counter(cores=kind.cores, **kind.resources)

    def _limit(self, node, name):
        host = self._rules.nodes[node]
        return Counter(cores=host.cores, **host.resources)[name]

    def _taken(self, counts):
        taken = Counter()
        for (node, function), count in counts.items():
            for name, amount in self._needs(function).items():
                taken[node, name] += count * amount
        return taken

    @staticmethod
    def _loads(scenario, routes):
        rates = {commodity.id: commodity.rates for commodity in scenario.commodities}
        loads = {}
        for route in routes:
            load = loads[route.commodity] = Counter()
            forward, back = rates[route.commodity]
            for link, tail, head in zip(route.links, route.nodes, route.nodes[1:], strict=False):
                load += Counter({(link, tail, head): forward, (link, head, tail): back})
            for met in route.assignments:
                load[met.node, met.function] += forward + back
        return loads
