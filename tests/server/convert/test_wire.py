"""Messages that are joined from bytes are the messages that protobuf would make."""

from google.protobuf.descriptor_pb2 import FieldOptions
from hypothesis import given
from hypothesis import strategies as st

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.answer import outcome_bytes, parse_route
from chainplace_server.convert.wire import content_of, joined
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


@given(st.lists(routes, max_size=3))
def test_joined_routes_are_a_placement(listed):
    serialized = [outcome_bytes(route) for route in listed]
    placement = pb.Placement.FromString(joined(pb.Placement(rejected_mbps=2), routes=serialized))
    assert placement == pb.Placement(routes=map(pb.Route.FromString, serialized), rejected_mbps=2)
    assert [parse_route(each) for each in serialized] == listed


@given(st.sampled_from([0, 1, 127, 128, 16_383, 16_384, 2**21]))
def test_a_field_of_any_length(length):
    route = pb.Route(commodity="x" * length)
    only_field = joined(pb.GetCommodityResponse(), route=[route.SerializeToString()])
    assert only_field == pb.GetCommodityResponse(route=route).SerializeToString()
    assert content_of(only_field) == route.SerializeToString()


def test_a_field_number_of_two_bytes():
    inner = FieldOptions.FeatureSupport(deprecation_warning="old")
    expected = FieldOptions(feature_support=inner).SerializeToString()
    assert FieldOptions.FEATURE_SUPPORT_FIELD_NUMBER >= 16
    assert joined(FieldOptions(), feature_support=[inner.SerializeToString()]) == expected
