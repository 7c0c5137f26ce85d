"""One thread's search."""

from dataclasses import dataclass

import numpy as np

from chainplace_solver._jit import Array, precompile
from chainplace_solver.model.ranking import Rank
from chainplace_solver.routing.probe import QUICK_EFFORT
from chainplace_solver.routing.query import true_prices
from chainplace_solver.routing.rules.cores import reserve_instances
from chainplace_solver.search.anneal import SCHEDULE, anneal, fill
from chainplace_solver.search.desk import Desk
from chainplace_solver.search.layout import ANY_ROUTE, BEST, CURRENT, HOME, NOTHING_ELSE, OFFERED
from chainplace_solver.search.paths import NO_PATH
from chainplace_solver.search.ruin import OPENING, TRIAL, Ruin
from chainplace_solver.search.task import UNRANKED, Plan, Task

_LARGEST_RUIN = 64
_WORK_OF_TIDYING = 50_000  # For each commodity.
_SEARCH_EFFORT = 100_000  # The cap on one search of the router.
_ENDLESS_WORK = 1 << 60

# A cooling's first and last temperatures and its noise, in typical steps of the cost.
_FIRST_TEMPERATURE, _LAST_TEMPERATURE, _NOISE = 0.5, 0.04, 0.3
_REJECTION_TEMPERATURE = 0.1  # In average commodities.
_MOST_COMMODITIES_PER_STEP = 10
_FULL_SEARCH_SHARE = 0.02  # Of the insertions, which search all routes.
_GUIDED_SHARE = 0.7  # Of the trials, which use a relaxation's prices if there are any.

# What the last steps may take past the deadline: in all, and for each commodity.
_SECONDS_FOR_TIES, _SECONDS_PER_TIE = 0.02, 5e-5
_SECONDS_FOR_MOVES, _SECONDS_PER_MOVE = 0.05, 2e-5


@dataclass(frozen=True, slots=True)
class Advice:
    """What a relaxation suggests: instances to run, routes to try first, and scarcity prices."""

    counts: Array  # [node, function]
    routes: Plan | None
    order: Array  # Of the commodities: the surest routes first.
    toll: Array  # [arc], per Mbit/s.
    load: Array  # [node, function], per Mbit/s.


class Searcher(Desk):
    def __init__(self, task: Task, seed: int, deadline: float, *, connected: bool = True) -> None:
        super().__init__(task, true_prices(task.graph, task.size), deadline, connected=connected)
        self.query["random"] = np.random.default_rng(seed).integers(2**63)
        self._kept_first = np.argsort(~task.terms["kept"], kind="stable")
        self._schedules = np.zeros(1, SCHEDULE)
        self._ruin = Ruin(
            np.zeros(1, TRIAL),
            np.zeros(2, OPENING),
            np.empty(_LARGEST_RUIN, np.int64),
            np.zeros(task.size, bool),
            task.owners,
        )
        self._guided = False
        self._best: Plan | None = None  # BEST in compact form, until it changes.
        self.layout.scores[BEST] = UNRANKED

    def precompile(self) -> None:
        precompile(fill, self.routing, self.layout, self._kept_first, 0, 0, False)
        precompile(anneal, self.routing, self.layout, self._ruin, self._schedules, 0)

    @property
    def best(self) -> Plan:
        if self._best is None:
            self._best = self.task.scored(self.plan(BEST))
        return self._best

    @property
    def score(self) -> Rank:
        return Rank(*self.layout.scores[BEST].item())

    @property
    def is_cold(self) -> bool:
        return bool(self.work >= self._schedules[0]["end"])

    def adopt(self, plan: Plan) -> None:
        """Start from as much of a plan as is valid; what must stay served comes first."""
        self._clear()
        self.load(plan, OFFERED)
        self._fill(self._kept_first, OFFERED, NOTHING_ELSE)
        self._mark_best()

    def complete(self, effort: int = QUICK_EFFORT, *, ties: bool = False) -> None:
        """Greedy (Algorithm 1) on the waiting commodities, in their order."""
        self.query["effort"] = effort
        self._fill(self._kept_first, HOME, ANY_ROUTE, ties=ties)
        self._mark_best()

    def break_ties(self) -> None:
        """Shorten and spread the new routes at no cost, and use any room that this frees."""
        self.extend_deadline(_SECONDS_FOR_TIES + _SECONDS_PER_TIE * self.task.size)
        self.query["effort"] = _SEARCH_EFFORT
        self._fill(self._kept_first, HOME, NOTHING_ELSE, ties=True)
        self.complete(_SEARCH_EFFORT)

    def heed_prices(self, advice: Advice) -> None:
        prices = self.routing.prices
        prices.toll[:], prices.load[:] = advice.toll, advice.load
        self._guided = bool(advice.toll.any() or advice.load.any())

    def follow(self, advice: Advice) -> None:
        """Start afresh with the advised instances already running."""
        self._clear()
        self.heed_prices(advice)
        reserve_instances(self.task.graph, self.routing.use, advice.counts)
        if advice.routes is not None:
            self.load(advice.routes, OFFERED)
            self._fill(advice.order, OFFERED, NOTHING_ELSE)
        self.query["effort"] = _SEARCH_EFFORT
        self._fill(advice.order, HOME, ANY_ROUTE, load_weight=1.0)
        reserve_instances(self.task.graph, self.routing.use, np.zeros_like(advice.counts))
        self._fill(advice.order, HOME, ANY_ROUTE, load_weight=1.0)
        self._mark_best()

    def heat(self, work: int, warmth: float) -> None:
        """Begin a cooling that lasts for `work`. A `warmth` of 0 takes no step for the worse."""
        task, cost = self.task, self.layout.scores[CURRENT]["cost"]
        # A typical step moves one instance, and with it a share of what is paid above the floor.
        excess = cost - task.terms["floor"][self.layout.path[CURRENT] != NO_PATH].sum()
        instances = self.routing.use.hosts["instances"].sum()
        step = max(excess, 0.0) / max(instances, task.size / _MOST_COMMODITIES_PER_STEP)
        schedule = self._schedules[0]
        schedule["start"], schedule["end"] = self.work, self.work + max(work, 1)
        schedule["hot"] = _FIRST_TEMPERATURE * warmth * step
        schedule["cold"] = _LAST_TEMPERATURE * warmth * step
        schedule["hot_bps"] = _REJECTION_TEMPERATURE * warmth * task.bps.mean()
        schedule["curiosity"] = _FULL_SEARCH_SHARE
        schedule["guidance"] = _GUIDED_SHARE * self._guided
        schedule["noise"] = _NOISE * step
        schedule["move_price"] = cost / task.size if task.moves_are_scarce else 0.0
        schedule["sweep"] = 0

    def cool(self, work: int) -> None:
        """Go on with the cooling for at most `work`."""
        self.make_room()
        self.query["effort"] = _SEARCH_EFFORT
        until = min(self.work + work, int(self._schedules[0]["end"]))
        before = self.score
        anneal(self.routing, self.layout, self._ruin, self._schedules, until)
        if self.score != before:
            self._best = None

    def send_home(self) -> None:
        """Undo the moves that gain nothing: in groups at random, and then each on its own."""
        self._sweep()
        self.heat(_WORK_OF_TIDYING * self.task.size, 0.0)
        self._schedules["guidance"] = self._schedules["noise"] = self._schedules["curiosity"] = 0
        self.cool(_WORK_OF_TIDYING * self.task.size)
        self._sweep()

    def _sweep(self) -> None:
        self.extend_deadline(_SECONDS_FOR_MOVES + _SECONDS_PER_MOVE * self.task.size)
        moves = self.task.size + 1
        while 0 < self.score.moves < moves:
            moves = self.score.moves
            self.heat(_ENDLESS_WORK, 0.0)
            self._schedules["sweep"] = self.task.size
            self.cool(_ENDLESS_WORK)

    def _fill(
        self,
        order: Array,
        favoured: int,
        boldness: int,
        load_weight: float = 0.0,
        *,
        ties: bool = False,
    ) -> None:
        self.query["instance_weight"], self.query["noise"] = 1.0, 0.0
        self.query["load_weight"] = load_weight
        self.layout.rules["move_price"] = self.query["free_hop"]
        self.make_room()
        fill(self.routing, self.layout, order, favoured, boldness, ties)

    def _clear(self) -> None:
        for array in self.routing.use:
            array.fill(0)
        self.layout.path[CURRENT], self.layout.hosts[:] = NO_PATH, -1
        self.layout.scores[CURRENT] = self.task.rank_of_nothing

    def _mark_best(self) -> None:
        """Make the present layout the best, with its cost summed afresh."""
        layout = self.layout
        self._best = self.task.scored(self.plan(CURRENT))
        layout.scores[CURRENT]["cost"] = self._best.score.cost
        for versions in (layout.path, layout.hops, layout.scores):
            versions[BEST] = versions[CURRENT]
