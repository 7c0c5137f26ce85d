"""What a Place or a Reoptimize must solve, and the limits that its result must keep."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from chainplace_server.errors import WrongAnswerError
from chainplace_server.planning.plan import Entry, Plan, count_moves
from chainplace_server.planning.preconditions import (
    require_none_dropped,
    require_still_named,
    require_still_served,
    require_supported,
)
from chainplace_solver.model import Commodity, Network, SolveOptions
from chainplace_solver.model.validation import demand_bps, limit_demand


@dataclass(frozen=True, slots=True)
class SolveRequest:
    """`commodities` go by id; None means those that are held."""

    network: Network
    commodities: Mapping[str, Commodity] | None
    options: SolveOptions
    routes_fixed: bool = False
    may_replace: bool = False


@dataclass(frozen=True, slots=True)
class SolveLimits:
    is_replan: bool  # The network and the commodities are the held ones, so it must beat them.
    routes_fixed: bool = False
    may_stop_serving: bool = False
    max_moves: int | None = None

    @property
    def starts_afresh(self) -> bool:
        """With `replace`, a scenario's search does not start from what was held before."""
        return self.may_stop_serving and not self.routes_fixed and self.max_moves is None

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

    @property
    def is_on_held_network(self) -> bool:
        return self.base is not None and self.network is self.base.network

    def starting_routes(self) -> list[Entry]:
        held = {} if self.limits.starts_afresh else self.held
        return [entry for key, entry in held.items() if entry.route and key in self.commodities]


def require_allowed(
    request: SolveRequest,
    held_network: Network | None,
    held: Mapping[str, Entry],
    late_ids: Collection[str],
) -> None:
    """`late_ids` were added since the request came, so its caller could not know of them."""
    require_supported(request.options.algorithm, request.network)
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
    limits = SolveLimits(
        is_replan,
        request.routes_fixed,
        may_stop_serving=request.may_replace and not is_replan,
        max_moves=request.options.max_moves,
    )
    return Problem(request.network, commodities, base, held, request.options, limits)


def require_within_limits(plan: Plan, held: Mapping[str, Entry], limits: SolveLimits) -> None:
    """The last check before a result replaces what is `held`."""
    if not limits.may_stop_serving:
        require_still_served(held.values(), plan)
    if limits.max_moves is not None and (moves := count_moves(held, plan)) > limits.max_moves:
        raise WrongAnswerError(f"it makes {moves} moves, past max_moves of {limits.max_moves}")
