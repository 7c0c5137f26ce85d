"""A whole placement as tables: routes, what each node runs, rejections, and priorities."""

from collections.abc import Iterable, Sequence

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.terminal import services, tables
from chainplace_client._follower import node_use


def show_placement(
    placement: pb.Placement,
    scenario: pb.Scenario,
    every: bool,
    uses: Sequence[pb.NodeUse] = (),
    with_idle: bool = False,
) -> None:
    """`with_idle` also lists the nodes of `uses` that run nothing."""
    tables.show_routes(placement.routes, every, scenario.commodities)
    _show_nodes(placement, scenario.network, every, uses, with_idle)
    tables.show_rejections(placement.rejections, every, scenario.commodities)
    services.show_priorities(placement, scenario.commodities)


def _show_nodes(
    placement: pb.Placement,
    network: pb.Network,
    every: bool,
    uses: Sequence[pb.NodeUse],
    with_idle: bool,
) -> None:
    running: dict[str, list[str]] = {use.node: [] for use in uses if with_idle}
    has_resources = any(function.resources for function in network.functions)
    if has_resources and not uses:
        uses = node_use(network.nodes, network.functions, placement.instances)
    use_of = {use.node: use for use in uses}
    nodes = {node.id: node for node in network.nodes}
    for each in placement.instances:
        running.setdefault(each.node, []).append(f"{each.count} {each.function}")

    def cells(node: str) -> Iterable[str]:
        yield node
        if uses:
            yield f"{use_of[node].cores_used} of {use_of[node].cores}"
        if has_resources:
            used, has = use_of[node].resources_used, nodes[node].resources
            yield ", ".join(f"{used.get(n, 0):,} of {has[n]:,} {n}" for n in sorted(has))
        yield ", ".join(running[node])

    headings = ("Node", *["Cores"] * bool(uses), *["Resources"] * has_resources, "Instances")
    tables.show_rows(headings, list(running), cells, every)
