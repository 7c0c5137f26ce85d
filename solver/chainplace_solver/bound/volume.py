"""The Lagrangian bound, raised by the volume algorithm of Barahona and Anbil.

Routes and pools are chosen apart, and multipliers charge for their disagreement. They lie in one
vector: a toll for each arc (2), a subsidy for each function's least number of instances, the price
of rejection at each priority, and a share for each stage and each node that its commodity has used
(5, 14).
"""

from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array, Ref, as_int64, clock, inlined, inner, kernel, reference
from chainplace_solver.bound.pools import Knapsacks, choose_pools
from chainplace_solver.bound.pricing import price_routes
from chainplace_solver.model.problem import PRIORITIES
from chainplace_solver.routing.paths import node_at
from chainplace_solver.routing.query import Routing
from chainplace_solver.routing.topology import record
from chainplace_solver.search.paths import NO_PATH, arcs_of
from chainplace_solver.search.working_solution import CURRENT, WorkingSolution

ASCENT = record(
    unit_mbps="f8",  # Tolls and rejection are priced per this much, to weigh like a share.
    priorities="i8",  # Up to the highest in use.
    spare_mbps=f"({PRIORITIES},)f8",  # What may be rejected at each.
    constant="f8",  # That goes with `Prices.group_tolls`.
    value="f8",  # At the centre, over the known paths.
    bound="f8",  # At the centre, over all routes.
    step_size="f8",
    failures="i8",
    fresh="?",  # The direction and the means are yet to be set.
)

_LONGEST_ASCENT = 300_000_000  # In work; the other thread waits for it to end.
_WORK_PER_MULTIPLIER = 5

# The step size grows after a gain, and more if the subgradient agrees with the direction.
_GROWTH, _GROWTH_IF_AGREED, _LARGEST_STEP_SIZE = 1.05, 1.2, 2.0
_SHRINKAGE, _FAILURES_TO_SHRINK = 0.67, 8
# How much one subgradient counts in the direction, and one choice of pools in their means.
_MOST_WEIGHT, _LEAST_WEIGHT, _MOST_MEAN_WEIGHT = 0.3, 0.03, 0.05


class VolumeState(NamedTuple):
    ascent: Array
    centre: Array  # The best multipliers so far.
    trial: Array  # `Prices.shares` is a view of its end.
    gradient: Array
    direction: Array
    least_instances: Array  # [function]
    bounds: Array  # [commodity]
    waiting: Array  # [priority]: the price of a rejected Mbit/s.


@inner
def _count_uses(
    routing: Ref[Routing], working: Ref[WorkingSolution], volume: Ref[VolumeState]
) -> None:
    """Add the CURRENT routes to the gradient, and give each node that they use a slot."""
    graph, demand, prices = routing.graph, routing.demand, routing.prices
    paths, path = working.paths, working.path
    hops, info = working.hops, working.info
    gradient, unit = volume.gradient, volume.ascent[0].unit_mbps
    rejection, slots = len(graph.arcs) + len(graph.functions), prices.shares.shape[1]
    first_share = rejection + volume.ascent[0].priorities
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
    volume: Ref[VolumeState],
    exact: bool,
) -> float:
    """The Lagrangian at `trial`, and its `gradient`. If `exact`, it also sets the bound."""
    graph, prices = routing.graph, routing.prices
    ascents, trial = volume.ascent, volume.trial
    gradient, least_instances, bounds = volume.gradient, volume.least_instances, volume.bounds
    ascent, pools = ascents[0], knapsacks.pools
    arcs, rejection = len(graph.arcs), len(graph.arcs) + len(graph.functions)
    gradient[:] = 0.0
    value = ascent.constant
    for arc in range(arcs):
        prices.toll[arc] = trial[arc] / ascent.unit_mbps
        gradient[arc] = -graph.arcs[arc].capacity / 1e6 / ascent.unit_mbps
        value += trial[arc] * gradient[arc]
    for priority in range(ascent.priorities):
        spare, multiplier = ascent.spare_mbps[priority], trial[rejection + priority]
        gradient[rejection + priority] = -spare / ascent.unit_mbps
        value += multiplier * gradient[rejection + priority]
        volume.waiting[priority] = multiplier / ascent.unit_mbps if spare else np.inf
    routes = price_routes(routing, working, exact, volume.waiting, bounds)
    _count_uses(routing, working, volume)
    uses = gradient[rejection + ascent.priorities :]
    value += choose_pools(routing, knapsacks, trial[arcs:rejection], uses)
    for function in range(len(graph.functions)):
        value += trial[arcs + function] * least_instances[function]
        gradient[arcs + function] = least_instances[function]
        for node in range(len(graph.nodes)):
            gradient[arcs + function] -= pools[node, function].count
    if exact:
        ascent.bound = value
        for bound in bounds:
            ascent.bound += bound
    return float(value + routes)


@inner
def _blend(knapsacks: Ref[Knapsacks], volume: Ref[VolumeState]) -> tuple[float, float]:
    """Mix the gradient into the direction; return their product, and the direction's norm²."""
    ascents, centre = volume.ascent, volume.centre
    gradient, direction = volume.gradient, volume.direction
    ascent, pools = ascents[0], knapsacks.pools
    new = old = both = 0.0
    for index in range(len(centre)):
        if centre[index] > 0 or direction[index] > 0 or gradient[index] > 0:
            new += gradient[index] ** 2
            old += direction[index] ** 2
            both += gradient[index] * direction[index]
    shortest = (old - both) / max(new + old - 2 * both, 1e-300)
    weight = 1.0 if ascent.fresh else min(_MOST_WEIGHT, max(_LEAST_WEIGHT, shortest))
    mean_weight = 1.0 if ascent.fresh else min(weight, _MOST_MEAN_WEIGHT)
    ascent.fresh = False
    norm = 0.0
    for index in range(len(centre)):
        direction[index] += weight * (gradient[index] - direction[index])
        if centre[index] > 0 or direction[index] > 0:
            norm += direction[index] ** 2
    for node in range(pools.shape[0]):
        for function in range(pools.shape[1]):
            pool = pools[node, function]
            pool.mean_count += mean_weight * (pool.count - pool.mean_count)
            pool.mean_margin += mean_weight * (pool.margin - pool.mean_margin)
    return both, norm


@kernel
def ascend(
    routing: Routing,
    working: WorkingSolution,
    knapsacks: Knapsacks,
    volume: VolumeState,
    steps: int,
    target: float,
    goal: float,
) -> None:
    """Step toward `target`, or until `goal` is met, and then prove the bound at the centre."""
    routing_ref, working_ref = reference(routing), reference(working)
    knapsacks_ref, volume_ref = reference(knapsacks), reference(volume)
    ascent, query, centre, trial = (
        volume.ascent[0],
        routing.scratch.query[0],
        volume.centre,
        volume.trial,
    )
    stride, until = 0.0, query.work + _LONGEST_ASCENT
    for step in range(steps + 2):
        last = step > steps or clock() > query.deadline or (step > 0 and ascent.value >= goal)
        last |= step > 1 and query.work > until
        for index in range(len(centre)):
            trial[index] = max(
                0.0, centre[index] + (0.0 if last else stride) * volume.direction[index]
            )
        value = _evaluate(routing_ref, working_ref, knapsacks_ref, volume_ref, last)
        query.work += _WORK_PER_MULTIPLIER * len(centre)
        if last or step == 0:
            ascent.value = value
        if last:
            return
        improved = step > 0 and value > ascent.value
        if improved:
            ascent.value = value
            for index in range(len(centre)):
                centre[index] = trial[index]
        agreement, norm = _blend(knapsacks_ref, volume_ref)
        if improved:
            ascent.failures = 0
            growth = _GROWTH_IF_AGREED if agreement > 0 else _GROWTH
            ascent.step_size = min(_LARGEST_STEP_SIZE, ascent.step_size * growth)
        elif step:
            ascent.failures += 1
            if ascent.failures % _FAILURES_TO_SHRINK == 0:
                ascent.step_size *= _SHRINKAGE
        stride = ascent.step_size * max(target - ascent.value, 0.0) / max(norm, 1e-6)
