"""The part of a state that filters pick."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

from chainplace.v1 import placement_pb2 as pb
from chainplace_cli.terminal.services import total_mbps


@dataclass(frozen=True)
class Parts:
    """Ids of the network's parts."""

    nodes: frozenset[str] = frozenset()
    links: frozenset[str] = frozenset()
    functions: frozenset[str] = frozenset()

    def overlap(self, other: "Parts") -> bool:
        return bool(
            self.nodes & other.nodes or self.links & other.links or self.functions & other.functions
        )


@dataclass(frozen=True)
class Filter:
    """A commodity must pass each test that is given, by any one of that test's values."""

    parts: Parts = Parts()
    labels: Mapping[str, Sequence[str | None]] = field(default_factory=dict)  # None: any value.
    waiting: bool = False


def select(state: pb.GetStateResponse, wanted: Filter) -> pb.GetStateResponse:
    """The commodities that pass, with what they use. The network, loads and cost stay whole."""
    network, placement, named = state.scenario.network, state.placement, wanted.parts
    commodities = _commodities(state, wanted)
    ids = {each.id for each in commodities}
    routes = [each for each in placement.routes if each.commodity in ids]
    rejections = [each for each in placement.rejections if each.commodity in ids]
    waiting = {each.commodity for each in rejections}
    pools = {
        (each.node, each.function)
        for route in routes
        for each in route.assignments
        if _allows(named.nodes, each.node) and _allows(named.functions, each.function)
    }
    crossed = {link for route in routes for link in route.links}
    links = named.links or {
        link.id
        for link in network.links
        if link.id in crossed and _allows(named.nodes, link.source, link.target)
    }
    nodes = named.nodes or {node for node, _ in pools}
    return pb.GetStateResponse(
        scenario=pb.Scenario(network=network, commodities=commodities),
        placement=pb.Placement(
            routes=routes,
            instances=(each for each in placement.instances if (each.node, each.function) in pools),
            rejections=rejections,
            cost=placement.cost,
            rejected_mbps=total_mbps(each for each in commodities if each.id in waiting),
        ),
        revision=state.revision,
        link_use=(use for use in state.link_use if use.link in links),
        node_use=(use for use in state.node_use if use.node in nodes),
        report=state.report if state.HasField("report") else None,
    )


def parts_in_use(selected: pb.GetStateResponse) -> pb.Scenario:
    """Its scenario with only the nodes, links and functions whose use it lists."""
    network = selected.scenario.network
    nodes, links = {use.node for use in selected.node_use}, {use.link for use in selected.link_use}
    functions = {pool.function for pool in selected.placement.instances}
    parts = pb.Network(
        nodes=(each for each in network.nodes if each.id in nodes),
        links=(each for each in network.links if each.id in links),
        functions=(each for each in network.functions if each.id in functions),
    )
    return pb.Scenario(network=parts, commodities=selected.scenario.commodities)


def _allows(named: frozenset[str], *ids: str) -> bool:
    return not named or not named.isdisjoint(ids)


def _commodities(state: pb.GetStateResponse, wanted: Filter) -> list[pb.Commodity]:
    network, named = state.scenario.network, wanted.parts
    routes = {route.commodity: route for route in state.placement.routes}

    def has(key: str, labels: Mapping[str, str]) -> bool:
        return key in labels and any(each in (None, labels[key]) for each in wanted.labels[key])

    labelled = {
        key: Parts(
            *(
                frozenset(part.id for part in parts if has(key, part.labels))
                for parts in (network.nodes, network.links, network.functions)
            )
        )
        for key in wanted.labels
    }

    def passes(commodity: pb.Commodity) -> bool:
        if wanted.waiting and commodity.id in routes:
            return False
        used = _used(commodity, routes.get(commodity.id, pb.Route()))
        return (
            _allows(named.nodes, *used.nodes)
            and _allows(named.links, *used.links)
            and _allows(named.functions, *used.functions)
            and all(has(key, commodity.labels) or used.overlap(on) for key, on in labelled.items())
        )

    return list(filter(passes, state.scenario.commodities))


def _used(commodity: pb.Commodity, route: pb.Route) -> Parts:
    """One that waits has no route, but it has its ends, its pins and its functions."""
    functions = frozenset(commodity.chain or commodity.functions)
    pins = (node for function, node in commodity.pins.items() if function in functions)
    nodes = chain((commodity.source, commodity.destination), pins, route.nodes)
    return Parts(frozenset(nodes), frozenset(route.links), functions)


def label_values(scenario: pb.Scenario) -> dict[str, list[str]]:
    """Each key that anything has, with its values."""
    network = scenario.network
    values: dict[str, set[str]] = {}
    for parts in (scenario.commodities, network.nodes, network.links, network.functions):
        for part in parts:
            for key, value in part.labels.items():
                values.setdefault(key, set()).add(value)
    return {key: sorted(values[key]) for key in sorted(values)}
