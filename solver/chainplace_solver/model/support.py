"""The rules that an algorithm refuses. A daemon can ask before it starts a worker."""

from collections.abc import Iterable

from chainplace_solver.model.faults import shown
from chainplace_solver.model.problem import Commodity
from chainplace_solver.model.solving import Algorithm, UnsupportedScenarioError


def refuse_unsupported_rules(
    commodities: Iterable[Commodity], algorithm: Algorithm, *, paths_fixed: bool = False
) -> None:
    """Raise `UnsupportedScenarioError` for a rule between commodities that rounding would lose.

    On fixed paths the LP heuristic rounds nothing, and keeps every rule.
    """
    if algorithm is not Algorithm.LP_HEURISTIC or paths_fixed:
        return
    first: Commodity | None = None
    members: dict[str, Commodity] = {}
    for commodity in commodities:
        first = first or commodity
        if commodity.priority != first.priority:
            raise _refusal("priority", "serve one before the other", first, commodity)
        if commodity.diverse_group:
            mate = members.setdefault(commodity.diverse_group, commodity)
            if mate is not commodity:
                raise _refusal("diverse_group", "keep them apart", mate, commodity)


def _refusal(field: str, task: str, one: Commodity, other: Commodity) -> UnsupportedScenarioError:
    return UnsupportedScenarioError(
        f"commodities.{field}: ALGORITHM_LP_HEURISTIC rounds the paths of {shown(one.id)} and "
        f"{shown(other.id)} each by itself, so it cannot {task}; "
        "use ALGORITHM_AUTO, ALGORITHM_ILP or ALGORITHM_GREEDY"
    )
