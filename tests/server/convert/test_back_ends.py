"""Daemons that share a store agree, whether protobuf runs in C or in pure Python."""

import hashlib
import subprocess
import sys
from contextlib import closing

from hypothesis import given
from hypothesis import strategies as st

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.canonical import _longer_first, _serialize, canonical
from chainplace_server.store import Receipt
from chainplace_server.store.sqlite import SqliteSource
from tests.support.api import Api, commodity, network, reason_of
from tests.support.daemon import clean_environment, wait_until
from tests.support.processes import no_worker_starting

PURE_PYTHON = {"PROTOCOL_BUFFERS_PYTHON_IMPLEMENTATION": "python"}
AS_RELEASED = """
import sys
from chainplace.v1.placement_pb2 import PlaceRequest
request = PlaceRequest.FromString(sys.stdin.buffer.read())
sys.stdout.buffer.write(request.SerializeToString(deterministic=True))
"""

keys = st.text("ab1é\0\U0001f600\uffff", max_size=3)


@given(st.dictionaries(keys, keys), st.dictionaries(keys, st.sampled_from([0.0, 2.5])))
def test_canonical_bytes_are_those_that_the_c_back_end_has_stored(pins, cost_at):
    functions = [{"id": "nat"}, {"id": "fw", "cost_at": cost_at, "cores": 0, "nodes": ["a", "b"]}]
    scenario = {"network": {"functions": functions}, "commodities": [commodity("x", pins=pins)]}
    request = pb.PlaceRequest(scenario=scenario, options={}, expected_revision=0, request_id="r")
    request.scenario.network.links.add(labels=pins)
    in_any_back_end = _serialize(request, _longer_first)
    assert canonical(request) == in_any_back_end == request.SerializeToString(deterministic=True)


def place_request(request_id):
    """The back ends order keys differently where one begins with another."""
    line = network("ab", "bc")
    line.functions[0].cost_at.update({"b": 1, "b1": 2, "b10": 0, "": 3})
    for part in (line.nodes[1], line.functions[0]):
        part.resources.update({"ram": 1, "ram2": 1, "gpus": 0})
    labels = {"k": "", "k1": "é", "a": "1"}
    line.links[0].labels.update(labels)
    demand = commodity("x", chain=["fw"], pins={"fw": "b"}, labels=labels)
    return pb.PlaceRequest(
        scenario={"network": line, "commodities": [demand]}, request_id=request_id
    )


def test_a_retry_is_recognised_after_a_change_of_back_end(start_daemon, tmp_path):
    first, second, released = map(place_request, ("first", "second", "released"))
    with start_daemon(state=tmp_path) as in_c:
        replies = [in_c.stub.Place(first), pb.PlaceResponse(revision=77)]
        state = in_c.channel.unary_unary("/chainplace.v1.PlacementService/GetState")(b"")

    as_released = subprocess.run(
        [sys.executable, "-c", AS_RELEASED],
        input=released.SerializeToString(),
        env=clean_environment(**PURE_PYTHON),
        capture_output=True,
        check=True,
    ).stdout
    assert as_released != canonical(released)
    fingerprint = hashlib.sha256(b"Place\0" + as_released).digest()[:16]
    with closing(SqliteSource(tmp_path)) as source, closing(source.try_open()) as store:
        store.load()
        store.commit_receipt(Receipt("released", fingerprint, replies[1].SerializeToString()))

    with start_daemon(state=tmp_path, env=PURE_PYTHON) as pure:
        assert [pure.stub.Place(first), pure.stub.Place(released)] == replies
        assert pure.channel.unary_unary("/chainplace.v1.PlacementService/GetState")(b"") == state
        replies.append(pure.stub.Place(second))
        assert replies[-1].revision == replies[0].revision
    with start_daemon(state=tmp_path) as in_c:
        assert [in_c.stub.Place(each) for each in (first, released, second)] == replies
        other = Api(in_c.stub).refusal("Place", request_id="released")
        assert reason_of(other) == "REQUEST_ID_REUSED"


def test_networks_merge_in_pure_python(start_daemon):
    daemon = start_daemon(env=PURE_PYTHON)
    api, rule = Api(daemon.stub), [{"first": "fw", "second": "nat"}]
    api.hold(network("ab"))
    with no_worker_starting(daemon):
        solve = api.start("Reoptimize", network=network("ab", "bc"))
        wait_until(lambda: daemon.metric("chainplace_pending_solves"), "the solve")
        api.UpdateNetwork(network=network("ab", anti_affinity=rule))
    solve.result()
    assert api.GetState().scenario.network == network("ab", "bc", anti_affinity=rule)
