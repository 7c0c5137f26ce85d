"""What the repair after a failure would do."""

from collections import defaultdict
from typing import NamedTuple

from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.plan import Entry, MoveOptions, Plan, by_precedence
from chainplace_server.planning.repair import mend
from chainplace_solver.model import Cost, Network, Termination


class Failure(NamedTuple):
    kind: str  # "node", "link" or "risk".
    id: str
    nodes: tuple[str, ...] = ()  # What goes down with it.
    links: tuple[str, ...] = ()


class Impact(NamedTuple):
    """The lists go by age."""

    rerouted: list[str]
    lost: list[Entry]
    cost: Cost
    termination: Termination


def failures_of(network: Network) -> dict[tuple[str, str], Failure]:
    """Each node, link and risk, in the network's order, by its kind and id."""
    links_at_risk: dict[str, list[str]] = defaultdict(list)
    for link in network.links:
        for risk in link.risks:
            links_at_risk[risk].append(link.id)
    failures = [
        *(Failure("node", node.id, nodes=(node.id,)) for node in network.nodes),
        *(Failure("link", link.id, links=(link.id,)) for link in network.links),
        *(Failure("risk", risk, links=tuple(links)) for risk, links in links_at_risk.items()),
    ]
    return {(each.kind, each.id): each for each in failures}


def possible_failures(network: Network) -> list[Failure]:
    """Those that have not happened yet."""
    nodes = {node.id for node in network.nodes if node.up}
    links = {link.id for link in network.links if link.up}
    return [
        each
        for each in failures_of(network).values()
        if nodes.intersection(each.nodes) or links.intersection(each.links)
    ]


class FailureAnalysis:
    """Gives `repair`'s answers, but checks the routes that stay once, and not for each failure."""

    def __init__(self, network: Network, entries: list[Entry], options: MoveOptions) -> None:
        self._entries, self._options = entries, options
        self._ages = {entry.id: age for age, entry in enumerate(entries)}
        self._plan = Plan(network)
        for entry in by_precedence(entries):  # As `repair` puts them, since order breaks ties.
            self._plan.put(entry)
        self._on_node: dict[str, list[int]] = defaultdict(list)
        self._on_link: dict[str, list[int]] = defaultdict(list)
        for age, entry in enumerate(entries):
            if route := entry.route:
                for node in route.nodes:
                    self._on_node[node].append(age)
                for link in route.links:
                    self._on_link[link].append(age)

    def impact(self, failure: Failure, network: Network, deadline: Deadline) -> Impact:
        """`network` is the held one, with the failure's parts down."""
        ages = {age for node in failure.nodes for age in self._on_node[node]}
        ages.update(age for link in failure.links for age in self._on_link[link])
        broken = [self._entries[age] for age in sorted(ages)]
        plan = self._plan.with_outages(network, (entry.id for entry in broken))
        plan, termination, _ = mend(plan, self._entries, broken, deadline, self._options)
        rerouted, lost = [], []
        for key in sorted(plan.edited, key=self._ages.__getitem__):
            before, after = self._plan.entries[key], plan.entries[key]
            if before.route and not after.route:
                lost.append(after)
            elif before.route and before.route != after.route:
                rerouted.append(key)
        return Impact(rerouted, lost, plan.audit.cost(), termination)
