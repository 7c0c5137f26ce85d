"""The rule that the served members of a diverse group keep apart."""

from collections.abc import Iterator

from chainplace_solver.check.route import RouteRules
from chainplace_solver.check.violation import Rule
from chainplace_solver.model import Commodity, Route
from chainplace_solver.model.transition import Flow


class Members:
    """The routes added so far, by diverse group. None of them may be malformed."""

    def __init__(self, rules: RouteRules) -> None:
        self._rules = rules
        self._groups: dict[str, dict[str, Flow]] = {}

    def copy(self) -> "Members":
        clone = Members(self._rules)
        clone._groups = {name: members.copy() for name, members in self._groups.items()}
        return clone

    def add(self, commodity: Commodity, route: Route) -> None:
        if name := commodity.diverse_group:
            self._groups.setdefault(name, {})[commodity.id] = Flow(commodity, route)

    def remove(self, commodity: Commodity) -> None:
        if name := commodity.diverse_group:
            del self._groups[name][commodity.id]
            if not self._groups[name]:
                del self._groups[name]

    def mates(self, commodity: Commodity) -> list[Flow]:
        """The other members of its group."""
        members = self._groups.get(commodity.diverse_group, {})
        return [flow for key, flow in members.items() if key != commodity.id]

    def clashes(self, commodity: Commodity, route: Route) -> Iterator[tuple[Rule, str]]:
        """The rule and the message for each part that the route would share with a mate."""
        for mate in self.mates(commodity):
            other = f'"{mate.commodity.id}", of its diverse group "{commodity.diverse_group}"'
            for part in self._shared(Flow(commodity, route), mate):
                yield Rule.DIVERSITY, f"its route shares {part} with {other}"

    def _shared(self, ours: Flow, theirs: Flow) -> Iterator[str]:
        for link in ours.route.links:
            if link in theirs.route.links:
                yield f'link "{link}"'
        for risk in sorted(self._risks(ours.route) & self._risks(theirs.route)):
            yield f'risk "{risk}"'
        for node in ours.route.nodes:
            if node in theirs.route.nodes and not (_ends_at(ours, node) and _ends_at(theirs, node)):
                yield f'node "{node}"'

    def _risks(self, route: Route) -> set[str]:
        return {risk for link in route.links for risk in self._rules.links[link].risks}


def _ends_at(flow: Flow, node: str) -> bool:
    return node in (flow.commodity.source, flow.commodity.destination)
