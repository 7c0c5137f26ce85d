"""GetState and GetCommodity. They answer from memory, and wait for no write."""

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert import replies
from chainplace_server.convert.reading import read_id
from chainplace_server.state.manager import StateManager


def get_state(state: StateManager, _request: pb.GetStateRequest) -> bytes:
    return replies.state_reply(*state.committed.read_all())


def get_commodity(state: StateManager, request: pb.GetCommodityRequest) -> bytes:
    return replies.commodity_reply(*state.committed.read_entry(read_id(request.id, "id")))
