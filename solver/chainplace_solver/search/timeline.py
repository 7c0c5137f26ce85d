"""The arrays that keep a search hitless; `waves.py` says how."""

from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array
from chainplace_solver.model import Rates, Route
from chainplace_solver.routing.rules.bandwidth import arc_loads
from chainplace_solver.routing.states import MOST_STAGES
from chainplace_solver.routing.topology import Topology

# More waves reach more placements, and need more steps.
_MOST_WAVES, _LEAST_WAVES = 16, 2
_MOST_CELLS = 32_000_000


class Footprints(NamedTuple):
    """What each held route carries now. Rows are arcs, pools, and each node's resources in turn."""

    starts: Array  # [commodity + 1]: where its entries are. It has none if it carries nothing.
    rows: Array
    bps: Array


class Timeline(NamedTuple):
    load: Array  # [row, wave], at the wave's worst moment: bit/s, or what a node's pools take.
    entering: Array  # [row, wave]: how many moves add to it.
    held: Footprints
    # Scratch space for one move: what it adds to each row, and those that it changes.
    change: Array  # [row]
    changed: Array
    further: Array  # [node]: of one resource.


def footprints_of(topology: Topology, routes: list[tuple[Route, Rates] | None]) -> Footprints:
    """Each commodity's held route, if it has one, comes with the rates that it carries."""
    entries = [_footprint(topology, *held) if held else {} for held in routes]
    return Footprints(
        np.cumsum([0, *map(len, entries)]),
        np.array([row for each in entries for row in each], np.int64),
        np.array([bps for each in entries for bps in each.values()], np.int64),
    )


def new_timeline(topology: Topology, held: Footprints, longest_path: int) -> Timeline:
    """If nothing is carried, as in a search that is not hitless, it takes no room."""
    graph = topology.graph
    rows = len(graph.arcs) + graph.pool_cost.size + len(graph.nodes) * graph.resources
    rows = rows if len(held.bps) else 0
    waves = min(_MOST_WAVES, max(_LEAST_WAVES, _MOST_CELLS // max(rows, 1)))
    most_changed = 2 * longest_path + MOST_STAGES + int(np.diff(held.starts).max(initial=0))
    return Timeline(
        np.zeros((rows, waves), np.int64),
        np.zeros((rows, waves), np.int32),
        held,
        np.zeros(rows, np.int64),
        np.zeros(most_changed, np.int64),
        np.zeros(len(graph.nodes), np.int64),
    )


def _footprint(topology: Topology, route: Route, rates: Rates) -> dict[int, int]:
    """Nothing, if the route takes anything that is down or gone."""
    graph, arcs = topology.graph, topology.arcs_along(route)
    nodes = [topology.node_index.get(node) for node in route.nodes]
    if arcs is None or not all(node is not None and graph.nodes[node]["up"] for node in nodes):
        return {}
    loads = arc_loads(graph, arcs, rates)
    for met in route.assignments:
        node, kind = topology.node_index.get(met.node), topology.function_index.get(met.function)
        if node is not None and kind is not None:
            loads[len(graph.arcs) + node * len(graph.functions) + kind] += sum(rates)
    return loads
