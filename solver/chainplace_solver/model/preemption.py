"""The rejection of a commodity that gave way, which names those that it gave way to."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from chainplace_solver.model.answer import Reason, Rejection
from chainplace_solver.model.problem import Commodity
from chainplace_solver.model.transition import Flow

Place = tuple[str, str]
"""A "link", a "host" or a diverse "group", and its name."""

_MOST_NAMED = 3


class Preemptors:
    """The commodities that a call has served by preempting others."""

    def __init__(self, flows: Iterable[Flow]) -> None:
        self._highest_first = sorted(flows, key=lambda flow: -flow.commodity.priority)
        self._on: dict[Place, list[Commodity]] = defaultdict(list)
        for flow in self._highest_first:
            for place in places_along(flow):
                self._on[place].append(flow.commodity)

    def rejection_of(self, preempted: Flow) -> Rejection:
        """It names those on its old links and hosts, or in its group; or else the highest."""
        own = preempted.commodity
        near = (each for at in places_along(preempted) for each in self._on[at][:_MOST_NAMED])
        anywhere = (flow.commodity for flow in self._highest_first[:_MOST_NAMED])
        named = _above(own, near) or _above(own, anywhere) or "a higher priority"
        message = f"at priority {own.priority}, it was preempted by {named}"
        return Rejection(own.id, Reason.PREEMPTED, message)


def _above(own: Commodity, others: Iterable[Commodity]) -> str:
    higher = {each.id: each for each in others if each.priority > own.priority}
    return ", ".join(
        f'"{each.id}" (priority {each.priority}, {each.total_bps / 1e6:.12g} Mbit/s)'
        for each in list(higher.values())[:_MOST_NAMED]
    )


def places_along(flow: Flow) -> Iterator[Place]:
    """Where a served commodity can be in another's way."""
    if flow.commodity.diverse_group:
        yield "group", flow.commodity.diverse_group
    yield from (("link", link) for link in flow.route.links)
    yield from (("host", met.node) for met in flow.route.assignments)
