"""The messages that list a state or a change of it, joined from the bytes that are held."""

from collections.abc import Collection, Iterable, Sequence

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.answer import cost_bytes, instances_bytes, mbps
from chainplace_server.convert.wire import double, field, integer, repeated
from chainplace_server.metrics import Usage
from chainplace_server.state.plan import Entry, Plan
from chainplace_solver.model import Cost, Instance, Route


def placement_bytes(
    entries: Collection[Entry], instances: Iterable[Instance], cost: Cost, rejected_bps: int
) -> bytes:
    kind = pb.Placement
    routes, rejections = _by_outcome(entries)
    return b"".join(
        (
            repeated(kind.ROUTES_FIELD_NUMBER, routes),
            repeated(kind.INSTANCES_FIELD_NUMBER, instances_bytes(instances)),
            repeated(kind.REJECTIONS_FIELD_NUMBER, rejections),
            field(kind.COST_FIELD_NUMBER, cost_bytes(cost)),
            double(kind.REJECTED_MBPS_FIELD_NUMBER, mbps(rejected_bps)),
        )
    )


def plan_bytes(plan: Plan, order: Iterable[str]) -> bytes:
    """A plan as a `Placement`. `order` may name more commodities than the plan has."""
    entries = [plan.entries[each] for each in order if each in plan.entries]
    return placement_bytes(entries, plan.audit.instances(), plan.audit.cost(), plan.rejected_bps)


def changes_bytes(
    entries: Collection[Entry],
    instances: Iterable[Instance],
    removed: Sequence[str],
    cost: Cost,
    rejected_bps: int,
) -> bytes:
    kind = pb.Changes
    routes, rejections = _by_outcome(entries)
    return b"".join(
        (
            repeated(kind.ROUTES_FIELD_NUMBER, routes),
            repeated(kind.REJECTIONS_FIELD_NUMBER, rejections),
            repeated(kind.INSTANCES_FIELD_NUMBER, instances_bytes(instances)),
            repeated(kind.REMOVED_FIELD_NUMBER, list(map(str.encode, removed))),
            field(kind.COST_FIELD_NUMBER, cost_bytes(cost)),
            double(kind.REJECTED_MBPS_FIELD_NUMBER, mbps(rejected_bps)),
        )
    )


def outcome_field(entry: Entry, route_number: int, rejection_number: int) -> bytes:
    number = route_number if isinstance(entry.outcome, Route) else rejection_number
    return field(number, entry.serialized)


def held_outcome(entry: Entry) -> bytes:
    """A `GetCommodityResponse` with only its outcome, which is also what the store keeps."""
    kind = pb.GetCommodityResponse
    return outcome_field(entry, kind.ROUTE_FIELD_NUMBER, kind.REJECTION_FIELD_NUMBER)


def commodity_reply(entry: Entry, revision: int) -> bytes:
    kind = pb.GetCommodityResponse
    commodity = field(kind.COMMODITY_FIELD_NUMBER, entry.demand.serialized)
    return commodity + held_outcome(entry) + integer(kind.REVISION_FIELD_NUMBER, revision)


def state_reply(
    network: bytes, entries: Collection[Entry], usage: Usage, report: bytes | None
) -> bytes:
    kind = pb.GetStateResponse
    scenario = field(pb.Scenario.NETWORK_FIELD_NUMBER, network) + repeated(
        pb.Scenario.COMMODITIES_FIELD_NUMBER, [entry.demand.serialized for entry in entries]
    )
    placement = placement_bytes(entries, usage.instances, usage.cost, usage.waiting_bps)
    return b"".join(
        (
            field(kind.SCENARIO_FIELD_NUMBER, scenario),
            field(kind.PLACEMENT_FIELD_NUMBER, placement),
            _use(usage).SerializeToString(),
            b"" if report is None else field(kind.REPORT_FIELD_NUMBER, report),
        )
    )


def _use(usage: Usage) -> pb.GetStateResponse:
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
        reply.node_use.add(node=node.id, cores_used=usage.cores_used[node.id], cores=node.cores)
    return reply


def _by_outcome(entries: Iterable[Entry]) -> tuple[list[bytes], list[bytes]]:
    routes: list[bytes] = []
    rejections: list[bytes] = []
    for entry in entries:
        (routes if isinstance(entry.outcome, Route) else rejections).append(entry.serialized)
    return routes, rejections
