"""Tiny seeded scenarios in which hosting is most of the cost, small enough to enumerate."""

import random
from dataclasses import replace
from math import prod

from tests.support.brute_force import every_route
from tests.support.random_scenarios import random_scenario, random_service_scenario

KINDS = ("dear nodes", "large commodities", "few cores")
_MOST_PLACEMENTS = 3000


def hard_scenario(seed, kind):
    """Every other seed has the service rules, and every third those beyond the paper."""
    draw = random_service_scenario if seed % 2 else random_scenario
    hairpin = seed % 30 == 3
    scenario = draw(seed, extended=seed % 3 == 0, hairpin=hairpin, nodes=4 - hairpin, commodities=4)
    rng, network = random.Random(f"{kind} {seed}"), scenario.network
    nodes, functions, links = network.nodes, network.functions, network.links
    links = [replace(link, bandwidth_bps=4 * link.bandwidth_bps, one_way=False) for link in links]
    if kind == "few cores":
        nodes = [replace(node, cores=rng.choice((1, 2, 2, 3))) for node in nodes]
        functions = [replace(each, capacity_bps=2 * each.capacity_bps) for each in functions]
    else:
        links = [replace(link, cost_per_mbps=rng.choice((0, 0, 0.1))) for link in links]
        cores, capacities = (2, 3, 5, 8), (60, 100, 150)
        if kind == "large commodities":
            cores, capacities = (6, 12, 40), (3, 15, 25, 45)
        nodes = [
            replace(node, cores=rng.choice(cores), activation_cost=rng.choice((0, 150, 400, 900)))
            for node in nodes
        ]
        functions = [
            replace(
                each,
                capacity_bps=rng.choice(capacities) * 10**6,
                cost_at={node.id: rng.randint(20, 200) for node in nodes},
            )
            for each in functions
        ]
    network = replace(network, nodes=tuple(nodes), functions=tuple(functions), links=tuple(links))
    return replace(scenario, network=network)


def with_choices(scenario):
    """As many of its commodities as can be enumerated quickly, and every route of each."""
    choices = {}
    for commodity in scenario.commodities:
        choices[commodity.id] = every_route(scenario.network, commodity)
        if len(choices) > 1 and prod(len(each) + 1 for each in choices.values()) > _MOST_PLACEMENTS:
            del choices[commodity.id]
    kept = tuple(each for each in scenario.commodities if each.id in choices)
    return replace(scenario, commodities=kept), choices
