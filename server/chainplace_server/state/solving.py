"""The long solves, Place and Reoptimize: snapshot, solve in a worker, check, merge, commit."""

import time
from dataclasses import replace

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.answer import report_bytes
from chainplace_server.convert.reading import Demand, read_network, read_options, read_scenario
from chainplace_server.convert.topology import Topology
from chainplace_server.convert.wire import field
from chainplace_server.state import rules
from chainplace_server.state.answers import Question, wrong_answer
from chainplace_server.state.bounds import Proof
from chainplace_server.state.call import Budget, Call
from chainplace_server.state.keeper import Keeper
from chainplace_server.state.merging import Terms, confirm_named, merge
from chainplace_server.state.network_merging import merge_networks, with_switches
from chainplace_server.state.plan import Plan, count_moves
from chainplace_server.state.repair import reroute
from chainplace_server.state.replies import plan_bytes
from chainplace_server.workers.jobs import SolveAnswer, SolveJob
from chainplace_server.workers.pool import Result, Workers
from chainplace_solver.model import Algorithm, Reason, SolveOptions, SolveReport, Termination
from chainplace_solver.model.validation import demand_bps, limit_demand

# ReoptimizeResponse has the same fields.
_Reply = pb.PlaceResponse


def place(keeper: Keeper, workers: Workers, call: Call, request: pb.PlaceRequest) -> bytes:
    solve = _LongSolve(keeper, call, read_options(request.options), routes_fixed=False)
    if not request.HasField("scenario"):
        return solve.run(workers, None, None, may_replace=False)
    problem = read_scenario(request.scenario)
    return solve.run(workers, problem.topology, problem.demands, request.replace)


def reoptimize(
    keeper: Keeper, workers: Workers, call: Call, request: pb.ReoptimizeRequest
) -> bytes:
    solve = _LongSolve(keeper, call, read_options(request.options), routes_fixed=True)
    topology = read_network(request.network) if request.HasField("network") else None
    return solve.run(workers, topology, None, may_replace=True)


class _LongSolve:
    _budget: Budget
    _question: Question
    _is_replan: bool
    _may_stop_serving: bool
    # The state that the result has been brought up to.
    _base: Plan | None
    _revision: int

    def __init__(self, keeper: Keeper, call: Call, options: SolveOptions, routes_fixed: bool):
        self._keeper, self._call, self._options = keeper, call, options
        self._routes_fixed = routes_fixed
        self._position_on_arrival = keeper.next_position
        self._topology_on_arrival = keeper.holdings.topology
        self._networks_on_arrival = keeper.networks_from_solves
        self._late_ids: set[str] = set()

    def run(
        self,
        workers: Workers,
        topology: Topology | None,
        demands: dict[str, Demand] | None,
        may_replace: bool,
    ) -> bytes:
        """Solve for `demands` on `topology`. Either is the held one if it is None."""
        keeper = self._keeper
        size = len(keeper.holdings.entries if demands is None else demands)
        parts = (topology or keeper.current_plan().topology).parts
        self._budget = budget = Budget(self._call, self._options.time_limit_seconds, size, parts)
        if workers.solves.is_busy():
            with keeper.turn(self._call, budget):  # What is wrong now need not queue to learn it.
                self._confirm_allowed(topology, demands, may_replace)
        # The lane is kept until the commit, so the next solve starts from this one's result.
        with workers.solves.turn(budget.solve_until, self._confirm) as has_worker:
            self._take_snapshot(topology, demands, may_replace)
            result: Result[SolveAnswer] = Result(None, Termination.TIME_LIMIT)
            if has_worker:
                result = workers.solve(self._job(), budget.kill_at, self._confirm)
            return self._land(*self._judge(result))

    def _confirm(self) -> None:
        self._keeper.confirm(self._call)

    def _confirm_allowed(
        self, topology: Topology | None, demands: dict[str, Demand] | None, may_replace: bool
    ) -> None:
        held = self._keeper.holdings
        topology = topology or self._keeper.current_plan().topology
        rules.confirm_expressible(self._options.algorithm, topology)
        if demands is None:
            rules.confirm_still_named(held.entries.values(), held.topology, topology)
        elif not may_replace:
            late = self._keeper.added_since(self._position_on_arrival)
            rules.confirm_none_dropped(held.entries, {*demands, *late})

    def _take_snapshot(
        self, topology: Topology | None, demands: dict[str, Demand] | None, may_replace: bool
    ) -> None:
        keeper = self._keeper
        with keeper.turn(self._call, self._budget):
            topology = topology and self._with_later_changes(topology, demands or {})
            self._confirm_allowed(topology, demands, may_replace)
            self._base = base = keeper.plan.copy() if keeper.plan else None
            self._revision, held = keeper.holdings.revision, keeper.holdings.entries.copy()
            late = keeper.added_since(self._position_on_arrival)
            topology = topology or keeper.current_plan().topology
        topology = topology.succeeding(base.topology if base else None)
        same_network = base is not None and topology is base.topology
        self._is_replan = same_network and demands is None
        self._may_stop_serving = may_replace and not self._is_replan
        if demands is None:
            demands = {commodity_id: entry.demand for commodity_id, entry in held.items()}
        elif base is not None:
            for commodity_id, entry in held.items():
                sent = demands.get(commodity_id)
                if sent and sent.serialized == entry.demand.serialized:
                    demands[commodity_id] = entry.demand
            # The caller could not know of adds since its call arrived. The merge brings them in.
            for commodity_id in set(late).difference(demands):
                del held[commodity_id]
                base.take(commodity_id)
                self._revision = -1
        limit_demand(sum(demand_bps(each.commodity) for each in demands.values()), "scenario")
        most = self._options.max_moves
        self._question = Question(
            topology, demands, held, same_network, self._routes_fixed, most, self._confirm
        )

    def _with_later_changes(self, sent: Topology, demands: dict[str, Demand]) -> Topology:
        """The caller could not know what has changed in the network while its call queued."""
        then, now = self._topology_on_arrival, self._keeper.holdings.topology
        if then is None or now is None or then is now:
            return sent
        if self._keeper.networks_from_solves != self._networks_on_arrival:
            return with_switches(sent, then, now)  # Of two solves in a row, the later one wins.
        merged = merge_networks(then, sent.succeeding(then), now)
        confirm_named((each.commodity for each in demands.values()), merged)
        return merged

    @property
    def _starts_afresh(self) -> bool:
        """With `replace`, a scenario's search does not start from what was held before."""
        return self._may_stop_serving and not self._routes_fixed and self._options.max_moves is None

    def _job(self) -> SolveJob:
        question = self._question
        held = {} if self._starts_afresh else question.held
        return SolveJob(
            question.topology.serialized,
            [demand.serialized for demand in question.demands.values()],
            [
                each.serialized
                for key, each in held.items()
                if each.route and key in question.demands
            ],
            self._is_replan,
            self._routes_fixed,
            self._options,
            self._budget.solve_until,
        )

    def _judge(self, result: Result[SolveAnswer]) -> tuple[Plan, SolveReport]:
        """The plan to land: the answer if it passes the checker and is worth its moves."""
        question, base = self._question, self._base
        if result.answer is None:
            report = SolveReport(self._options.algorithm, result.cut_short or Termination.FINISHED)
            if base and self._is_replan:
                return base.copy(), report
            return question.plan_without_answer(self._budget.last_search), report
        plan, report = question.plan_of(result.answer), result.answer.report
        report = replace(report, termination=result.cut_short or report.termination)
        solved_cost = plan.cost()
        if report.termination in (Termination.TIME_LIMIT, Termination.CRASHED):
            self._try_the_undecided(plan)
        plan = self._unless_gainless(plan)
        if report.lower_bound is not None and plan.cost() != solved_cost:
            # It rejects no more than the solver's answer did, so the bound still holds.
            report = rules.with_bound(report, report.lower_bound, plan.cost())
        return plan, report

    def _try_the_undecided(self, plan: Plan) -> None:
        """Spend the time that is spare on commodities that the worker did not come to."""
        if not self._routes_fixed and self._options.max_moves is None:
            undecided = [
                each for each in plan.entries.values() if each.reason is Reason.SEARCH_LIMIT
            ]
            reroute(plan, undecided, self._spare_until(), self._confirm)

    def _spare_until(self) -> float:
        return (time.monotonic() + self._budget.last_search) / 2  # A merge may need the rest.

    def _unless_gainless(self, plan: Plan) -> Plan:
        """Of equally good answers, the one that moves nothing wins."""
        question, base, staying = self._question, self._base, None
        if base and self._is_replan:
            if rules.no_longer_served(base.entries.values(), plan):
                raise wrong_answer("it stops serving a commodity")
            # With the very same routes, the answer still knows better why the others wait.
            if not plan.beats(base) and not plan.has_routes_of(base):
                staying = base.copy()
        elif self._starts_afresh:
            # One of the paper's algorithms gives its own answer, unless the held one ties with it.
            is_auto = self._options.algorithm is Algorithm.AUTO
            staying = question.plan_that_stays(plan)
            if staying and (plan.beats(staying) or (staying.beats(plan) and not is_auto)):
                staying = None
            if staying is None and is_auto:
                question.take_back_idle_moves(plan, self._spare_until())
        return staying or plan

    def _land(self, plan: Plan, report: SolveReport) -> bytes:
        keeper, solved_at = self._keeper, self._revision
        proof = Proof(
            report,
            self._options.gap,
            plan.topology.network,
            self._question.held,
            plan.rejected_bps,
            keeps_served=self._is_replan,
            keeps_routes=self._routes_fixed or self._options.max_moves is not None,
        )
        # Most of the merging is done while writes go on, and only the last of it within the turn.
        # A merge with another network checks every route, so there is time for only one of those.
        for _ in range(2):
            with keeper.turn(self._call, self._budget, first=True):
                held, seen = keeper.holdings, self._base.topology if self._base else None
                if held.revision == self._revision or held.topology is not seen:
                    break
                now, revision = keeper.current_plan().copy(), keeper.holdings.revision
            plan = self._merge(plan, now, revision)
        with keeper.turn(self._call, self._budget, first=True):
            if keeper.holdings.revision != self._revision:
                plan = self._merge(plan, keeper.current_plan(), keeper.holdings.revision)
            if self._revision != solved_at:
                report = proof.report_for(plan, keeper.holdings.entries)
                self._call.notes["merged"] = True
            return self._commit(plan, report)

    def _merge(self, plan: Plan, now: Plan, revision: int) -> Plan:
        base = self._base
        topology = merge_networks(base.topology if base else None, plan.topology, now.topology)
        terms = Terms(
            self._is_replan,
            self._routes_fixed,
            self._may_stop_serving,
            self._options.max_moves,
            self._budget.last_search,
            self._confirm,
            self._late_ids,
        )
        merged = merge(plan, base.entries if base else {}, now, terms, topology)
        self._base, self._revision = now, revision
        return merged.copy() if merged is now else merged

    def _commit(self, plan: Plan, report: SolveReport) -> bytes:
        keeper, call = self._keeper, self._call
        if not self._may_stop_serving:
            rules.confirm_still_served(keeper.holdings.entries.values(), plan)
        most, moves = self._options.max_moves, count_moves(keeper.holdings.entries, plan)
        if most is not None and moves > most:
            raise wrong_answer(f"it makes {moves} moves, past max_moves of {most}")
        ids = keeper.all_ids(self._question.demands)
        difference = keeper.holdings.difference(plan, ids)
        body = field(_Reply.PLACEMENT_FIELD_NUMBER, plan_bytes(plan, ids))
        report = replace(report, seconds=call.seconds())
        serialized = report_bytes(report)
        body += field(_Reply.REPORT_FIELD_NUMBER, serialized)
        reply = keeper.commit(call, plan, difference, body, serialized)
        call.report = report
        return reply
