"""The serialized reply to each RPC."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.answer import cost_message, instance_message, mbps, report_message
from chainplace_server.convert.canonical import canonical
from chainplace_server.convert.entries import listing_fields, outcome_fields
from chainplace_server.convert.problem import commodity_bytes, network_bytes
from chainplace_server.convert.wire import joined
from chainplace_server.metrics import Usage
from chainplace_server.planning.plan import Entry, Plan
from chainplace_solver.model import Cost, Instance, SolveReport


class WriteResult(NamedTuple):
    """What the reply to any write can tell."""

    revision: int
    changes: bytes
    cost: Cost
    plan: Plan
    entries: Sequence[Entry]  # Those that the write was about, in the order first held.


def add_reply(result: WriteResult, entry: Entry, report: SolveReport) -> bytes:
    reply = pb.AddCommodityResponse(
        revision=result.revision, cost=cost_message(result.cost), report=report_message(report)
    )
    return joined(reply, changes=[result.changes], **outcome_fields(entry))


def update_reply(result: WriteResult, entry: Entry) -> bytes:
    reply = pb.UpdateCommodityResponse(revision=result.revision, cost=cost_message(result.cost))
    return joined(reply, changes=[result.changes], **outcome_fields(entry))


def remove_reply(result: WriteResult) -> bytes:
    reply = pb.RemoveCommodityResponse(revision=result.revision, cost=cost_message(result.cost))
    return joined(reply, changes=[result.changes])


def batch_reply(
    result: WriteResult, entries: Iterable[Entry], report: SolveReport, *, declined: bool = False
) -> bytes:
    reply = pb.ChangeCommoditiesResponse(
        revision=result.revision,
        cost=cost_message(result.cost),
        report=report_message(report),
        declined=declined,
    )
    return joined(reply, changes=[result.changes], **listing_fields(entries))


def repair_reply(
    kind: type[pb.UpdateNetworkResponse | pb.SetAvailabilityResponse],
    result: WriteResult,
    report: SolveReport,
) -> bytes:
    remaining = result.plan.remaining
    reply = kind(revision=result.revision, report=report_message(report))
    reply.remaining.extend(each.id for each in result.entries if remaining and each.id in remaining)
    return joined(reply, changes=[result.changes])


def solve_reply(
    kind: type[pb.PlaceResponse | pb.ReoptimizeResponse], result: WriteResult, report: SolveReport
) -> bytes:
    reply = kind(revision=result.revision, report=report_message(report))
    return joined(reply, placement=[_whole_placement(result)], changes=[result.changes])


def declined_place_reply(result: WriteResult, report: SolveReport) -> bytes:
    """The result's plan is the one that was found, and is not held."""
    reply = pb.PlaceResponse(revision=result.revision, report=report_message(report), declined=True)
    return joined(reply, placement=[_whole_placement(result)], changes=[result.changes])


def adopt_reply(result: WriteResult) -> bytes:
    reply = pb.AdoptResponse(revision=result.revision)
    return joined(reply, placement=[_whole_placement(result)], changes=[result.changes])


def commodity_reply(entry: Entry, revision: int) -> bytes:
    reply = pb.GetCommodityResponse(revision=revision)
    return joined(reply, commodity=[commodity_bytes(entry.commodity)], **outcome_fields(entry))


def state_reply(entries: Collection[Entry], usage: Usage | None, report: bytes | None) -> bytes:
    """`usage` is None before the first write."""
    if usage is None:
        return pb.GetStateResponse().SerializeToString()
    scenario = joined(
        pb.Scenario(),
        network=[network_bytes(usage.network)],
        commodities=[commodity_bytes(entry.commodity) for entry in entries],
    )
    return canonical(_revision_and_use(usage)) + joined(
        pb.GetStateResponse(),
        scenario=[scenario],
        placement=[_placement(entries, usage.instances, usage.cost, sum(usage.waiting.bps))],
        report=[] if report is None else [report],
    )


def _whole_placement(result: WriteResult) -> bytes:
    plan = result.plan
    return _placement(result.entries, plan.audit.instances(), plan.audit.cost(), plan.rejected_bps)


def _placement(
    entries: Iterable[Entry], instances: Iterable[Instance], cost: Cost, rejected_bps: int
) -> bytes:
    placement = pb.Placement(
        instances=map(instance_message, instances),
        cost=cost_message(cost),
        rejected_mbps=mbps(rejected_bps),
    )
    return joined(placement, **listing_fields(entries))


def _revision_and_use(usage: Usage) -> pb.GetStateResponse:
    reply = pb.GetStateResponse(revision=usage.revision)
    for link in usage.network.links:
        forward, reverse = usage.link_load_bps[link.id]
        reply.link_use.add(
            link=link.id,
            forward_mbps=mbps(forward),
            reverse_mbps=mbps(reverse),
            bandwidth_mbps=mbps(link.bandwidth_bps),
        )
    for node in usage.network.nodes:
        use = reply.node_use.add(
            node=node.id, cores_used=usage.cores_used[node.id], cores=node.cores
        )
        if node.id in usage.resources_used:
            use.resources_used.update(usage.resources_used[node.id])
    return reply
