"""Positions for nodes that have no coordinates. A position is x + yj.

The method is stress majorization over a sparse set of node pairs, so that 5,000 nodes take
seconds. networkx's own layouts need SciPy at this size.
"""

import cmath
import math
from collections.abc import Iterable, Mapping
from itertools import islice
from statistics import median

import networkx as nx
import numpy as np
from numpy.typing import NDArray

_PIVOTS = 120
_NEAREST = 30
_ROUNDS = 120
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))

Points = NDArray[np.complex128]
Pairs = NDArray[np.intp]  # [pairs, 3]: the node that moves, another node, the hops between them.


def lay_out(
    node_count: int, links: Iterable[tuple[int, int]], located: Mapping[int, complex]
) -> list[complex]:
    """A position for every node. Located nodes keep theirs."""
    graph = nx.empty_graph(node_count)
    graph.add_edges_from(links)
    hop_length = _typical_hop(graph, located)
    placed = _place_among_located(graph, located, hop_length)
    adrift = [sorted(part) for part in nx.connected_components(graph) if min(part) not in placed]
    adrift.sort(key=len, reverse=True)
    drawings = [_draw(graph, part) * hop_length for part in adrift]
    packed = _pack(drawings, hop_length, below=np.array(list(placed.values())))
    for part, points in zip(adrift, packed, strict=True):
        placed.update(zip(part, points.tolist(), strict=True))
    return [placed[node] for node in range(node_count)]


def _typical_hop(graph: nx.Graph, located: Mapping[int, complex]) -> float:
    if not located:
        return 1.0
    lengths = [abs(located[a] - located[b]) for a, b in graph.edges(located) if b in located]
    if any(lengths):
        return median(length for length in lengths if length)
    points = np.array(list(located.values()))
    return float(np.abs(points - points.mean()).max()) / math.sqrt(len(graph))


def _place_among_located(
    graph: nx.Graph, located: Mapping[int, complex], hop_length: float
) -> dict[int, complex]:
    """The located nodes, and near them every node that they are connected to."""
    placed = dict(located)
    pairs = []
    for layer in islice(nx.bfs_layers(graph, list(located)), 1, None):
        for node in layer:
            beside = [placed[other] for other in graph[node] if other in placed]
            nudge = cmath.rect(hop_length / 2, node * _GOLDEN_ANGLE)
            placed[node] = sum(beside) / len(beside) + nudge
            pairs += _nearest(graph, node)
    if not pairs:
        return placed
    start = np.array([placed.get(node, 0j) for node in graph]) / hop_length
    # Hops say little about distance on the ground, so only the nearest nodes have much say.
    points = _relax(start, np.array(pairs), falloff=4) * hop_length
    return {node: located.get(node, complex(points[node])) for node in placed}


def _nearest(graph: nx.Graph, node: int) -> list[tuple[int, int, int]]:
    layers = enumerate(nx.bfs_layers(graph, node))
    pairs = ((node, other, hops) for hops, layer in layers for other in layer if hops)
    return list(islice(pairs, _NEAREST))


def _draw(whole: nx.Graph, part: list[int]) -> Points:
    """One connected part, with links about 1 long and its longer side level."""
    if len(part) <= 2:
        return np.arange(len(part)).astype(np.complex128)
    index = {node: i for i, node in enumerate(part)}
    graph = nx.empty_graph(len(part))
    graph.add_edges_from((index[a], index[b]) for a, b in whole.edges(part))
    pivots, hops = _hops_from_pivots(graph)
    row, node = np.nonzero(hops)
    pairs = np.column_stack([node, pivots[row], hops[row, node]])
    if len(pivots) < len(graph):
        pairs = np.vstack([pairs, [pair for node in graph for pair in _nearest(graph, node)]])
    return _relax(_first_guess(hops), pairs, falloff=2)


def _hops_from_pivots(graph: nx.Graph) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Nodes spread far apart, and the hops [pivots, nodes] from each."""
    hops = np.zeros((min(_PIVOTS, len(graph)), len(graph)), dtype=np.intp)
    pivots = np.zeros(len(hops), dtype=np.intp)
    for row in range(len(hops)):
        pivots[row] = hops[:row].min(axis=0).argmax() if row else 0
        reached = nx.single_source_shortest_path_length(graph, int(pivots[row]))
        hops[row, list(reached)] = list(reached.values())
    return pivots, hops


def _first_guess(hops: NDArray[np.intp]) -> Points:
    """Classical scaling on the pivots, which unfolds the graph before it is relaxed."""
    squares = hops.astype(float) ** 2
    centred = squares - squares.mean(0) - squares.mean(1, keepdims=True) + squares.mean()
    _, axes = np.linalg.eigh(centred @ centred.T)
    points = axes[:, -1] @ centred + 1j * (axes[:, -2] @ centred)
    points *= hops.max() / 2 / np.abs(points).max()
    # Nodes with the same neighbours would otherwise stay on one spot.
    guess: Points = points + 0.1 * np.exp(1j * _GOLDEN_ANGLE * np.arange(len(points)))
    return guess


def _relax(start: Points, pairs: Pairs, *, falloff: int) -> Points:
    """Move the first node of each pair until distances resemble hops."""
    node, other, hops = pairs[np.argsort(pairs[:, 0], kind="stable")].T.copy()
    moving, first_pair = np.unique(node, return_index=True)
    weight = hops.astype(float) ** -falloff
    total_weight = np.add.reduceat(weight, first_pair)
    points = start.copy()
    for _ in range(_ROUNDS):
        anchor = points[other]
        away = points[node] - anchor
        ideal = anchor + away * (hops / np.maximum(np.abs(away), 1e-9))
        target = np.add.reduceat(weight * ideal, first_pair) / total_weight
        points[moving] += 0.9 * (target - points[moving])  # A whole step can swing for ever.
    return points


def _pack(drawings: list[Points], gap: float, *, below: Points) -> list[Points]:
    """Set the drawings in rows, under what is already placed."""
    sizes = [complex(np.ptp(d.real) + gap, np.ptp(d.imag) + gap) for d in drawings]
    width = math.sqrt(1.5 * sum(size.real * size.imag for size in sizes))
    origin = 0j
    if len(below):
        width = max(width, np.ptp(below.real))
        origin = complex(below.real.min(), below.imag.max() + gap)
    packed = []
    x = y = row_height = 0.0
    for drawing, size in zip(drawings, sizes, strict=True):
        if x and x + size.real > width + gap:
            x, y, row_height = 0.0, y + row_height, 0.0
        corner = complex(drawing.real.min(), drawing.imag.min())
        packed.append(drawing - corner + origin + complex(x, y))
        x, row_height = x + size.real, max(row_height, size.imag)
    return packed
