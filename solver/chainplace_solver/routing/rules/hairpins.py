"""A route visits no node twice, unless hairpins are allowed; then each pass counts."""

from collections.abc import Sequence

import numpy as np

from chainplace_solver._jit import Array, Record, Ref, inlined, inner, word
from chainplace_solver.routing.query import Routing
from chainplace_solver.routing.rules.bandwidth import fits_on_arc
from chainplace_solver.routing.topology import Graph


def may_visit(graph: Graph, nodes: Sequence[str]) -> bool:
    return bool(graph.hairpin) or len(set(nodes)) == len(nodes)


@inner
def may_return_by(routing: Ref[Routing], commodity: Record, label: int, arc: int) -> bool:
    """Whether a label may go on by an arc to a node that it has visited."""
    if not routing.graph.hairpin:
        return False
    passes = passes_of_label(routing.scratch.labels, label, arc) + 1
    return fits_on_arc(routing, commodity, arc, passes)


@inner
def passes_of_label(labels: Array, last: int, arc: int) -> int:
    passes = 0
    while labels[last].parent >= 0:
        passes += labels[last].via == arc
        last = labels[last].parent
    return passes


@inner
def passes_on_path(routing: Ref[Routing], path: Array, arc: int) -> int:
    """How often a valid path takes one of its arcs."""
    if not routing.graph.hairpin:
        return 1
    passes = 0
    for other in path:
        passes += other == arc
    return passes


@inner
def close_revisiting_arcs(routing: Ref[Routing], commodity: Record, prices: Array) -> None:
    """Set the price to infinity on arcs that only a forbidden second visit could use."""
    graph, source, destination = routing.graph, word(commodity.source), word(commodity.destination)
    if graph.hairpin:
        return
    for position in range(graph.nodes[source].first_in, graph.nodes[source].end_in):
        prices[graph.incoming[position]] = np.inf
    for arc in range(graph.nodes[destination].first_out, graph.nodes[destination].end_out):
        prices[arc] = np.inf
    if source != destination:
        _close_dead_ends(graph, source, destination, prices, routing.scratch.notes)


@inlined
def _close_dead_ends(
    graph: Graph, source: int, destination: int, prices: Array, notes: Array
) -> None:
    """Close the arcs into parts that a simple path could enter but not leave.

    Such a part hangs from one node, once the source and the destination are thought joined.
    """
    for node in range(len(notes)):
        notes[node].order, notes[node].cursor = -1, 0
    notes[source].order = 0
    notes[destination].order = notes[destination].low = count = 1
    node = destination
    while True:
        note, ends = notes[node], graph.nodes[node]
        outgoing = ends.end_out - ends.first_out
        if note.cursor < outgoing + ends.end_in - ends.first_in:
            if note.cursor < outgoing:
                arc = ends.first_out + note.cursor
            else:
                arc = graph.incoming[ends.first_in + note.cursor - outgoing]
            note.cursor += 1
            other = graph.arcs[arc].head + graph.arcs[arc].tail - node
            if prices[arc] == np.inf:
                continue
            if notes[other].order >= 0:
                note.low = min(note.low, notes[other].order)
                continue
            count += 1
            notes[other].order = notes[other].low = count
            notes[other].parent = node
            node = other
        elif node == destination:
            return
        else:
            node = note.parent
            notes[node].low = min(notes[node].low, note.low)
            if note.low >= notes[node].order:
                # The part is all that was found since `note`.
                for arc in range(graph.nodes[node].first_out, graph.nodes[node].end_out):
                    if notes[graph.arcs[arc].head].order >= note.order:
                        prices[arc] = np.inf
