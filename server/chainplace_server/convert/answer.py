"""Routes, rejections, costs and reports, to and from their messages."""

from collections.abc import Iterable
from functools import lru_cache
from sys import intern
from typing import Any

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.wire import double, field
from chainplace_solver.model import (
    BPS_PER_MBPS,
    Algorithm,
    Cost,
    Instance,
    Reason,
    Rejection,
    Route,
    SolveReport,
    Termination,
)
from chainplace_solver.model.answer import shared_assignment

Outcome = Route | Rejection

_LOAD = pb.Instance.LOAD_MBPS_FIELD_NUMBER
_REASON_NUMBERS: dict[Reason, Any] = {
    each: pb.Reason.Value(f"REASON_{each.name}") for each in Reason
}
_ALGORITHM_NUMBERS: dict[Algorithm, Any] = {
    each: pb.Algorithm.Value(f"ALGORITHM_{each.name}") for each in Algorithm
}
_TERMINATION_NUMBERS: dict[Termination, Any] = {
    each: pb.Termination.Value(f"TERMINATION_{each.name}") for each in Termination
}
REASONS = {number: reason for reason, number in _REASON_NUMBERS.items()}


def route_from(message: pb.Route) -> Route:
    hosts = [shared_assignment(met.function, met.node, met.hop) for met in message.assignments[:]]
    return Route(
        message.commodity,
        tuple(map(intern, message.nodes[:])),
        tuple(map(intern, message.links[:])),
        tuple(hosts),
        message.latency_ms,
    )


def rejection_from(message: pb.Rejection) -> Rejection:
    return Rejection(message.commodity, REASONS[message.reason], message.message)


def outcome_bytes(outcome: Outcome) -> bytes:
    """A serialized `Route` or `Rejection`."""
    if isinstance(outcome, Rejection):
        reason = _REASON_NUMBERS[outcome.reason]
        rejection = pb.Rejection(
            commodity=outcome.commodity, message=outcome.message, reason=reason
        )
        return rejection.SerializeToString()
    # Keep this order: a stored route counts as unchanged while its bytes are the same.
    fields = [
        field(pb.Route.COMMODITY_FIELD_NUMBER, outcome.commodity.encode()),
        *map(_node_field, outcome.nodes),
        *map(_link_field, outcome.links),
        double(pb.Route.LATENCY_MS_FIELD_NUMBER, outcome.latency_ms),
    ]
    for met in outcome.assignments:
        fields.append(_assignment_field(met.function, met.node, met.hop))
    return b"".join(fields)


def instances_bytes(instances: Iterable[Instance]) -> list[bytes]:
    return [
        _pool_bytes(each.node, each.function, each.count) + double(_LOAD, mbps(each.load_bps))
        for each in instances
    ]


@lru_cache(maxsize=1)  # A reply states the cost twice.
def cost_bytes(cost: Cost) -> bytes:
    return pb.Cost(
        routing=cost.routing, functions=cost.functions, total=cost.total, activation=cost.activation
    ).SerializeToString()


def report_bytes(report: SolveReport) -> bytes:
    return pb.SolveReport(
        algorithm=_ALGORITHM_NUMBERS[report.algorithm],
        termination=_TERMINATION_NUMBERS[report.termination],
        lower_bound=report.lower_bound,
        gap=report.gap,
        seconds=report.seconds,
    ).SerializeToString()


def mbps(bps: int) -> float:
    return bps / BPS_PER_MBPS


@lru_cache(maxsize=1 << 13)
def _node_field(node: str) -> bytes:
    return field(pb.Route.NODES_FIELD_NUMBER, node.encode())


@lru_cache(maxsize=1 << 15)
def _link_field(link: str) -> bytes:
    return field(pb.Route.LINKS_FIELD_NUMBER, link.encode())


@lru_cache(maxsize=1 << 15)
def _assignment_field(function: str, node: str, hop: int) -> bytes:
    serialized = pb.Assignment(function=function, node=node, hop=hop).SerializeToString()
    return field(pb.Route.ASSIGNMENTS_FIELD_NUMBER, serialized)


@lru_cache(maxsize=1 << 13)
def _pool_bytes(node: str, function: str, count: int) -> bytes:
    return pb.Instance(node=node, function=function, count=count).SerializeToString()
