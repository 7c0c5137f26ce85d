"""Replays a revision's steps on whole states, the slow and plain way.

It reads only the messages, and shares nothing with the planner of steps or with their checker.
"""

from collections import Counter

from chainplace.v1 import placement_pb2 as pb


def bps(mbps):
    return round(mbps * 1e6)


def by_id(parts):
    return {part.id: part for part in parts}


def flows_of(state):
    """The route of each served commodity, and its rates out and back."""
    rates = {c.id: (bps(c.bandwidth_mbps), bps(c.return_mbps)) for c in state.scenario.commodities}
    return {route.commodity: (route, rates[route.commodity]) for route in state.placement.routes}


def counts_of(state):
    return Counter({(each.node, each.function): each.count for each in state.placement.instances})


def carries(network, route, replies=0):
    up = {node.id for node in network.nodes if node.availability != pb.AVAILABILITY_DOWN}
    arcs = set()
    for link in network.links:
        if link.availability != pb.AVAILABILITY_DOWN and not (replies and link.one_way):
            arcs.add((link.source, link.id, link.target))
            if not link.one_way:
                arcs.add((link.target, link.id, link.source))
    hops = zip(route.nodes, route.links, route.nodes[1:], strict=False)
    return up.issuperset(route.nodes) and arcs.issuperset(hops)


def uses_draining(network, route):
    def draining(parts):
        return {part.id for part in parts if part.availability == pb.AVAILABILITY_DRAINING}

    crossed = set(route.nodes[1:-1])
    if route.nodes[0] == route.nodes[-1]:
        crossed -= {route.nodes[0]}
    used = crossed | {met.node for met in route.assignments}
    return bool(draining(network.nodes) & used or draining(network.links) & set(route.links))


def _load(network, flow):
    load = Counter()
    if flow is not None and carries(network, flow[0]):
        route, (out, back) = flow
        for tail, link, head in zip(route.nodes, route.links, route.nodes[1:], strict=False):
            load["link", link, tail] += out
            load["link", link, head] += back
        for met in route.assignments:
            load["pool", met.node, met.function] += out + back
    return +load


def _taken(counts, functions):
    """By node and resource. That of cores is None."""
    taken = Counter()
    for (node, function), count in counts.items():
        kind = functions[function]
        taken[node, None] += count * (kind.cores if kind.HasField("cores") else 1)
        for name, amount in kind.resources.items():
            taken[node, name] += count * amount
    return +taken


def assert_use_adds_up(state):
    """`link_use` and `node_use` are sums over the routes and the instances."""
    network = state.scenario.network
    load = sum((_load(network, flow) for flow in flows_of(state).values()), Counter())
    for link, use in zip(network.links, state.link_use, strict=True):
        ways = load["link", link.id, link.source], load["link", link.id, link.target]
        assert (bps(use.forward_mbps), bps(use.reverse_mbps)) == ways
    stated = {(use.node, None): use.cores_used for use in state.node_use if use.cores_used}
    for use in state.node_use:
        stated.update({(use.node, name): used for name, used in use.resources_used.items()})
    assert stated == dict(_taken(counts_of(state), by_id(network.functions)))


def _assert_safe(network, functions, flows, counts, next_flows, next_counts):
    now, worst = Counter(), Counter()
    for name in {*flows, *next_flows}:
        old, new = _load(network, flows.get(name)), _load(network, next_flows.get(name))
        now += old
        worst += old | new
    fewest, links, nodes = counts & next_counts, by_id(network.links), by_id(network.nodes)
    for key, load in worst.items():
        if key[0] == "link":
            assert load <= max(bps(links[key[1]].bandwidth_mbps), now[key]), key
        else:
            pool = key[1:]
            fits = load <= fewest[pool] * bps(functions[pool[1]].capacity_mbps)
            assert fits or (load == now[key] and fewest[pool] == counts[pool]), key
    taken = _taken(counts, functions)
    for (node, name), needed in _taken(counts | next_counts, functions).items():
        if needed != taken[node, name]:
            has = nodes[node].cores if name is None else nodes[node].resources.get(name, 0)
            assert needed <= has, (node, name)


def _services(flows):
    return {
        name: (list(route.nodes), list(route.links), list(route.assignments), rate)
        for name, (route, rate) in flows.items()
    }


def assert_safe_steps(before, after, changes):
    """`before` and `after` are replies of GetState."""
    network = after.scenario.network
    functions = by_id(before.scenario.network.functions) | by_id(network.functions)
    held = by_id(before.scenario.commodities) | by_id(after.scenario.commodities)
    first, last = flows_of(before), flows_of(after)
    flows, counts, withdrawn = first, counts_of(before), set()
    rates = {name: rate for name, (_, rate) in (last | first).items()}
    for step in changes.steps:
        named = [*step.steer, *step.withdraw, *(route.commodity for route in step.detour)]
        named += [(each.node, each.function) for each in step.scale]
        assert named and len(set(named)) == len(named)
        next_flows, next_counts = dict(flows), counts.copy()
        for name in step.steer:
            next_flows[name], rates[name] = last[name], last[name][1]
        for route in step.detour:
            assert carries(network, route, rates[route.commodity][1])
            assert not uses_draining(network, route)
            own = held[route.commodity]
            assert set(own.avoid_nodes).isdisjoint(route.nodes)
            assert set(own.avoid_links).isdisjoint(route.links)
            next_flows[route.commodity] = route, rates[route.commodity]
        for name in step.withdraw:
            del next_flows[name]
            withdrawn.add(name)
        for each in step.scale:
            next_counts[each.node, each.function] = each.count
        _assert_safe(network, functions, flows, counts, next_flows, next_counts)
        flows, counts = next_flows, next_counts
    assert _services(flows) == _services(last)
    assert +counts == counts_of(after)
    was_carried = {name for name, (route, _) in first.items() if carries(network, route)}
    assert changes.interrupted == [name for name in last if name in withdrawn & was_carried]
    assert bool(changes.steps) == (
        (_services(first), counts_of(before)) != (_services(last), counts_of(after))
    )
