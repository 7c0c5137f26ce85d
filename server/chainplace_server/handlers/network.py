"""UpdateNetwork and SetAvailability: the writes that change the network under the traffic."""

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert import reading, replies
from chainplace_server.convert.availability import inherit_availability, with_availability
from chainplace_server.convert.problem import is_relabelled_network
from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.preconditions import require_still_named
from chainplace_server.planning.repair import Repaired, repair
from chainplace_server.planning.reports import router_algorithm
from chainplace_server.state.call import Call, TimeBudget
from chainplace_server.state.manager import StateManager
from chainplace_server.state.transaction import Transaction
from chainplace_server.workers.pool import Workers
from chainplace_solver.model import Network, SolveReport, Termination


def update_network(
    state: StateManager, _workers: Workers, call: Call, request: pb.UpdateNetworkRequest
) -> bytes:
    reading.require(request.HasField("network"), "network", "give the whole new network")
    options, sent = reading.read_options(request.options), reading.read_network(request.network)
    size = len(state.committed.entries)
    budget = TimeBudget(call, options.time_limit_seconds, size, sent, carried=size)
    with state.transaction(call, budget) as draft:
        require_still_named(draft.entries.values(), draft.network, sent)
        network = inherit_availability(sent, draft.network)
        deadline = state.deadline(call, budget.search_until)
        result, report = _repair(draft, call, network, request.options, deadline)
        return draft.commit(replies.repair_reply(pb.UpdateNetworkResponse, result, report))


def set_availability(
    state: StateManager, _workers: Workers, call: Call, request: pb.SetAvailabilityRequest
) -> bytes:
    options, wanted = reading.read_options(request.options), request.availability
    reading.require_availability(wanted)
    up = wanted != pb.AVAILABILITY_DOWN
    call.log_fields.update(up=up, nodes=request.nodes[:8], links=request.links[:8])
    if wanted == pb.AVAILABILITY_DRAINING:
        call.log_fields["draining"] = True
    size = len(state.committed.entries)
    budget = TimeBudget(call, options.time_limit_seconds, size, state.require_network(), size)
    with state.transaction(call, budget) as draft:
        held = draft.plan.network
        reading.require_known(request.nodes, request.links, held)
        network = with_availability(held, set(request.nodes), set(request.links), wanted)
        deadline = state.deadline(call, budget.search_until)
        result, report = _repair(draft, call, network, request.options, deadline)
        return draft.commit(replies.repair_reply(pb.SetAvailabilityResponse, result, report))


def _repair(
    draft: Transaction, call: Call, network: Network, sent: pb.SolveOptions, deadline: Deadline
) -> tuple[replies.WriteResult, SolveReport]:
    held = draft.plan if draft.network else None
    entries, moves = list(draft.entries.values()), reading.read_move_options(sent)
    if held and is_relabelled_network(held.network, network):
        plan, termination, safe_order = Repaired(held.relabelled(network), Termination.FINISHED, [])
    else:
        plan, termination, safe_order = repair(held, entries, network, deadline, moves)
    result = draft.prepare(plan, safe_order=safe_order)
    if plan.remaining:
        call.log_fields["remaining"] = len(plan.remaining)
    call.log_fields["termination"] = termination.value
    algorithm = router_algorithm(reading.read_options(sent))
    return result, SolveReport(algorithm, termination, seconds=call.seconds())
