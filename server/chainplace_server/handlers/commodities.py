"""AddCommodity, UpdateCommodity and RemoveCommodity."""

from dataclasses import replace

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert import replies
from chainplace_server.convert.problem import DEFAULT_OPTIONS
from chainplace_server.convert.reading import (
    read_commodity,
    read_id,
    read_move_options,
    read_options,
    require,
)
from chainplace_server.planning.admission import (
    Admission,
    Decision,
    admit,
    admit_after_search,
    remove,
)
from chainplace_server.planning.preconditions import require_held
from chainplace_server.state.call import Call, TimeBudget
from chainplace_server.state.manager import StateManager
from chainplace_server.state.transaction import Transaction
from chainplace_server.workers.jobs import StepJob
from chainplace_server.workers.pool import Workers
from chainplace_solver.model import Network

_Request = pb.AddCommodityRequest | pb.UpdateCommodityRequest


def add_commodity(
    state: StateManager, workers: Workers, call: Call, request: pb.AddCommodityRequest
) -> bytes:
    return _admit(state, workers, call, request, keep_waiting=request.keep_waiting)


def update_commodity(
    state: StateManager, workers: Workers, call: Call, request: pb.UpdateCommodityRequest
) -> bytes:
    return _admit(state, workers, call, request, is_update=True)


def remove_commodity(
    state: StateManager, _workers: Workers, call: Call, request: pb.RemoveCommodityRequest
) -> bytes:
    call.log_fields["commodity"] = commodity_id = read_id(request.id, "id")
    budget = TimeBudget(call, DEFAULT_OPTIONS.time_limit_seconds)
    with state.transaction(call, budget) as draft:
        require_held(draft.entries, commodity_id)
        held = draft.entries.values() if request.retry_waiting else ()
        waiting = [entry for entry in held if not entry.route]
        remove(draft.plan, commodity_id, waiting, state.deadline(call, budget.search_until))
        return draft.commit(replies.remove_reply(draft.prepare(draft.plan)))


def _admit(
    state: StateManager,
    workers: Workers,
    call: Call,
    request: _Request,
    *,
    is_update: bool = False,
    keep_waiting: bool = False,
) -> bytes:
    require(request.HasField("commodity"), "commodity", "give the commodity")
    call.log_fields["commodity"] = request.commodity.id
    options, network = read_options(request.options), state.require_network()
    commodity = read_commodity(request.commodity, network)
    moves = read_move_options(request.options)
    admission = Admission(
        commodity, options, is_update, keep_waiting, moves, state.committed.entries
    )
    budget = TimeBudget(call, options.time_limit_seconds)

    with state.transaction(call, budget) as draft:
        _validate_if_changed(request, network, draft)
        plan = draft.plan
        if decision := admit(plan, admission, state.deadline(call, budget.search_until)):
            return _commit(draft, call, admission, decision)
        audit = plan.audit.copy() if admission.by_ilp else None
        job = StepJob(plan.network, commodity, plan.router.copy(), audit, budget.solve_until)

    # An exact search may take the whole time limit, so other writes go on meanwhile.
    result = workers.step(job, state.deadline(call, budget.kill_at))
    searched_at = draft.revision
    with state.transaction(call, budget, first=True) as draft:
        _validate_if_changed(request, network, draft)
        decision = admit_after_search(
            draft.plan,
            admission,
            result.answer,
            state.deadline(call, budget.last_search),
            is_stale=draft.revision != searched_at,
            cut_short=result.cut_short,
        )
        return _commit(draft, call, admission, decision)


def _validate_if_changed(request: _Request, validated_on: Network, draft: Transaction) -> None:
    if draft.plan.network is not validated_on:
        read_commodity(request.commodity, draft.plan.network)


def _commit(draft: Transaction, call: Call, admission: Admission, decision: Decision) -> bytes:
    entry = decision.entry
    result = draft.prepare(draft.plan, [entry.id], safe_order=decision.safe_order)
    if entry.route or admission.keep_waiting:
        entry = draft.plan.entries[entry.id]  # It is encoded, and a rejection has its revision.
    if entry.reason is not None:
        call.log_fields["rejected"] = entry.reason.value
    if admission.is_update or decision.report is None:
        return draft.commit(replies.update_reply(result, entry))
    report = replace(decision.report, seconds=call.seconds())
    return draft.commit(replies.add_reply(result, entry, report))
