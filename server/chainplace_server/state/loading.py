"""Turns what a store kept into a plan. Every route passes the checker again."""

from google.protobuf.message import DecodeError

from chainplace.v1 import placement_pb2 as pb
from chainplace_server import store
from chainplace_server.convert.answer import REASONS, rejection_from, route_from
from chainplace_server.convert.problem import commodity_from
from chainplace_server.convert.reading import Demand, read_network
from chainplace_server.convert.wire import content_of
from chainplace_server.errors import DefectError
from chainplace_server.state.plan import Entry, Plan
from chainplace_solver.model.faults import InvalidInputError, refuse_any, shown
from chainplace_solver.model.validation import Names, commodity_faults


def plan_from(snapshot: store.Snapshot) -> Plan | None:
    """None for a new store. Raises `UnusableStoreError` if what it kept makes no sense."""
    if snapshot.network is None:
        if snapshot.revision or snapshot.entries:
            raise _damaged(f"revision {snapshot.revision} has no network")
        return None
    try:
        plan = Plan(read_network(pb.Network.FromString(snapshot.network)))
        pb.SolveReport.FromString(snapshot.report or b"")
        for stored in snapshot.entries:
            plan.put(_entry_from(stored, plan.topology.names))
    except (DecodeError, InvalidInputError, DefectError) as error:
        raise _damaged(str(error)) from error
    return plan


def _entry_from(stored: store.Entry, names: Names) -> Entry:
    demand = Demand(commodity_from(pb.Commodity.FromString(stored.commodity)), stored.commodity)
    refuse_any(commodity_faults(demand.commodity, names, f"commodity {shown(stored.id)}"))
    message = pb.GetCommodityResponse.FromString(stored.outcome)
    if message.HasField("route"):
        entry = Entry(demand, route_from(message.route), content_of(stored.outcome))
    elif message.rejection.reason in REASONS:
        rejection = rejection_from(message.rejection)
        entry = Entry(demand, rejection, content_of(stored.outcome), is_final=True)
    else:
        raise _damaged(f"commodity {shown(stored.id)} has neither a route nor a rejection")
    if not stored.id == entry.id == entry.outcome.commodity:
        raise _damaged(f"the record of commodity {shown(stored.id)} is about another")
    return entry


def _damaged(problem: str) -> store.UnusableStoreError:
    return store.UnusableStoreError(
        f"the stored state is damaged, and was left untouched: {problem}"
    )
