"""What each node could run, and which stages of a commodity could share a node.

A *configuration* is a count of instances for each function. A *visit* is a set of one commodity's
stages that run on one node. A *mix* is the set of functions that a visit needs.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from chainplace_solver._jit import Array
from chainplace_solver.bound.counts import most_instances
from chainplace_solver.routing.rules.resources import counts_fit
from chainplace_solver.routing.topology import record
from chainplace_solver.search.layout.candidates import Candidates
from chainplace_solver.search.task import Task

# A visit that leads from one set of stages left to another. Those are numbered, all stages first.
TRANSITION = record(before="i4", after="i4", visit="i4")

_MOST_CONFIGURATIONS, _MOST_FUNCTIONS = 3100, 62
_MOST_SHARES, _MOST_TRANSITIONS = 1_000_000, 500_000
_MOST_PAIRS = 5_000_000  # Of sets of stages, compared in one go.


class Tables(NamedTuple):
    """An array of `starts` has an entry for each owner of a range, and then the last one's end."""

    counts: Array  # [configuration, function]
    costs: Array  # [node, configuration]; infinite where it does not fit.
    held: Array  # The mixes that each configuration holds,
    held_starts: Array
    is_possible: Array  # [node, mix]
    visit_starts: Array  # [commodity + 1]
    stages: Array  # [visit], as a set.
    mixes: Array  # [visit]
    parts: Array  # The visits that each visit contains, itself included,
    part_starts: Array
    transitions: Array  # By commodity, and then by `before`.
    transition_starts: Array
    states: Array  # [commodity]: how many sets of stages can be left.


def new_tables(task: Task, candidates: Candidates) -> Tables | None:
    """None if there are too many configurations or visits."""
    graph, most = task.graph, most_instances(task)
    if len(graph.functions) > _MOST_FUNCTIONS or (counts := _configurations(task, most)) is None:
        return None
    costs = np.full((len(graph.nodes), len(counts)), inf)
    for node, limits in enumerate(most):
        fits = (counts <= limits).all(axis=1) & counts_fit(graph, counts, node)
        prices = (counts * np.where(limits > 0, graph.pool_cost[node], 0.0)).sum(axis=1)
        costs[node, fits] = (prices + graph.nodes["activation"][node] * counts.any(axis=1))[fits]
    bits = 1 << np.arange(len(graph.functions))
    running = (counts > 0) @ bits
    widest = int(np.bitwise_count(running).max())
    visits, needed, parts, transitions, states = [], [], [], [], []
    count = steps = pairs = 0
    for index, stage_count in enumerate(task.demand.commodities["stage_count"].tolist()):
        sets = np.arange(1 << stage_count)
        functions = (sets[:, None] & candidates.stages_of[:, index] > 0) @ bits
        may_share = (np.bitwise_count(functions) <= widest) & (candidates.clash[index, sets] == 0)
        left = sets[candidates.with_later[index, sets] == sets][::-1]
        if (pairs := pairs + len(left) ** 2) > _MOST_PAIRS:
            return None
        run = left[:, None] ^ left
        before, after = np.nonzero((left & ~left[:, None] == 0) & may_share[run] & (run > 0))
        own, visit = np.unique(run[before, after], return_inverse=True)
        table = np.empty(len(visit), TRANSITION)
        table["before"], table["after"], table["visit"] = before, after, visit
        parts.append(own & ~own[:, None] == 0)
        visits.append(own)
        needed.append(functions[own])
        transitions.append(table)
        states.append(len(left))
        count, steps = count + len(own), steps + len(table)
        if count * len(graph.nodes) > _MOST_SHARES or steps > _MOST_TRANSITIONS:
            return None
    kinds, mixes = np.unique(np.concatenate(needed), return_inverse=True)
    holds = kinds & ~running[:, None] == 0
    return Tables(
        counts,
        costs,
        np.nonzero(holds)[1].copy(),
        _starts(holds.sum(axis=1)),
        (costs < inf) @ holds,
        _starts([len(own) for own in visits]),
        np.concatenate(visits),
        mixes,
        np.concatenate([np.nonzero(contains)[1] for contains in parts]),
        _starts(np.concatenate([contains.sum(axis=1) for contains in parts])),
        np.concatenate(transitions, dtype=TRANSITION),
        _starts([len(table) for table in transitions]),
        np.array(states),
    )


def _starts(lengths: Array | list[int]) -> Array:
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)


def _configurations(task: Task, most: Array) -> Array | None:
    """[configuration, function]: all that fit on some node."""
    counts = np.zeros((1, most.shape[1]), np.int64)
    for function, limit in enumerate(most.max(axis=0, initial=0).astype(int).tolist()):
        more = counts
        for _ in range(limit):
            more = more + (np.arange(most.shape[1]) == function)
            more = more[counts_fit(task.graph, more[:, None]).any(axis=1)]
            counts = np.concatenate([counts, more])
            if len(counts) > _MOST_CONFIGURATIONS:
                return None
    return counts
