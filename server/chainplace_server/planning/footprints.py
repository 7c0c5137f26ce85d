"""Where a served commodity can be in another's way."""

from chainplace_solver.model.preemption import Place, places_along
from chainplace_solver.model.transition import Bottleneck, Flow


def places_of(flow: Flow) -> set[Place]:
    return set(places_along(flow))


def place_of(bottleneck: Bottleneck) -> Place:
    return ("host", bottleneck.node) if bottleneck.link is None else ("link", bottleneck.link)


def bps_at(flow: Flow, bottleneck: Bottleneck) -> int:
    """What it sends that way over the link, replies included, or through the node's functions."""
    (commodity, route), (node, link, _) = flow, bottleneck
    if node not in route.nodes:
        return 0
    if link is None:
        return commodity.total_bps * sum(met.node == node for met in route.assignments)
    return sum(
        commodity.bandwidth_bps if tail == node else commodity.return_bps
        for taken, tail in zip(route.links, route.nodes, strict=False)
        if taken == link
    )
