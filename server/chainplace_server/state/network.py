"""The writes that change the network under the traffic: UpdateNetwork and SetAvailability."""

from itertools import chain

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.answer import report_bytes
from chainplace_server.convert.reading import enum_faults, read_network, read_options, require
from chainplace_server.convert.topology import Topology
from chainplace_server.convert.wire import field
from chainplace_server.state.call import Budget, Call
from chainplace_server.state.keeper import Keeper
from chainplace_server.state.plan import Plan
from chainplace_server.state.repair import repair, reroute
from chainplace_server.state.rules import confirm_still_named, router_algorithm
from chainplace_server.workers.pool import Workers
from chainplace_solver.model import SolveOptions, SolveReport, Termination
from chainplace_solver.model.faults import refuse_any
from chainplace_solver.model.validation import unknown_faults

# SetAvailabilityResponse has the same fields.
_Reply = pb.UpdateNetworkResponse


def update_network(
    keeper: Keeper, _workers: Workers, call: Call, request: pb.UpdateNetworkRequest
) -> bytes:
    require(request.HasField("network"), "network", "give the whole new network")
    options, topology = read_options(request.options), read_network(request.network)
    budget = _budget(keeper, call, options, topology)
    with keeper.turn(call, budget):
        held = keeper.holdings
        confirm_still_named(held.entries.values(), held.topology, topology)
        return _repair_on(topology.succeeding(held.topology), keeper, call, options, budget)


def set_availability(
    keeper: Keeper, _workers: Workers, call: Call, request: pb.SetAvailabilityRequest
) -> bytes:
    options, availability = read_options(request.options), request.availability
    require(bool(availability), "availability", "give AVAILABILITY_UP or AVAILABILITY_DOWN")
    refuse_any(enum_faults(availability, pb.Availability.DESCRIPTOR, "", "availability"))
    up = availability == pb.AVAILABILITY_UP
    call.notes.update(up=up, nodes=request.nodes[:8], links=request.links[:8])
    budget = _budget(keeper, call, options, keeper.current_plan().topology)
    with keeper.turn(call, budget):
        held = keeper.current_plan().topology
        nodes = unknown_faults("node", request.nodes, held.names.nodes, "", "nodes")
        links = unknown_faults("link", request.links, held.names.links, "", "links")
        refuse_any(chain(nodes, links))
        topology = held.with_availability(set(request.nodes), set(request.links), up)
        return _repair_on(topology, keeper, call, options, budget)


def _budget(keeper: Keeper, call: Call, options: SolveOptions, topology: Topology) -> Budget:
    return Budget(call, options.time_limit_seconds, len(keeper.holdings.entries), topology.parts)


def _repair_on(
    topology: Topology, keeper: Keeper, call: Call, options: SolveOptions, budget: Budget
) -> bytes:
    def confirm() -> None:
        keeper.confirm(call)

    entries = list(keeper.holdings.entries.values())
    if topology is keeper.holdings.topology:
        plan = keeper.current_plan().copy()
        waiting = [entry for entry in entries if not entry.route]
        in_time = reroute(plan, waiting, budget.search_until, confirm)
    else:
        plan = Plan(topology)
        in_time = repair(plan, entries, budget.search_until, confirm)
    difference = keeper.holdings.difference(plan, keeper.holdings.entries)
    termination = Termination.FINISHED if in_time else Termination.TIME_LIMIT
    report = SolveReport(router_algorithm(options), termination, seconds=call.seconds())
    call.notes["termination"] = termination.value
    body = field(_Reply.REPORT_FIELD_NUMBER, report_bytes(report))
    return keeper.commit(call, plan, difference, body)
