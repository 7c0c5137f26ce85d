"""What no placement can serve, and the least that the rest must cost in links."""

import time
from math import inf

import numpy as np

from chainplace_solver.bound.pricer import Pricer
from chainplace_solver.model.ranking import ByPriority
from chainplace_solver.routing.finder import RouteFinder
from chainplace_solver.routing.groups import are_twins, cannot_fit_together
from chainplace_solver.routing.query import true_prices
from chainplace_solver.search.task import CompactSolution, Task

_MOST_PROOFS = 100


def price_each_alone(task: Task, deadline: float) -> None:
    """Route each commodity alone: note what its links must cost, or that it cannot be served."""
    pricer = Pricer(task, true_prices(task.graph, task.size), deadline)
    pricer.price(exact=True)
    task.info["unservable"] = pricer.bounds == inf
    task.info["least_routing_cost"] = np.where(task.info["unservable"], 0.0, pricer.bounds)


def rule_out_by_diversity(task: Task, best: CompactSolution, deadline: float) -> None:
    """Note the waiting members that their groups leave no way, even on an empty network.

    A mate counts only if every placement may be taken to serve it before this one: it must stay
    served, or it is a twin of the same priority, so that the two could trade names.
    """
    info, commodities, served = task.info, task.scenario.commodities, best.lengths >= 0
    waiting = [(each, group) for group in task.groups for each in group if not served[each]]
    waiting = [(each, group) for each, group in waiting if not info["unservable"][each]]
    if task.paths_fixed or not waiting:
        return
    finder = RouteFinder(task.topology)

    def comes_first(mate: int, index: int) -> bool:
        if info["held"][mate]:  # No search finds a route on draining parts.
            return bool(info["keep_served"][mate] and not info["on_draining"][mate])
        is_equal = task.priorities[mate] == task.priorities[index]
        return bool(is_equal and are_twins(commodities[mate], commodities[index]))

    for index, group in waiting[:_MOST_PROOFS]:
        mates = [commodities[each] for each in group if served[each] and comes_first(each, index)]
        if not mates or info["held"][index] or time.monotonic() > deadline:
            continue
        if cannot_fit_together(finder, task.base, [*mates, commodities[index]], deadline):
            info["unservable"][index], info["least_routing_cost"][index] = True, 0.0


def least_routing_cost(task: Task, spare: ByPriority) -> float:
    """If the dearest Mbit/s at each priority are those rejected, in fractions of commodities."""
    costs, total = task.info["least_routing_cost"], 0.0
    for priority, bps in enumerate(spare):
        own = np.flatnonzero(task.priorities == priority)
        own = own[np.argsort(-costs[own] / task.bps[own], kind="stable")]
        rates = np.where(task.info["keep_served"][own], 0, task.demand.commodities["bps"][own])
        spared = np.clip(bps - (np.cumsum(rates) - rates), 0, rates)
        total += float((costs[own] * (1 - spared / task.bps[own])).sum())
    return total
