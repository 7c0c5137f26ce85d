"""One thread's working copy of a task: a router, and a working solution with its known paths."""

import time
from math import inf

import numpy as np

from chainplace_solver._jit import Array, kernel_deadline
from chainplace_solver.model import Route
from chainplace_solver.routing.cheapest import link_search
from chainplace_solver.routing.finder import QUICK_EFFORT, QUICK_LABELS
from chainplace_solver.routing.query import Prices, Routing, free_hop_price, new_scratch
from chainplace_solver.routing.use import no_use
from chainplace_solver.search.paths import NO_PATH, Paths, compacted, remember_all, spans
from chainplace_solver.search.task import CompactSolution, Task
from chainplace_solver.search.working_solution import (
    CURRENT,
    HELD,
    OFFERED,
    RANK,
    SETTINGS,
    VERSIONS,
    WorkingSolution,
    rank_of,
)

# How many paths each commodity keeps, in a task of up to so many commodities.
_KNOWN_PATHS = {300: 32, 2000: 16, inf: 8}
# The store has room for a new path for every commodity, of a length that few networks exceed.
_LONG_PATH, _SPARE_ARCS = 256, 1 << 16


class Workspace:
    def __init__(self, task: Task, prices: Prices, deadline: float, *, linked: bool = True) -> None:
        """A workspace that is not `linked` to the router serves only to compile kernels."""
        self.task = task
        graph, commodities = task.graph, task.demand.commodities
        scratch = new_scratch(
            graph,
            int(commodities["state_count"].max(initial=1)),
            QUICK_LABELS,
            int(task.held_paths.lengths.max(initial=0)),
        )
        self.routing = Routing(graph, task.demand, no_use(graph), prices, scratch)
        if linked:
            link_search(self.routing)
        self.query = scratch.query[0]
        self.query["free_hop"] = free_hop_price(graph, commodities["mbps"].min(initial=1.0))
        self.query["effort"] = QUICK_EFFORT
        self.stop_at(deadline)
        self.query["spare_effort"] = self.query["most_spare_effort"] = QUICK_EFFORT
        longest = len(scratch.arcs)
        self._room = _SPARE_ARCS + task.size * min(longest + 1, _LONG_PATH) + longest
        known = next(paths for size, paths in _KNOWN_PATHS.items() if task.size <= size)
        stages = len(task.owners)
        self.working = WorkingSolution(
            paths=Paths(
                np.ones(1, np.int32),
                np.full((task.size, 1 if task.paths_fixed else known), NO_PATH),
            ),
            path=np.full((VERSIONS, task.size), NO_PATH),
            hops=np.zeros((VERSIONS, stages), np.int32),
            wave=np.zeros((VERSIONS, task.size), np.int64),
            ranks=np.zeros(VERSIONS, RANK),
            hosts=np.full(stages, -1, np.int32),
            info=task.info.copy(),
            settings=np.zeros(1, SETTINGS),
        )
        self.working.settings["max_moves"] = task.max_moves
        self.working.settings["move_cost"] = task.move_cost
        self.working.settings["hitless"] = task.hitless
        self.working.settings["paths_fixed"] = task.paths_fixed
        self.working.ranks[CURRENT] = task.rank_of_nothing
        self.load(task.held_paths, OFFERED)
        self.load(task.held_solution, HELD)

    @property
    def work(self) -> int:
        return int(self.query["work"])

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() >= self.deadline

    def count_work(self, work: int) -> None:
        """Add work that was done outside the kernels."""
        self.query["work"] += work

    def stop_at(self, deadline: float) -> None:
        self.deadline, self.query["deadline"] = deadline, kernel_deadline(deadline)

    def extend_deadline(self, seconds: float) -> None:
        """Allow a last step at least this long."""
        self.stop_at(max(self.deadline, time.monotonic() + seconds))

    def refresh_info(self) -> None:
        """Take in what the task has learned about its commodities."""
        self.working.info[:] = self.task.info
        self.working.settings["least_rejected"] = self.task.least_rejected

    def make_room(self, extra: int = 0) -> None:
        store = self.working.paths.store
        if len(store) - store[0] < self._room + extra:
            paths = compacted(self.working.paths, self.working.path, 2 * self._room + extra)
            self.working = self.working._replace(paths=paths)

    def load(self, solution: CompactSolution, version: int) -> None:
        """Store a solution as one of the versions, uncharged, and remember its paths."""
        self.make_room(len(solution.arcs) + len(solution.lengths))
        remember_all(
            self.working.paths, solution.lengths, solution.arcs, self.working.path[version]
        )
        self.working.hops[version] = solution.hops
        self.working.wave[version] = 0 if solution.waves is None else solution.waves

    def load_route(self, index: int, route: Route, version: int) -> None:
        """As `load`, for one commodity and a route that is valid for it."""
        arcs, hops = self.task.compact(index, route)
        self.make_room(len(arcs))
        own, first = slice(index, index + 1), self.task.demand.commodities[index]["first_stage"]
        paths = Paths(self.working.paths.store, self.working.paths.known[own])
        remember_all(paths, np.array([len(arcs)]), arcs, self.working.path[version, own])
        self.working.hops[version, first : first + len(hops)] = hops
        self.working.wave[version, index] = 0

    def route_of(self, index: int, version: int) -> Route | None:
        if (path := self.working.path[version, index]) == NO_PATH:
            return None
        store = self.working.paths.store
        arcs = store[path + 1 : path + 1 + store[path]].tolist()
        return self.task.route_of(index, arcs, self.working.hops[version])

    def snapshot(self, version: int) -> CompactSolution:
        store, path = self.working.paths.store, self.working.path[version]
        served = path != NO_PATH
        lengths: Array = np.where(served, store[path], -1).astype(np.int64)
        arcs = store[spans(path[served] + 1, lengths[served])]
        rank = rank_of(self.working.ranks[version])
        waves = self.working.wave[version].copy() if self.working.settings["hitless"] else None
        return CompactSolution(lengths, arcs, self.working.hops[version].copy(), rank, waves)
