"""A state as tables: its routes, instances, links, nodes, what waits, and its totals."""

from collections.abc import Iterator
from datetime import UTC, datetime

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.results.breakdown import Accounts
from chainplace_cli.results.table import Cell, LabelColumns, Row, Table, joined, yes_no
from chainplace_cli.terminal import wording

_COMMODITY = (
    *("commodity", "source", "destination", "bandwidth_mbps", "return_mbps"),
    *("priority", "diverse_group", "chain", "max_latency_ms"),
)


def routes(state: pb.GetStateResponse) -> Table:
    commodities = {each.id: each for each in state.scenario.commodities}
    labels = LabelColumns(each.labels for each in commodities.values())

    def rows() -> Iterator[Row]:
        accounts = Accounts(state)
        for route in state.placement.routes:
            commodity = commodities[route.commodity]
            parts = accounts.breakdown(commodity, route)
            yield [
                *_commodity_cells(commodity),
                *(route.latency_ms, wording.path(route), joined(route.links), len(route.links)),
                *(parts.routing_cost, parts.function_cost + parts.activation_cost),
                *(yes_no(commodity.locked), *labels.cells(commodity.labels)),
            ]

    columns = ("latency_ms", "route", "links", "hops", "routing_cost", "shared_cost", "locked")
    return Table("routes", (*_COMMODITY, *columns, *labels.names), rows())


def waiting(state: pb.GetStateResponse) -> Table:
    commodities = {each.id: each for each in state.scenario.commodities}
    labels = LabelColumns(each.labels for each in commodities.values())

    def rows() -> Iterator[Row]:
        for rejection in state.placement.rejections:
            commodity = commodities[rejection.commodity]
            why = wording.reason(rejection), wording.why(rejection)
            yield [*_commodity_cells(commodity), *why, *labels.cells(commodity.labels)]

    return Table("waiting", (*_COMMODITY, "reason", "why", *labels.names), rows())


def _commodity_cells(commodity: pb.Commodity) -> list[Cell]:
    has_functions = commodity.chain or commodity.functions
    return [
        *(commodity.id, commodity.source, commodity.destination),
        *(commodity.bandwidth_mbps, commodity.return_mbps, commodity.priority),
        *(commodity.diverse_group, wording.chain(commodity) if has_functions else None),
        commodity.max_latency_ms if commodity.HasField("max_latency_ms") else None,
    ]


def instances(state: pb.GetStateResponse) -> Table:
    def rows() -> Iterator[Row]:
        accounts = Accounts(state)
        for pool in state.placement.instances:
            room = accounts.pool_room(pool)
            yield [
                *(pool.node, pool.function, pool.count, pool.load_mbps),
                *(room.capacity_mbps, room.spare_mbps, _percent(room.load_bps, room.capacity_bps)),
                pool.count * accounts.instance_cost(pool),
            ]

    columns = ("node", "function", "count", "load_mbps", "capacity_mbps", "spare_mbps")
    return Table("instances", (*columns, "use_percent", "cost"), rows())


def links(state: pb.GetStateResponse) -> Table:
    network = state.scenario.network
    labels = LabelColumns(each.labels for each in network.links)

    def rows() -> Iterator[Row]:
        for link, use in zip(network.links, state.link_use, strict=True):
            busier = max(use.forward_mbps, use.reverse_mbps)
            yield [
                *(link.id, link.source, link.target, use.bandwidth_mbps),
                *(use.forward_mbps, None if link.one_way else use.reverse_mbps),
                *(round(use.bandwidth_mbps - busier, 6), _percent(busier, use.bandwidth_mbps)),
                *(link.latency_ms, (use.forward_mbps + use.reverse_mbps) * link.cost_per_mbps),
                *(wording.availability(link), joined(link.risks), *labels.cells(link.labels)),
            ]

    columns = (
        *("link", "source", "target", "bandwidth_mbps", "forward_mbps", "reverse_mbps"),
        *("spare_mbps", "use_percent", "latency_ms", "routing_cost", "availability", "risks"),
    )
    return Table("links", (*columns, *labels.names), rows())


def nodes(state: pb.GetStateResponse) -> Table:
    network = state.scenario.network
    labels = LabelColumns(each.labels for each in network.nodes)
    resources = sorted({name for node in network.nodes for name in node.resources})

    def rows() -> Iterator[Row]:
        hosts = {pool.node for pool in state.placement.instances}
        for node, use in zip(network.nodes, state.node_use, strict=True):
            amounts = (node.resources, use.resources_used)
            yield [
                *(node.id, node.zone, node.cores, use.cores_used),
                *(each.get(name, 0) for name in resources for each in amounts),
                node.activation_cost if node.id in hosts else 0,
                *(wording.availability(node), *labels.cells(node.labels)),
            ]

    columns = ["node", "zone", "cores", "cores_used"]
    columns += [f"{kind}:{name}" for name in resources for kind in ("resource", "used")]
    return Table("nodes", (*columns, "activation_paid", "availability", *labels.names), rows())


def summary(state: pb.GetStateResponse, source: str) -> Table:
    placement = state.placement
    cells: dict[str, Cell] = {
        "source": source,
        "revision": state.revision,
        "written": f"{datetime.now(UTC):%Y-%m-%d %H:%M:%S} UTC",
        "served": len(placement.routes),
        "waiting": len(placement.rejections),
        "waiting_mbps": placement.rejected_mbps,
        "instances": sum(pool.count for pool in placement.instances),
        "cost": placement.cost.total,
        "routing_cost": placement.cost.routing,
        "function_cost": placement.cost.functions,
        "activation_cost": placement.cost.activation,
    }
    return Table("summary", list(cells), [list(cells.values())])


def _percent(load: float, capacity: float) -> float:
    return round(100 * load / capacity, 2)
