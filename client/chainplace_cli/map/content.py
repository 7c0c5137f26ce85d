"""What the page is told about a state. Nodes and links are referred to by their index."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.api_words import in_command_words
from chainplace_cli.map.bulk import find_outliers
from chainplace_cli.map.coastlines import draw_countries
from chainplace_cli.map.geography import locate
from chainplace_cli.map.layout import lay_out
from chainplace_client._draining import remaining

Json = dict[str, Any]


def describe(state: pb.GetStateResponse) -> Json:
    network, cost = state.scenario.network, state.placement.cost
    node_index = {node.id: index for index, node in enumerate(network.nodes)}
    ends = [(node_index[link.source], node_index[link.target]) for link in network.links]
    located = locate(network.nodes)
    positions = lay_out(len(network.nodes), ends, located)
    return {
        "revision": str(state.revision),  # A uint64 does not fit a JavaScript number.
        "cost": {
            "total": cost.total,
            "routing": cost.routing,
            "functions": cost.functions,
            "activation": cost.activation,
        },
        "report": _report(state.report) if state.HasField("report") else None,
        "waitingMbps": state.placement.rejected_mbps,
        "countries": draw_countries(positions) if located else None,
        "outliers": find_outliers(positions) if located else [],
        "functions": [
            {"id": each.id, "resources": _pairs(each.resources), "labels": _pairs(each.labels)}
            for each in network.functions
        ],
        "nodes": _nodes(state, positions, located),
        "links": _links(state, ends),
        "commodities": _commodities(state, node_index),
    }


def _pairs(entries: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """Not an object: JavaScript would reorder keys like "10", and a map has no fixed order."""
    return sorted(entries.items())


def _report(report: pb.SolveReport) -> Json:
    return {
        "gap": report.gap if report.HasField("gap") else None,
        "lowerBound": report.lower_bound if report.HasField("lower_bound") else None,
        "timedOut": report.termination == pb.TERMINATION_TIME_LIMIT,
    }


def _nodes(
    state: pb.GetStateResponse, positions: list[complex], located: Mapping[int, complex]
) -> list[Json]:
    network = state.scenario.network
    capacity = {function.id: function.capacity_mbps for function in network.functions}
    uses = defaultdict(pb.NodeUse, {use.node: use for use in state.node_use})
    instances: defaultdict[str, list[Json]] = defaultdict(list)
    for instance in state.placement.instances:
        instances[instance.node].append(
            {
                "function": instance.function,
                "count": instance.count,
                "loadMbps": instance.load_mbps,
                "capacityMbps": instance.count * capacity[instance.function],
            }
        )
    return [
        {
            "id": node.id,
            "x": round(position.real, 6),
            "y": round(position.imag, 6),
            "estimated": bool(located) and index not in located,
            "zone": node.zone,
            "down": node.availability == pb.AVAILABILITY_DOWN,
            "draining": node.availability == pb.AVAILABILITY_DRAINING,
            "cores": node.cores,
            "coresUsed": uses[node.id].cores_used,
            "resources": [
                {"name": name, "has": amount, "used": uses[node.id].resources_used.get(name, 0)}
                for name, amount in _pairs(node.resources)
            ],
            "labels": _pairs(node.labels),
            "instances": instances[node.id],
        }
        for index, (node, position) in enumerate(zip(network.nodes, positions, strict=True))
    ]


def _links(state: pb.GetStateResponse, ends: list[tuple[int, int]]) -> list[Json]:
    uses = defaultdict(pb.LinkUse, {use.link: use for use in state.link_use})
    return [
        {
            "id": link.id,
            "source": source,
            "target": target,
            "oneWay": link.one_way,
            "down": link.availability == pb.AVAILABILITY_DOWN,
            "draining": link.availability == pb.AVAILABILITY_DRAINING,
            "bandwidthMbps": link.bandwidth_mbps,
            "forwardMbps": uses[link.id].forward_mbps,
            "reverseMbps": uses[link.id].reverse_mbps,
            "latencyMs": link.latency_ms,
            "risks": list(dict.fromkeys(link.risks)),
            "labels": _pairs(link.labels),
        }
        for link, (source, target) in zip(state.scenario.network.links, ends, strict=True)
    ]


def _commodities(state: pb.GetStateResponse, node_index: Mapping[str, int]) -> list[Json]:
    link_index = {link.id: index for index, link in enumerate(state.scenario.network.links)}
    routes = {
        route.commodity: {
            "nodes": [node_index[node] for node in route.nodes],
            "links": [link_index[link] for link in route.links],
            "steps": [[step.function, step.hop] for step in route.assignments],
            "latencyMs": route.latency_ms,
        }
        for route in state.placement.routes
    }
    for commodity, parts in remaining(state).items():
        routes[commodity]["drainingNodes"] = sorted(node_index[node] for node in parts.nodes)
        routes[commodity]["drainingLinks"] = sorted(link_index[link] for link in parts.links)
    rejections = {
        rejection.commodity: {
            "reason": reason_words(rejection),
            "message": in_command_words(rejection.message),
        }
        for rejection in state.placement.rejections
    }
    return [
        {
            "id": commodity.id,
            "source": node_index[commodity.source],
            "destination": node_index[commodity.destination],
            "mbps": commodity.bandwidth_mbps,
            "maxLatencyMs": (
                commodity.max_latency_ms if commodity.HasField("max_latency_ms") else None
            ),
            "functions": list(commodity.chain or commodity.functions),
            "locked": commodity.locked,
            "route": routes.get(commodity.id),
            "rejection": rejections.get(commodity.id),
        }
        | _service(commodity, node_index, link_index)
        for commodity in state.scenario.commodities
    ]


def _service(
    commodity: pb.Commodity, node_index: Mapping[str, int], link_index: Mapping[str, int]
) -> Json:
    """Only what is set, as there may be 100,000 commodities that set none of it."""
    fields = {
        "returnMbps": commodity.return_mbps,
        "priority": commodity.priority,
        "avoidNodes": sorted({node_index[id] for id in commodity.avoid_nodes}),
        "avoidLinks": sorted({link_index[id] for id in commodity.avoid_links}),
        "group": commodity.diverse_group,
        "labels": _pairs(commodity.labels),
    }
    return {name: value for name, value in fields.items() if value}


def reason_words(rejection: pb.Rejection) -> str:
    """The reason in words. A newer daemon may give one that this client does not know."""
    if not rejection.reason or rejection.reason not in pb.Reason.values():
        return ""
    return pb.Reason.Name(rejection.reason).removeprefix("REASON_").replace("_", " ").lower()
