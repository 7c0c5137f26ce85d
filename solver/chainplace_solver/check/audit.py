"""The checker for small writes: it keeps its own totals, and checks only the change."""

import copy

from chainplace_solver.check.diversity import Members
from chainplace_solver.check.ledger import Ledger, Loads
from chainplace_solver.check.route import RouteRules, violations_of
from chainplace_solver.check.violation import Violation
from chainplace_solver.model import Commodity, Cost, Instance, Network, Route
from chainplace_solver.model.transition import Flow, Pool


class Audit:
    """The routes added so far on one network. It is not thread-safe."""

    def __init__(self, network: Network) -> None:
        self.rules = RouteRules(network)
        self._ledger = Ledger(self.rules)
        self._members = Members(self.rules)

    def copy(self) -> "Audit":
        clone = copy.copy(self)
        clone._ledger, clone._members = self._ledger.copy(), self._members.copy()
        return clone

    def with_outages(self, network: Network) -> "Audit":
        """A copy on the same network with more parts down. Raises if those carry any load."""
        clone = self.copy()
        clone.rules = rules = RouteRules(network)  # The totals do not depend on what is up.
        links = [rules.links[link] for link, _ in self.loads.links]
        nodes = {node for node, _ in self.loads.pools}
        nodes.update(end for link in links for end in (link.source, link.target))
        if not (all(link.up for link in links) and all(rules.nodes[node].up for node in nodes)):
            raise ValueError("a route that is added uses a part that is down")
        return clone

    def check(
        self, commodity: Commodity, route: Route, *, stated_latency: bool = True
    ) -> list[Violation]:
        """Why the route is not valid beside all that is added. Changes nothing."""
        loads = Loads().carry(commodity, route)
        return self._violations(commodity, route, loads, stated_latency)

    def admit(self, commodity: Commodity, route: Route) -> list[Violation]:
        """`check` the route, and `add` it if there is no violation."""
        loads = Loads().carry(commodity, route)
        if not (violations := self._violations(commodity, route, loads, stated_latency=True)):
            self._ledger.book(loads)
            self._members.add(commodity, route)
        return violations

    def add(self, commodity: Commodity, route: Route) -> None:
        """Count a route that has passed `check`."""
        self._ledger.book(Loads().carry(commodity, route))
        self._members.add(commodity, route)

    def remove(self, commodity: Commodity, route: Route) -> None:
        """Undo `add`, exactly."""
        self._ledger.book(Loads().carry(commodity, route, -1))
        self._members.remove(commodity)

    def latency_ms(self, route: Route) -> float:
        return self.rules.latency_ms(route)

    def cost(self) -> Cost:
        """A function of the totals alone, correctly rounded."""
        return self._ledger.cost()

    def instance(self, node: str, function: str) -> Instance:
        """The pool of one function on one node; its count is 0 if there is none."""
        return self._ledger.instance(node, function)

    def count(self, pool: Pool) -> int:
        """The number of a pool's instances."""
        return self._ledger.count(pool)

    @property
    def loads(self) -> Loads:
        """The totals themselves, which are only to be read."""
        return self._ledger.loads

    def instances(self) -> tuple[Instance, ...]:
        """Every pool in use, in the network's order: by node, then function."""
        return self._ledger.instances()

    def link_load_bps(self, link: str) -> tuple[int, int]:
        """The load from source to target, and the other way."""
        ends, loads = self.rules.links[link], self._ledger.loads.links
        return loads.get((link, ends.source), 0), loads.get((link, ends.target), 0)

    def cores_used(self, node: str) -> int:
        return self._ledger.cores.get(node, 0)

    def resources_used(self, node: str) -> dict[str, int]:
        """What its instances take beside cores, for each name that the node has, in order."""
        used, names = self._ledger.resources, self.rules.nodes[node].resources
        return {name: used.get((node, name), 0) for name in sorted(names)}

    def mates(self, commodity: Commodity) -> list[Flow]:
        """The other members of its diverse group that are added."""
        return self._members.mates(commodity)

    def _violations(
        self, commodity: Commodity, route: Route, loads: Loads, stated_latency: bool
    ) -> list[Violation]:
        if malformed := self.rules.malformed(commodity, route):
            return malformed
        violations = self.rules.broken(commodity, route, stated_latency)
        faults = list(self._ledger.overloads(loads))
        if commodity.diverse_group:
            faults += self._members.clashes(commodity, route)
        return violations + violations_of(commodity, faults)
