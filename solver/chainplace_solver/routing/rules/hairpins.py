"""A route visits no node twice, unless hairpins are allowed; then each pass counts."""

from collections.abc import Sequence

import numpy as np

from chainplace_solver._jit import Array, Record, Ref, as_int64, hot, inlined, inner
from chainplace_solver.routing.query import Routing
from chainplace_solver.routing.rules.bandwidth import fits_on_arc
from chainplace_solver.routing.topology import Graph


def may_visit(graph: Graph, nodes: Sequence[str]) -> bool:
    return bool(graph.hairpin) or len(set(nodes)) == len(nodes)


@inlined
def may_return_by(routing: Ref[Routing], commodity: Record, label: int, arc: int) -> bool:
    """Whether a label may go on by an arc to a node that it has visited."""
    if not routing.graph.hairpin:
        return False
    labels, back = routing.scratch.labels, as_int64(routing.graph.arcs[arc].reverse)
    passes_back = passes_of_label(labels, label, back) if commodity.return_bps else 0
    passes = passes_of_label(labels, label, arc) + 1
    return fits_on_arc(routing, commodity, arc, passes, passes_back)


@inner
def passes_of_label(labels: Array, last: int, arc: int) -> int:
    passes = 0
    while labels[last].parent >= 0:
        passes += labels[last].via == arc
        last = labels[last].parent
    return passes


@hot
def fits_on_path(routing: Ref[Routing], commodity: Record, path: Array, arc: int) -> bool:
    """Whether one of a valid path's arcs has the bandwidth for all its passes."""
    passes, passes_back = 1, 0
    if routing.graph.hairpin:
        passes = 0
        for other in path:
            passes += other == arc
            passes_back += other == routing.graph.arcs[arc].reverse
    return fits_on_arc(routing, commodity, arc, passes, passes_back)


@inner
def close_revisiting_arcs(routing: Ref[Routing], commodity: Record, prices: Array) -> None:
    """Set the price to infinity on arcs that only a forbidden second visit could use."""
    graph, source, destination = (
        routing.graph,
        as_int64(commodity.source),
        as_int64(commodity.destination),
    )
    if graph.hairpin:
        return
    for position in range(graph.nodes[source].first_in, graph.nodes[source].end_in):
        prices[graph.incoming[position]] = np.inf
    for arc in range(graph.nodes[destination].first_out, graph.nodes[destination].end_out):
        prices[arc] = np.inf
    if source != destination:
        _close_dead_ends(graph, source, destination, prices, routing.scratch.node_data)


@inner
def _close_dead_ends(
    graph: Graph, source: int, destination: int, prices: Array, node_data: Array
) -> None:
    """Close the arcs into parts that a simple path could enter but not leave.

    Such a part hangs from one node, once the source and the destination are thought joined.
    """
    for node in range(len(node_data)):
        node_data[node].order, node_data[node].cursor = -1, 0
    node_data[source].order = 0
    node_data[destination].order = node_data[destination].low = count = 1
    node = destination
    while True:
        here, ends = node_data[node], graph.nodes[node]
        outgoing = ends.end_out - ends.first_out
        if here.cursor < outgoing + ends.end_in - ends.first_in:
            if here.cursor < outgoing:
                arc = ends.first_out + here.cursor
            else:
                arc = graph.incoming[ends.first_in + here.cursor - outgoing]
            here.cursor += 1
            other = graph.arcs[arc].head + graph.arcs[arc].tail - node
            if prices[arc] == np.inf:
                continue
            if node_data[other].order >= 0:
                here.low = min(here.low, node_data[other].order)
                continue
            count += 1
            node_data[other].order = node_data[other].low = count
            node_data[other].parent = node
            node = other
        elif node == destination:
            return
        else:
            node = here.parent
            node_data[node].low = min(node_data[node].low, here.low)
            if here.low >= node_data[node].order:
                # The part is all that was found since `here`.
                for arc in range(graph.nodes[node].first_out, graph.nodes[node].end_out):
                    if node_data[graph.arcs[arc].head].order >= here.order:
                        prices[arc] = np.inf
