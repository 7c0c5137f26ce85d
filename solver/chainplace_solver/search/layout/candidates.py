"""Each commodity's cheapest simple paths, and tables that test one against a layout at once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array, Ref, as_int64, clock, inner, kernel, reference
from chainplace_solver.routing.heap import pop, push
from chainplace_solver.routing.query import Routing, start_query, true_prices
from chainplace_solver.routing.relaxation import dijkstra, price_arcs
from chainplace_solver.routing.rules.latency import meets_latency
from chainplace_solver.routing.use import no_use
from chainplace_solver.search.task import Task

MOST_STAGES, MOST_PATHS = 10, 128
END = -1
_MOST_HOPS, _MOST_LABELS = 22, 10_000
_WORK_PER_LABEL = 60


class Candidates(NamedTuple):
    """A set of stages is a mask, with a bit for each stage of its commodity."""

    counts: Array  # [commodity]
    costs: Array  # [commodity, path], the cheapest first.
    rest: Array  # [commodity]: a path that is not listed costs at least this.
    arcs: Array  # [commodity, path, hop], and then END.
    hosts: Array  # [commodity, path, place]: the nodes on it that could host, and then END.
    through: Array  # [commodity, node, word]: a bit for each path that has the node.
    with_later: Array  # [commodity, set]: the set, and all that must run after any of it.
    with_earlier: Array
    clash: Array  # [commodity, set]: two of it that are anti-affine; 0 if there are none.
    stages_of: Array  # [function, commodity], as a set.


def has_candidates(task: Task) -> bool:
    """Whether every route is a simple path, and the sets of stages are few and exact."""
    commodities = task.demand.commodities
    is_small = commodities["stage_count"].max(initial=0) <= MOST_STAGES
    return bool(is_small and not task.graph.hairpin and not commodities["narrowed"].any())


def has_rules_beyond_candidates(task: Task) -> bool:
    """Whether locks, draining, pins, zones or groups, which they ignore, bear on the task."""
    info, stages = task.info, task.demand.stages
    is_bound = (stages["pin"] >= 0) | (stages["zone_conflicts"] > 0)
    return bool((info["locked"] | info["on_draining"]).any() or is_bound.any() or task.groups)


def new_candidates(task: Task) -> Candidates:
    """With no paths yet."""
    commodities, stages = task.demand.commodities, task.demand.stages
    places, width = task.places, int(commodities["stage_count"].max(initial=0))
    after, conflicts = np.zeros((2, width, task.size, 1), np.int16)
    after[places, task.owners, 0] = stages["after"]
    conflicts[places, task.owners, 0] = stages["conflicts"] & ~(1 << places)
    sets = np.tile(np.arange(1 << width, dtype=np.int16), (task.size, 1))
    with_later, with_earlier, clash = sets.copy(), sets.copy(), np.zeros_like(sets)
    for stage, mirror in zip(range(width), reversed(range(width)), strict=True):
        with_later[with_later & after[stage] > 0] |= 1 << stage
        with_earlier |= after[mirror] * (with_earlier >> mirror & 1)
        others = sets & conflicts[stage] * (sets >> stage & 1)
        clash = np.where(others, 1 << stage | others & -others, clash)
    stages_of = np.zeros((len(task.graph.functions), task.size), np.int16)
    np.add.at(stages_of, (stages["function"], task.owners), 1 << places)
    arcs, hosts = np.full((2, task.size, MOST_PATHS, _MOST_HOPS + 2), END, np.int32)
    return Candidates(
        np.zeros(task.size, np.int64),
        np.zeros((task.size, MOST_PATHS)),
        np.zeros(task.size),
        arcs,
        hosts,
        np.zeros((task.size, len(task.graph.nodes), MOST_PATHS // 32), np.uint32),
        with_later,
        with_earlier,
        clash,
        stages_of,
    )


@inner
def _keep(routing: Ref[Routing], candidates: Ref[Candidates], index: int, last: int) -> bool:
    """Add the path of a label, unless it is too long."""
    graph, labels, backward = routing.graph, routing.scratch.labels, routing.scratch.path
    commodity, path, hops = routing.demand.commodities[index], candidates.counts[index], 0
    while labels[last].parent >= 0:
        backward[hops], hops, last = labels[last].via, hops + 1, labels[last].parent
    if hops > _MOST_HOPS:
        return False
    node, place = commodity.source, 0
    for hop in range(hops + 1):
        if hop:
            arc = candidates.arcs[index, path, hop - 1] = backward[hops - hop]
            candidates.costs[index, path] += commodity.mbps * graph.arcs[arc].cost
            node = graph.arcs[arc].head
        if graph.nodes[node].supply[0] and (hop or graph.host_at_source):
            candidates.hosts[index, path, place], place = node, place + 1
            candidates.through[index, node, path // 32] |= 1 << path % 32
    candidates.counts[index] += 1
    return True


@kernel
def list_paths(routing: Routing, candidates: Candidates, index: int) -> None:
    """Best first, for as long as the labels last."""
    routing_ref, graph, scratch = reference(routing), routing.graph, routing.scratch
    labels, heap, query = scratch.labels, scratch.heap, scratch.query[0]
    commodity, to_go = routing.demand.commodities[index], scratch.to_go[: len(graph.nodes)]
    start_query(routing_ref, index, np.inf)
    price_arcs(routing_ref)
    to_go[:] = np.inf
    to_go[commodity.destination] = 0.0
    dijkstra(graph, scratch.arc_prices, to_go, heap)
    labels[0].price, labels[0].latency = 0.0, 0.0
    labels[0].node, labels[0].parent = commodity.source, -1
    size, count = push(heap, as_int64(0), 0.0, as_int64(0)), 1
    most, rest = min(len(labels), _MOST_LABELS), np.inf
    while size and candidates.counts[index] < MOST_PATHS and clock() < query.deadline:
        current = heap[0].item
        size, label = pop(heap, size), labels[current]
        if label.node == commodity.destination:
            if not _keep(routing_ref, reference(candidates), index, current):
                rest = min(rest, label.price)
            continue
        for arc in range(graph.nodes[label.node].first_out, graph.nodes[label.node].end_out):
            head, earlier = graph.arcs[arc].head, current
            while earlier >= 0 and labels[earlier].node != head:
                earlier = labels[earlier].parent
            price, latency = (
                label.price + scratch.arc_prices[arc],
                label.latency + graph.arcs[arc].latency,
            )
            if earlier >= 0 or not meets_latency(commodity, latency + scratch.fastest[head]):
                continue
            if count == most or price + to_go[head] == np.inf:
                rest = min(rest, price + to_go[head])
                continue
            new = labels[count]
            new.price, new.latency, new.node = price, latency, head
            new.parent, new.via = current, arc
            size, count = push(heap, size, price + to_go[head], as_int64(count)), count + 1
    rest = min(rest, heap[0].key) if size else rest
    candidates.rest[index] = max(0.0, rest - query.free_hop * len(graph.nodes))
    query.work += _WORK_PER_LABEL * count


def on_empty_network(task: Task, routing: Routing) -> Routing:
    """It shares the scratch space, with its count of work and its deadline."""
    prices = true_prices(task.graph, task.size)
    return Routing(task.graph, task.demand, no_use(task.graph), prices, routing.scratch)


def list_all_paths(task: Task, routing: Routing, candidates: Candidates) -> Iterator[None]:
    for index in np.flatnonzero(~task.info["unservable"]).tolist():
        list_paths(routing, candidates, index)
        yield
