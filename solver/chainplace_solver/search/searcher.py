"""One thread's search."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from chainplace_solver._jit import Array, precompile
from chainplace_solver.model.ranking import Rank
from chainplace_solver.routing.finder import QUICK_EFFORT
from chainplace_solver.routing.query import true_prices
from chainplace_solver.routing.rules.resources import free_amounts, reserve_instances
from chainplace_solver.search.anneal import SCHEDULE, anneal
from chainplace_solver.search.fill import BREAK_TIES, INSERT, REINSERT, SHORTEN, fill
from chainplace_solver.search.groups import WaitingGroups
from chainplace_solver.search.paths import NO_PATH
from chainplace_solver.search.ruin import OPENING, TRIAL, Ruin
from chainplace_solver.search.task import UNRANKED, CompactSolution, Task
from chainplace_solver.search.timeline import new_timeline
from chainplace_solver.search.waves import WITHDRAWN
from chainplace_solver.search.working_solution import (
    ANY_ROUTE,
    BEST,
    CURRENT,
    HELD,
    OFFERED,
    PREFERRED_ONLY,
    PREFERRED_PATH,
    RANK,
    rank_of,
)
from chainplace_solver.search.workspace import Workspace

_LARGEST_RUIN = 64
_WORK_OF_POLISHING = 50_000  # For each commodity.
_SEARCH_EFFORT = 100_000  # The cap on one search of the router.
_EFFORT_PER_NODE = 2000  # On large networks. One search's relaxation takes about as much.
_ENDLESS_WORK = 1 << 60
_MOST_PASSES = 32
_STEP_OF_A_START = 50  # Commodities.
_FREE_HOPS_OF_AN_IDLE_NODE, _HOP_DISCOUNT = 1000, 1.0

# A cooling's first and last temperatures and its noise, in typical steps of the cost.
_FIRST_TEMPERATURE, _LAST_TEMPERATURE, _NOISE = 0.5, 0.04, 0.3
_REJECTION_TEMPERATURE = 0.1  # In average commodities.
_MOST_COMMODITIES_PER_STEP = 10
_FULL_SEARCH_SHARE = 0.02  # Of the insertions, which search all routes.
_GUIDED_SHARE = 0.7  # Of the trials, which use a relaxation's prices if there are any.

# What the last steps may take past the deadline: in all, and for each commodity.
_SECONDS_FOR_TIES, _SECONDS_PER_TIE = 0.02, 5e-5
_MOST_SECONDS_FOR_TIES = 0.25  # They gain no cost, and must not make a large answer late.
_SECONDS_FOR_MOVES, _SECONDS_PER_MOVE = 0.05, 2e-5


@dataclass(frozen=True, slots=True)
class WarmStart:
    """What a relaxation suggests: instances to run, routes to try first, and scarcity prices."""

    counts: Array  # [node, function]
    routes: CompactSolution | None
    order: Array  # Of the commodities: the surest routes first.
    toll: Array  # [arc], per Mbit/s.
    load: Array  # [node, function], per Mbit/s.
    closed: tuple[int, ...] = ()  # Nodes that stay off, until the search starts anew.


class Searcher(Workspace):
    def __init__(self, task: Task, seed: int, deadline: float, *, linked: bool = True) -> None:
        super().__init__(task, true_prices(task.graph, task.size), deadline, linked=linked)
        self._pool_cost = task.graph.pool_cost.copy()  # To close nodes in.
        self.routing = self.routing._replace(graph=task.graph._replace(pool_cost=self._pool_cost))
        self._random = np.random.default_rng(seed)
        self.query["random"] = self._random.integers(2**63)
        self.working.settings["keeps_diverse"] = True
        order = task.by_priority()
        self._locked = np.flatnonzero(task.info["locked"])
        self._by_priority = order[~task.info["locked"][order]]  # Both without the locked.
        is_served = (task.info["keep_served"] | task.info["preemptible"])[self._by_priority]
        self._served_first = self._by_priority[np.argsort(~is_served, kind="stable")]
        longest = len(self.routing.scratch.arcs)
        self._timeline = new_timeline(task.topology, task.footprints, longest)
        self._schedules = np.zeros(1, SCHEDULE)
        self._ruin = Ruin(
            np.zeros(1, TRIAL),
            np.zeros(2, OPENING),
            np.empty(_LARGEST_RUIN, np.int64),
            np.zeros(task.size, bool),
            task.owners,
            np.zeros(1, RANK),
        )
        self._guided, self.effort = False, _SEARCH_EFFORT
        self._best: CompactSolution | None = None  # BEST in compact form, until it changes.
        self.working.ranks[BEST] = UNRANKED

    def precompile(self) -> None:
        arrays = self.routing, self.working, self._timeline
        precompile(fill, *arrays, self._served_first, 0, 0, 0)
        precompile(anneal, *arrays, self._ruin, self._schedules, 0)

    @property
    def best(self) -> CompactSolution:
        if self._best is None:
            self._best = self.task.ranked(self.snapshot(BEST))
        return self._best

    @property
    def rank(self) -> Rank:
        return rank_of(self.working.ranks[BEST])

    @property
    def has_cooled(self) -> bool:
        return bool(self.work >= self._schedules[0]["end"])

    def new_random(self) -> np.random.Generator:
        """For choices that Python makes; it follows from the seed."""
        return self._random.spawn(1)[0]

    def adopt(self, solution: CompactSolution) -> None:
        """Start from as much of a solution as is valid; what must stay served comes first."""
        self._clear()
        self.load(solution, OFFERED)
        if self.task.hitless:
            self._approach(solution)
        else:
            self._fill(self._served_first, OFFERED, PREFERRED_ONLY)
        self._mark_best()

    def learn_ways_out(self) -> None:
        """Find paths off the draining parts in an empty network, for ruins to make room on."""
        self._clear()
        self._fill(self.task.leaving, HELD, ANY_ROUTE)

    def leave_draining(self) -> None:
        """Move off the draining parts what has room elsewhere."""
        self._repeat(self.task.leaving, HELD, ANY_ROUTE, REINSERT)
        self._mark_best()

    def shorten(self) -> None:
        self._allow_time_for_ties()
        self.query["effort"] = _SEARCH_EFFORT
        served = self.working.path[CURRENT, self._served_first] != NO_PATH
        self._repeat(self._served_first[served], HELD, PREFERRED_ONLY, SHORTEN)
        self._mark_best()

    def complete(self, effort: int = QUICK_EFFORT, *, ties: bool = False) -> None:
        """Greedy (Algorithm 1) on the waiting commodities, by priority and then in their order."""
        self.query["effort"] = effort
        self._serve(self._by_priority, BREAK_TIES if ties else INSERT)
        self._mark_best()

    def serve_at_any_cost(self) -> None:
        """A capped search can lose its way among running instances, so ignore them for once."""
        is_large = len(self.task.graph.nodes) * _EFFORT_PER_NODE > _SEARCH_EFFORT
        if is_large and any(self.rank.rejected) and not self.out_of_time:
            self._fill(self._by_priority, HELD, ANY_ROUTE, load_weight=1.0, instance_weight=0.0)
            self._mark_best()

    def preempt(self, start: CompactSolution, priority: int) -> None:
        """Give what waits above `priority` first pick of the room of those at or below it."""
        task, order = self.task, self.task.by_priority(self.task.bps)
        gives_way = (task.priorities <= priority) & ~task.info["keep_served"]
        self.adopt(task.spliced([start, task.solution_of({})], gives_way.astype(int)))
        self.query["effort"] = QUICK_EFFORT
        self._serve(self._by_priority[~gives_way[self._by_priority]], INSERT)
        self.load(start, OFFERED)
        for level in range(priority, -1, -1):
            # The smaller first, as more of them then stay.
            members = order[gives_way[order] & (task.priorities[order] == level)]
            served = members[task.info["preemptible"][members]]
            self._fill(served, OFFERED, PREFERRED_ONLY)
            self._serve(served, INSERT)
            self.load(start, OFFERED)
            self._fill(members, OFFERED, PREFERRED_ONLY)
        self.complete()

    def break_ties(self) -> None:
        """Shorten and spread the new routes at no cost, and use any room that this frees."""
        self._allow_time_for_ties()
        self.query["effort"] = _SEARCH_EFFORT
        self._fill(self._served_first, HELD, PREFERRED_ONLY, BREAK_TIES)
        self.complete(_SEARCH_EFFORT)

    def use_prices(self, warm_start: WarmStart) -> None:
        prices = self.routing.prices
        prices.toll[:], prices.load[:] = warm_start.toll, warm_start.load
        self._guided = bool(warm_start.toll.any() or warm_start.load.any())

    def allow_for_free_links(self) -> None:
        """Settle for more hops, and keep to nodes that are on: routes must tour what scatters."""
        self.query["hop_discount"] = _HOP_DISCOUNT
        self.effort = max(_SEARCH_EFFORT, _EFFORT_PER_NODE * len(self.task.graph.nodes))
        self.query["idle_surcharge"] = _FREE_HOPS_OF_AN_IDLE_NODE * self.query["free_hop"]

    def start_from(self, warm_start: WarmStart, best: CompactSolution) -> None:
        for _ in self.start_in_steps(warm_start, best):
            pass

    def start_in_steps(self, warm_start: WarmStart, best: CompactSolution) -> Iterator[None]:
        """Start afresh with the warm start's instances already running.

        A relaxation does not keep groups apart, so their members get their paths in `best`.
        """
        graph, use, order = self.task.graph, self.routing.use, warm_start.order
        self.working.settings["hitless"] = False
        self._clear()
        self.use_prices(warm_start)
        closed = [node for node in warm_start.closed if not use.hosts["instances"][node]]
        self._pool_cost[closed] = np.inf
        reserve_instances(graph, use, warm_start.counts)
        if (overfull := free_amounts(graph, use).min(axis=1) < 0).any():  # By locked routes.
            reserve_instances(graph, use, np.where(overfull[:, None], 0, warm_start.counts))
        if self.task.groups:
            self.load(best, OFFERED)
            has_mates = self.task.info["next_mate"][order] != order
            self._fill(order[has_mates], OFFERED, PREFERRED_PATH, load_weight=1.0)
        if warm_start.routes is not None:
            self.load(warm_start.routes, OFFERED)
            self._fill(order, OFFERED, PREFERRED_ONLY)
        self.query["effort"] = self.effort
        for first in range(0, len(order), _STEP_OF_A_START):
            self._fill(order[first : first + _STEP_OF_A_START], HELD, ANY_ROUTE, load_weight=1.0)
            yield
        reserve_instances(graph, use, np.zeros_like(warm_start.counts))
        self._fill(order, HELD, ANY_ROUTE, load_weight=1.0)
        self._mark_best()
        self.serve_at_any_cost()
        if self.task.hitless:
            self.working.settings["hitless"] = True
            self.adopt(self.best)

    def start_cooling(self, work: int, temperature_scale: float) -> None:
        """Begin a cooling that lasts for `work`. At a scale of 0 it takes no step for the worse."""
        task, cost = self.task, self.working.ranks[CURRENT]["cost"]
        # A typical step moves one instance, and with it a share of the avoidable cost.
        excess = cost - task.info["least_routing_cost"][self.working.path[CURRENT] != NO_PATH].sum()
        instances = self.routing.use.hosts["instances"].sum() - task.base.hosts["instances"].sum()
        step = max(excess, 0.0) / max(instances, task.size / _MOST_COMMODITIES_PER_STEP)
        schedule = self._schedules[0]
        schedule["start"], schedule["end"] = self.work, self.work + max(work, 1)
        schedule["first_temperature"] = _FIRST_TEMPERATURE * temperature_scale * step
        schedule["last_temperature"] = _LAST_TEMPERATURE * temperature_scale * step
        schedule["first_temperature_bps"] = (
            _REJECTION_TEMPERATURE * temperature_scale * task.bps.mean()
        )
        schedule["full_search_share"] = _FULL_SEARCH_SHARE
        schedule["guided_share"] = _GUIDED_SHARE * self._guided
        schedule["noise"] = _NOISE * step
        schedule["move_price"] = cost / task.size if task.moves_are_scarce else 0.0
        schedule["sweep"] = 0

    def stop_cooling(self) -> None:
        self._schedules["end"] = 0

    def continue_cooling(self, work: int) -> None:
        """Go on with the cooling for at most `work`."""
        self.make_room()
        self.query["effort"] = self.effort
        until = min(self.work + work, int(self._schedules[0]["end"]))
        before = self.rank
        anneal(self.routing, self.working, self._timeline, self._ruin, self._schedules, until)
        if self.rank != before:
            self._best = None

    def undo_idle_moves(self) -> None:
        """Undo the moves that gain nothing: in groups at random, and then each on its own."""
        self._sweep()
        self.start_cooling(_WORK_OF_POLISHING * self.task.size, 0.0)
        self._schedules["guided_share"] = self._schedules["noise"] = self._schedules[
            "full_search_share"
        ] = 0
        self.continue_cooling(_WORK_OF_POLISHING * self.task.size)
        self._sweep()

    def _allow_time_for_ties(self) -> None:
        self.query["hop_discount"] = self.query["idle_surcharge"] = 0.0
        seconds = _SECONDS_FOR_TIES + _SECONDS_PER_TIE * self.task.size
        self.extend_deadline(min(seconds, _MOST_SECONDS_FOR_TIES))

    def _sweep(self) -> None:
        self.extend_deadline(_SECONDS_FOR_MOVES + _SECONDS_PER_MOVE * self.task.size)
        moves = self.task.size + 1
        while 0 < self.rank.moves < moves:
            moves = self.rank.moves
            self.start_cooling(_ENDLESS_WORK, 0.0)
            self._schedules["sweep"] = self.task.size
            self.continue_cooling(_ENDLESS_WORK)

    def _approach(self, solution: CompactSolution) -> None:
        """From the held routes, make as many of the OFFERED moves as are safe, and then add."""
        order, info = self._served_first, self.task.info
        order = order[(solution.lengths[order] >= 0) | info["keep_served"][order]]
        is_carried = np.diff(self.task.footprints.starts)[order] > 0
        carried = order[is_carried]
        self._fill(carried, HELD, PREFERRED_ONLY)
        by_wave = carried[np.argsort(self.working.wave[OFFERED, carried], kind="stable")]
        self._repeat(by_wave, OFFERED, PREFERRED_ONLY, REINSERT)
        self._fill(order[~is_carried], OFFERED, PREFERRED_ONLY)

    def _serve(self, order: Array, action: int) -> None:
        """Insert those that wait. A diverse group is routed together, at its first one's turn."""
        done = 0
        if self.task.groups and not self.task.paths_fixed:
            groups = WaitingGroups(self, order)
            for turn in groups.turns():
                self._fill(order[done:turn], HELD, ANY_ROUTE, action)
                done = turn
                for index, route in groups.routes_at(turn):
                    self.load_route(index, route, OFFERED)
                    is_spent = self.working.ranks["moves"][CURRENT] >= self.task.max_moves
                    version = HELD if is_spent and self.task.info["held"][index] else OFFERED
                    self._fill(np.array([index]), version, PREFERRED_PATH)
        self._fill(order[done:], HELD, ANY_ROUTE, action)

    def _repeat(self, order: Array, preferred: int, insertion_mode: int, action: int) -> None:
        """Fill for as long as that changes anything: one move may make room for another."""
        for _ in range(_MOST_PASSES):
            before = self.snapshot(CURRENT)
            self._fill(order, preferred, insertion_mode, action)
            after = self.snapshot(CURRENT)
            if all(map(np.array_equal, _routes(before), _routes(after))):
                return

    def _fill(
        self,
        order: Array,
        preferred: int,
        insertion_mode: int,
        action: int = INSERT,
        load_weight: float = 0.0,
        instance_weight: float = 1.0,
    ) -> None:
        self.query["instance_weight"], self.query["noise"] = instance_weight, 0.0
        self.query["load_weight"] = load_weight
        self.working.settings["move_price"] = self.query["free_hop"] + self.task.move_cost
        self.make_room()
        fill(self.routing, self.working, self._timeline, order, preferred, insertion_mode, action)

    def _clear(self) -> None:
        """Leave only the locked routes."""
        for array, base in zip(self.routing.use, self.task.base, strict=True):
            array[:] = base
        self._pool_cost[:] = self.task.graph.pool_cost
        self._timeline.load.fill(0)
        self._timeline.entering.fill(0)
        self.working.wave[CURRENT] = WITHDRAWN
        self.working.path[CURRENT], self.working.hosts[:] = NO_PATH, -1
        self.working.ranks[CURRENT] = self.task.rank_of_nothing
        self._fill(self._locked, HELD, PREFERRED_ONLY)

    def _mark_best(self) -> None:
        """Make the present working solution the best, with its cost summed afresh."""
        working = self.working
        self._best = self.task.ranked(self.snapshot(CURRENT))
        working.ranks[CURRENT]["cost"] = self._best.rank.cost
        for versions in (working.path, working.hops, working.wave, working.ranks):
            versions[BEST] = versions[CURRENT]


def _routes(solution: CompactSolution) -> tuple[Array, Array, Array]:
    return solution.lengths, solution.arcs, solution.hops
