"""Place and Reoptimize: take a snapshot, solve in a worker, merge with later writes, and commit."""

from dataclasses import replace

from chainplace.v1 import placement_pb2 as pb
from chainplace_server.convert.availability import inherit_availability, with_switches
from chainplace_server.convert.entries import encoded, parse_answer
from chainplace_server.convert.network_merging import merge_labels, merge_networks
from chainplace_server.convert.problem import commodity_bytes, is_relabelled_network, network_bytes
from chainplace_server.convert.reading import read_network, read_options, read_scenario
from chainplace_server.convert.replies import declined_place_reply, solve_reply
from chainplace_server.planning import replanning
from chainplace_server.planning.answers import hitless_part, plan_from_answer, plan_without_answer
from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.merging import merge
from chainplace_server.planning.plan import Plan
from chainplace_server.planning.proof import report_after_merge
from chainplace_server.planning.rebasing import require_named, take_in_labels
from chainplace_server.planning.replanning import Problem, SolveRequest
from chainplace_server.planning.transition import hitless_transition
from chainplace_server.state.call import Call, TimeBudget
from chainplace_server.state.manager import Checkpoint, StateManager
from chainplace_server.state.transaction import Transaction
from chainplace_server.workers.jobs import SolveAnswer, SolveJob
from chainplace_server.workers.pool import Result, Workers
from chainplace_solver.model import Network, SolveReport, Termination, Transition
from chainplace_solver.model.transition import SafeOrder

_ReplyKind = type[pb.PlaceResponse | pb.ReoptimizeResponse]

_MERGES_BESIDE_WRITES = 2


def place(state: StateManager, workers: Workers, call: Call, request: pb.PlaceRequest) -> bytes:
    arrival, options = state.checkpoint(), read_options(request.options)
    if brings_network := request.HasField("scenario"):
        scenario = read_scenario(request.scenario)
        commodities = {commodity.id: commodity for commodity in scenario.commodities}
        asked = SolveRequest(scenario.network, commodities, options, may_replace=request.replace)
    else:
        asked = SolveRequest(state.require_network(), None, options)
    asked = replace(asked, all_or_nothing=request.all_or_nothing)
    return _LongSolve(state, call, arrival, asked, brings_network).run(workers, pb.PlaceResponse)


def reoptimize(
    state: StateManager, workers: Workers, call: Call, request: pb.ReoptimizeRequest
) -> bytes:
    arrival, options = state.checkpoint(), read_options(request.options)
    brings_network = request.HasField("network")
    network = read_network(request.network) if brings_network else state.require_network()
    asked = SolveRequest(network, None, options, routes_fixed=True, may_replace=True)
    solve = _LongSolve(state, call, arrival, asked, brings_network)
    return solve.run(workers, pb.ReoptimizeResponse)


class _LongSolve:
    # The state that the result is up to date with. It has no revision if late adds are left out.
    _seen: Plan | None
    _seen_revision: int | None

    def __init__(
        self,
        state: StateManager,
        call: Call,
        arrival: Checkpoint,
        request: SolveRequest,
        brings_network: bool,
    ) -> None:
        self._state, self._call, self._arrival = state, call, arrival
        self._request, self._brings_network = request, brings_network
        size = len(state.committed.entries if request.commodities is None else request.commodities)
        limit, carried = request.options.time_limit_seconds, len(state.committed.entries)
        self._budget = TimeBudget(call, limit, size, request.network, min(size, carried))
        self._deadline = state.deadline(call, self._budget.last_search)
        self._late_ids: set[str] = set()
        self._safe_order: SafeOrder = ()

    def run(self, workers: Workers, kind: _ReplyKind) -> bytes:
        state, call, budget = self._state, self._call, self._budget
        if workers.solves.is_busy():
            with state.transaction(call, budget) as draft:  # What is wrong now need not queue.
                self._allowed_request(draft)
        # The slot is kept until the commit, so the next solve starts from this one's result.
        with workers.solves.slot(state.deadline(call, budget.solve_until)) as has_worker:
            problem = self._take_snapshot()
            if relabelled := _if_only_relabelled(problem):
                report = SolveReport(problem.options.algorithm, Termination.FINISHED)
                return self._merge_and_commit(problem, relabelled, report, kind)
            result: Result[SolveAnswer] = Result(None, Termination.TIME_LIMIT)
            if has_worker:
                job = _job(problem, state.deadline(call, budget.solve_until))
                result = workers.solve(job, state.deadline(call, budget.kill_at))
            return self._merge_and_commit(problem, *self._plan_of(problem, result), kind)

    def _allowed_request(self, draft: Transaction) -> SolveRequest:
        """The request, on the network that it means by now."""
        network = self._with_later_changes() if self._brings_network else draft.plan.network
        request = replace(self._request, network=network)
        late_ids = draft.added_since(self._arrival.position)
        replanning.require_allowed(request, draft.network, draft.entries, late_ids)
        return request

    def _with_later_changes(self) -> Network:
        """The caller could not know what has changed in the network while its call queued."""
        sent, then, now = self._request.network, self._arrival, self._state.checkpoint()
        if then.network is None or now.network is None or then.network is now.network:
            return sent
        if then.networks_from_solves != now.networks_from_solves:
            # Of two solves in a row, the later one wins.
            return with_switches(sent, then.network, now.network)
        merged = merge_networks(then.network, inherit_availability(sent, then.network), now.network)
        require_named((self._request.commodities or {}).values(), merged)
        return merged

    def _take_snapshot(self) -> Problem:
        with self._state.transaction(self._call, self._budget) as draft:
            request = self._allowed_request(draft)
            base = draft.plan.copy() if draft.network else None
            held, late_ids = dict(draft.entries), draft.added_since(self._arrival.position)
        count = len(held)
        request = replace(request, network=inherit_availability(request.network, draft.network))
        problem = replanning.problem_of(request, base, held, late_ids)
        self._seen, self._seen_revision = base, draft.revision if len(held) == count else None
        return problem

    def _plan_of(self, problem: Problem, result: Result[SolveAnswer]) -> tuple[Plan, SolveReport]:
        answer, deadline = result.answer, self._deadline
        if answer is None:
            ending = result.cut_short or Termination.FINISHED
            report = SolveReport(problem.options.algorithm, ending)
            return plan_without_answer(problem, deadline), report
        self._safe_order = answer.safe_order
        commodities = deadline.cancellable(problem.commodities.values())
        entries = parse_answer(answer.routes, answer.rejections, commodities, problem.held)
        report = replace(answer.report, termination=result.cut_short or answer.report.termination)
        return plan_from_answer(problem, {entry.id: entry for entry in entries}, report, deadline)

    def _merge_and_commit(
        self, problem: Problem, plan: Plan, report: SolveReport, kind: _ReplyKind
    ) -> bytes:
        call, solved_at, rejected = self._call, self._seen_revision, tuple(plan.rejected)
        plan = self._merge_beside_writes(problem, plan)
        with self._state.transaction(call, self._budget, first=True) as draft:
            if draft.revision != self._seen_revision:
                plan = self._merge(problem, plan, draft.plan, draft.revision)
            if draft.revision != solved_at:
                call.log_fields["merged"] = True
            merged, transition = plan, None
            if problem.limits.hitless and draft.network:
                plan, transition = self._without_interruption(problem, plan, draft.plan)
            if draft.revision != solved_at or plan is not merged:
                report = report_after_merge(problem, report, rejected, plan, draft.entries)
            reply, call.report = self._commit(draft, problem, plan, transition, report, kind)
        return reply

    def _without_interruption(
        self, problem: Problem, plan: Plan, held: Plan
    ) -> tuple[Plan, Transition | None]:
        """Later writes may have spoilt the solver's order, and a retired function still runs."""
        limits, deadline, order = problem.limits, self._deadline, self._safe_order
        detours = not limits.routes_fixed
        if transition := hitless_transition(
            plan, held, order, detours=detours, deadline=deadline.at
        ):
            return plan, transition
        ids = [each for each in order if isinstance(each, str)]
        plan, self._safe_order = hitless_part(plan, held, ids, limits, deadline)
        return plan, None

    def _commit(
        self,
        draft: Transaction,
        problem: Problem,
        plan: Plan,
        transition: Transition | None,
        report: SolveReport,
        kind: _ReplyKind,
    ) -> tuple[bytes, SolveReport]:
        if self._request.all_or_nothing and problem.is_rejected_by(plan):
            entries = [
                plan.entries[key]
                for key in {**problem.commodities, **plan.entries}
                if key in plan.entries
            ]
            result = draft.prepare_nothing()._replace(plan=plan, entries=entries)
            report = replace(report, seconds=self._call.seconds())
            return draft.commit(declined_place_reply(result, report)), report
        replanning.require_within_limits(plan, draft.entries, problem.limits)
        result = draft.prepare(
            plan,
            problem.commodities,
            safe_order=self._safe_order,
            transition=transition,
            detours=not problem.limits.routes_fixed,
        )
        report = replace(report, seconds=self._call.seconds())
        return draft.commit(solve_reply(kind, result, report), report), report

    def _merge_beside_writes(self, problem: Problem, plan: Plan) -> Plan:
        """Do most of the merging while writes go on, so that the last of it holds them up little.

        A merge with another network checks every route, so there is time only for the last one.
        """
        for _ in range(_MERGES_BESIDE_WRITES):
            with self._state.transaction(self._call, self._budget, first=True) as draft:
                if draft.revision == self._seen_revision or draft.network is not self._seen_network:
                    break
                now = draft.plan.copy()
            plan = self._merge(problem, plan, now, draft.revision)
        return plan

    @property
    def _seen_network(self) -> Network | None:
        return self._seen.network if self._seen else None

    def _merge(self, problem: Problem, plan: Plan, now: Plan, revision: int) -> Plan:
        network = merge_networks(self._seen_network, plan.network, now.network)
        seen = take_in_labels(plan, self._seen.entries if self._seen else {}, now, merge_labels)
        self._seen, self._seen_revision = now, revision
        return merge(plan, seen, now, network, problem.limits, self._late_ids, self._deadline)


def _if_only_relabelled(problem: Problem) -> Plan | None:
    """A change of labels alone moves nothing, so nothing is solved."""
    base, commodities = problem.base, problem.commodities
    if base is None or problem.limits.is_replan or not problem.is_as_held():
        return None
    changed = [new for key, new in commodities.items() if new != problem.held[key].commodity]
    if changed or is_relabelled_network(base.network, problem.network):
        return base.relabelled(problem.network, changed)
    return None


def _job(problem: Problem, deadline: Deadline) -> SolveJob:
    return SolveJob(
        network_bytes(problem.network),
        [commodity_bytes(commodity) for commodity in problem.commodities.values()],
        [encoded(entry).serialized for entry in problem.starting_routes()],
        problem.changed_rates(),
        keep_served=problem.limits.keeps_served,
        unprotected=problem.unprotected(deadline),
        routes_fixed=problem.limits.routes_fixed,
        options=problem.options,
        deadline=deadline.at,
    )
