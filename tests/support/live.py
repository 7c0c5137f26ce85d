"""The small live states under tests/scenarios/live, and writes whose steps are replayed."""

from google.protobuf.json_format import ParseDict

from chainplace.v1 import placement_pb2 as pb
from tests.support.replay import assert_safe_steps
from tests.support.scenarios import scenario_dict


def adopt_live(api, name):
    api.stub.Adopt(ParseDict({**scenario_dict(f"live/{name}"), "replace": True}, pb.AdoptRequest()))
    return api.GetState()


def write(api, rpc, **fields):
    before = api.GetState()
    reply = getattr(api, rpc)(**fields)
    assert_safe_steps(before, api.checked_state(), reply.changes)
    return reply


def links_of(api):
    return {route.commodity: list(route.links) for route in api.GetState().placement.routes}
