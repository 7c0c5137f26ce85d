"""The writes that touch one commodity: AddCommodity, UpdateCommodity and RemoveCommodity."""

import time
from dataclasses import replace

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.answer import cost_bytes, report_bytes
from chainplace_server.convert.problem import DEFAULT_OPTIONS
from chainplace_server.convert.reading import read_commodity, read_id, read_options, require
from chainplace_server.convert.wire import field
from chainplace_server.errors import AlreadyExistsError
from chainplace_server.state.call import Budget, Call
from chainplace_server.state.keeper import Keeper
from chainplace_server.state.plan import Entry, Plan, is_cheaper
from chainplace_server.state.replies import outcome_field
from chainplace_server.state.rules import confirm_expressible, router_algorithm, with_bound
from chainplace_server.workers.jobs import StepJob
from chainplace_server.workers.pool import Result, Workers
from chainplace_solver.model import Algorithm, Route, SolveReport, Step, Termination
from chainplace_solver.model.faults import shown
from chainplace_solver.model.validation import limit_commodities

# Its fields have the same numbers in the reply to an update, which only lacks the report.
_Reply = pb.AddCommodityResponse


def add_commodity(
    keeper: Keeper, workers: Workers, call: Call, request: pb.AddCommodityRequest
) -> bytes:
    return _Admission(keeper, call, request).run(workers)


def update_commodity(
    keeper: Keeper, workers: Workers, call: Call, request: pb.UpdateCommodityRequest
) -> bytes:
    return _Admission(keeper, call, request).run(workers)


def remove_commodity(
    keeper: Keeper, _workers: Workers, call: Call, request: pb.RemoveCommodityRequest
) -> bytes:
    call.notes["commodity"] = commodity_id = read_id(request.id, "id")
    with keeper.turn(call, Budget(call, DEFAULT_OPTIONS.time_limit_seconds), commodity_id):
        keeper.holdings.entry(commodity_id)
        plan = keeper.current_plan()
        plan.take(commodity_id)
        difference = keeper.holdings.difference(plan, [commodity_id])
        body = field(pb.RemoveCommodityResponse.COST_FIELD_NUMBER, cost_bytes(difference.cost))
        return keeper.commit(call, plan, difference, body)


class _Admission:
    """Finds a route for one commodity while all else stays.

    The capped search runs within the turn. SCIP, or a search to the end, may take the whole time
    limit, so it runs in a worker while other writes go on.
    """

    def __init__(
        self,
        keeper: Keeper,
        call: Call,
        request: pb.AddCommodityRequest | pb.UpdateCommodityRequest,
    ) -> None:
        require(request.HasField("commodity"), "commodity", "give the commodity")
        self._keeper, self._call, self._message = keeper, call, request.commodity
        self._is_new = isinstance(request, pb.AddCommodityRequest)
        self._keep_waiting = isinstance(request, pb.AddCommodityRequest) and request.keep_waiting
        call.notes["commodity"] = self._id = self._message.id
        self._options = options = read_options(request.options)
        self._by_scip = options.algorithm is Algorithm.ILP
        self._budget = Budget(call, options.time_limit_seconds)
        self._topology = keeper.current_plan().topology
        self._demand = read_commodity(self._message, self._topology.names)

    def run(self, workers: Workers) -> bytes:
        keeper, budget, commodity = self._keeper, self._budget, self._demand.commodity
        with keeper.turn(self._call, budget, self._id):
            plan = self._make_room()
            if self._keeps_route(plan):
                return self._reply(plan, plan.entries[self._id], None)
            if not self._by_scip:
                step = plan.router.find(commodity, deadline=budget.search_until)
                if step.complete or self._options.gap > 0:
                    late = time.monotonic() >= budget.search_until
                    ending = Termination.TIME_LIMIT if late else Termination.FINISHED
                    return self._land(plan, step, ending)
            audit = plan.audit.copy() if self._by_scip else None
            network, revision = plan.topology.network, keeper.holdings.revision
            job = StepJob(network, commodity, plan.router.copy(), audit, budget.solve_until)
        result = self._ask_worker(workers, job)
        with keeper.turn(self._call, budget, self._id, first=True):
            plan = self._make_room()
            if self._keeps_route(plan):
                return self._reply(plan, plan.entries[self._id], None)
            return self._land_result(plan, result, merged=keeper.holdings.revision != revision)

    def _make_room(self) -> Plan:
        """The current plan, without this commodity's own reservation."""
        plan = self._keeper.current_plan()
        if plan.topology is not self._topology:
            self._topology = plan.topology
            read_commodity(self._message, plan.topology.names)
        confirm_expressible(self._options.algorithm, plan.topology)
        if not self._is_new:
            plan.take(self._keeper.holdings.entry(self._id).id)
        elif self._id in plan.entries:
            problem = f"{shown(self._id)} is already held; use UpdateCommodity, or another id"
            raise AlreadyExistsError("DUPLICATE_COMMODITY", f"commodity.id: {problem}")
        else:
            limit_commodities(len(plan.entries) + 1, "commodity")
        return plan

    def _keeps_route(self, plan: Plan) -> bool:
        held = self._keeper.holdings.entries.get(self._id)
        return bool(held and held.route and not plan.try_put(held.for_demand(self._demand)))

    def _ask_worker(self, workers: Workers, job: StepJob) -> Result[Step]:
        def confirm() -> None:
            self._keeper.confirm(self._call)

        with workers.steps.turn(self._budget.solve_until, confirm) as has_worker:
            if has_worker:
                return workers.step(job, self._budget.kill_at, confirm)
        return Result(None, Termination.TIME_LIMIT)

    def _land_result(self, plan: Plan, result: Result[Step], merged: bool) -> bytes:
        theirs = result.answer
        if theirs and theirs.complete and not merged:
            return self._land(plan, theirs, Termination.OPTIMAL)
        best = plan.router.find(self._demand.commodity, deadline=self._budget.last_search)
        if theirs and self._is_better(plan, theirs, best):
            best = theirs
        bound = theirs.lower_bound if theirs and not merged else None
        ended = Termination.FINISHED if theirs and theirs.complete else Termination.TIME_LIMIT
        unproved = replace(best, lower_bound=bound, complete=False)
        return self._land(plan, unproved, result.cut_short or ended)

    def _is_better(self, plan: Plan, theirs: Step, ours: Step) -> bool:
        """Whether a worker's route is valid now, and at least as cheap as the router's."""
        before = plan.cost()
        if not isinstance(theirs.outcome, Route):
            return False
        if plan.try_put(Entry.of(self._demand, theirs.outcome)):
            return False
        cost, entry = plan.cost(), plan.take(self._id)
        if entry is None or entry.outcome != theirs.outcome:  # The latencies have changed.
            return False
        return not isinstance(ours.outcome, Route) or not is_cheaper(before + ours.added_cost, cost)

    def _land(self, plan: Plan, step: Step, if_unproved: Termination) -> bytes:
        entry, before = Entry.of(self._demand, step.outcome), plan.cost()
        if entry.route or self._keep_waiting:
            plan.put(entry)
        elif not self._is_new:
            plan.put_back(self._keeper.holdings.entry(self._id))
        if not self._is_new:
            return self._reply(plan, entry, None)
        algorithm = Algorithm.ILP if self._by_scip else router_algorithm(self._options)
        seconds = self._call.seconds()
        if step.complete:
            report = SolveReport(algorithm, Termination.OPTIMAL, plan.cost(), 0.0, seconds)
        else:
            report = SolveReport(algorithm, if_unproved, seconds=seconds)
            if entry.route and step.lower_bound is not None:
                report = with_bound(report, before + step.lower_bound, plan.cost())
        return self._reply(plan, entry, report)

    def _reply(self, plan: Plan, entry: Entry, report: SolveReport | None) -> bytes:
        difference = self._keeper.holdings.difference(plan, [self._id])
        if self._keep_waiting:
            entry = plan.entries[self._id]  # With the revision in its message.
        body = outcome_field(entry, _Reply.ROUTE_FIELD_NUMBER, _Reply.REJECTION_FIELD_NUMBER)
        body += field(_Reply.COST_FIELD_NUMBER, cost_bytes(difference.cost))
        if report is not None:
            body += field(_Reply.REPORT_FIELD_NUMBER, report_bytes(report))
        if entry.reason is not None:
            self._call.notes["rejected"] = entry.reason.value
        return self._keeper.commit(self._call, plan, difference, body)
