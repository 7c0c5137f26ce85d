"""A workspace for relaxations: its routes are priced, and never charged."""

from math import inf

import numpy as np

from chainplace_solver._jit import Array, precompile
from chainplace_solver.bound.pricing import price
from chainplace_solver.model.problem import PRIORITIES
from chainplace_solver.routing.finder import QUICK_EFFORT
from chainplace_solver.routing.query import Prices
from chainplace_solver.search.task import Task
from chainplace_solver.search.workspace import Workspace

_EFFORT_OF_A_ROUND = 200_000_000
_LEAST_EFFORT = 100_000
_NO_REJECTION = np.full(PRIORITIES, inf)


class Pricer(Workspace):
    def __init__(self, task: Task, prices: Prices, deadline: float, *, linked: bool = True) -> None:
        super().__init__(task, prices, deadline, linked=linked)
        self.query["instance_weight"], self.query["load_weight"] = 0.0, 1.0
        effort = _EFFORT_OF_A_ROUND // max(task.size, 1)
        self.query["effort"] = min(QUICK_EFFORT, max(_LEAST_EFFORT, effort))
        self.bounds: Array = np.zeros(task.size)

    def precompile(self) -> None:
        precompile(price, self.routing, self.working, True, _NO_REJECTION, self.bounds)

    def price(self, *, exact: bool, rejection: Array = _NO_REJECTION) -> float:
        self.make_room()
        return price(self.routing, self.working, exact, rejection, self.bounds)
