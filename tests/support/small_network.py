"""A roomy ring and commodities for it, for tests about the daemon and not about placement."""

from chainplace.v1 import placement_pb2 as pb

NODES = "abcde"


def ring():
    return pb.Network(
        nodes=[pb.Node(id=node, cores=1000) for node in NODES],
        links=[
            pb.Link(id=a + b, source=a, target=b, bandwidth_mbps=1e6, cost_per_mbps=1, latency_ms=1)
            for a, b in zip(NODES, NODES[1:] + NODES[0], strict=True)
        ],
        functions=[pb.Function(id=name, capacity_mbps=100, cost=5) for name in ("nat", "fw")],
    )


def commodity(name, mbps=1.5):
    return pb.Commodity(
        id=name, source="a", destination="c", bandwidth_mbps=mbps, chain=["nat", "fw"]
    )


def hold_ring(stub, **call_options):
    request = pb.AdoptRequest(scenario=pb.Scenario(network=ring()), replace=True)
    return stub.Adopt(request, timeout=60, **call_options)


def add_request(name):
    """Its request id follows from the name, so that it can be sent again."""
    return pb.AddCommodityRequest(commodity=commodity(name), request_id=f"add {name}")


def get_state(stub, **call_options):
    return stub.GetState(pb.GetStateRequest(), timeout=60, **call_options)


def held_ids(state):
    return [each.id for each in state.scenario.commodities]
