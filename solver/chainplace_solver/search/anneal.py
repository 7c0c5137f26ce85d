"""The search's kernels: build a layout, and improve it by ruin and recreate under annealing."""

import numpy as np

from chainplace_solver._jit import (
    Array,
    Record,
    Ref,
    clock,
    inner,
    jitable,
    kernel,
    reference,
    word,
)
from chainplace_solver.model import ranking
from chainplace_solver.model.ranking import COST_TOLERANCE
from chainplace_solver.routing.query import Routing, draw
from chainplace_solver.routing.rules.cores import charge_site, instances_fit
from chainplace_solver.routing.rules.hosts import may_run_on
from chainplace_solver.routing.topology import record
from chainplace_solver.search.layout import (
    ANY_ROUTE,
    ANY_ROUTE_IF_STUCK,
    BEST,
    CURRENT,
    HOME,
    KNOWN_PATHS,
    NOTHING_ELSE,
    SAVED,
    Layout,
    copy_route,
    insert,
    shift,
    take_best_of_equals,
)
from chainplace_solver.search.paths import NO_PATH
from chainplace_solver.search.ruin import Ruin, choose_ruin

for _function in (ranking.is_cheaper, ranking.compare_service, ranking.saves_on, ranking.beats):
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
    hot="f8",
    cold="f8",
    hot_bps="f8",  # The temperature of rejected bandwidth, at the start.
    curiosity="f8",  # The share of insertions that search all routes.
    guidance="f8",  # The share of trials that heed the prices.
    noise="f8",
    move_price="f8",
    sweep="i8",  # If set, this many commodities are left to send home, one to a trial.
)


@kernel
def fill(
    routing: Routing, layout: Layout, order: Array, favoured: int, boldness: int, ties: bool
) -> None:
    """Insert the waiting commodities of `order`, and with `ties` break all theirs, until time."""
    routing_ref, layout_ref = reference(routing), reference(layout)
    for position in range(len(order)):
        if (boldness or ties) and clock() > routing.scratch.query[0].deadline:
            return
        if layout.path[CURRENT, order[position]] == NO_PATH:
            insert(routing_ref, layout_ref, order[position], favoured, boldness)
        if ties:
            take_best_of_equals(routing_ref, layout_ref, order[position])


@inner
def _copy_score(scores: Array, source: int, target: int) -> None:
    scores[target] = scores[source]


@inner
def _reserve(routing: Ref[Routing], node: int, function: int, extra: int) -> float:
    """Run `extra` more instances than the load needs, if they fit; return the change in cost."""
    if node < 0:
        return 0.0
    graph, use = routing.graph, routing.use
    site, kind = use.sites[node, function], graph.functions[function]
    fits = may_run_on(routing, node, function) and instances_fit(routing, node, site, kind, extra)
    site.reserved = site.count + extra if extra and fits else 0
    return charge_site(graph, use, node, function, word(0))


@inner
def _recreate(
    routing: Ref[Routing],
    layout: Ref[Layout],
    ruin: Ref[Ruin],
    curiosity: float,
    most_cost: float,
    most_rejected_bps: int,
) -> bool:
    """Put the ruin's members back; give up as soon as the result must be too poor.

    `curiosity` may be _HELD_ROUTES_ONLY.
    """
    demand, query = routing.demand, routing.scratch.query[0]
    path, terms, scores = layout.path, layout.terms, layout.scores
    members = ruin.members[: ruin.trial[0].size]
    floor, bps_to_come = 0.0, 0
    for index in members:
        floor += terms[index].floor
        bps_to_come += demand.commodities[index].bps
    for index in members:
        boldness = NOTHING_ELSE if curiosity == _HELD_ROUTES_ONLY else KNOWN_PATHS
        chance = draw(query)
        if chance < _STUCK_SEARCH_FACTOR * curiosity:
            boldness = ANY_ROUTE if chance < curiosity else ANY_ROUTE_IF_STUCK
        insert(routing, layout, index, word(HOME), word(boldness))
        floor -= terms[index].floor
        bps_to_come -= demand.commodities[index].bps
        least_rejected = scores[CURRENT].rejected_bps - bps_to_come
        if path[CURRENT, index] == NO_PATH and least_rejected > most_rejected_bps:
            return False
        no_other_way = least_rejected == scores[SAVED].rejected_bps == most_rejected_bps
        if no_other_way and scores[CURRENT].cost + floor > most_cost:
            return False
    return True


@inner
def _shuffle(routing: Ref[Routing], members: Array) -> None:
    """Put the members in random order; at times the larger ones first, as they fit least."""
    commodities, query = routing.demand.commodities, routing.scratch.query[0]
    for position in range(1, len(members)):
        other = int(draw(query) * (position + 1))
        members[position], members[other] = members[other], members[position]
    if draw(query) < _LARGEST_FIRST_SHARE:
        for position in range(1, len(members)):
            index = members[position]
            while position and commodities[members[position - 1]].bps < commodities[index].bps:
                members[position] = members[position - 1]
                position -= 1
            members[position] = index


@inner
def _perturb_prices(query: Record, rules: Record, schedule: Record) -> None:
    """Draw the prices by which one trial chooses routes. It is judged by its true cost."""
    guided = draw(query) < schedule.guidance
    query.load_weight = _LEAST_LOAD_WEIGHT + _LOAD_WEIGHT_RANGE * draw(query) if guided else 0.0
    query.instance_weight = 1.0 if draw(query) < _TRUE_INSTANCE_COST_SHARE else draw(query)
    query.noise = schedule.noise * draw(query) ** _SKEW
    rules.move_price = query.free_hop + schedule.move_price * draw(query) ** _SKEW


@inner
def _accepts(
    new: Record, old: Record, temperature: float, most_cost: float, most_rejected_bps: int
) -> bool:
    """Whether to go on from a trial's outcome: it ranks better, or is worse within the limits."""
    service = ranking.compare_service(new, old)
    if service:
        is_tolerated: bool = new.dropped == old.dropped and new.rejected_bps <= most_rejected_bps
        return service < 0 or is_tolerated
    if temperature == 0 and new.moves > old.moves:
        return ranking.beats(new, old, COST_TOLERANCE)
    return bool(new.cost <= most_cost)


@kernel
def anneal(routing: Routing, layout: Layout, ruin: Ruin, schedules: Array, until: int) -> None:
    """Try ruins until the router's work reaches `until`, and keep the best layout as BEST."""
    routing_ref, layout_ref, ruin_ref = reference(routing), reference(layout), reference(ruin)
    query, schedule, trial = routing.scratch.query[0], schedules[0], ruin.trial[0]
    scores, rules, prices = layout.scores, layout.rules[0], routing.prices
    current, best, saved = word(CURRENT), word(BEST), word(SAVED)
    while query.work < until and clock() < query.deadline:
        progress = (query.work - schedule.start) / (schedule.end - schedule.start)
        temperature = (
            schedule.hot * (schedule.cold / schedule.hot) ** progress if schedule.hot else 0.0
        )
        luck = -np.log(1.0 - draw(query))
        most_cost = scores[CURRENT].cost * (1 + COST_TOLERANCE / 2) + temperature * luck
        most_rejected_bps = scores[CURRENT].rejected_bps
        if most_rejected_bps > rules.least_rejected_bps:
            temperature_bps = schedule.hot_bps * max(0.0, 1 - _REJECTION_COOLING * progress)
            most_rejected_bps += int(temperature_bps * luck)
        _perturb_prices(query, rules, schedule)

        _copy_score(scores, current, saved)
        curiosity = schedule.curiosity
        trial.size, trial.closed, ruin.openings[0].node, ruin.openings[1].node = 0, -1, -1, -1
        if schedule.sweep:
            schedule.sweep -= 1
            trial.size, curiosity = 1, _HELD_ROUTES_ONLY
            ruin.members[0] = schedule.sweep
            until = until if schedule.sweep else 0
        else:
            choose_ruin(routing_ref, layout_ref, ruin_ref)
        members = ruin.members[: trial.size]
        _shuffle(routing_ref, members)
        for index in members:
            ruin.taken[index] = False
            copy_route(routing_ref, layout_ref, index, current, saved)
            shift(routing_ref, layout_ref, index, word(-1))
        load_price = reserved_cost = 0.0
        if trial.closed >= 0:
            load_price = prices.load[trial.closed, trial.closed_function]
            prices.load[trial.closed, trial.closed_function] = np.inf
            query.load_weight = max(query.load_weight, _TINY_WEIGHT)
        for opening in ruin.openings:
            reserved_cost += _reserve(routing_ref, opening.node, opening.function, word(1))
        done = _recreate(routing_ref, layout_ref, ruin_ref, curiosity, most_cost, most_rejected_bps)
        for opening in ruin.openings:
            reserved_cost += _reserve(routing_ref, opening.node, opening.function, word(0))
        if trial.closed >= 0:
            prices.load[trial.closed, trial.closed_function] = load_price
        scores[CURRENT].cost += reserved_cost

        new, old = scores[CURRENT], scores[SAVED]
        if not (done and _accepts(new, old, temperature, most_cost, most_rejected_bps)):
            for index in members:
                shift(routing_ref, layout_ref, index, word(-1))
            for index in members:
                copy_route(routing_ref, layout_ref, index, saved, current)
                shift(routing_ref, layout_ref, index, word(1))
            _copy_score(scores, saved, current)
        elif ranking.beats(new, scores[BEST], COST_TOLERANCE):
            _copy_score(scores, current, best)
            for index in range(len(layout.terms)):
                copy_route(routing_ref, layout_ref, index, current, best)
            query.work += len(layout.hosts)
        query.work += _WORK_PER_TRIAL
