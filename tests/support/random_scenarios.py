"""Small seeded scenarios, full of the corner cases that a placement algorithm can get wrong."""

import random
from dataclasses import replace
from itertools import combinations

from chainplace_solver.model import (
    BPS_PER_MBPS,
    AntiAffinity,
    Commodity,
    Function,
    Link,
    Network,
    Node,
    Scenario,
    Scope,
)

_FUNCTIONS = ("a", "b", "c", "d")


def random_scenario(seed, *, extended=False, nodes=None, commodities=None, hairpin=None):
    """A scenario of 3 to 6 nodes and 1 to 4 commodities, unless `nodes` or `commodities` is set.

    It has one-way, parallel and free links, outages, tight latency, and scarce cores and links.
    `extended` adds every rule that goes beyond the paper's model. `hairpin` forces allow_hairpin
    on or off, and changes nothing else.
    """
    rng = random.Random(seed)
    node_ids = [f"n{index}" for index in range(nodes or rng.randint(3, 6))]
    count = rng.randint(1, 4) if commodities is None else commodities
    network = _network(rng, node_ids)
    demand = [_commodity(rng, f"c{index}", node_ids) for index in range(count)]
    if extended:
        network = _extend_network(rng, network, node_ids)
        demand = [_extend_commodity(rng, commodity, node_ids) for commodity in demand]
    if hairpin is not None:
        network = replace(network, allow_hairpin=hairpin)
    return Scenario(network, tuple(demand))


def random_service_scenario(seed, **settings):
    """`random_scenario`, with replies, priorities, exclusions, diverse groups and resources."""
    scenario, rng = random_scenario(seed, **settings), random.Random(f"service {seed}")
    network = _with_risks_and_resources(rng, scenario.network)
    demand = [_with_service_rules(rng, network, each) for each in scenario.commodities]
    for index, commodity in enumerate(demand[:-1]):
        if commodity.diverse_group and rng.random() < 0.5:  # A twin, as for protection.
            twin = demand[index + 1]
            demand[index + 1] = replace(commodity, id=twin.id, priority=twin.priority)
    return Scenario(network, tuple(demand))


def _with_risks_and_resources(rng, network):
    def some(**choices):
        return {name: amount for name in choices if (amount := rng.choice(choices[name]))}

    links = [
        replace(link, risks=tuple(rng.sample(("duct", "bridge"), rng.choice((0, 0, 0, 1, 1, 2)))))
        for link in network.links
    ]
    network = replace(network, links=tuple(links))
    if rng.random() < 0.3:
        return network
    nodes = [
        replace(n, resources=some(memory=(0, 4, 8, 16), gpus=(0, 1, 2))) for n in network.nodes
    ]
    functions = [
        replace(function, resources=some(memory=(0, 2, 3, 6), gpus=(0, 0, 0, 0, 1)))
        for function in network.functions
    ]
    return replace(network, nodes=tuple(nodes), functions=tuple(functions))


def _with_service_rules(rng, network, commodity):
    def at_times_one(parts):
        return (rng.choice(parts).id,) if parts and rng.random() < 0.12 else ()

    return replace(
        commodity,
        return_bps=_rate(rng, (0, 0, 0, 5, 30, 70)),
        priority=rng.choice((0, 0, 3, 7)),
        avoid_nodes=at_times_one(network.nodes),
        avoid_links=at_times_one(network.links),
        diverse_group=rng.choice(("", "", "", "red", "red", "blue")),
    )


def _rate(rng, choices_mbps):
    return round(rng.choice(choices_mbps) * BPS_PER_MBPS)


def _network(rng, node_ids):
    cores = rng.choice([(0, 1, 2, 3), (0, 2, 4, 6), (4, 8)])
    nodes = [Node(node, rng.choice(cores), up=rng.random() > 0.03) for node in node_ids]
    functions = [
        Function(name, _rate(rng, (50, 100, 150)), rng.choice((0, 30, 100, 250)), _cores(rng))
        for name in _FUNCTIONS
    ]
    pairs = rng.sample(list(combinations(_FUNCTIONS, 2)), rng.randint(0, 3))
    rules = [AntiAffinity(*pair) for pair in pairs]
    return Network(tuple(nodes), _links(rng, node_ids), tuple(functions), tuple(rules))


def _cores(rng):
    return rng.choices((0, 1, 2), weights=(1, 14, 5))[0]


def _links(rng, node_ids):
    """A random tree and some further links, which may be parallel."""
    ends = [(rng.choice(node_ids[:index]), node_ids[index]) for index in range(1, len(node_ids))]
    if ends:
        ends += [rng.sample(node_ids, 2) for _ in range(rng.randint(1, len(node_ids)))]
    costs = rng.choice([(0,), (0, 0, 1), (0, 1, 2, 3), (0.1, 1, 2.5, 3)])
    bandwidths = rng.choice([(60, 100, 200), (100, 200), (1000,)])
    return tuple(
        Link(
            f"l{index}",
            *rng.sample(pair, 2),
            bandwidth_bps=_rate(rng, bandwidths),
            latency_ms=rng.choice((0, 0.1, 0.2, 1, 2, 5)),
            cost_per_mbps=rng.choice(costs),
            one_way=rng.random() < 0.15,
            up=rng.random() > 0.04,
        )
        for index, pair in enumerate(ends)
    )


def _commodity(rng, name, node_ids):
    loops = len(node_ids) == 1 or rng.random() < 0.08
    ends = [rng.choice(node_ids)] * 2 if loops else rng.sample(node_ids, 2)
    limit = rng.choice((0.3, 2, 4, 7, 12)) if rng.random() < 0.3 else None
    commodity = Commodity(name, *ends, _rate(rng, (0.064, 10, 20, 40, 50, 60.5, 110)), limit)
    wanted = rng.sample(_FUNCTIONS, rng.choice((0, 1, 2, 2, 3, 3)))
    if rng.random() < 0.4:
        return replace(commodity, chain=tuple(wanted))
    order = tuple(pair for pair in combinations(wanted, 2) if rng.random() < 0.5)
    return replace(commodity, functions=tuple(sorted(wanted)), order=order)


def _extend_network(rng, network, node_ids):
    def some_nodes(chance, share):
        size = max(1, round(share * len(node_ids)))
        return tuple(rng.sample(node_ids, size)) if rng.random() < chance else ()

    nodes = [
        replace(
            node,
            zone=rng.choice(("", "", "east", "west")),
            activation_cost=rng.choice((0, 0, 40, 120)),
        )
        for node in network.nodes
    ]
    functions = [
        replace(
            function,
            latency_ms=rng.choice((0, 0, 0.1, 1)),
            nodes=some_nodes(0.25, 0.6),
            cost_at={node: rng.choice((0, 5, 400)) for node in some_nodes(0.5, 0.3)},
        )
        for function in network.functions
    ]
    return replace(
        network,
        nodes=tuple(nodes),
        functions=tuple(functions),
        anti_affinity=network.anti_affinity[:2] + _rules(rng, _FUNCTIONS, 0.6),
        allow_hairpin=rng.random() < 0.5,
        host_at_source=rng.random() < 0.4,
    )


def _extend_commodity(rng, commodity, node_ids):
    chain = commodity.chain
    if chain and rng.random() < 0.5:
        chain = (*chain[:2], rng.choice(chain[:2]))
    wanted = chain or commodity.functions
    pins = {rng.choice(wanted): rng.choice(node_ids)} if wanted and rng.random() < 0.2 else {}
    return replace(commodity, chain=chain, pins=pins, anti_affinity=_rules(rng, wanted, 0.3))


def _rules(rng, functions, chance):
    """At most one rule, of either scope, which may name one function twice."""
    if not functions or rng.random() >= chance:
        return ()
    return (AntiAffinity(rng.choice(functions), rng.choice(functions), rng.choice(list(Scope))),)
