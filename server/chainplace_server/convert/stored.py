"""The bytes that a store keeps. Reading them raises `UnreadableError`."""

from collections.abc import Iterator
from contextlib import contextmanager

from google.protobuf.message import DecodeError

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.answer import REASONS, rejection_from, route_from
from chainplace_server.convert.entries import EncodedEntry, outcome_fields
from chainplace_server.convert.problem import names_of, parse_commodity
from chainplace_server.convert.reading import read_network
from chainplace_server.convert.wire import content_of, joined
from chainplace_server.planning.plan import Entry, Outcome
from chainplace_solver.model import Network
from chainplace_solver.model.faults import InvalidInputError, refuse_any, shown
from chainplace_solver.model.validation import commodity_faults


class UnreadableError(Exception):
    pass


def stored_outcome(entry: Entry) -> bytes:
    """A `GetCommodityResponse` with only its outcome."""
    return joined(pb.GetCommodityResponse(), **outcome_fields(entry))


def read_stored_network(serialized: bytes) -> Network:
    with _reading():
        return read_network(pb.Network.FromString(serialized))


def check_stored_report(serialized: bytes) -> None:
    with _reading():
        pb.SolveReport.FromString(serialized)


def read_stored_entry(key: str, commodity: bytes, outcome: bytes, network: Network) -> Entry:
    name = f"commodity {shown(key)}"
    with _reading():
        parsed = parse_commodity(commodity)
        refuse_any(commodity_faults(parsed, names_of(network), name))
        held = _outcome(pb.GetCommodityResponse.FromString(outcome), name)
    if not key == parsed.id == held.commodity:
        raise UnreadableError(f"the record of {name} is about another")
    return EncodedEntry(parsed, held, keeps_message=True, serialized=content_of(outcome))


def _outcome(message: pb.GetCommodityResponse, name: str) -> Outcome:
    if message.HasField("route"):
        return route_from(message.route)
    if message.rejection.reason in REASONS:
        return rejection_from(message.rejection)
    raise UnreadableError(f"{name} has neither a route nor a rejection")


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (DecodeError, InvalidInputError) as error:
        raise UnreadableError(str(error)) from error
