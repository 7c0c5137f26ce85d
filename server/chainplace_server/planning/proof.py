"""What is still proved about a long solve's result once later writes are merged in."""

from collections.abc import Mapping
from dataclasses import replace

from chainplace_server.planning.plan import Entry, Plan, is_alike, is_moved
from chainplace_server.planning.replanning import Problem, SolveLimits
from chainplace_server.planning.reports import with_bound
from chainplace_solver.model import Link, Network, Node, SolveReport, Termination
from chainplace_solver.model.ranking import ByPriority, is_within


def report_after_merge(
    problem: Problem,
    report: SolveReport,
    rejected: ByPriority,
    merged: Plan,
    held: Mapping[str, Entry],
) -> SolveReport:
    """A bound holds if the call can now choose nothing that it could not choose before.

    `report` is of an answer to `problem` that `rejected` so much. `held` is in service now.
    """
    is_optimal = report.termination is Termination.OPTIMAL
    ending = Termination.FINISHED if is_optimal else report.termination
    unproved = SolveReport(report.algorithm, ending)
    if (
        report.lower_bound is None
        or not is_within(tuple(merged.rejected), rejected)
        or not _offers_no_more(merged.network, problem.network)
        or held.keys() != problem.held.keys()
        or not all(
            _binds_alike(old, held[key], problem.limits) for key, old in problem.held.items()
        )
    ):
        return unproved
    bounded = with_bound(unproved, report.lower_bound, merged.cost())
    is_all_cost = not (problem.limits.move_cost or merged.remaining)
    if (
        is_optimal
        and is_all_cost
        and (bounded.gap or 0.0) <= max(problem.options.gap, report.gap or 0.0)
    ):
        return replace(bounded, termination=Termination.OPTIMAL)
    return bounded


def _binds_alike(before: Entry, now: Entry, limits: SolveLimits) -> bool:
    """Whether this held entry limits the call's choice at least as it did."""
    if not is_alike(before.commodity, now.commodity):
        return False
    is_bound = limits.has_bound_routes or before.commodity.locked
    is_bound |= limits.protects_intact and not limits.is_replan
    if is_bound or limits.routes_fixed or limits.max_moves is not None:
        return bool(before.route) == bool(now.route) and not is_moved(before, now)
    return bool(now.route or not before.route or not limits.is_replan)


def _offers_no_more(new: Network, old: Network) -> bool:
    """Whether each placement that is valid on `new` is valid on `old`, and no dearer there."""
    if replace(new, nodes=(), links=()) != replace(old, nodes=(), links=()):
        return False
    nodes, links = {each.id: each for each in old.nodes}, {each.id: each for each in old.links}
    return all(_is_lesser_node(each, nodes.get(each.id)) for each in new.nodes) and all(
        _is_lesser_link(each, links.get(each.id)) for each in new.links
    )


def _is_lesser_node(new: Node, old: Node | None) -> bool:
    if not new.up or old is None:
        return not new.up
    cheaper = min(new.activation_cost, old.activation_cost)
    if any(amount > old.resources.get(name, 0) for name, amount in new.resources.items()):
        return False
    cores = max(new.cores, old.cores)
    return old == replace(new, cores=cores, activation_cost=cheaper, resources=old.resources)


def _is_lesser_link(new: Link, old: Link | None) -> bool:
    if not new.up or old is None:
        return not new.up
    return set(old.risks) <= set(new.risks) and old == replace(
        new,
        risks=old.risks,
        bandwidth_bps=max(new.bandwidth_bps, old.bandwidth_bps),
        latency_ms=min(new.latency_ms, old.latency_ms),
        cost_per_mbps=min(new.cost_per_mbps, old.cost_per_mbps),
    )
