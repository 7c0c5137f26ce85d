"""What a Place or a Reoptimize must solve, and the limits that its result must keep."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from chainplace_server.errors import PreconditionError, WrongAnswerError
from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.plan import Entry, Plan, count_moves, is_alike
from chainplace_server.planning.preconditions import (
    require_none_dropped,
    require_still_named,
    require_still_served,
    require_supported,
)
from chainplace_server.planning.rerouting import keep_valid
from chainplace_solver.check.route import RouteRules
from chainplace_solver.model import (
    Commodity,
    Network,
    Rates,
    SolveOptions,
    UnsupportedScenarioError,
)
from chainplace_solver.model.validation import demand_bps, limit_demand, refuse_unsupported


@dataclass(frozen=True, slots=True)
class SolveRequest:
    """`commodities` go by id; None means those that are held."""

    network: Network
    commodities: Mapping[str, Commodity] | None
    options: SolveOptions
    routes_fixed: bool = False
    may_replace: bool = False
    all_or_nothing: bool = False


@dataclass(frozen=True, slots=True)
class SolveLimits:
    is_replan: bool  # The network and the commodities are the held ones, so it must beat them.
    routes_fixed: bool = False
    may_stop_serving: bool = False
    max_moves: int | None = None
    hitless: bool = False
    move_cost: float = 0.0
    shortens_routes: bool = False
    has_bound_routes: bool = False  # Some held routes are locked, or on draining parts.
    # There are several priorities, so what is served is not left to lose to any higher one.
    protects_intact: bool = False
    may_preempt: bool = False

    @property
    def keeps_served(self) -> bool:
        return self.is_replan or self.protects_intact

    @property
    def starts_afresh(self) -> bool:
        """With `replace`, a scenario's search does not start from what was held before."""
        weighs_moves = self.max_moves is not None or self.move_cost or self.shortens_routes
        is_bound = self.routes_fixed or self.hitless or self.has_bound_routes
        return self.may_stop_serving and not (weighs_moves or is_bound or self.protects_intact)

    def prefers(self, plan: Plan, other: Plan, held: Mapping[str, Entry]) -> bool:
        """Whether `plan` is worth the moves by which it differs from `other`."""
        moves = count_moves(held, plan) - count_moves(held, other) if self.move_cost else 0
        served = [key for key, entry in held.items() if entry.route] if self.may_preempt else []
        if plan.saves_on(other, moves * self.move_cost, served):
            return True
        is_shorter = self.shortens_routes and plan.count_links() < other.count_links()
        return is_shorter and not other.saves_on(plan, served=served)

    def why_not_moved(self) -> str:
        """Why a commodity waits whose route is broken."""
        return (
            f"it lost its route, and no other was found within max_moves of {self.max_moves}; "
            "Place or a repair will look again"
        )


@dataclass(frozen=True, slots=True)
class Problem:
    """`commodities` on `network`, while `base` is in service with the entries `held`."""

    network: Network
    commodities: Mapping[str, Commodity]
    base: Plan | None
    held: Mapping[str, Entry]  # In the order first held.
    options: SolveOptions
    limits: SolveLimits
    is_on_held_network: bool  # As far as the solver can tell.

    def is_as_held(self) -> bool:
        """Whether the solver sees nothing new in it."""
        held, asked = self.held, self.commodities
        if not self.is_on_held_network or held.keys() != asked.keys():
            return False
        return all(is_alike(entry.commodity, asked[key]) for key, entry in held.items())

    def unprotected(self, deadline: Deadline) -> frozenset[str]:
        """The starting routes that are not intact. What has changed comes last for the room."""
        if self.limits.is_replan or not self.limits.protects_intact:
            return frozenset()

        def claim(entry: Entry) -> tuple[bool, bool, int]:
            new, old = entry.commodity, self.held[entry.id].commodity
            return not new.locked, new.rates != old.rates, -new.priority

        entries = (each.for_commodity(self.commodities[each.id]) for each in self.starting_routes())
        broken = keep_valid(Plan(self.network), sorted(entries, key=claim), deadline)
        return frozenset(entry.id for entry in broken)

    def is_rejected_by(self, plan: Plan) -> bool:
        """Whether any of its commodities waits. The plan may hold later ones too."""
        return any(entry.id in self.commodities for entry in plan.waiting())

    def starting_routes(self) -> list[Entry]:
        held = {} if self.limits.starts_afresh else self.held
        return [entry for key, entry in held.items() if entry.route and key in self.commodities]

    def changed_rates(self) -> dict[str, Rates]:
        """What the starting routes carry now, where their commodities get another rate."""
        rates = ((entry.id, entry.commodity.rates) for entry in self.starting_routes())
        return {key: old for key, old in rates if old != self.commodities[key].rates}


def require_allowed(
    request: SolveRequest,
    held_network: Network | None,
    held: Mapping[str, Entry],
    late_ids: Collection[str],
) -> None:
    """`late_ids` were added since the request came, so its caller could not know of them."""
    require_supported(request.options.algorithm, request.network)
    try:
        refuse_unsupported(request.options)
    except UnsupportedScenarioError as error:
        raise PreconditionError("UNSUPPORTED_BY_ALGORITHM", str(error)) from None
    if request.commodities is None:
        require_still_named(held.values(), held_network, request.network)
    elif not request.may_replace:
        require_none_dropped(held, {*request.commodities, *late_ids})


def problem_of(
    request: SolveRequest, base: Plan | None, held: dict[str, Entry], late_ids: Collection[str]
) -> Problem:
    """`base` and `held` are copies, and lose the late adds that the merge will bring back."""
    if request.commodities is None:
        commodities = {key: entry.commodity for key, entry in held.items()}
    else:
        # From here on, a commodity is unchanged if it is the very one that is held.
        commodities = {
            key: held[key].commodity if key in held and held[key].commodity == sent else sent
            for key, sent in request.commodities.items()
        }
    for commodity_id in late_ids:
        if base and commodity_id not in commodities:
            del held[commodity_id]
            base.take(commodity_id)
    limit_demand(sum(map(demand_bps, commodities.values())), "scenario")
    is_replan = base is not None and request.network is base.network and request.commodities is None
    has_priorities = len({each.priority for each in commodities.values()}) > 1
    may_preempt = has_priorities and request.options.preempt
    is_replaced = request.may_replace and not request.routes_fixed
    limits = SolveLimits(
        is_replan,
        request.routes_fixed,
        may_stop_serving=request.may_replace and not is_replan,
        max_moves=request.options.max_moves,
        hitless=request.options.hitless,
        move_cost=request.options.move_cost,
        shortens_routes=request.options.shorten_routes,
        has_bound_routes=_has_bound_routes(request.network, commodities, held),
        protects_intact=may_preempt or (has_priorities and not is_replaced),
        may_preempt=may_preempt,
    )
    is_same = base is not None and (
        request.network is base.network or request.network == base.network
    )
    return Problem(request.network, commodities, base, held, request.options, limits, is_same)


def _has_bound_routes(
    network: Network, commodities: Mapping[str, Commodity], held: Mapping[str, Entry]
) -> bool:
    rules = RouteRules(network)
    return any(
        commodities[key].locked or rules.uses_draining(entry.route)
        for key, entry in held.items()
        if entry.route and key in commodities
    )


def require_within_limits(plan: Plan, held: Mapping[str, Entry], limits: SolveLimits) -> None:
    """The last check before a result replaces what is `held`."""
    if not limits.may_stop_serving:
        require_still_served(held, plan, may_preempt=limits.may_preempt)
    if limits.max_moves is not None and (moves := count_moves(held, plan)) > limits.max_moves:
        raise WrongAnswerError(f"it makes {moves} moves, past max_moves of {limits.max_moves}")
