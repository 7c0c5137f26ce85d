"""The Lagrangian in which each node takes one configuration, and each commodity one route.

A route that runs at least a visit's stages on a node pays a share, which a configuration earns
only if it holds their whole mix. The multipliers lie in one vector: a share for each node and
visit, a price on each pool's load (5), and the price of rejection.
"""

from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array, Ref, as_int64, inner, kernel, reference, trailing_zeros
from chainplace_solver.bound.configurations.tables import Tables
from chainplace_solver.bound.volume import Volume, set_trial, take_step
from chainplace_solver.routing.query import Routing
from chainplace_solver.routing.topology import record
from chainplace_solver.search.layout.candidates import END, Candidates

TERMS = record(unit_mbps="f8", spare_mbps="f8", evaluations="i8")

# Between proofs, a commodity tries the paths that were its best lately, and a few others in turn.
_REMEMBERED, _TURNS = 60, 16
_WORK_PER_TRANSITION, _WORK_PER_VISIT = 1, 8


class Scratch(NamedTuple):
    terms: Array
    info: Array  # `Task.info`
    chosen: Array  # [commodity, path]: the last evaluation in which it was the best.
    priced: Array  # [node]: the commodity that `prices` is for.
    prices: Array  # [node, visit of that commodity]
    least: Array  # [place, state]: the least price of getting there.
    last: Array  # [place, state]: the transition that does so; -1 for none.
    visits: Array  # [place], on the best path; -1 for none.
    earnings: Array  # [mix]


@inner
def _price_visits(
    routing: Ref[Routing],
    tables: Ref[Tables],
    scratch: Ref[Scratch],
    trial: Array,
    index: int,
    node: int,
) -> None:
    commodity, stages = routing.demand.commodities[index], routing.demand.stages
    first, every = tables.visit_starts[index], len(tables.mixes)
    loads = len(tables.costs) * every + node * tables.counts.shape[1]
    units = commodity.mbps / scratch.terms[0].unit_mbps
    for visit in range(first, tables.visit_starts[index + 1]):
        price = 0.0 if tables.is_possible[node, tables.mixes[visit]] else np.inf
        for part in range(tables.part_starts[visit], tables.part_starts[visit + 1]):
            price += trial[node * every + first + tables.parts[part]]
        left = tables.stages[visit]
        while left:
            price += (
                units * trial[loads + stages[commodity.first_stage + trailing_zeros(left)].function]
            )
            left &= left - 1
        scratch.prices[node, visit - first] = price
    scratch.priced[node] = index
    routing.scratch.query[0].work += _WORK_PER_VISIT * (tables.visit_starts[index + 1] - first)


@inner
def _price_path(
    tables: Ref[Tables], scratch: Ref[Scratch], index: int, hosts: Array, cost: float, best: float
) -> float:
    """Return the lesser of `best` and the path's least price; in that case, fill `visits`."""
    least, last, states, place = scratch.least, scratch.last, tables.states[index], 0
    least[0, :states] = np.inf
    least[0, 0] = cost
    while hosts[place] != END:
        before, after, prices = least[place], least[place + 1], scratch.prices[hosts[place]]
        for state in range(states):
            after[state], last[place, state] = before[state], -1
        for position in range(tables.transition_starts[index], tables.transition_starts[index + 1]):
            transition = tables.transitions[position]
            price = before[transition.before] + prices[transition.visit]
            if price < after[transition.after]:
                after[transition.after], last[place, transition.after] = price, position
        place += 1
    state = states - 1
    if least[place, state] >= best:
        return best
    for earlier in range(place - 1, -1, -1):
        position, scratch.visits[earlier] = last[earlier, state], -1
        if position >= 0:
            transition = tables.transitions[position]
            scratch.visits[earlier], state = transition.visit, transition.before
    return float(least[place, states - 1])


@inner
def _choose_route(
    routing: Ref[Routing],
    candidates: Ref[Candidates],
    tables: Ref[Tables],
    scratch: Ref[Scratch],
    volume: Ref[Volume],
    index: int,
    exact: bool,
) -> float:
    """Return the commodity's least price, and add its choice to the gradient."""
    commodity, terms, gradient = (
        routing.demand.commodities[index],
        scratch.terms[0],
        volume.gradient,
    )
    units, waiting = commodity.mbps / terms.unit_mbps, np.inf
    if terms.spare_mbps and not scratch.info[index].keep_served:
        waiting = units * volume.trial[-1]
    best, chosen = min(waiting, candidates.rest[index]), -1
    size = tables.transition_starts[index + 1] - tables.transition_starts[index]
    for path in range(candidates.counts[index]):
        is_due = exact or (path + terms.evaluations) % _TURNS == 0 or best == np.inf
        is_due |= terms.evaluations - scratch.chosen[index, path] < _REMEMBERED
        if is_due and candidates.costs[index, path] < best:
            hosts, place = candidates.hosts[index, path], 0
            while hosts[place] != END:
                if scratch.priced[hosts[place]] != index:
                    _price_visits(
                        routing, tables, scratch, volume.trial, index, as_int64(hosts[place])
                    )
                place += 1
            price = _price_path(tables, scratch, index, hosts, candidates.costs[index, path], best)
            routing.scratch.query[0].work += _WORK_PER_TRANSITION * size * place
            if price < best:
                best, chosen = price, path
    if chosen < 0:
        gradient[-1] += units * (best == waiting)
        return float(best)
    scratch.chosen[index, chosen] = terms.evaluations
    hosts, first, every = (
        candidates.hosts[index, chosen],
        tables.visit_starts[index],
        len(tables.mixes),
    )
    place = 0
    while hosts[place] != END:
        node, visit, place = hosts[place], first + scratch.visits[place], place + 1
        if visit >= first:
            for part in range(tables.part_starts[visit], tables.part_starts[visit + 1]):
                gradient[node * every + first + tables.parts[part]] += 1.0
            loads = len(tables.costs) * every + node * tables.counts.shape[1]
            for stage in range(commodity.stage_count):
                function = routing.demand.stages[commodity.first_stage + stage].function
                gradient[loads + function] += units * (tables.stages[visit] >> stage & 1)
    return float(best)


@inner
def _choose_configuration(
    routing: Ref[Routing],
    tables: Ref[Tables],
    scratch: Ref[Scratch],
    volume: Ref[Volume],
    node: int,
) -> float:
    """Return the node's least cost net of what it earns, and take its choice off the gradient."""
    trial, earnings, every = volume.trial, scratch.earnings, len(tables.mixes)
    functions, unit_bps = routing.graph.functions, scratch.terms[0].unit_mbps * 1e6
    loads = len(tables.costs) * every + node * len(functions)
    earnings[:] = 0.0
    for visit in range(every):
        earnings[tables.mixes[visit]] += trial[node * every + visit]
    best, chosen = np.inf, 0
    for configuration in range(len(tables.counts)):
        net = tables.costs[node, configuration]
        for position in range(
            tables.held_starts[configuration], tables.held_starts[configuration + 1]
        ):
            net -= earnings[tables.held[position]]
        for function in range(len(functions)):
            if tables.counts[configuration, function]:
                units = functions[function].capacity / unit_bps
                net -= tables.counts[configuration, function] * units * trial[loads + function]
        if net < best:
            best, chosen = net, configuration
    earnings[:] = 0.0
    for position in range(tables.held_starts[chosen], tables.held_starts[chosen + 1]):
        earnings[tables.held[position]] = 1.0
    for visit in range(every):
        volume.gradient[node * every + visit] -= earnings[tables.mixes[visit]]
    for function in range(len(functions)):
        units = functions[function].capacity / unit_bps
        volume.gradient[loads + function] -= tables.counts[chosen, function] * units
    routing.scratch.query[0].work += every + len(tables.held) + tables.counts.size
    return float(best)


@kernel
def ascend_configurations(
    routing: Routing,
    candidates: Candidates,
    tables: Tables,
    scratch: Scratch,
    volume: Volume,
    steps: int,
    target: float,
) -> None:
    """Step toward `target`, and then prove the bound at the centre."""
    routing_ref, candidates_ref, tables_ref = (
        reference(routing),
        reference(candidates),
        reference(tables),
    )
    scratch_ref, volume_ref, terms = reference(scratch), reference(volume), scratch.terms[0]
    for step in range(steps + 2):
        is_last = set_trial(volume_ref, routing.scratch.query[0], step, steps, target)
        terms.evaluations, scratch.priced[:] = terms.evaluations + 1, -1
        volume.gradient[-1] = -terms.spare_mbps / terms.unit_mbps
        value = volume.trial[-1] * volume.gradient[-1]
        for index in range(len(scratch.info)):
            if not scratch.info[index].unservable:
                value += _choose_route(
                    routing_ref, candidates_ref, tables_ref, scratch_ref, volume_ref, index, is_last
                )
        for node in range(len(tables.costs)):
            value += _choose_configuration(routing_ref, tables_ref, scratch_ref, volume_ref, node)
        if is_last:
            volume.ascent[0].bound = value
            return
        take_step(volume_ref, step, value, target)
