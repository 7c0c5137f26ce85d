"""What a random scenario may have beyond the paper's set-up: replies, priorities and the rest."""

import math
import random

from chainplace.v1 import placement_pb2 as pb

_RETURN_MBPS = (20, 200)
_RAISED_PRIORITIES = (3, 7)
_MEMORY = "memory_gib"
_INSTANCE_GIB = (1, 2, 4, 8)
_MAX_AMOUNT = 2**32 - 1


def add_replies(scenario: pb.Scenario, share: float, rng: random.Random) -> None:
    for commodity in scenario.commodities:
        chance, rate = rng.random(), rng.randint(*_RETURN_MBPS)
        if chance < share:
            commodity.return_mbps = rate


def add_priorities(scenario: pb.Scenario, share: float, rng: random.Random) -> None:
    for commodity in scenario.commodities:
        chance, priority = rng.random(), rng.choice(_RAISED_PRIORITIES)
        if chance < share:
            commodity.priority = priority


def add_exclusions(scenario: pb.Scenario, share: float, rng: random.Random) -> None:
    """A node that is not an end, and a link. Either may leave the commodity without a path."""
    network = scenario.network
    for commodity in scenario.commodities:
        chance, link = rng.random(), rng.choice(network.links)
        nodes = rng.sample(range(len(network.nodes)), min(3, len(network.nodes)))
        if chance < share:
            ends = (commodity.source, commodity.destination)
            others = [id for index in nodes if (id := network.nodes[index].id) not in ends]
            commodity.avoid_nodes.extend(others[:1])
            commodity.avoid_links.append(link.id)


def add_twins(scenario: pb.Scenario, share: float) -> None:
    """At even intervals, the second of two commodities becomes a diverse copy of the first."""
    commodities = scenario.commodities
    for pair in range(len(commodities) // 2):
        # The product is rounded, or 30 * 0.1 would be past 3.
        if math.ceil(round((pair + 1) * share, 9)) > math.ceil(round(pair * share, 9)):
            first, second = commodities[2 * pair], commodities[2 * pair + 1]
            first.diverse_group, own_id = f"pair{2 * pair + 1}", second.id
            second.CopyFrom(first)
            second.id = own_id


def add_risks(network: pb.Network, count: int, rng: random.Random) -> None:
    """Each is a duct in which two links leave a node that has a third way out."""
    links_at: dict[str, list[pb.Link]] = {}
    for link in network.links:
        for end in (link.source, link.target):
            links_at.setdefault(end, []).append(link)
    junctions = [links for links in links_at.values() if len(links) > 2]
    if count > len(junctions):
        raise ValueError(
            f"--risks must be from 0 to {len(junctions):,}, one for each node with three links "
            f"or more, not {count}"
        )
    rng.shuffle(junctions)
    for number, links in enumerate(junctions[:count]):
        for link in rng.sample(links, 2):
            link.risks.append(f"duct{number}")


def add_memory(network: pb.Network, gib_per_core: float, rng: random.Random) -> None:
    if not gib_per_core:
        return
    for function in network.functions:
        function.resources[_MEMORY] = rng.choice(_INSTANCE_GIB)
    for node in network.nodes:
        if node.cores:
            node.resources[_MEMORY] = min(round(gib_per_core * node.cores), _MAX_AMOUNT)
