"""The kernel that anneals a layout. A move changes the instances of one node or of two."""

from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import (
    Array,
    Ref,
    as_int64,
    clock,
    inner,
    kernel,
    reference,
    trailing_zeros,
)
from chainplace_solver.routing.query import Routing, next_random, random_below
from chainplace_solver.search.layout.candidates import END, Candidates
from chainplace_solver.search.layout.fitting import (
    Layout,
    charge,
    cost_of,
    fit_on,
    overload,
    serves,
)

_ONE_NODE_SHARE = 0.45  # Of the moves.
_NEIGHBOURS_SHARE = 0.75  # Of the others, whose nodes follow each other on some route.
_WHOLE_NODES_SHARE = 0.1  # Of those too, which swap all instances.
# Of the instances drawn, which are none, so that counts can change: on a full node, and on others.
_NOTHING_IF_FULL, _NOTHING_IF_ROOM = 0.02, 0.5
_WORK_PER_MOVE, _WORK_PER_COMMODITY = 150, 7


class Move(NamedTuple):
    nodes: Array  # Two, which may be the same.
    counts: Array  # [2, function]: what they are to run, or ran before.
    offered: Array  # [2, commodity], before.


@inner
def _draws_nothing(routing: Ref[Routing], layout: Ref[Layout], node: int) -> bool:
    graph, cores = routing.graph, 0
    for function in range(len(graph.functions)):
        cores += layout.counts[node, function] * graph.functions[function].needs[0]
    share = _NOTHING_IF_ROOM if cores < graph.nodes[node].supply[0] else _NOTHING_IF_FULL
    return next_random(routing.scratch.query[0]) < share


@inner
def _draw_instance(routing: Ref[Routing], layout: Ref[Layout], node: int) -> int:
    """A function that runs on the node, or -1 for none."""
    function, kinds = -1, 0
    for other in range(0 if _draws_nothing(routing, layout, node) else layout.counts.shape[1]):
        kinds += layout.counts[node, other] > 0
        if layout.counts[node, other] and not random_below(routing, kinds):
            function = other
    return function


@inner
def _draw_nodes(
    routing: Ref[Routing], candidates: Ref[Candidates], layout: Ref[Layout]
) -> tuple[int, int]:
    query, nodes = routing.scratch.query[0], len(layout.counts)
    first = second = random_below(routing, nodes)
    if next_random(query) >= _ONE_NODE_SHARE:
        second, index = random_below(routing, nodes), random_below(routing, len(layout.fits))
        path, length = layout.fits[index].path, 0
        if path < candidates.counts[index] and next_random(query) < _NEIGHBOURS_SHARE:
            hosts = candidates.hosts[index, path]
            while hosts[length] != END:
                length += 1
            if length > 1:
                place = random_below(routing, length - 1)
                first, second = as_int64(hosts[place]), as_int64(hosts[place + 1])
    return first, second


@inner
def _draw_move(
    routing: Ref[Routing], candidates: Ref[Candidates], layout: Ref[Layout], move: Move
) -> bool:
    """Return whether it changes anything, and the nodes can run what it gives them."""
    graph, query, counts = routing.graph, routing.scratch.query[0], move.counts
    first, second = move.nodes[0], move.nodes[1] = _draw_nodes(routing, candidates, layout)
    swaps = first != second and next_random(query) < _WHOLE_NODES_SHARE
    leaving = _draw_instance(routing, layout, first)
    coming = _draw_instance(routing, layout, second)
    if first == second:
        coming = (
            -1 if _draws_nothing(routing, layout, first) else random_below(routing, counts.shape[1])
        )
    changes = False
    for function in range(counts.shape[1]):
        ours, theirs = layout.counts[first, function], layout.counts[second, function]
        added = theirs - ours if swaps else (function == coming) - (function == leaving)
        counts[0, function] = ours + added
        counts[1, function] = ours + added if first == second else theirs - added
        changes |= added != 0
    for side in range(2):
        node = move.nodes[side]
        for resource in range(graph.resources):
            free = float(graph.nodes[node].supply[resource])
            for function in range(counts.shape[1]):
                free -= counts[side, function] * float(graph.functions[function].needs[resource])
                changes &= not counts[side, function] or graph.pool_cost[node, function] < np.inf
            changes &= free >= 0 and (graph.nodes[node].supply[0] > 0)
    return changes


@inner
def _exchange_counts(routing: Ref[Routing], layout: Ref[Layout], node: int, counts: Array) -> None:
    """Give the node these counts, and put its former ones in their place."""
    graph, totals, was_on, is_on = routing.graph, layout.totals[0], False, False
    for function in range(len(counts)):
        old, new = layout.counts[node, function], counts[function]
        was_on, is_on = was_on or old > 0, is_on or new > 0
        if old != new:
            before = overload(routing, layout, node, function)
            layout.counts[node, function], counts[function] = new, old
            totals.overload_mbps += overload(routing, layout, node, function) - before
            totals.cost += (new - old) * graph.pool_cost[node, function]
    totals.cost += (int(is_on) - int(was_on)) * graph.nodes[node].activation


@inner
def _flip_offers(
    candidates: Ref[Candidates], layout: Ref[Layout], node: int, others: Array
) -> None:
    """Follow a change of the node's counts, from `others` or back to them."""
    for function in range(len(others)):
        if (others[function] > 0) != (layout.counts[node, function] > 0):
            for index in range(len(layout.fits)):
                layout.offered[node, index] ^= candidates.stages_of[function, index]


@inner
def _find_gains(
    routing: Ref[Routing], candidates: Ref[Candidates], layout: Ref[Layout], move: Move
) -> float:
    """List the commodities that the move concerns; return what those with a cheaper path save."""
    totals, saving = layout.totals[0], 0.0
    first, second, through = move.nodes[0], move.nodes[1], candidates.through
    totals.changed = 0
    for index in range(len(layout.fits)):
        ours, theirs = layout.offered[first, index], layout.offered[second, index]
        our_change, their_change = ours ^ move.offered[0, index], theirs ^ move.offered[1, index]
        if not our_change | their_change:
            continue
        path = found = layout.fits[index].path
        for word in range((path + 31) // 32):
            paths = as_int64(through[index, first, word]) * (ours & our_change != 0)
            paths |= as_int64(through[index, second, word]) * (theirs & their_change != 0)
            while paths and found == path:
                other = 32 * word + trailing_zeros(paths)
                if other >= path:
                    break
                paths &= paths - 1
                if serves(routing, candidates, layout, index, other):
                    found = other
        is_passing = 0
        if path < candidates.counts[index]:
            is_passing = through[index, first, path // 32] * (our_change != 0)
            is_passing |= through[index, second, path // 32] * (their_change != 0)
        if found < path or is_passing >> path % 32 & 1:
            saving += layout.fits[index].cost - cost_of(candidates, index, found)
            layout.changed[totals.changed], layout.gained[index] = index, found
            totals.changed += 1
    return saving


@inner
def _first_serving(
    routing: Ref[Routing], candidates: Ref[Candidates], layout: Ref[Layout], index: int, path: int
) -> int:
    while path < candidates.counts[index] and not serves(routing, candidates, layout, index, path):
        path += 1
    return path


@inner
def _try_move(
    routing: Ref[Routing],
    candidates: Ref[Candidates],
    layout: Ref[Layout],
    move: Move,
    most: float,
) -> None:
    """Make the move, and undo it unless the estimate stays at or below `most`."""
    totals, sides = layout.totals[0], 1 + (move.nodes[0] != move.nodes[1])
    for side in range(2):
        for index in range(len(layout.fits)):
            move.offered[side, index] = layout.offered[move.nodes[side], index]
    for side in range(sides):
        _exchange_counts(routing, layout, move.nodes[side], move.counts[side])
        _flip_offers(candidates, layout, move.nodes[side], move.counts[side])
    # Most moves fail by their paths alone, before any load is shifted.
    cost = totals.cost - _find_gains(routing, candidates, layout, move)
    changed = layout.changed[: totals.changed]
    for index in changed:
        if cost <= most and layout.gained[index] == layout.fits[index].path:
            path = _first_serving(routing, candidates, layout, index, layout.gained[index])
            cost += cost_of(candidates, index, path) - layout.fits[index].cost
            layout.gained[index] = path
    if cost <= most:
        for index in changed:
            layout.saved[index] = layout.fits[index]
            charge(routing, candidates, layout, index, as_int64(-1))
        for index in changed:
            fit_on(routing, candidates, layout, index, layout.gained[index])
        if totals.cost + totals.overload_price * totals.overload_mbps <= most:
            return
        for index in changed:
            charge(routing, candidates, layout, index, as_int64(-1))
            layout.fits[index] = layout.saved[index]
            charge(routing, candidates, layout, index, as_int64(1))
    for side in range(sides):
        _exchange_counts(routing, layout, move.nodes[side], move.counts[side])
        _flip_offers(candidates, layout, move.nodes[side], move.counts[side])


@inner
def _start(
    routing: Ref[Routing], candidates: Ref[Candidates], layout: Ref[Layout], move: Move
) -> None:
    """Set an empty layout to `best_counts`."""
    for node in range(len(layout.counts)):
        for function in range(layout.counts.shape[1]):
            move.counts[0, function] = layout.best_counts[node, function]
        _exchange_counts(routing, layout, node, move.counts[0])
        _flip_offers(candidates, layout, node, move.counts[0])
    for index in range(len(layout.fits)):
        path = _first_serving(routing, candidates, layout, index, as_int64(0))
        fit_on(routing, candidates, layout, index, path)


@kernel
def anneal_layout(
    routing: Routing,
    candidates: Candidates,
    layout: Layout,
    move: Move,
    temperature: float,
    until: int,
) -> None:
    """Try moves until the work reaches `until`. If `best` is infinite, start from `best_counts`."""
    routing_ref, candidates_ref, layout_ref = (
        reference(routing),
        reference(candidates),
        reference(layout),
    )
    query, totals = routing.scratch.query[0], layout.totals[0]
    if totals.best == np.inf:
        _start(routing_ref, candidates_ref, layout_ref, move)
    while True:
        estimate = totals.cost + totals.overload_price * totals.overload_mbps
        if estimate < totals.best:
            totals.best = estimate
            for node in range(len(layout.counts)):
                for function in range(layout.counts.shape[1]):
                    layout.best_counts[node, function] = layout.counts[node, function]
            for index in range(len(layout.fits)):
                layout.best_fits[index] = layout.fits[index]
        if query.work >= until or clock() > query.deadline:
            return
        query.work += _WORK_PER_MOVE
        if _draw_move(routing_ref, candidates_ref, layout_ref, move):
            most = estimate - temperature * np.log(1.0 - next_random(query))
            _try_move(routing_ref, candidates_ref, layout_ref, move, most)
            query.work += _WORK_PER_COMMODITY * len(layout.fits)
