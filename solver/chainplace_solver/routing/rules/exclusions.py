"""A route keeps off the parts that are closed to it: those it avoids, and its group's."""

from chainplace_solver._jit import Record, Ref, hot, inner
from chainplace_solver.model import Commodity
from chainplace_solver.routing.query import Routing
from chainplace_solver.routing.topology import Topology


def avoided_parts(topology: Topology, commodity: Commodity) -> set[int]:
    nodes = {topology.node_index[node] for node in commodity.avoid_nodes}
    return nodes.union(topology.link_parts[link] for link in commodity.avoid_links)


@hot
def may_start(routing: Ref[Routing], commodity: Record) -> bool:
    """Whether the source is up and not closed. The tests of arcs cover every other node."""
    is_closed = routing.scratch.closed[commodity.source] == routing.scratch.query[0].serial
    return bool(routing.graph.nodes[commodity.source].up and not is_closed)


@inner
def avoids_closed(routing: Ref[Routing], arc: int) -> bool:
    query, closed = routing.scratch.query[0], routing.scratch.closed
    way = routing.graph.arcs[arc]
    for entry in range(way.first_risk, way.end_risk):
        if closed[routing.graph.risks[entry]] == query.serial:
            return False
    return bool(query.serial not in (closed[way.link], closed[way.head]))
