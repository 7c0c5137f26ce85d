"""The life of a worker: it reads one job, sends each better answer, and ends."""

import math
import os
import pickle
import socket
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from dataclasses import replace

from chainplace_server.convert.answer import outcome_bytes, parse_rejection, parse_route
from chainplace_server.convert.failures import impact_fields, network_after
from chainplace_server.convert.problem import parse_commodity, parse_network
from chainplace_server.planning.deadline import Deadline
from chainplace_server.planning.failures import FailureAnalysis
from chainplace_server.planning.plan import Entry, Outcome
from chainplace_server.workers.jobs import HEADER, FailureJob, Frame, SolveAnswer, SolveJob, StepJob
from chainplace_solver.ilp import solve_step_ilp
from chainplace_solver.methods import run_validated
from chainplace_solver.model import Held, Route, Scenario, Solution, Step, UnsupportedScenarioError
from chainplace_solver.solve import warm_up

__all__ = ["warm_up", "work"]

# Enough for a first greedy answer on a small scenario, even when the time limit is 0.
_LEAST_SECONDS = 0.05
# A solve is a write, and must win the processor from an analysis.
_ANALYSIS_NICENESS = 7


def work(connection: socket.socket) -> None:
    sending = threading.Lock()

    def send(frame: Frame, content: object) -> None:
        payload = pickle.dumps(content, pickle.HIGHEST_PROTOCOL)
        with sending:
            connection.sendall(HEADER.pack(frame, len(payload)) + payload)

    try:
        with connection.makefile("rb") as stream:
            _, length = HEADER.unpack(stream.read(HEADER.size))
            job = pickle.loads(stream.read(length))
        if isinstance(job, StepJob):
            send(Frame.FINAL, _step(job))
        elif isinstance(job, FailureJob):
            os.nice(_ANALYSIS_NICENESS)
            for impact in _analyze(job):
                send(Frame.IMPACT, impact)
        else:
            send(Frame.FINAL, _solve(job, lambda answer: send(Frame.BETTER, answer)))
    except UnsupportedScenarioError as error:
        send(Frame.UNSUPPORTED, str(error))
    except Exception:
        send(Frame.FAILED, traceback.format_exc())


def _solve(job: SolveJob, offer: Callable[[SolveAnswer], None]) -> SolveAnswer:
    scenario = Scenario(
        parse_network(job.network),
        tuple(map(parse_commodity, job.commodities)),
    )
    routes = [parse_route(each) for each in job.routes]
    by_commodity = {route.commodity: route for route in routes}
    kept = frozenset(by_commodity if job.keep_served else ()) - job.unprotected
    held = Held(by_commodity, kept, job.changed_rates)
    encoder = _Encoder(routes, job.routes)
    seconds = max(job.deadline - time.monotonic(), _LEAST_SECONDS)
    options = replace(job.options, time_limit_seconds=seconds)

    def on_improvement(solution: Solution) -> None:
        offer(encoder.answer(solution))

    # The daemon has validated the scenario and the options, and checks every answer.
    solution = run_validated(scenario, options, held, on_improvement, paths_fixed=job.routes_fixed)
    return encoder.answer(solution)


class _Encoder:
    """Serializes only the routes that differ from the last answer's."""

    def __init__(self, routes: list[Route], serialized: list[bytes]) -> None:
        self._last = {
            route.commodity: (route, each) for route, each in zip(routes, serialized, strict=True)
        }

    def answer(self, solution: Solution) -> SolveAnswer:
        placement = solution.placement
        return SolveAnswer(
            {route.commodity: self._bytes(route) for route in placement.routes},
            {each.commodity: outcome_bytes(each) for each in placement.rejections},
            solution.report,
            solution.safe_order,
        )

    def _bytes(self, route: Route) -> bytes:
        last = self._last.get(route.commodity)
        if last is None or (last[0] is not route and last[0] != route):
            last = self._last[route.commodity] = route, outcome_bytes(route)
        return last[1]


def _step(job: StepJob) -> Step:
    commodity, audit = job.commodity, job.audit
    if audit is None:
        return job.router.find(commodity, exhaustive=True, deadline=job.deadline)
    result = solve_step_ilp(job.network, commodity, audit, deadline=job.deadline)
    complete = result.least_rejection_proved and not result.timed_out
    if not result.routes:
        return Step(job.router.explain(commodity), 0.0, 0.0 if complete else None, complete)
    route, before = result.routes[commodity.id], audit.cost().total
    audit.add(commodity, route)
    added_cost = audit.cost().total - before
    # SCIP takes any one of equally cheap routes, and the router the shortest and least loaded.
    ours = job.router.find(commodity, deadline=job.deadline)
    if isinstance(ours.outcome, Route) and math.isclose(ours.added_cost, added_cost):
        route = ours.outcome
    return Step(route, added_cost, result.lower_bound, complete)


def _analyze(job: FailureJob) -> Iterator[bytes]:
    network = parse_network(job.network)
    held: list[Outcome] = [*map(parse_route, job.routes), *map(parse_rejection, job.rejections)]
    outcomes = {each.commodity: each for each in held}
    commodities = map(parse_commodity, job.commodities)
    entries = [Entry(each, outcomes[each.id], keeps_message=True) for each in commodities]
    analysis = FailureAnalysis(network, entries, job.options)
    for failure in job.failures:
        deadline = Deadline().within(job.seconds_each)
        impact = analysis.impact(failure, network_after(failure, network), deadline)
        yield impact_fields(failure, impact)
