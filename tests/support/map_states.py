"""States for the map to draw, with the use of links and nodes derived from the routes."""

import math
import random
from collections import Counter
from itertools import pairwise

import networkx as nx
from google.protobuf.json_format import ParseDict

from chainplace.v1 import placement_pb2 as pb

FUNCTION_MBPS = 1000
DOWN = "AVAILABILITY_DOWN"


def place(id, latitude, longitude, **fields):
    return {"id": id, "latitude": latitude, "longitude": longitude, **fields}


def network_state(nodes, links):
    """nodes: dicts of Node's fields. links: (source, target) or dicts of Link's fields."""
    links = [
        link if isinstance(link, dict) else {"source": link[0], "target": link[1]} for link in links
    ]
    network = {
        "nodes": [{"cores": 8} | node for node in nodes],
        "links": [
            {"id": f"l{index}", "bandwidth_mbps": 1000, "latency_ms": 1} | link
            for index, link in enumerate(links)
        ],
    }
    return ParseDict({"scenario": {"network": network}, "revision": 1}, pb.GetStateResponse())


def serve(state, id, mbps, nodes, links, steps=()):
    """Add a commodity on this route. steps: (function, hop) in the order met."""
    chain = [function for function, _ in steps]
    state.scenario.commodities.add(
        id=id, source=nodes[0], destination=nodes[-1], bandwidth_mbps=mbps, chain=chain
    )
    assignments = [pb.Assignment(function=f, node=nodes[hop], hop=hop) for f, hop in steps]
    state.placement.routes.add(
        commodity=id, nodes=nodes, links=links, assignments=assignments, latency_ms=len(links)
    )


def reject(state, id, source, destination, reason, message):
    state.scenario.commodities.add(id=id, source=source, destination=destination, bandwidth_mbps=70)
    state.placement.rejections.add(commodity=id, reason=reason, message=message)
    state.placement.rejected_mbps += 70


def settle(state):
    """Fill in the functions, instances and use that follow from the routes."""
    network = state.scenario.network
    leaving, load, cores = Counter(), Counter(), Counter()
    held = {commodity.id: commodity for commodity in state.scenario.commodities}
    for route in state.placement.routes:
        out, back = held[route.commodity].bandwidth_mbps, held[route.commodity].return_mbps
        for (near, far), link in zip(pairwise(route.nodes), route.links, strict=False):
            leaving[near, link] += out
            leaving[far, link] += back
        for step in route.assignments:
            load[step.node, step.function] += out + back
    for function in sorted({function for _, function in load}):
        network.functions.add(id=function, capacity_mbps=FUNCTION_MBPS)
    for (node, function), load_mbps in load.items():
        count = math.ceil(load_mbps / FUNCTION_MBPS)
        cores[node] += count
        state.placement.instances.add(
            node=node, function=function, count=count, load_mbps=load_mbps
        )
    for node in network.nodes:
        state.node_use.add(node=node.id, cores=node.cores, cores_used=cores[node.id])
    for link in network.links:
        state.link_use.add(
            link=link.id,
            bandwidth_mbps=link.bandwidth_mbps,
            forward_mbps=leaving[link.source, link.id],
            reverse_mbps=leaving[link.target, link.id],
        )
    return state


def serve_at_random(state, count, seed=0):
    """Add commodities c0, c1, ... on shortest paths of the network's largest part."""
    rng = random.Random(seed)
    graph = nx.Graph()
    graph.add_edges_from((k.source, k.target, {"id": k.id}) for k in state.scenario.network.links)
    connected = sorted(max(nx.connected_components(graph), key=len))
    for index in range(count):
        nodes = nx.shortest_path(graph, *rng.sample(connected, 2))
        links = [graph.edges[pair]["id"] for pair in pairwise(nodes)]
        hops = sorted(rng.choices(range(1, len(nodes)), k=3))
        steps = list(zip(("nat", "fw", "ids"), hops, strict=True))
        serve(state, f"c{index}", rng.randint(1, 5), nodes, links, steps)
    return settle(state)
