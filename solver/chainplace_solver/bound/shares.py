"""The kernel of the Lagrangian bound.

Routes and pools are chosen apart, and multipliers charge for their disagreement. They lie in one
vector: a toll for each arc (2), a subsidy for each function's least number of instances, the price
of rejection at each priority, and a share for each stage and each node that its commodity has used
(5, 14).
"""

from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array, Ref, as_int64, inlined, inner, kernel, reference
from chainplace_solver.bound.pools import Knapsacks, choose_pools
from chainplace_solver.bound.pricing import price_routes
from chainplace_solver.bound.volume import Volume, set_trial, take_step
from chainplace_solver.model.problem import PRIORITIES
from chainplace_solver.routing.paths import node_at
from chainplace_solver.routing.query import Routing
from chainplace_solver.routing.topology import record
from chainplace_solver.search.paths import NO_PATH, arcs_of
from chainplace_solver.search.working_solution import CURRENT, WorkingSolution

TERMS = record(
    unit_mbps="f8",  # Tolls and rejection are priced per this much, to weigh like a share.
    priorities="i8",  # Up to the highest in use.
    spare_mbps=f"({PRIORITIES},)f8",  # What may be rejected at each.
    constant="f8",  # That goes with `Prices.group_tolls`.
    least_on="i8",  # Nodes.
)

_MOST_MEAN_WEIGHT = 0.05  # Of one choice of pools, in their means.


class Relaxed(NamedTuple):
    terms: Array
    least_instances: Array  # [function]
    bounds: Array  # [commodity]
    mean_uses: Array  # Laid out like the shares: how often the routes have run a stage there.
    waiting: Array  # [priority]: the price of a rejected Mbit/s.


@inner
def _count_uses(
    routing: Ref[Routing], working: Ref[WorkingSolution], relaxed: Ref[Relaxed], gradient: Array
) -> None:
    """Add the CURRENT routes to the gradient, and give each node that they use a slot."""
    graph, demand, prices = routing.graph, routing.demand, routing.prices
    paths, path = working.paths, working.path
    hops, info = working.hops, working.info
    unit = relaxed.terms[0].unit_mbps
    rejection, slots = len(graph.arcs) + len(graph.functions), prices.shares.shape[1]
    first_share = rejection + relaxed.terms[0].priorities
    for index in range(len(info)):
        commodity = demand.commodities[index]
        if path[CURRENT, index] == NO_PATH:
            if not info[index].unservable:
                gradient[rejection + commodity.priority] += commodity.mbps / unit
            continue
        arcs = arcs_of(paths.store, path[CURRENT, index])
        for arc in arcs:
            gradient[arc] += commodity.forward_bps / 1e6 / unit
            if commodity.return_bps:
                gradient[graph.arcs[arc].reverse] += commodity.return_bps / 1e6 / unit
        for stage in range(commodity.first_stage, commodity.first_stage + commodity.stage_count):
            node = node_at(graph.arcs, commodity, arcs, as_int64(hops[CURRENT, stage]))
            for slot in range(slots):
                if prices.share_nodes[index, slot] == node or prices.share_nodes[index, slot] < 0:
                    prices.share_nodes[index, slot] = node
                    gradient[first_share + stage * slots + slot] = 1.0
                    break


@inlined
def _evaluate(
    routing: Ref[Routing],
    working: Ref[WorkingSolution],
    knapsacks: Ref[Knapsacks],
    relaxed: Ref[Relaxed],
    volume: Ref[Volume],
    exact: bool,
) -> float:
    """The Lagrangian at `trial`, and its `gradient`. If `exact`, it also sets the bound."""
    graph, prices = routing.graph, routing.prices
    trial, gradient, pools = volume.trial, volume.gradient, knapsacks.pools
    terms, least_instances, bounds = relaxed.terms[0], relaxed.least_instances, relaxed.bounds
    arcs, rejection = len(graph.arcs), len(graph.arcs) + len(graph.functions)
    value = terms.constant
    for arc in range(arcs):
        prices.toll[arc] = trial[arc] / terms.unit_mbps
        gradient[arc] = -graph.arcs[arc].capacity / 1e6 / terms.unit_mbps
        value += trial[arc] * gradient[arc]
    for priority in range(terms.priorities):
        spare, multiplier = terms.spare_mbps[priority], trial[rejection + priority]
        gradient[rejection + priority] = -spare / terms.unit_mbps
        value += multiplier * gradient[rejection + priority]
        relaxed.waiting[priority] = multiplier / terms.unit_mbps if spare else np.inf
    routes = price_routes(routing, working, exact, relaxed.waiting, bounds)
    _count_uses(routing, working, relaxed, gradient)
    uses = gradient[rejection + terms.priorities :]
    for index in range(len(relaxed.mean_uses)):
        relaxed.mean_uses[index] += _MOST_MEAN_WEIGHT * (uses[index] - relaxed.mean_uses[index])
    value += choose_pools(routing, knapsacks, trial[arcs:rejection], terms.least_on, uses)
    for function in range(len(graph.functions)):
        value += trial[arcs + function] * least_instances[function]
        gradient[arcs + function] = least_instances[function]
        for node in range(len(graph.nodes)):
            gradient[arcs + function] -= pools[node, function].count
    if exact:
        volume.ascent[0].bound = value
        for bound in bounds:
            volume.ascent[0].bound += bound
    return float(value + routes)


@kernel
def ascend(
    routing: Routing,
    working: WorkingSolution,
    knapsacks: Knapsacks,
    relaxed: Relaxed,
    volume: Volume,
    steps: int,
    target: float,
    goal: float,
) -> None:
    """Step toward `target`, or until `goal` is met, and then prove the bound at the centre."""
    routing_ref, working_ref, volume_ref = reference(routing), reference(working), reference(volume)
    knapsacks_ref, relaxed_ref, pools = reference(knapsacks), reference(relaxed), knapsacks.pools
    for step in range(steps + 2):
        is_last = set_trial(volume_ref, routing.scratch.query[0], step, steps, goal)
        value = _evaluate(routing_ref, working_ref, knapsacks_ref, relaxed_ref, volume_ref, is_last)
        if is_last:
            return
        weight = take_step(volume_ref, step, value, target)
        weight = min(weight, _MOST_MEAN_WEIGHT) if weight < 1 else weight
        for node in range(pools.shape[0]):
            for function in range(pools.shape[1]):
                pool = pools[node, function]
                pool.mean_count += weight * (pool.count - pool.mean_count)
                pool.mean_margin += weight * (pool.margin - pool.mean_margin)
