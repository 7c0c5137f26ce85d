"""The kernel that improves a solution, by ruin and recreate under annealing."""

from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import (
    Array,
    Record,
    Ref,
    as_int64,
    clock,
    inlined,
    inner,
    jitable,
    kernel,
    reference,
)
from chainplace_solver.model import ranking
from chainplace_solver.model.problem import PRIORITIES
from chainplace_solver.model.ranking import COST_TOLERANCE
from chainplace_solver.routing.query import Routing, next_random
from chainplace_solver.routing.rules.hosts import may_run_on
from chainplace_solver.routing.rules.resources import charge_pool, instances_fit
from chainplace_solver.routing.topology import record
from chainplace_solver.search.paths import NO_PATH
from chainplace_solver.search.ruin import Ruin, choose_ruin
from chainplace_solver.search.timeline import Timeline
from chainplace_solver.search.waves import schedule as schedule_waves
from chainplace_solver.search.working_solution import (
    ANY_ROUTE,
    ANY_ROUTE_IF_STUCK,
    BEST,
    CURRENT,
    HELD,
    KNOWN_PATHS,
    PREFERRED_ONLY,
    SAVED,
    WorkingSolution,
    charge,
    copy_route,
    count_served,
    highest_avoidable,
    insert,
    undo,
)

# The kernels rank by the same functions as Python does.
for _function in (
    ranking.is_cheaper,
    ranking.objective,
    ranking.further_rejected,
    ranking.compare_service,
    ranking.saves_on,
    ranking.beats,
):
    jitable(_function)

_LARGEST_FIRST_SHARE = 0.4  # Of the trials, which put their largest commodities back first.
_STUCK_SEARCH_FACTOR = 5  # So many times more insertions search all routes if no known path fits.
_TRUE_INSTANCE_COST_SHARE = 0.7  # Of the trials. The others discount new instances at random.
_LEAST_LOAD_WEIGHT, _LOAD_WEIGHT_RANGE = 0.5, 0.7  # In a trial that uses a relaxation's prices.
_SKEW = 3  # A trial's noise and move price are scaled by a random share to this power.
_REJECTION_COOLING = 2  # Rejected bandwidth cools so many times as fast as cost.
_TINY_WEIGHT = 1e-30  # Makes an infinite price count, and no other.
_HELD_ROUTES_ONLY = -1.0  # In place of a share of full searches.
_WORK_PER_TRIAL = 200

SCHEDULE = record(
    start="i8",  # In the router's count of work. It cools from `start` to `end`.
    end="i8",
    first_temperature="f8",
    last_temperature="f8",
    first_temperature_bps="f8",  # The temperature of rejected bandwidth, at the start.
    full_search_share="f8",  # The share of insertions that search all routes.
    guided_share="f8",  # The share of trials that use the prices.
    noise="f8",
    move_price="f8",
    sweep="i8",  # If set, this many commodities are left to try on their held routes.
)


class _Limits(NamedTuple):
    """How much worse than SAVED a trial may end."""

    most_cost: float
    further_bps: int  # That it may reject,
    priority: int  # at this priority or below.


@inner
def _rejects_within(new: Record, old: Record, limits: _Limits) -> bool:
    for priority in range(limits.priority + 1, PRIORITIES):
        if new.rejected[priority] > old.rejected[priority]:
            return False
    return bool(ranking.further_rejected(new, old) <= limits.further_bps)


@inner
def _copy_rank(ranks: Array, source: int, target: int) -> None:
    ranks[target] = ranks[source]


@inner
def _reserve(routing: Ref[Routing], node: int, function: int, extra: int) -> float:
    """Run `extra` more instances than the load needs, if they fit; return the change in cost."""
    if node < 0:
        return 0.0
    graph, use = routing.graph, routing.use
    pool, kind = use.pools[node, function], graph.functions[function]
    fits = may_run_on(routing, node, function) and instances_fit(routing, node, pool, kind, extra)
    pool.reserved = pool.count + extra if extra and fits else 0
    return charge_pool(graph, use, node, function, as_int64(0))


@inlined
def _recreate(
    routing: Ref[Routing],
    working: Ref[WorkingSolution],
    ruin: Ref[Ruin],
    full_search_share: float,
    limits: _Limits,
) -> bool:
    """Put the ruin's members back; give up as soon as the result must be too poor.

    `full_search_share` may be _HELD_ROUTES_ONLY.
    """
    demand, query = routing.demand, routing.scratch.query[0]
    path, info, ranks = working.path, working.info, working.ranks
    members = ruin.members[: ruin.trial[0].size]
    ruin.at_best[0] = ranks[CURRENT]
    cost_to_come, at_best, old = 0.0, ruin.at_best[0], ranks[SAVED]
    for index in members:
        cost_to_come += info[index].least_routing_cost
        count_served(at_best, demand.commodities[index], info[index], as_int64(1))
    for index in members:
        insertion_mode = PREFERRED_ONLY if full_search_share == _HELD_ROUTES_ONLY else KNOWN_PATHS
        chance = next_random(query)
        if chance < _STUCK_SEARCH_FACTOR * full_search_share:
            insertion_mode = ANY_ROUTE if chance < full_search_share else ANY_ROUTE_IF_STUCK
        insert(routing, working, index, as_int64(HELD), as_int64(insertion_mode))
        cost_to_come -= info[index].least_routing_cost
        if path[CURRENT, index] == NO_PATH:
            count_served(at_best, demand.commodities[index], info[index], as_int64(-1))
            if not _rejects_within(at_best, old, limits):
                return False
        if ranking.objective(ranks[CURRENT]) + cost_to_come > limits.most_cost:
            could_gain = limits.further_bps or ranking.further_rejected(at_best, old)
            if not could_gain and ranks[CURRENT].draining >= old.draining:
                return False
    return True


@inner
def _is_weightier(ours: Record, theirs: Record) -> bool:
    if ours.priority != theirs.priority:
        return bool(ours.priority > theirs.priority)
    return bool(ours.bps > theirs.bps)


@inner
def _shuffle(routing: Ref[Routing], members: Array) -> None:
    """Put the members in random order; at times by priority, and then the larger first."""
    commodities, query = routing.demand.commodities, routing.scratch.query[0]
    for position in range(1, len(members)):
        other = int(next_random(query) * (position + 1))
        members[position], members[other] = members[other], members[position]
    if next_random(query) < _LARGEST_FIRST_SHARE:
        for position in range(1, len(members)):
            index = members[position]
            while position and _is_weightier(
                commodities[index], commodities[members[position - 1]]
            ):
                members[position] = members[position - 1]
                position -= 1
            members[position] = index


@inner
def _perturb_prices(query: Record, settings: Record, schedule: Record) -> None:
    """Draw the prices by which one trial chooses routes. It is judged by its true cost."""
    query.load_weight, query.instance_weight = 0.0, 1.0
    if next_random(query) < schedule.guided_share:
        query.load_weight = _LEAST_LOAD_WEIGHT + _LOAD_WEIGHT_RANGE * next_random(query)
    if next_random(query) >= _TRUE_INSTANCE_COST_SHARE:
        query.instance_weight = next_random(query)
    query.noise = schedule.noise * next_random(query) ** _SKEW
    settings.move_price = query.free_hop + schedule.move_price * next_random(query) ** _SKEW
    settings.move_price += settings.move_cost


@inner
def _accepts(new: Record, old: Record, temperature: float, limits: _Limits) -> bool:
    """Whether to go on from a trial's outcome: it ranks better, or is worse within the limits."""
    service = ranking.compare_service(new, old)
    if service:
        is_tolerated: bool = new.dropped == old.dropped and _rejects_within(new, old, limits)
        return service < 0 or (is_tolerated and new.draining <= old.draining)
    if temperature == 0 and new.moves > old.moves:
        return ranking.beats(new, old, COST_TOLERANCE)
    return bool(ranking.objective(new) <= limits.most_cost)


@kernel
def anneal(
    routing: Routing,
    working: WorkingSolution,
    timeline: Timeline,
    ruin: Ruin,
    schedules: Array,
    until: int,
) -> None:
    """Try ruins until the router's work reaches `until`, and keep the best solution as BEST."""
    routing_ref, working_ref, ruin_ref = reference(routing), reference(working), reference(ruin)
    query, schedule, trial = routing.scratch.query[0], schedules[0], ruin.trial[0]
    ranks, settings, prices = working.ranks, working.settings[0], routing.prices
    current, best, saved = as_int64(CURRENT), as_int64(BEST), as_int64(SAVED)
    while query.work < until and clock() < query.deadline:
        progress = (query.work - schedule.start) / (schedule.end - schedule.start)
        first, last = schedule.first_temperature, schedule.last_temperature
        temperature = first * (last / first) ** progress if first else 0.0
        # Metropolis's rule, as a limit that is drawn first so that a poor trial can end early.
        slack = -np.log(1.0 - next_random(query))
        most_cost = ranking.objective(ranks[CURRENT]) * (1 + COST_TOLERANCE / 2)
        most_cost += temperature * slack
        priority, further_bps = highest_avoidable(working_ref), 0
        if priority >= 0:
            left = max(0.0, 1 - _REJECTION_COOLING * progress)
            further_bps = int(schedule.first_temperature_bps * left * slack)
        limits = _Limits(most_cost, further_bps, priority)
        _perturb_prices(query, settings, schedule)

        _copy_rank(ranks, current, saved)
        full_search_share = schedule.full_search_share
        trial.size, trial.closed, ruin.openings[0].node, ruin.openings[1].node = 0, -1, -1, -1
        trial.closed_arc = -1
        if schedule.sweep:
            schedule.sweep -= 1
            trial.size = 0 if working.info[schedule.sweep].locked else 1
            full_search_share = _HELD_ROUTES_ONLY
            ruin.members[0] = schedule.sweep
            until = until if schedule.sweep else 0
        else:
            choose_ruin(routing_ref, working_ref, ruin_ref)
        members = ruin.members[: trial.size]
        _shuffle(routing_ref, members)
        for index in members:
            ruin.taken[index] = False
            copy_route(routing_ref, working_ref, index, current, saved)
            charge(routing_ref, working_ref, index, as_int64(-1))
        load_price = toll = reserved_cost = 0.0
        if trial.closed >= 0:
            load_price = prices.load[trial.closed, trial.closed_function]
            prices.load[trial.closed, trial.closed_function] = np.inf
        if trial.closed_arc >= 0:
            toll, prices.toll[trial.closed_arc] = prices.toll[trial.closed_arc], np.inf
        if max(trial.closed, trial.closed_arc) >= 0:
            query.load_weight = max(query.load_weight, _TINY_WEIGHT)
        for opening in ruin.openings:
            reserved_cost += _reserve(routing_ref, opening.node, opening.function, as_int64(1))
        done = _recreate(routing_ref, working_ref, ruin_ref, full_search_share, limits)
        for opening in ruin.openings:
            reserved_cost += _reserve(routing_ref, opening.node, opening.function, as_int64(0))
        if trial.closed >= 0:
            prices.load[trial.closed, trial.closed_function] = load_price
        if trial.closed_arc >= 0:
            prices.toll[trial.closed_arc] = toll
        ranks[CURRENT].cost += reserved_cost

        new, old = ranks[CURRENT], ranks[SAVED]
        is_kept = done and _accepts(new, old, temperature, limits)
        if is_kept and settings.hitless:
            is_kept = schedule_waves(
                routing_ref, working_ref, reference(timeline), members, as_int64(0)
            )
        if not is_kept:
            undo(routing_ref, working_ref, members)
        elif ranking.beats(new, ranks[BEST], COST_TOLERANCE):
            _copy_rank(ranks, current, best)
            for index in range(len(working.info)):
                copy_route(routing_ref, working_ref, index, current, best)
            query.work += len(working.hosts)
        query.work += _WORK_PER_TRIAL
