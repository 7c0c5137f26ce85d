"""The optimum of a tiny scenario by enumeration. It knows the rules only through the checker."""

from collections import Counter
from dataclasses import replace
from itertools import combinations_with_replacement, permutations, product
from operator import gt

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
    """The rejected bit/s, the cost and the moves of `best`."""
    losses, cost, moves = best(scenario, choices, held, max_moves)
    return sum(losses[1::2]), cost, moves


def best(scenario, choices, held=_NOTHING_HELD, max_moves=None, *, preempt=False):
    """The least (`losses_of` those that wait, cost, moves), if each takes one of its `choices`."""

    def judge(waiting):
        return losses_of(waiting, held)

    return _least(scenario, choices, held, max_moves, preempt, judge)


def least_cost(scenario, choices, waiting, held=_NOTHING_HELD, max_moves=None, *, preempt=False):
    """Of all answers that reject no more than `waiting` at any priority: no bound may be higher."""
    allowed = losses_of(waiting, held)[1::2]

    def judge(others):
        return any(map(gt, losses_of(others, held)[1::2], allowed))

    return _least(scenario, choices, held, max_moves, preempt, judge)[1]


def losses_of(waiting, held=_NOTHING_HELD):
    """From priority 7 down: the number preempted, and then the bit/s rejected."""
    losses = [0] * 16
    for commodity in waiting:
        at = 2 * (7 - commodity.priority)
        losses[at] += commodity.id in held.keep_served
        losses[at + 1] += commodity.bandwidth_bps + commodity.return_bps
    return tuple(losses)


def _least(scenario, choices, held, max_moves, preempt, judge):
    """`judge` ranks those that wait, and never lower for one more."""
    audit = Audit(scenario.network)
    commodities = sorted(scenario.commodities, key=lambda commodity: -commodity.priority)
    highest = max((c.priority for c in commodities if c.id not in held.keep_served), default=0)
    least = None

    def extend(index, waiting, loss, moves):
        nonlocal least
        rank = loss, round(audit.cost().total, 9), moves
        if (least and rank >= least) or (max_moves is not None and moves > max_moves):
            return
        if index == len(commodities):
            least = rank
            return
        commodity = commodities[index]
        is_kept = commodity.id in held.keep_served
        is_locked = is_kept and commodity.locked
        for route in [held.routes[commodity.id]] if is_locked else choices[commodity.id]:
            if not audit.check(commodity, route):
                audit.add(commodity, route)
                extend(index + 1, waiting, loss, moves + is_moved(route, held))
                audit.remove(commodity, route)
        if not is_kept or (preempt and not is_locked and commodity.priority < highest):
            more = (*waiting, commodity)
            extend(index + 1, more, judge(more), moves)

    extend(0, (), judge(()), 0)
    return least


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
