"""The rows that keep the served members of each diverse group apart."""

from collections import defaultdict

from chainplace_solver.ilp.graph import Arc, LiveGraph
from chainplace_solver.ilp.scip import Scip, Var
from chainplace_solver.model import Commodity

_Part = tuple[str, str]  # "link", "risk" or "node", and its name.
_Passes = dict[Var, None]  # An ordered set of binaries.


class Diversity:
    """Collects the members' passes, and then lets at most one member use each part."""

    def __init__(self, scip: Scip, graph: LiveGraph) -> None:
        self._scip, self._graph = scip, graph
        # By group and part: each member's passes, and the members that end there, by `served`.
        self._passes: dict[tuple[str, _Part], dict[str, _Passes]] = defaultdict(dict)
        self._ending: dict[tuple[str, _Part], list[Var]] = defaultdict(list)
        self._flags: dict[Var, _Passes] = {}  # Each is 1 if any of its passes is.

    def cross(self, member: Commodity, arc: Arc, crosses: Var) -> None:
        parts = [("link", arc.link), *(("risk", risk) for risk in self._graph.arcs[arc].risks)]
        if arc.head not in (member.source, member.destination):
            parts.append(("node", arc.head))
        for part in parts:
            self._passes[member.diverse_group, part].setdefault(member.id, {})[crosses] = None

    def serve(self, member: Commodity, served: Var) -> None:
        for end in dict.fromkeys((member.source, member.destination)):
            self._ending[member.diverse_group, ("node", end)].append(served)

    def close(self) -> None:
        """Those that end at a node may share it with each other, but with none that crosses it."""
        for (group, part), members in self._passes.items():
            ending = self._ending.get((group, part), [])
            if len(members) > 1 or ending:
                users = [(1, var) for passes in members.values() for var in self._use(part, passes)]
                for row in [[*users, (1, served)] for served in ending] or [users]:
                    self._scip.at_most(row, 1)

    def implied_by(self, ones: set[Var]) -> dict[Var, int]:
        return {flag: 1 for flag, passes in self._flags.items() if not ones.isdisjoint(passes)}

    def _use(self, part: _Part, passes: _Passes) -> list[Var]:
        """Binaries whose sum is 1 if the member uses the part, however often."""
        is_met_once = part[0] != "risk" and not self._graph.network.allow_hairpin
        if is_met_once or len(passes) == 1:
            return list(passes)
        flag = self._scip.variable()
        self._flags[flag] = passes
        for crosses in passes:
            self._scip.at_most([(1, crosses), (-1, flag)], 0)
        return [flag]
