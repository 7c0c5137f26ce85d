"""Builds requests for the daemon, and judges its replies with the independent checker."""

import grpc
import pytest
from google.protobuf.json_format import MessageToDict, ParseDict
from google.rpc import error_details_pb2
from grpc_status import rpc_status

from chainplace.v1 import placement_pb2 as pb
from chainplace_solver import model
from chainplace_solver.check import find_violations
from tests.support.scenarios import scenario_dict, to_scenario

UP, DOWN, DRAINING = pb.AVAILABILITY_UP, pb.AVAILABILITY_DOWN, pb.AVAILABILITY_DRAINING


class Api:
    """`api.AddCommodity(commodity=...)` calls the RPC with a request made of the arguments."""

    def __init__(self, stub):
        self.stub = stub

    def __getattr__(self, rpc):
        def call(timeout=120, **fields):
            return getattr(self.stub, rpc)(request(rpc, **fields), timeout=timeout)

        return call

    def start(self, rpc, timeout=120, **fields):
        return getattr(self.stub, rpc).future(request(rpc, **fields), timeout=timeout)

    def hold(self, network, *commodities):
        """Start afresh on this network, and add these one by one."""
        self.Adopt(scenario={"network": {}}, replace=True)
        self.UpdateNetwork(network=network)
        return [self.AddCommodity(commodity=each, keep_waiting=True) for each in commodities]

    def checked_state(self):
        state = self.GetState()
        assert_valid(state.scenario, state.placement)
        return state

    def refusal(self, rpc, **fields):
        """The error of a call that must fail, and must change nothing."""
        before = self.GetState()
        with pytest.raises(grpc.RpcError) as raised:
            getattr(self, rpc)(**fields)
        assert self.GetState() == before
        return raised.value


def request(rpc, **fields):
    return getattr(pb, f"{rpc}Request")(**fields)


def scenario_message(name):
    return ParseDict(scenario_dict(name), pb.Scenario())


def link(ends, mbps=1000, cost=1, **more):
    source, target = ends[:2]
    fields = {"bandwidth_mbps": mbps, "cost_per_mbps": cost, "latency_ms": 1, **more}
    return pb.Link(id=ends, source=source, target=target, **fields)


def network(*links, cores=4, **more):
    """Nodes are single letters, and links are named for their ends. Functions: fw, nat."""
    links = [link(each) if isinstance(each, str) else each for each in links]
    ids = sorted({end for each in links for end in (each.source, each.target)})
    nodes = [
        pb.Node(id=node, cores=cores.get(node, 0) if isinstance(cores, dict) else cores)
        for node in ids
    ]
    functions = [pb.Function(id=name, capacity_mbps=1000, cost=10) for name in ("fw", "nat")]
    return pb.Network(nodes=nodes, links=links, functions=functions, **more)


def commodity(name, ends="ac", mbps=100, **more):
    return pb.Commodity(id=name, source=ends[0], destination=ends[1], bandwidth_mbps=mbps, **more)


def route(name, nodes, **hosts):
    return pb.Route(
        commodity=name,
        nodes=list(nodes),
        links=[nodes[hop : hop + 2] for hop in range(len(nodes) - 1)],
        assignments=[
            pb.Assignment(function=function, node=node, hop=nodes.index(node))
            for function, node in hosts.items()
        ],
    )


def adopt_detours(api, rates):
    """Each commodity goes by b, which costs twice as much as the direct link."""
    demand = [commodity(name, mbps=mbps) for name, mbps in rates.items()]
    api.Adopt(
        scenario={"network": network("ab", "bc", "ac"), "commodities": demand},
        placement={"routes": [route(name, "abc") for name in rates]},
    )


def ids(outcomes):
    return [each.commodity for each in outcomes]


def by_commodity(outcomes):
    return {each.commodity: each for each in outcomes}


def detail(error, kind=error_details_pb2.BadRequest):
    message = kind()
    assert any(each.Unpack(message) for each in rpc_status.from_call(error).details)
    return message


def reason_of(error):
    return detail(error, error_details_pb2.ErrorInfo).reason


def solver_scenario(scenario):
    data = MessageToDict(scenario, preserving_proto_field_name=True)
    return to_scenario({"network": {}, **data})


def solver_route(message):
    met = [model.Assignment(each.function, each.node, each.hop) for each in message.assignments]
    nodes, links = tuple(message.nodes), tuple(message.links)
    return model.Route(message.commodity, nodes, links, tuple(met), message.latency_ms)


def assert_valid(scenario, placement):
    cost = placement.cost
    stated = model.Placement(
        tuple(map(solver_route, placement.routes)),
        tuple(
            model.Instance(each.node, each.function, each.count, round(each.load_mbps * 1e6))
            for each in placement.instances
        ),
        tuple(
            model.Rejection(
                each.commodity,
                model.Reason[pb.Reason.Name(each.reason).removeprefix("REASON_")],
                each.message,
            )
            for each in placement.rejections
        ),
        model.Cost(cost.routing, cost.functions, cost.activation),
        round(placement.rejected_mbps * 1e6),
    )
    assert find_violations(solver_scenario(scenario), stated) == []
    assert cost.total == pytest.approx(stated.cost.total)


class Follower:
    """A placement that is rebuilt from `Changes` alone."""

    def __init__(self, placement=None):
        placement = placement or pb.Placement()
        self.outcomes = by_commodity([*placement.routes, *placement.rejections])
        self.instances = {(each.node, each.function): each for each in placement.instances}
        self.totals = placement.cost, placement.rejected_mbps

    def __eq__(self, other):
        return vars(self) == vars(other)

    def __repr__(self):
        return repr(vars(self))

    def apply(self, changes):
        """Fails if the changes list anything that does not differ."""
        for removed in changes.removed:
            del self.outcomes[removed]
        for outcome in [*changes.routes, *changes.rejections]:
            assert self.outcomes.get(outcome.commodity) != outcome
            self.outcomes[outcome.commodity] = outcome
        for instance in changes.instances:
            pool = instance.node, instance.function
            assert self.instances.get(pool) != instance
            if instance.count:
                self.instances[pool] = instance
            else:
                del self.instances[pool]
        self.totals = changes.cost, changes.rejected_mbps
        return self
