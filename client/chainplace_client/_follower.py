"""Keeping a copy of the whole state up to date from Watch."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import TypeVar

from google.protobuf.message import Message

from chainplace.v1 import placement_pb2 as pb
from chainplace_client._errors import InvalidArgumentError, OutOfRangeError

M = TypeVar("M", bound=Message)

_BPS_PER_MBPS = 1_000_000


def apply_event(state: pb.GetStateResponse, event: pb.WatchResponse) -> pb.GetStateResponse:
    """Return a new state, equal to the daemon's GetState at the event's revision.

    It raises as `Follower.apply` does. Each call copies the state; a `Follower` does not.
    """
    follower = Follower(state)
    follower.apply(event)
    return follower.state()


class Follower:
    """A copy of a daemon's state. An event takes time for its own size, not for the state's.

    It is for one thread at a time. Do not change the messages in `commodities` and `routes`.
    """

    def __init__(self, state: pb.GetStateResponse) -> None:
        self._commodities: dict[str, pb.Commodity] = {}  # In the order first held.
        self._routes: dict[str, pb.Route] = {}
        self._rejections: dict[str, pb.Rejection] = {}
        self._instances: dict[tuple[str, str], pb.Instance] = {}
        self._revision = state.revision
        self._report = _copy(state.report) if state.HasField("report") else None
        self._set_network(state.scenario.network)
        self._put(state.scenario.commodities, state.placement)

    @property
    def revision(self) -> int:
        return self._revision

    @property
    def commodities(self) -> Mapping[str, pb.Commodity]:
        """Every held commodity, by id."""
        return self._commodities

    @property
    def routes(self) -> Mapping[str, pb.Route]:
        """The route of every served commodity, by its id."""
        return self._routes

    def apply(self, event: pb.WatchResponse) -> None:
        """Go on to the event's revision. If this raises, nothing has changed.

        Raises InvalidArgumentError unless that is the next revision, and OutOfRangeError, as
        for lost history, if the event is not `complete`.
        """
        if event.revision != self._revision + 1:
            raise InvalidArgumentError(
                f"the event is of revision {event.revision}, but the state is at {self._revision}; "
                "apply every event once, in order"
            )
        if not event.complete:
            error = OutOfRangeError(
                f"revision {event.revision} was stored by version 0.1.0, whose events lack the "
                "commodities and the network; read the state, and watch from its revision"
            )
            error.reason = "INCOMPLETE_EVENT"
            raise error
        self._revision = event.revision
        self._report = _copy(event.report) if event.HasField("report") else None
        if event.HasField("network"):
            self._set_network(event.network)
        self._nodes.update((node.id, _copy(node)) for node in event.nodes)
        self._links.update((link.id, _copy(link)) for link in event.links)
        for commodity in event.changes.removed:
            for entries in (self._commodities, self._routes, self._rejections):
                entries.pop(commodity, None)
        self._put(event.commodities, event.changes)

    def state(self) -> pb.GetStateResponse:
        """A new message, equal to the daemon's GetState at this revision."""
        if self._revision == 0:
            return pb.GetStateResponse()
        routes, rejections, instances = self._routes, self._rejections, self._instances
        node_rank = {node: rank for rank, node in enumerate(self._nodes)}
        function_rank = {each.id: rank for rank, each in enumerate(self._network.functions)}
        pools = sorted(instances, key=lambda pool: (node_rank[pool[0]], function_rank[pool[1]]))
        state = pb.GetStateResponse(
            scenario=pb.Scenario(network=self._network, commodities=self._commodities.values()),
            placement=pb.Placement(
                routes=(routes[key] for key in self._commodities if key in routes),
                rejections=(rejections[key] for key in self._commodities if key in rejections),
                instances=(instances[pool] for pool in pools),
                cost=self._cost,
                rejected_mbps=self._rejected_mbps,
            ),
            revision=self._revision,
            link_use=self._link_use(),
            node_use=node_use(self._nodes.values(), self._network.functions, instances.values()),
            report=self._report,
        )
        state.scenario.network.nodes.extend(self._nodes.values())
        state.scenario.network.links.extend(self._links.values())
        return state

    def _set_network(self, network: pb.Network) -> None:
        self._nodes = {node.id: _copy(node) for node in network.nodes}
        self._links = {link.id: _copy(link) for link in network.links}
        self._network = _copy(network)
        del self._network.nodes[:], self._network.links[:]

    def _put(self, commodities: Iterable[pb.Commodity], answer: pb.Placement | pb.Changes) -> None:
        self._commodities.update((each.id, _copy(each)) for each in commodities)
        for route in answer.routes:
            self._rejections.pop(route.commodity, None)
            self._routes[route.commodity] = _copy(route)
        for rejection in answer.rejections:
            self._routes.pop(rejection.commodity, None)
            self._rejections[rejection.commodity] = _copy(rejection)
        for instance in answer.instances:
            if instance.count:
                self._instances[instance.node, instance.function] = _copy(instance)
            else:
                self._instances.pop((instance.node, instance.function), None)
        self._cost, self._rejected_mbps = _copy(answer.cost), answer.rejected_mbps

    def _link_use(self) -> list[pb.LinkUse]:
        leaving_bps: Counter[tuple[str, str]] = Counter()
        for commodity, route in self._routes.items():
            held = self._commodities[commodity]
            bps = to_bps(held.bandwidth_mbps)
            for link_and_node in zip(route.links, route.nodes, strict=False):
                leaving_bps[link_and_node] += bps
            if return_bps := to_bps(held.return_mbps):
                for link_and_node in zip(route.links, route.nodes[1:], strict=False):
                    leaving_bps[link_and_node] += return_bps
        return [
            pb.LinkUse(
                link=link.id,
                forward_mbps=leaving_bps[link.id, link.source] / _BPS_PER_MBPS,
                reverse_mbps=leaving_bps[link.id, link.target] / _BPS_PER_MBPS,
                bandwidth_mbps=to_bps(link.bandwidth_mbps) / _BPS_PER_MBPS,
            )
            for link in self._links.values()
        ]


def node_use(
    nodes: Iterable[pb.Node], functions: Iterable[pb.Function], instances: Iterable[pb.Instance]
) -> list[pb.NodeUse]:
    """As GetState lists it: a resource appears only where the instances take any."""
    uses = {node.id: pb.NodeUse(node=node.id, cores=node.cores) for node in nodes}
    by_id = {function.id: function for function in functions}
    for instance in instances:
        use, function = uses[instance.node], by_id[instance.function]
        use.cores_used += instance.count * (function.cores if function.HasField("cores") else 1)
        for name, amount in function.resources.items():
            if amount:
                use.resources_used[name] += instance.count * amount
    return list(uses.values())


def to_bps(mbps: float) -> int:
    """The daemon sums whole bit/s."""
    return round(mbps * _BPS_PER_MBPS)


def _copy(message: M) -> M:
    """A part of a message would keep all of that message in memory."""
    copy = type(message)()
    copy.CopyFrom(message)
    return copy
