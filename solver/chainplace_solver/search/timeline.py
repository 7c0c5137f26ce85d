"""The arrays that keep a search hitless; `waves.py` says how."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array
from chainplace_solver.model import Route
from chainplace_solver.routing.states import MOST_STAGES
from chainplace_solver.routing.topology import Topology

# More waves reach more placements, and need more steps.
_MOST_WAVES, _LEAST_WAVES = 16, 2
_MOST_CELLS = 32_000_000


class Footprints(NamedTuple):
    """What each held route carries now. Resources are numbered: arcs, then pools, then nodes."""

    starts: Array  # [commodity + 1]: where its entries are. It has none if it carries nothing.
    resources: Array
    bps: Array


class Timeline(NamedTuple):
    load: Array  # [resource, wave], at the wave's worst moment: bit/s, or a node's cores.
    entering: Array  # [resource, wave]: how many moves add to it.
    held: Footprints
    # Scratch space for one move: what it adds to each resource, and those that it changes.
    change: Array  # [resource]
    changed: Array
    further_cores: Array  # [node]


def footprints_of(topology: Topology, routes: list[tuple[Route, int] | None]) -> Footprints:
    """Each commodity's held route, if it has one, comes with the rate that it carries."""
    entries = [_footprint(topology, *held) if held else {} for held in routes]
    return Footprints(
        np.cumsum([0, *map(len, entries)]),
        np.array([resource for each in entries for resource in each], np.int64),
        np.array([bps for each in entries for bps in each.values()], np.int64),
    )


def new_timeline(topology: Topology, held: Footprints, longest_path: int) -> Timeline:
    """If nothing is carried, as in a search that is not hitless, it takes no room."""
    graph = topology.graph
    resources = len(graph.arcs) + graph.pool_cost.size + len(graph.nodes) if len(held.bps) else 0
    waves = min(_MOST_WAVES, max(_LEAST_WAVES, _MOST_CELLS // max(resources, 1)))
    most_changed = longest_path + MOST_STAGES + int(np.diff(held.starts).max(initial=0))
    return Timeline(
        np.zeros((resources, waves), np.int64),
        np.zeros((resources, waves), np.int32),
        held,
        np.zeros(resources, np.int64),
        np.zeros(most_changed, np.int64),
        np.zeros(len(graph.nodes), np.int64),
    )


def _footprint(topology: Topology, route: Route, bps: int) -> dict[int, int]:
    """Nothing, if the route takes anything that is down or gone."""
    graph, arcs = topology.graph, topology.arcs_along(route)
    nodes = [topology.node_index.get(node) for node in route.nodes]
    if arcs is None or not all(node is not None and graph.nodes[node]["up"] for node in nodes):
        return {}
    passes = Counter(arcs)
    for met in route.assignments:
        node, kind = topology.node_index.get(met.node), topology.function_index.get(met.function)
        if node is not None and kind is not None:
            passes[len(graph.arcs) + node * len(graph.functions) + kind] += 1
    return {resource: count * bps for resource, count in passes.items()}
