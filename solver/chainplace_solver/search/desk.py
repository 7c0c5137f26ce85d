"""One thread's working copy of a task: a router, and a layout with its known paths."""

import time
from math import inf

import numpy as np

from chainplace_solver._jit import Array, kernel_deadline
from chainplace_solver.model.ranking import Rank
from chainplace_solver.routing.cheapest import connect
from chainplace_solver.routing.probe import QUICK_EFFORT, QUICK_LABELS
from chainplace_solver.routing.query import Prices, Routing, free_hop_price, new_scratch
from chainplace_solver.routing.use import no_use
from chainplace_solver.search.layout import CURRENT, HOME, OFFERED, RULES, SCORE, VERSIONS, Layout
from chainplace_solver.search.paths import NO_PATH, Paths, compacted, learn, spans
from chainplace_solver.search.task import Plan, Task

# How many paths each commodity keeps, in a task of up to so many commodities.
_KNOWN_PATHS = {300: 32, 2000: 16, inf: 8}
# The store has room for a new path for every commodity, of a length that few networks exceed.
_LONG_PATH, _SPARE_ARCS = 256, 1 << 16


class Desk:
    def __init__(
        self, task: Task, prices: Prices, deadline: float, *, connected: bool = True
    ) -> None:
        """A desk that is not `connected` to the router serves only to compile kernels."""
        self.task = task
        graph, commodities = task.graph, task.demand.commodities
        scratch = new_scratch(
            graph,
            int(commodities["state_count"].max(initial=1)),
            QUICK_LABELS,
            int(task.held_paths.lengths.max(initial=0)),
        )
        self.routing = Routing(graph, task.demand, no_use(graph), prices, scratch)
        if connected:
            connect(self.routing)
        self.query = scratch.query[0]
        self.query["free_hop"] = free_hop_price(graph, commodities["mbps"].min(initial=1.0))
        self.query["effort"] = QUICK_EFFORT
        self.stop_at(deadline)
        self.query["savings"] = self.query["most_savings"] = QUICK_EFFORT
        longest = len(scratch.arcs)
        self._room = _SPARE_ARCS + task.size * min(longest + 1, _LONG_PATH) + longest
        known = next(paths for size, paths in _KNOWN_PATHS.items() if task.size <= size)
        stages = len(task.owners)
        self.layout = Layout(
            paths=Paths(
                np.ones(1, np.int32),
                np.full((task.size, 1 if task.paths_fixed else known), NO_PATH),
            ),
            path=np.full((VERSIONS, task.size), NO_PATH),
            hops=np.zeros((VERSIONS, stages), np.int32),
            scores=np.zeros(VERSIONS, SCORE),
            hosts=np.full(stages, -1, np.int32),
            terms=task.terms.copy(),
            rules=np.zeros(1, RULES),
        )
        self.layout.rules["max_moves"] = task.max_moves
        self.layout.rules["paths_fixed"] = task.paths_fixed
        self.layout.scores[CURRENT] = task.rank_of_nothing
        self.load(task.held_paths, OFFERED)
        self.load(task.home, HOME)

    @property
    def work(self) -> int:
        return int(self.query["work"])

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() >= self.deadline

    def stop_at(self, deadline: float) -> None:
        self.deadline, self.query["deadline"] = deadline, kernel_deadline(deadline)

    def extend_deadline(self, seconds: float) -> None:
        """Allow a last step at least this long."""
        self.stop_at(max(self.deadline, time.monotonic() + seconds))

    def heed_terms(self) -> None:
        """Take in what the task has learned about its commodities."""
        self.layout.terms[:] = self.task.terms
        self.layout.rules["least_rejected_bps"] = self.task.least_rejected_bps

    def make_room(self, extra: int = 0) -> None:
        store = self.layout.paths.store
        if len(store) - store[0] < self._room + extra:
            paths = compacted(self.layout.paths, self.layout.path, 2 * self._room + extra)
            self.layout = self.layout._replace(paths=paths)

    def load(self, plan: Plan, version: int) -> None:
        """Make a plan one of the layout's versions, uncharged, and get to know its paths."""
        self.make_room(len(plan.arcs) + len(plan.lengths))
        learn(self.layout.paths, plan.lengths, plan.arcs, self.layout.path[version])
        self.layout.hops[version] = plan.hops

    def plan(self, version: int) -> Plan:
        store, path = self.layout.paths.store, self.layout.path[version]
        served = path != NO_PATH
        lengths: Array = np.where(served, store[path], -1).astype(np.int64)
        arcs = store[spans(path[served] + 1, lengths[served])]
        score = Rank(*self.layout.scores[version].item())
        return Plan(lengths, arcs, self.layout.hops[version].copy(), score)
