"""Kernels that skip numba's look at their arguments are only ever given one set of types."""

import pickle
from dataclasses import replace

import numba
import numpy as np
import pytest

from chainplace_solver.model import Algorithm, Held, Route, SolveOptions
from chainplace_solver.routing import Router, demand, probe, router
from chainplace_solver.solve import reoptimize, solve
from tests.support.random_scenarios import random_scenario

GREEDY = SolveOptions(Algorithm.GREEDY)


def route_in_every_way(scenario):
    stepper = Router(scenario.network)
    for commodity in scenario.commodities:
        stepper = pickle.loads(pickle.dumps(stepper.copy(), pickle.HIGHEST_PROTOCOL))
        stepper.find(commodity, exhaustive=True, deadline=10**9)
        if isinstance(route := stepper.find(commodity).outcome, Route):
            stepper.charge(replace(commodity, bandwidth_bps=np.int8(1)), route)
    held = Held({route.commodity: route for route in solve(scenario, GREEDY).placement.routes})
    nodes = tuple(replace(node, cores=0) for node in scenario.network.nodes)
    reoptimize(replace(scenario, network=replace(scenario.network, nodes=nodes)), held, GREEDY)


@pytest.mark.parametrize(
    ("caller", "name"), [(probe, "_search"), (demand, "list_states"), (router, "shift_route")]
)
def test_a_kernel_gets_the_same_types_in_every_call(monkeypatch, caller, name):
    checked, seen = getattr(caller, name).__wrapped__, set()

    def spy(*arguments):
        seen.add(tuple(map(numba.typeof, arguments)))
        return checked(*arguments)

    monkeypatch.setattr(caller, name, spy)
    for seed in range(30):
        route_in_every_way(random_scenario(seed, extended=True))
    assert len(seen) == 1
