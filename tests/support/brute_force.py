"""The optimum of a tiny scenario by enumeration. It knows the rules only through the checker."""

from collections import Counter
from dataclasses import replace
from itertools import combinations_with_replacement, permutations, product

from chainplace_solver.check import Audit
from chainplace_solver.model import Assignment, Held, Route

_NOTHING_HELD = Held()


def every_route(network, commodity, along=None):
    """Every route that is valid alone, or those on the nodes and links of `along`.

    With hairpins, a walk that loops between two functions is left out: it only adds load.
    """
    audit, found = Audit(network), {}
    orders = [commodity.chain] if commodity.chain else permutations(commodity.functions)
    for order in orders:
        if any(order.index(before) > order.index(after) for before, after in commodity.order):
            continue
        for nodes, links, hops in _ways(network, commodity, len(order), along):
            met = tuple(Assignment(f, nodes[hop], hop) for f, hop in zip(order, hops, strict=True))
            route = Route(commodity.id, nodes, links, met, 0.0)
            key = links, _hosts(route)
            if key not in found and not audit.check(commodity, route, stated_latency=False):
                found[key] = replace(route, latency_ms=audit.latency_ms(route))
    return list(found.values())


def optimum(scenario, choices, held=_NOTHING_HELD, max_moves=None):
    """The least (rejected bit/s, cost, moves), if each commodity takes one of its `choices`."""
    audit, commodities = Audit(scenario.network), scenario.commodities
    best = (float("inf"),)

    def extend(index, rejected, moves):
        nonlocal best
        rank = rejected, round(audit.cost().total, 9), moves
        if rank >= best or (max_moves is not None and moves > max_moves):
            return
        if index == len(commodities):
            best = rank
            return
        commodity = commodities[index]
        for route in choices[commodity.id]:
            if not audit.check(commodity, route):
                audit.add(commodity, route)
                extend(index + 1, rejected, moves + is_moved(route, held))
                audit.remove(commodity, route)
        if commodity.id not in held.keep_served:
            extend(index + 1, rejected + commodity.bandwidth_bps, moves)

    extend(0, 0, 0)
    return best


def is_moved(route, held):
    old = held.routes.get(route.commodity)
    return old is not None and (old.links, _hosts(old)) != (route.links, _hosts(route))


def _hosts(route):
    return frozenset(Counter((met.function, met.node) for met in route.assignments).items())


def _ways(network, commodity, functions, along):
    """Nodes, links, and the hop of each function in turn."""
    ends = commodity.source, commodity.destination
    if along is None and network.allow_hairpin:
        for hosts in product([node.id for node in network.nodes], repeat=functions):
            stops = (ends[0], *hosts, ends[1])
            legs = [
                list(_paths(network, stops[i : i + 1], stops[i + 1])) for i in range(functions + 1)
            ]
            yield from map(_joined, product(*legs))
        return
    paths = _paths(network, ends[:1], ends[1]) if along is None else [(along.nodes, along.links)]
    for nodes, links in paths:
        for hops in combinations_with_replacement(range(len(nodes)), functions):
            yield nodes, links, hops


def _joined(legs):
    nodes, links, hops = legs[0][0][:1], (), []
    for leg_nodes, leg_links in legs:
        nodes, links = nodes + leg_nodes[1:], links + leg_links
        hops.append(len(links))
    return nodes, links, hops[:-1]


def _paths(network, nodes, goal, links=()):
    if nodes[-1] == goal:
        yield nodes, links
        return
    for link in network.links:
        for tail, head in ((link.source, link.target), (link.target, link.source)):
            if tail == nodes[-1] and head not in nodes:
                yield from _paths(network, (*nodes, head), goal, (*links, link.id))
