"""What is still proved about a long solve's result once later writes are merged in."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from chainplace_server.state.plan import Entry, Plan, is_moved
from chainplace_server.state.rules import with_bound
from chainplace_solver.model import Link, Network, Node, SolveReport, Termination


@dataclass(frozen=True, slots=True)
class Proof:
    """A report, with the problem that it is about."""

    report: SolveReport
    gap: float  # That was asked for.
    network: Network
    held: Mapping[str, Entry]
    rejected_bps: int
    keeps_served: bool
    keeps_routes: bool  # The choice was limited by the held routes: fixed, or few moves.

    def report_for(self, merged: Plan, held: Mapping[str, Entry]) -> SolveReport:
        """A bound holds if the call can now choose nothing that it could not choose before."""
        report = self.report
        is_optimal = report.termination is Termination.OPTIMAL
        ending = Termination.FINISHED if is_optimal else report.termination
        unproved = SolveReport(report.algorithm, ending)
        if (
            report.lower_bound is None
            or merged.rejected_bps > self.rejected_bps
            or not offers_no_more(merged.topology.network, self.network)
            or not self._binds_as_before(held)
        ):
            return unproved
        bounded = with_bound(unproved, report.lower_bound, merged.cost())
        if is_optimal and (bounded.gap or 0.0) <= max(self.gap, report.gap or 0.0):
            return replace(bounded, termination=Termination.OPTIMAL)
        return bounded

    def _binds_as_before(self, held: Mapping[str, Entry]) -> bool:
        return held.keys() == self.held.keys() and all(
            self._is_alike(before, held[key]) for key, before in self.held.items()
        )

    def _is_alike(self, before: Entry, now: Entry) -> bool:
        if before.demand.serialized != now.demand.serialized:
            return False
        if self.keeps_routes:
            return bool(before.route) == bool(now.route) and not is_moved(before, now)
        return bool(now.route or not before.route or not self.keeps_served)


def offers_no_more(new: Network, old: Network) -> bool:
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
    return old == replace(new, cores=max(new.cores, old.cores), activation_cost=cheaper)


def _is_lesser_link(new: Link, old: Link | None) -> bool:
    if not new.up or old is None:
        return not new.up
    return old == replace(
        new,
        bandwidth_bps=max(new.bandwidth_bps, old.bandwidth_bps),
        latency_ms=min(new.latency_ms, old.latency_ms),
        cost_per_mbps=min(new.cost_per_mbps, old.cost_per_mbps),
    )
