"""ChangeCommodities."""

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.reading import read_batch
from chainplace_server.convert.replies import batch_reply
from chainplace_server.planning.batch import change
from chainplace_server.planning.reports import router_algorithm
from chainplace_server.state.call import Call, TimeBudget
from chainplace_server.state.manager import StateManager
from chainplace_server.workers.pool import Workers
from chainplace_solver.model import SolveReport, Termination


def change_commodities(
    state: StateManager, _workers: Workers, call: Call, request: pb.ChangeCommoditiesRequest
) -> bytes:
    sizes = {name: len(getattr(request, name)) for name in ("add", "update", "remove")}
    call.log_fields.update(sizes)
    network = state.require_network()
    batch = read_batch(request, network)
    budget = TimeBudget(call, batch.options.time_limit_seconds, sum(sizes.values()))
    with state.transaction(call, budget) as draft:
        plan, deadline = draft.plan, state.deadline(call, budget.search_until)
        if plan.network is not network:
            read_batch(request, plan.network)
        entries, safe_order, rejections = change(plan, draft.entries, batch, deadline)
        ending = Termination.TIME_LIMIT if deadline.has_passed() else Termination.FINISHED
        if rejections:
            call.log_fields["rejections"] = len(rejections)
        if declined := request.all_or_nothing and bool(rejections):
            result, entries = draft.prepare_nothing(), rejections
        else:
            kept = {entry.id for entry in entries if plan.entries.get(entry.id) is entry}
            result = draft.prepare(plan, (each.id for each in batch.add), safe_order=safe_order)
            # What is held is encoded, and a rejection has its revision.
            entries = [plan.entries[each.id] if each.id in kept else each for each in entries]
        report = SolveReport(router_algorithm(batch.options), ending, seconds=call.seconds())
        return draft.commit(batch_reply(result, entries, report, declined=declined))
