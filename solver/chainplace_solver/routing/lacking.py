"""What a route would lack at given use rates."""

from collections import Counter, defaultdict

from chainplace_solver.model import Commodity, Route
from chainplace_solver.model.transition import Bottleneck
from chainplace_solver.routing.rules.bandwidth import arc_loads
from chainplace_solver.routing.rules.resources import further_amounts
from chainplace_solver.routing.topology import Topology
from chainplace_solver.routing.use import Use


def lacking_on(
    topology: Topology, use: Use, commodity: Commodity, route: Route
) -> dict[Bottleneck, int]:
    """In bit/s, or in a resource's own unit. Only what is short is listed."""
    graph, lacking = topology.graph, {}
    arcs = [topology.arc_index[way] for way in zip(route.links, route.nodes, strict=False)]
    for arc, bps in arc_loads(graph, arcs, commodity.rates).items():
        way = graph.arcs[arc]
        place = Bottleneck(topology.node_ids[way["tail"]], topology.arc_links[arc])
        lacking[place] = bps - int(way["capacity"] - use.arc_load[arc])
    hosted: dict[str, Counter[int]] = defaultdict(Counter)
    for met in route.assignments:
        hosted[met.node][topology.function_index[met.function]] += commodity.total_bps
    for node, loads in hosted.items():
        index = topology.node_index[node]
        free = graph.nodes["supply"][index] - use.hosts["taken"][index]
        for resource, amount in enumerate(further_amounts(graph, use, index, loads)):
            place = Bottleneck(node, None, topology.resource_names[resource])
            lacking[place] = amount - int(free[resource])
    return {bottleneck: amount for bottleneck, amount in lacking.items() if amount > 0}
