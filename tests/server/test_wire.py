"""Messages that are joined from bytes are the messages that protobuf would make."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.answer import outcome_bytes, route_from
from chainplace_server.convert.wire import integer
from chainplace_solver.model import Assignment, Route

ids = st.text(min_size=1, max_size=200)
assignments = st.builds(Assignment, ids, ids, st.integers(0, 2**32 - 1))
routes = st.builds(
    Route,
    ids,
    st.lists(ids, max_size=4).map(tuple),
    st.lists(ids, max_size=4).map(tuple),
    st.lists(assignments, max_size=4).map(tuple),
    st.just(0.0) | st.floats(1e-9, 1e9),
)


@given(routes)
def test_a_route_has_the_bytes_that_stores_hold(route):
    path = pb.Route(
        commodity=route.commodity, nodes=route.nodes, links=route.links, latency_ms=route.latency_ms
    )
    hosts = pb.Route()
    for met in route.assignments:
        hosts.assignments.add(function=met.function, node=met.node, hop=met.hop)
    assert outcome_bytes(route) == path.SerializeToString() + hosts.SerializeToString()
    assert route_from(pb.Route.FromString(outcome_bytes(route))) == route


@pytest.mark.parametrize("revision", [0, 1, 127, 128, 16_383, 16_384, 2**64 - 1])
def test_an_integer_of_any_length(revision):
    expected = pb.WatchResponse(revision=revision).SerializeToString()
    assert integer(pb.WatchResponse.REVISION_FIELD_NUMBER, revision) == expected
