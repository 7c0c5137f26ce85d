"""Adopt."""

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.availability import inherit_availability
from chainplace_server.convert.changes import step_from
from chainplace_server.convert.problem import DEFAULT_OPTIONS
from chainplace_server.convert.reading import read_placement, read_scenario, require
from chainplace_server.convert.replies import adopt_reply
from chainplace_server.planning import adoption
from chainplace_server.state.call import Call, TimeBudget
from chainplace_server.state.manager import StateManager
from chainplace_server.workers.pool import Workers
from chainplace_solver.model import Scenario, Transition


def adopt(state: StateManager, _workers: Workers, call: Call, request: pb.AdoptRequest) -> bytes:
    require(request.HasField("scenario"), "scenario", "give the network and its commodities")
    sent = read_scenario(request.scenario)
    placement = read_placement(request.placement, sent)
    steps = tuple(map(step_from, request.steps))
    limit = DEFAULT_OPTIONS.time_limit_seconds
    budget = TimeBudget(call, limit, len(sent.commodities), sent.network)
    with state.transaction(call, budget) as draft:
        scenario = Scenario(inherit_availability(sent.network, draft.network), sent.commodities)
        deadline = state.deadline(call, budget.search_until)
        plan = adoption.adopt(scenario, placement, draft.entries, deadline, replace=request.replace)
        given = Transition(steps) if steps else None
        new_ids = (commodity.id for commodity in sent.commodities)
        result = draft.prepare(plan, new_ids, transition=given, is_adopted=True)
        return draft.commit(adopt_reply(result))
