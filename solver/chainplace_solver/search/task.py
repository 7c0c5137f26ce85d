"""A scenario compiled for the kernels, and answers to it in their compact form."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from math import inf

import numpy as np

from chainplace_solver._jit import Array
from chainplace_solver.model import Commodity, Held, Rates, Route, Scenario, SolveOptions
from chainplace_solver.model.problem import PRIORITIES
from chainplace_solver.model.ranking import ByPriority, Rank
from chainplace_solver.model.transition import is_same_way
from chainplace_solver.routing import Router
from chainplace_solver.routing.demand import QUICK_TABLE, Codec
from chainplace_solver.routing.rules.diversity import Groups, closed_parts
from chainplace_solver.routing.rules.hairpins import may_visit
from chainplace_solver.routing.rules.order import listing_keeps_order
from chainplace_solver.routing.rules.resources import instances_for
from chainplace_solver.routing.topology import Topology
from chainplace_solver.routing.use import no_use
from chainplace_solver.search.paths import spans
from chainplace_solver.search.staying import find_staying
from chainplace_solver.search.timeline import footprints_of
from chainplace_solver.search.working_solution import COMMODITY_INFO

UNRANKED = Rank(dropped=2**62, cost=inf)


@dataclass(frozen=True, slots=True)
class CompactSolution:
    """A route for some of the commodities."""

    lengths: Array  # [commodity], in arcs; -1 without a route.
    arcs: Array  # Of each route in turn.
    hops: Array  # [stage]
    rank: Rank = UNRANKED
    waves: Array | None = None  # [commodity], if a hitless search has found it.


class Task:
    """What is to be solved. With `paths_fixed`, a commodity keeps its held path or waits.

    The routes of `beside` take room and stay, and costs come on top of theirs. Only the search
    reads them: the bounds and hitless moves do not.
    """

    def __init__(
        self,
        scenario: Scenario,
        held: Held,
        options: SolveOptions,
        *,
        paths_fixed: bool = False,
        beside: Router | None = None,
    ) -> None:
        self.scenario, self.held, self.paths_fixed = scenario, held, paths_fixed
        self.topology = beside.topology if beside else Topology(scenario.network)
        self.graph = self.topology.graph
        self.base = beside.use if beside else no_use(self.graph)
        self.codec = Codec(self.topology)
        self.groups_beside = beside.groups if beside else Groups()
        self.demand = self.codec.demand(scenario.commodities, QUICK_TABLE, self._closed_to)
        self.size = len(scenario.commodities)
        self.bps: Array = self.demand.commodities["bps"].astype(float)
        self.priorities: Array = self.demand.commodities["priority"]
        self.owners: Array = np.repeat(
            np.arange(self.size, dtype=np.int32), self.demand.commodities["stage_count"]
        )
        self._functions: list[int] = self.demand.stages["function"].tolist()
        self._stages = [
            slice(first, first + count)
            for first, count in self.demand.commodities[["first_stage", "stage_count"]].tolist()
        ]
        self.info = np.zeros(self.size, COMMODITY_INFO)
        self.info["held"] = [c.id in held.routes for c in scenario.commodities]
        self.groups = _diverse_groups(scenario.commodities)
        self.info["next_mate"] = np.arange(self.size)
        for members in self.groups:
            self.info["next_mate"][members] = np.roll(members, -1)
        preemptible = _preemptible(scenario.commodities, held) if options.preempt else set()
        kept = held.keep_served - preemptible if preemptible else held.keep_served
        self.info["keep_served"] = [c.id in kept for c in scenario.commodities]
        staying = find_staying(scenario, held, kept, self.topology, paths_fixed)
        if preemptible:
            self.info["preemptible"] = [c.id in preemptible for c in scenario.commodities]
        for name, ids in staying._asdict().items():
            self.info[name] = [c.id in ids for c in scenario.commodities] if ids else False
        self.info["keep_served"] |= self.info["locked"]
        most = self.size if options.max_moves is None else options.max_moves
        self.max_moves, self.move_cost = min(most, self.size), options.move_cost
        self.hitless = options.hitless and bool(held.routes)
        carried = [self._carried(each) for each in scenario.commodities] if self.hitless else []
        self.footprints = footprints_of(self.topology, carried)
        self.held_paths = self.solution_of(held.routes, paths_only=True)
        self.held_solution = self.solution_of(held.routes)

    @property
    def places(self) -> Array:
        """[stage]: its number within its commodity."""
        first_stages = self.demand.commodities["first_stage"][self.owners]
        return np.asarray(np.arange(len(self.owners)) - first_stages)

    @property
    def moves_are_scarce(self) -> bool:
        return bool(self.max_moves < self.info["held"].sum())

    @property
    def prices_moves(self) -> bool:
        return bool(self.move_cost and self.info["held"].any())

    @property
    def limits_moves(self) -> bool:
        """Whether more than cost decides which moves are good."""
        is_gentle = self.moves_are_scarce or self.prices_moves or self.hitless
        return is_gentle or bool(len(self.leaving)) or self.may_preempt

    @property
    def may_preempt(self) -> bool:
        return bool(self.info["preemptible"].any())

    @property
    def leaving(self) -> Array:
        """The commodities that are on draining parts, and might move off them."""
        return np.flatnonzero(self.info["on_draining"] & ~self.info["locked"])

    @property
    def rank_of_nothing(self) -> Rank:
        """That of the answer that rejects every commodity."""
        preempted = np.bincount(self.priorities[self.info["preemptible"]], minlength=PRIORITIES)
        rejected = self._bps_of(np.ones(self.size, bool))
        return Rank(int(self.info["keep_served"].sum()), tuple(preempted.tolist()), rejected)

    @property
    def least_rejected(self) -> ByPriority:
        return self._bps_of(self.info["unservable"])

    def spare(self, rejected: ByPriority) -> ByPriority:
        """How much of it is not proved unservable."""
        return tuple(bps - least for bps, least in zip(rejected, self.least_rejected, strict=True))

    def by_priority(self, *keys: Array) -> Array:
        """All commodities: first what must stay served, then by priority, and then by `keys`."""
        ranks = ~self.info["preemptible"], -self.priorities, ~self.info["keep_served"]
        return np.lexsort((*reversed(keys), *ranks))

    def ranked(self, solution: CompactSolution) -> CompactSolution:
        """The solution with its sums taken afresh: running ones lose digits to large terms."""
        graph, bps = self.graph, self.demand.commodities["bps"]
        arc_owners = np.repeat(np.arange(self.size), np.maximum(solution.lengths, 0))
        served = (solution.lengths >= 0)[self.owners]
        hosts, kinds = self.hosts(solution)[served], self.demand.stages["function"][served]
        keys = hosts.astype(np.int64) * len(graph.functions) + kinds
        _, first, pool = np.unique(keys, return_index=True, return_inverse=True)
        running, nodes = self.base.pools[hosts[first], kinds[first]], np.unique(hosts[first])
        loads = running["load"].copy()
        np.add.at(loads, pool, bps[self.owners[served]])
        counts = instances_for(loads, graph.functions["capacity"][kinds[first]]) - running["count"]
        cost = (
            (self.bps[arc_owners] * graph.arcs["cost"][solution.arcs]).sum() / 1e6
            + (counts * graph.pool_cost[hosts[first], kinds[first]]).sum()
            + graph.nodes["activation"][nodes[self.base.hosts["instances"][nodes] == 0]].sum()
        )
        rank = solution.rank._replace(rejected=self._bps_of(solution.lengths < 0), cost=float(cost))
        return replace(solution, rank=rank)

    def safe_order(self, solution: CompactSolution, routes: Mapping[str, Route]) -> tuple[str, ...]:
        """The held commodities that a hitless solution, with these routes, carries otherwise."""
        if solution.waves is None:
            return ()
        # One that carries nothing has no wave, and goes last.
        held, order = self.held, np.lexsort((solution.waves, solution.waves < 0)).tolist()
        return tuple(
            key
            for key in (self.scenario.commodities[index].id for index in order)
            if key in routes and key in held.routes
            if key in held.rates or not is_same_way(routes[key], held.routes[key])
        )

    def _carried(self, commodity: Commodity) -> tuple[Route, Rates] | None:
        route = self.held.routes.get(commodity.id)
        return (
            None if route is None else (route, self.held.rates.get(commodity.id, commodity.rates))
        )

    def _closed_to(self, commodity: Commodity) -> set[int]:
        return closed_parts(self.topology, commodity, self.groups_beside.mates_of(commodity))

    def _bps_of(self, commodities: Array) -> ByPriority:
        sums = np.zeros(PRIORITIES, np.int64)
        np.add.at(sums, self.priorities[commodities], self.demand.commodities["bps"][commodities])
        return tuple(sums.tolist())

    def compact(self, index: int, route: Route) -> tuple[Array, Array]:
        """The arcs and the hops of a route that is valid for this commodity."""
        hops = self.codec.hops(route, self._functions[self._stages[index]])
        return np.array(self.topology.arcs_along(route), np.int32), np.array(hops, np.int32)

    def route_of(self, index: int, arcs: list[int], hops: Array) -> Route:
        """`hops` has every commodity's stages."""
        commodity, stages = self.scenario.commodities[index], self._stages[index]
        return self.codec.route(commodity, arcs, self._functions[stages], hops[stages].tolist())

    def solution_of(
        self, routes: Mapping[str, Route], *, paths_only: bool = False
    ) -> CompactSolution:
        """Leaves out a route that is not one for its commodity on this network."""
        lengths = np.full(self.size, -1, np.int64)
        hops = np.zeros(len(self._functions), np.int32)
        all_arcs = []
        for index, commodity in enumerate(self.scenario.commodities if routes else ()):
            route = routes.get(commodity.id)
            if route is None or (arcs := self.arcs_of(commodity, route)) is None:
                continue
            if not paths_only:
                stage_hops = self.codec.hops(route, self._functions[self._stages[index]])
                if stage_hops is None or not all(0 <= hop <= len(arcs) for hop in stage_hops):
                    continue
                hops[self._stages[index]] = stage_hops
            lengths[index] = len(arcs)
            all_arcs.append(arcs)
        return CompactSolution(lengths, np.fromiter(chain.from_iterable(all_arcs), np.int32), hops)

    def routes_of(self, solution: CompactSolution) -> dict[str, Route]:
        """A route that has not moved keeps the held order of the functions that share a hop."""
        arcs, hops, end = solution.arcs.tolist(), solution.hops.tolist(), 0
        routes = {}
        for commodity, length, stages in zip(
            self.scenario.commodities, solution.lengths.tolist(), self._stages, strict=True
        ):
            if length < 0:
                continue
            end += length
            route = self.codec.route(
                commodity, arcs[end - length : end], self._functions[stages], hops[stages]
            )
            held = self.held.routes.get(commodity.id)
            if held and held.assignments != route.assignments and _as_held(commodity, route, held):
                route = replace(route, assignments=held.assignments)
            routes[commodity.id] = route
        return routes

    def hosts(self, solution: CompactSolution) -> Array:
        """[stage]: its node, where its commodity has a route."""
        lengths = np.maximum(solution.lengths, 0)
        places = (np.cumsum(lengths) - lengths)[self.owners] + solution.hops - 1
        away = (solution.hops > 0) & (solution.lengths >= 0)[self.owners]
        hosts = self.demand.commodities["source"][self.owners]
        hosts[away] = self.graph.arcs["head"][solution.arcs[places[away]]]
        return np.asarray(hosts)

    def counts_of(self, solution: CompactSolution) -> Array:
        """[node, function]: the instances that its routes need."""
        served, loads = (
            (solution.lengths >= 0)[self.owners],
            np.zeros(self.graph.pool_cost.shape, np.int64),
        )
        pools = self.hosts(solution)[served], self.demand.stages["function"][served]
        np.add.at(loads, pools, self.demand.commodities["bps"][self.owners[served]])
        return np.asarray(instances_for(loads, self.graph.functions["capacity"]))

    def spliced(self, solutions: Sequence[CompactSolution], choice: Array) -> CompactSolution:
        """Each commodity as it is in `solutions[choice[commodity]]`."""
        lengths = np.stack([solution.lengths for solution in solutions])
        sizes = np.maximum(lengths, 0)
        starts = (np.cumsum(sizes) - sizes.ravel()).reshape(sizes.shape)
        chosen = choice, np.arange(self.size)
        arcs = np.concatenate([solution.arcs for solution in solutions])[
            spans(starts[chosen], sizes[chosen])
        ]
        hops = np.stack([solution.hops for solution in solutions])
        return CompactSolution(
            lengths[chosen], arcs, hops[choice[self.owners], np.arange(len(self.owners))]
        )

    def arcs_of(self, commodity: Commodity, route: Route) -> list[int] | None:
        nodes = route.nodes
        if len(nodes) != len(route.links) + 1:
            return None
        if (nodes[0], nodes[-1]) != (commodity.source, commodity.destination):
            return None
        if not may_visit(self.graph, nodes):
            return None
        return self.topology.arcs_along(route)


def _diverse_groups(commodities: Sequence[Commodity]) -> list[list[int]]:
    members: dict[str, list[int]] = {}
    for index, commodity in enumerate(commodities):
        if commodity.diverse_group:
            members.setdefault(commodity.diverse_group, []).append(index)
    return [group for group in members.values() if len(group) > 1]


def _preemptible(commodities: Sequence[Commodity], held: Held) -> set[str]:
    """The served ones that are not locked, and below some other that might need their room."""
    highest = max((c.priority for c in commodities if c.id not in held.keep_served), default=0)
    served = (each for each in commodities if each.id in held.keep_served)
    return {each.id for each in served if each.priority < highest and not each.locked}


def _as_held(commodity: Commodity, route: Route, held: Route) -> bool:
    if commodity.chain or route.links != held.links:
        return False
    hosts = set(held.assignments)
    same = set(route.assignments) == hosts and len(hosts) == len(held.assignments)
    return same and listing_keeps_order(commodity, held.assignments)
