"""A failure analysis as people read it: the worst first, and each loss by its cause."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from chainplace.v1 import placement_pb2 as pb


class Cause(StrEnum):
    """Why a commodity is lost. The terminal, the files and the map all use these words."""

    ENDS_THERE = "ends there"  # The failed node is its source or destination.
    NO_ROUTE = "no route"  # No repair could save it, however much capacity there were.
    NO_ROOM = "no room"  # It only lacks capacity.
    OTHER = "other"  # Its diverse group is in the way, or the search stopped undecided.


_CAUSES = {
    pb.REASON_UNREACHABLE: Cause.NO_ROUTE,
    pb.REASON_LATENCY: Cause.NO_ROUTE,
    pb.REASON_CHAIN_RULES: Cause.NO_ROUTE,
    pb.REASON_LINK_CAPACITY: Cause.NO_ROOM,
    pb.REASON_CORES: Cause.NO_ROOM,
    pb.REASON_RESOURCES: Cause.NO_ROOM,
    pb.REASON_PREEMPTED: Cause.NO_ROOM,
}


@dataclass(frozen=True)
class Loss:
    commodity: pb.Commodity
    rejection: pb.Rejection
    cause: Cause

    @property
    def mbps(self) -> float:
        return self.commodity.bandwidth_mbps + self.commodity.return_mbps

    @property
    def is_transit(self) -> bool:
        return self.cause is not Cause.ENDS_THERE


@dataclass(frozen=True)
class Failure:
    kind: str  # "node", "link" or "risk".
    id: str
    losses: list[Loss]  # By priority, and then the largest first.
    extra_cost: float  # Below 0 if what is lost cost more than the detours do.
    reply: pb.AnalyzeFailuresResponse

    def lost_mbps(self, cause: Cause) -> float:
        return sum(each.mbps for each in self.losses if each.cause is cause)


@dataclass(frozen=True)
class Analysis:
    state: pb.GetStateResponse
    failures: list[Failure]  # The worst first.


def rank(state: pb.GetStateResponse, replies: Iterable[pb.AnalyzeFailuresResponse]) -> Analysis:
    """The replies must be for the revision of `state`."""
    commodities = {each.id: each for each in state.scenario.commodities}
    failures = []
    for reply in replies:
        kind = reply.WhichOneof("part") or ""
        losses = []
        for rejection in reply.lost:
            lost = commodities[rejection.commodity]
            if reply.node in (lost.source, lost.destination):
                cause = Cause.ENDS_THERE
            else:
                cause = _CAUSES.get(rejection.reason, Cause.OTHER)
            losses.append(Loss(lost, rejection, cause))
        losses.sort(key=lambda each: (-each.commodity.priority, -each.mbps))
        extra_cost = reply.cost.total - state.placement.cost.total
        failures.append(Failure(kind, getattr(reply, kind), losses, extra_cost, reply))
    return Analysis(state, sorted(failures, key=_harm, reverse=True))


def _harm(failure: Failure) -> tuple[float, float, int]:
    return failure.reply.lost_mbps, round(failure.extra_cost, 6), len(failure.reply.rerouted)
