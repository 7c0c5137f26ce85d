"""After the warm-up, no use of the router makes a caller wait for a compile."""

import pickle
from dataclasses import replace

import numpy as np

from chainplace_solver.model import Algorithm, Held, Route, SolveOptions
from chainplace_solver.routing import Router, charging, explain, finder, states
from chainplace_solver.solve import reoptimize, solve, warm_up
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


def test_the_routers_kernels_get_the_same_types_in_every_call():
    warm_up()
    for seed in range(30):
        route_in_every_way(random_scenario(seed, extended=True))
    for kernel in (
        finder._search,
        states.list_states,
        charging._charge_indices,
        explain._fastest_ms,
    ):
        assert len(kernel.signatures) == 1
