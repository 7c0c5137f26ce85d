"""Chains arrive and leave. Every policy sees the same events for a seed."""

import random
import time
from dataclasses import replace

from chainplace_solver.check import Audit
from chainplace_solver.model import Held, Route, Scenario, SolveOptions
from chainplace_solver.routing import Router
from chainplace_solver.solve import reoptimize, solve
from tests.benchmarks.evaluation.experiment import ADD_ONLY, ONLINE_PERIODS, PLACE
from tests.benchmarks.evaluation.offline import scenario_at
from tests.benchmarks.evaluation.results import Result


class _LiveNetwork:
    def __init__(self, network):
        self._network = network
        self._router, self._audit = Router(network), Audit(network)
        self._served = {}
        self.rejected_bps = self.moves = 0

    def cost(self):
        return self._audit.cost().total

    def arrive(self, commodity):
        outcome = self._router.find(commodity).outcome
        if isinstance(outcome, Route):
            self._serve(commodity, outcome)
        else:
            self.rejected_bps += commodity.bandwidth_bps

    def leave(self, name):
        if served := self._served.pop(name, None):
            self._router.release(*served)
            self._audit.remove(*served)

    def replan(self, policy, options):
        commodities = tuple(commodity for commodity, _ in self._served.values())
        scenario = Scenario(self._network, commodities)
        before = {name: route for name, (_, route) in self._served.items()}
        held = Held(before, frozenset(before))
        if policy == PLACE:
            routes = solve(scenario, options, held=held).placement.routes
        else:
            routes = reoptimize(scenario, held, options).placement.routes
        for name in before:
            self.leave(name)
        for commodity, route in zip(commodities, routes, strict=True):
            self._serve(commodity, route)
            self.moves += _links_and_hosts(route) != _links_and_hosts(before[commodity.id])

    def _serve(self, commodity, route):
        if violations := self._audit.check(commodity, route):
            raise AssertionError(violations[0].message)
        self._router.charge(commodity, route)
        self._audit.add(commodity, route)
        self._served[commodity.id] = commodity, route


def run_online(job):
    """Fill the network, then let one random commodity leave for each that arrives."""
    size = job.point.commodities
    period = size // 2
    scenario = scenario_at(replace(job.point, commodities=size + ONLINE_PERIODS * period), job.seed)
    present, arrivals = list(scenario.commodities[:size]), scenario.commodities[size:]
    rng, live, costs = random.Random(job.seed), _LiveNetwork(scenario.network), []
    started = time.perf_counter()
    for commodity in present:
        live.arrive(commodity)
    for step, commodity in enumerate(arrivals):
        if step % period == 0 and job.algorithm != ADD_ONLY:
            live.replan(job.algorithm, SolveOptions(time_limit_seconds=job.limit, seed=job.seed))
        live.leave(present.pop(rng.randrange(size)).id)
        present.append(commodity)
        live.arrive(commodity)
        costs.append(round(live.cost(), 2))
    return Result(
        job,
        time.perf_counter() - started,
        timed_out=False,
        cost=sum(costs) / len(costs),
        rejected_bps=live.rejected_bps,
        costs=costs,
        moves=live.moves,
    )


def _links_and_hosts(route):
    return route.links, sorted((met.function, met.node) for met in route.assignments)
