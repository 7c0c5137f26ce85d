"""A layout with each commodity on the cheapest of its paths that has the functions it needs.

This is an estimate. It ignores links' capacities, pins, zones and diversity, and a pool may be
overloaded, at a price that stands for the detours which that would take.
"""

from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array, Ref, as_int64, hot, inner
from chainplace_solver.routing.query import Routing
from chainplace_solver.routing.topology import record
from chainplace_solver.search.layout.candidates import END, MOST_STAGES, Candidates

HOSTS = f"({MOST_STAGES},)i2"
FIT = record(path="i8", cost="f8", hosts=HOSTS)  # Past its last path, a commodity waits.
TOTALS = record(
    cost="f8",  # Of routes, instances and nodes.
    overload_mbps="f8",
    overload_price="f8",
    changed="i8",  # How many of `Layout.changed` there are.
    best="f8",
    earliest=HOSTS,  # Scratch space.
)

_WAITING_MARKUP = 2  # On the dearest path.
_WORK_PER_PATH, _WORK_PER_CHARGE = 12, 60


class Layout(NamedTuple):
    counts: Array  # [node, function]
    loads: Array  # [node, function], in Mbit/s.
    offered: Array  # [node, commodity]: the stages that the node has an instance for.
    fits: Array  # [commodity]
    totals: Array
    best_counts: Array
    best_fits: Array
    changed: Array  # The commodities that a move has refitted,
    saved: Array  # and their fits before it.
    gained: Array  # [commodity]: the path to try first, in a move.
    choices: Array  # Scratch space: a place, the stages left and those offered, to try later.


@hot
def room(routing: Ref[Routing], layout: Ref[Layout], node: int, function: int) -> float:
    mbps = layout.counts[node, function] * (routing.graph.functions[function].capacity * 1e-6)
    return float(mbps - layout.loads[node, function])


@hot
def overload(routing: Ref[Routing], layout: Ref[Layout], node: int, function: int) -> float:
    return max(0.0, -room(routing, layout, node, function))


@inner
def _avoids_clashes(
    candidates: Ref[Candidates], layout: Ref[Layout], index: int, path: int, left: int
) -> bool:
    """Run each stage as early as anti-affinity allows, and note where in `earliest`."""
    hosts, choices = candidates.hosts[index, path], layout.choices
    place, offered, depth = 0, as_int64(layout.offered[hosts[0], index]), 0
    while True:
        later = as_int64(candidates.with_later[index, left & ~offered])
        pair = as_int64(candidates.clash[index, left & ~later])
        if pair:
            one = pair & -pair
            choices[depth, 0], choices[depth, 1], choices[depth, 2] = place, left, offered & ~one
            offered, depth = offered & ~(pair ^ one), depth + 1
            continue
        for stage in range(MOST_STAGES):
            if (left & ~later) >> stage & 1:
                layout.totals[0].earliest[stage] = hosts[place]
        place, left = place + 1, later
        if not left:
            return True
        if hosts[place] != END:
            offered = as_int64(layout.offered[hosts[place], index])
        elif depth:
            depth -= 1
            place, left, offered = choices[depth, 0], choices[depth, 1], choices[depth, 2]
        else:
            return False


@hot
def serves(
    routing: Ref[Routing], candidates: Ref[Candidates], layout: Ref[Layout], index: int, path: int
) -> bool:
    """Whether the path's nodes offer all of a commodity's stages, in an order that it allows."""
    left = every = (1 << routing.demand.commodities[index].stage_count) - 1
    place = 0
    while candidates.hosts[index, path, place] != END:
        offered = layout.offered[candidates.hosts[index, path, place], index]
        left, place = as_int64(candidates.with_later[index, left & ~offered]), place + 1
    routing.scratch.query[0].work += _WORK_PER_PATH
    return not left and (not every or _avoids_clashes(candidates, layout, index, path, every))


@inner
def charge(
    routing: Ref[Routing], candidates: Ref[Candidates], layout: Ref[Layout], index: int, sign: int
) -> None:
    commodity, fit, totals = routing.demand.commodities[index], layout.fits[index], layout.totals[0]
    totals.cost += sign * fit.cost
    for stage in range(commodity.stage_count if fit.path < candidates.counts[index] else 0):
        node = as_int64(fit.hosts[stage])
        function = as_int64(routing.demand.stages[commodity.first_stage + stage].function)
        before = overload(routing, layout, node, function)
        layout.loads[node, function] += sign * commodity.mbps
        totals.overload_mbps += overload(routing, layout, node, function) - before
    routing.scratch.query[0].work += _WORK_PER_CHARGE


@hot
def cost_of(candidates: Ref[Candidates], index: int, path: int) -> float:
    count = candidates.counts[index]
    if path < count:
        return float(candidates.costs[index, path])
    return float(_WAITING_MARKUP * candidates.costs[index, max(count - 1, 0)])


@inner
def fit_on(
    routing: Ref[Routing], candidates: Ref[Candidates], layout: Ref[Layout], index: int, path: int
) -> None:
    """Put an uncharged commodity on a path that serves it, or past its last one.

    Each stage takes its earliest or its latest host, whichever has more room.
    """
    commodity, fit, totals = routing.demand.commodities[index], layout.fits[index], layout.totals[0]
    fit.path, fit.cost = path, cost_of(candidates, index, path)
    if path < candidates.counts[index] and serves(routing, candidates, layout, index, path):
        hosts, left, place = candidates.hosts[index, path], (1 << commodity.stage_count) - 1, 0
        while hosts[place] != END:
            place += 1
        early = 0  # Stages that must stay early, as a later one does.
        while left:
            place -= 1
            node, here = hosts[place], 0
            earlier = as_int64(candidates.with_earlier[index, left & ~layout.offered[node, index]])
            for stage in range(commodity.stage_count - 1, -1, -1):
                if (left & ~earlier) >> stage & 1:
                    function = as_int64(
                        routing.demand.stages[commodity.first_stage + stage].function
                    )
                    host = as_int64(totals.earliest[stage])
                    is_free = (
                        not early >> stage & 1 and not candidates.clash[index, here | 1 << stage]
                    )
                    if is_free and room(routing, layout, as_int64(node), function) >= room(
                        routing, layout, host, function
                    ):
                        host, here = as_int64(node), here | 1 << stage
                    else:
                        early |= candidates.with_earlier[index, 1 << stage]
                    fit.hosts[stage] = host
            left = earlier
    charge(routing, candidates, layout, index, as_int64(1))


def new_layout(candidates: Candidates) -> Layout:
    (functions, commodities), nodes = candidates.stages_of.shape, candidates.through.shape[1]
    return Layout(
        counts=np.zeros((nodes, functions), np.int64),
        loads=np.zeros((nodes, functions)),
        offered=np.zeros((nodes, commodities), np.int16),
        fits=np.zeros(commodities, FIT),
        totals=np.zeros(1, TOTALS),
        best_counts=np.zeros((nodes, functions), np.int64),
        best_fits=np.zeros(commodities, FIT),
        changed=np.zeros(commodities, np.int64),
        saved=np.zeros(commodities, FIT),
        gained=np.zeros(commodities, np.int64),
        choices=np.zeros((MOST_STAGES * candidates.hosts.shape[2], 3), np.int64),
    )
