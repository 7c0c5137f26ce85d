"""Routes, rejections, costs and reports, to and from their messages."""

from sys import intern
from typing import Any

from chainplace.v1 import placement_pb2 as pb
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

REASONS: dict[Any, Reason] = {pb.Reason.Value(f"REASON_{each.name}"): each for each in Reason}
_ALGORITHMS = {each: pb.Algorithm.Value(f"ALGORITHM_{each.name}") for each in Algorithm}
TERMINATIONS = {each: pb.Termination.Value(f"TERMINATION_{each.name}") for each in Termination}


def route_from(message: pb.Route) -> Route:
    return Route(
        message.commodity,
        tuple(map(intern, message.nodes)),
        tuple(map(intern, message.links)),
        tuple(shared_assignment(met.function, met.node, met.hop) for met in message.assignments),
        message.latency_ms,
    )


def rejection_from(message: pb.Rejection) -> Rejection:
    return Rejection(message.commodity, REASONS[message.reason], message.message)


def parse_route(serialized: bytes) -> Route:
    return route_from(pb.Route.FromString(serialized))


def parse_rejection(serialized: bytes) -> Rejection:
    return rejection_from(pb.Rejection.FromString(serialized))


def outcome_bytes(outcome: Route | Rejection) -> bytes:
    if isinstance(outcome, Rejection):
        reason = pb.Reason.Value(f"REASON_{outcome.reason.name}")
        rejection = pb.Rejection(
            commodity=outcome.commodity, message=outcome.message, reason=reason
        )
        return rejection.SerializeToString()
    route = pb.Route(
        commodity=outcome.commodity,
        nodes=outcome.nodes,
        links=outcome.links,
        latency_ms=outcome.latency_ms,
    )
    for met in outcome.assignments:
        route.assignments.add(function=met.function, node=met.node, hop=met.hop)
    return route.SerializeToString()


def instance_message(instance: Instance) -> pb.Instance:
    return pb.Instance(
        node=instance.node,
        function=instance.function,
        count=instance.count,
        load_mbps=mbps(instance.load_bps),
    )


def cost_message(cost: Cost) -> pb.Cost:
    return pb.Cost(
        routing=cost.routing, functions=cost.functions, total=cost.total, activation=cost.activation
    )


def report_message(report: SolveReport) -> pb.SolveReport:
    return pb.SolveReport(
        algorithm=_ALGORITHMS[report.algorithm],
        termination=TERMINATIONS[report.termination],
        lower_bound=report.lower_bound,
        gap=report.gap,
        seconds=report.seconds,
    )


def report_bytes(report: SolveReport) -> bytes:
    return report_message(report).SerializeToString()


def mbps(bps: int) -> float:
    return bps / BPS_PER_MBPS
