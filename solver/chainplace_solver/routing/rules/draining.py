"""No new route takes a draining link, crosses a draining node, or runs a function on one."""

from chainplace_solver._jit import Record, Ref, hot, inner
from chainplace_solver.routing.query import Routing


@hot
def avoids_draining(routing: Ref[Routing], commodity: Record, arc: int) -> bool:
    """A route may still leave its source and reach its destination."""
    way, nodes = routing.graph.arcs[arc], routing.graph.nodes
    if not way.near_draining or routing.scratch.query[0].on_held_route:
        return True
    leaves = way.tail == commodity.source or not nodes[way.tail].draining
    enters = way.head == commodity.destination or not nodes[way.head].draining
    return bool(leaves and enters and not way.draining)


@inner
def takes_functions(routing: Ref[Routing], node: int) -> bool:
    return bool(not routing.graph.nodes[node].draining or routing.scratch.query[0].on_held_route)
