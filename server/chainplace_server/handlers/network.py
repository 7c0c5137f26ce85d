"""UpdateNetwork and SetAvailability: the writes that change the network under the traffic."""

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert import reading, replies
from chainplace_server.convert.availability import inherit_availability, with_availability
from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.preconditions import require_still_named
from chainplace_server.planning.repair import repair
from chainplace_server.planning.reports import router_algorithm
from chainplace_server.state.call import Call, TimeBudget
from chainplace_server.state.manager import StateManager
from chainplace_server.state.transaction import Transaction
from chainplace_server.workers.pool import Workers
from chainplace_solver.model import Network, SolveOptions, SolveReport


def update_network(
    state: StateManager, _workers: Workers, call: Call, request: pb.UpdateNetworkRequest
) -> bytes:
    reading.require(request.HasField("network"), "network", "give the whole new network")
    options, sent = reading.read_options(request.options), reading.read_network(request.network)
    budget = TimeBudget(call, options.time_limit_seconds, len(state.committed.entries), sent)
    with state.transaction(call, budget) as draft:
        require_still_named(draft.entries.values(), draft.network, sent)
        network = inherit_availability(sent, draft.network)
        deadline = state.deadline(call, budget.search_until)
        result, report = _repair(draft, call, network, options, deadline)
        return draft.commit(replies.repair_reply(pb.UpdateNetworkResponse, result, report))


def set_availability(
    state: StateManager, _workers: Workers, call: Call, request: pb.SetAvailabilityRequest
) -> bytes:
    options, up = reading.read_options(request.options), reading.read_is_up(request.availability)
    call.log_fields.update(up=up, nodes=request.nodes[:8], links=request.links[:8])
    size = len(state.committed.entries)
    budget = TimeBudget(call, options.time_limit_seconds, size, state.require_network())
    with state.transaction(call, budget) as draft:
        held = draft.plan.network
        reading.require_known(request.nodes, request.links, held)
        network = with_availability(held, set(request.nodes), set(request.links), up)
        deadline = state.deadline(call, budget.search_until)
        result, report = _repair(draft, call, network, options, deadline)
        return draft.commit(replies.repair_reply(pb.SetAvailabilityResponse, result, report))


def _repair(
    draft: Transaction, call: Call, network: Network, options: SolveOptions, deadline: Deadline
) -> tuple[replies.WriteResult, SolveReport]:
    held = draft.plan if draft.network else None
    plan, termination = repair(held, list(draft.entries.values()), network, deadline)
    result = draft.prepare(plan)
    call.log_fields["termination"] = termination.value
    return result, SolveReport(router_algorithm(options), termination, seconds=call.seconds())
