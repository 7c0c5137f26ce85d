"""Has a real daemon write a small store that uses every kind of record, in today's format."""

import json
import shutil
import tempfile
from pathlib import Path

from google.protobuf.json_format import MessageToDict

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.store.tables import FORMAT_VERSION
from tests.support.daemon import Daemon
from tests.support.small_network import add_request, commodity, get_state, ring


def scenario():
    network = ring()
    network.allow_hairpin = True
    network.anti_affinity.add(first="nat", second="fw", scope=pb.SCOPE_ZONE)
    network.functions.add(id="ids", capacity_mbps=50, cost=9, cores=2, latency_ms=0.5, nodes="bd")
    network.functions[0].cost_at["b"] = 4
    network.nodes[1].MergeFrom(pb.Node(zone="north", activation_cost=3, latitude=48.8, longitude=2))
    network.links.add(id="ac", source="a", target="c", bandwidth_mbps=10, one_way=True)
    network.nodes[1].resources.update({"memory_gib": 64, "gpus": 1})
    network.functions[2].resources["memory_gib"] = 4
    network.links[0].risks.extend(["duct 7", "bridge"])
    for part in (network.nodes[0], network.links[0], network.functions[0]):
        part.labels.update({"site": "Zürich", "site/rack": "", "owner": "ops"})
    voice = pb.Commodity(id="voice", source="a", destination="d", bandwidth_mbps=0.064)
    voice.chain.extend(["nat", "fw", "nat"])
    voice.MergeFrom(pb.Commodity(return_mbps=0.032, priority=7, labels={"vlan": "12", "v": "1"}))
    office = pb.Commodity(id="Zürich office", source="e", destination="b", bandwidth_mbps=70)
    office.functions.extend(["fw", "ids"])
    office.order.add(before="fw", after="ids")
    office.pins["ids"] = "b"
    office.max_latency_ms = 20
    return pb.Scenario(network=network, commodities=[voice, commodity("removed"), office])


def fill(stub):
    stub.Place(pb.PlaceRequest(scenario=scenario(), request_id="place"))
    request = add_request("video")
    reply = stub.AddCommodity(request)
    stub.AddCommodity(pb.AddCommodityRequest(commodity=commodity("huge", 2e6), keep_waiting=True))
    stub.RemoveCommodity(pb.RemoveCommodityRequest(id="removed"))
    stub.UpdateCommodity(pb.UpdateCommodityRequest(commodity=commodity("video", 8)))
    for name, priority in (("preempted", 1), ("protected", 5)):
        member = pb.Commodity(id=name, source="b", destination="c", bandwidth_mbps=1)
        rules = {"diverse_group": "pair", "avoid_nodes": ["a"], "avoid_links": ["cd"]}
        member.MergeFrom(pb.Commodity(priority=priority, **rules))
        added = stub.AddCommodity(
            pb.AddCommodityRequest(commodity=member, options={"preempt": True})
        )
    assert added.changes.rejections[0].reason == pb.REASON_PREEMPTED
    kept = commodity("kept")
    kept.locked = True
    (route,) = stub.ChangeCommodities(pb.ChangeCommoditiesRequest(add=[kept])).routes
    draining = pb.SetAvailabilityRequest(
        links=route.links[:1], availability=pb.AVAILABILITY_DRAINING
    )
    assert "kept" in stub.SetAvailability(draining).remaining
    stub.SetAvailability(pb.SetAvailabilityRequest(links=["de"], availability=pb.AVAILABILITY_DOWN))
    network = get_state(stub).scenario.network
    network.functions[1].cost = 6
    stub.Reoptimize(pb.ReoptimizeRequest(network=network))
    return {"request": as_dict(request), "reply": as_dict(reply)}


def as_dict(message):
    return MessageToDict(message, preserving_proto_field_name=True)


def main():
    target = Path(__file__).parent / str(FORMAT_VERSION)
    with tempfile.TemporaryDirectory() as folder:
        with Daemon(state=folder) as daemon:
            files = {"receipt": fill(daemon.stub), "get-state": as_dict(get_state(daemon.stub))}
        target.mkdir()
        shutil.copyfile(Path(folder, "state.db"), target / "state.db")
    for name, content in files.items():
        (target / f"{name}.json").write_text(json.dumps(content, indent=1) + "\n")


if __name__ == "__main__":
    main()
