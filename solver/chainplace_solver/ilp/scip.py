"""A thin, typed layer over SCIP that watches time and memory. Variables are indexes."""

import logging
import math
import time
from collections.abc import Callable, Iterable, Mapping
from enum import Enum
from typing import Any

from pyscipopt import SCIP_EVENTTYPE, SCIP_PARAMSETTING, Expr, ExprCons, Model
from pyscipopt.scip import Term

from chainplace_solver.ilp.memory import budget_bytes

Var = int
Terms = Iterable[tuple[float, Var]]
Values = Callable[[Var], float]

_log = logging.getLogger(__name__)

# What a variable or a row comes to once SCIP has presolved it and loaded it into the LP.
_BYTES_PER_ITEM = 3500
_TERMS_PER_ITEM = 20

# Without a cap, presolve never ends on some models of five nodes.
_PRESOLVE_ROUNDS = 100
# Copying a model and freeing it cannot be interrupted, and take time in proportion to building.
_OVERHEAD_PER_BUILD_SECOND = 0.3
_RATE_SAMPLE_SECONDS = 1.0


def most_items() -> int:
    """How many variables and rows fit in memory."""
    return budget_bytes() // _BYTES_PER_ITEM


class OutOfBudgetError(Exception):
    """The model cannot be built in the time or the memory that there is."""


class Status(Enum):
    SOLVED = "solved to the gap"
    INFEASIBLE = "infeasible"
    OUT_OF_BUDGET = "out of time or memory"
    UNDECIDED = "stopped by a node limit or by numerical trouble"


_STATUSES = {
    "optimal": Status.SOLVED,
    "gaplimit": Status.SOLVED,
    "infeasible": Status.INFEASIBLE,
    "inforunbd": Status.INFEASIBLE,  # Every variable is bounded.
    "timelimit": Status.OUT_OF_BUDGET,
    "memlimit": Status.OUT_OF_BUDGET,
}


class Scip:
    """One model over bounded, non-negative integers, or over reals if `relaxed`."""

    def __init__(self, deadline: float, seed: int, *, relaxed: bool = False) -> None:
        self.deadline = deadline
        self._most_items = most_items()
        self._created = time.monotonic()
        self._overhead: float | None = None
        self._relaxed = relaxed
        self._variables: list[Any] = []
        self._terms: list[Any] = []
        self._items = 0.0
        self._solved = self._failed = self._listening = False
        self._listener: Callable[[Values], None] | None = None
        self._listener_error: Exception | None = None
        self._model = _quiet_model(seed, relaxed)

    def __enter__(self) -> "Scip":
        return self

    def __exit__(self, *_: object) -> None:
        # Callbacks tie the model into a cycle, and the collector does not see SCIP's memory.
        self._model.freeProb()

    def __len__(self) -> int:
        return len(self._variables)

    def skip_probing(self) -> None:
        self._model.setParam("propagating/probing/maxprerounds", 0)

    def search_lightly(self) -> None:
        """For a quick answer, where no proof is wanted."""
        self._model.setSeparating(SCIP_PARAMSETTING.FAST)
        self._model.setPresolve(SCIP_PARAMSETTING.FAST)
        self._model.setParams(
            {
                "presolving/maxrounds": _PRESOLVE_ROUNDS,
                "presolving/maxrestarts": 0,
                "separating/maxroundsroot": 3,
                "separating/maxrounds": 0,
                "branching/pscost/priority": 100_000,
                "misc/usesymmetry": 0,
            }
        )

    @property
    def iterations(self) -> int:
        """Of the simplex method, in the last solve."""
        return int(self._model.getNLPIterations()) if self._solved and not self._failed else 0

    def check_build_rate(self, share_built: float) -> None:
        """Give up early, and spare the memory, if building would plainly outlast the deadline."""
        spent = time.monotonic() - self._created
        if spent > _RATE_SAMPLE_SECONDS and spent > share_built * 2 * (
            self.deadline - self._created
        ):
            raise OutOfBudgetError

    def variable(self, upper: int = 1) -> Var:
        self._reopen()
        self._spend(1)
        kind = "C" if self._relaxed else "B" if upper == 1 else "I"
        variable = self._model.addVar(vtype=kind, ub=upper)
        self._variables.append(variable)
        self._terms.append(Term(variable))
        return len(self._variables) - 1

    def at_most(self, terms: Terms, limit: float) -> None:
        self._constrain(terms, None, limit)

    def equal(self, terms: Terms, value: float) -> None:
        self._constrain(terms, value, value)

    def set_upper(self, variable: Var, upper: int) -> None:
        self._reopen()
        self._model.chgVarUb(self._variables[variable], upper)

    def minimize(
        self,
        objective: Terms,
        *,
        gap: float = 0.0,
        until: float = math.inf,
        nodes: int = -1,
        start: Mapping[Var, int] | None = None,
        on_solution: Callable[[Values], None] | None = None,
    ) -> Status:
        """Solve afresh. Variables that `start` leaves out start at 0."""
        if self._overhead is None:
            self._overhead = _OVERHEAD_PER_BUILD_SECOND * (time.monotonic() - self._created)
        self._reopen()
        model = self._model
        model.setObjective(self._expression(objective))
        if start is not None:
            self._offer(start)
        seconds = min(until, self.deadline - self._overhead) - time.monotonic()
        if seconds <= 0:
            return Status.OUT_OF_BUDGET
        model.setParams(
            {"limits/time": min(seconds, 1e9), "limits/gap": min(gap, 1e9), "limits/nodes": nodes}
        )
        self._listen(on_solution)
        self._solved = True
        try:
            model.optimizeNogil()
        except Exception as error:  # PySCIPOpt raises no narrower type.
            _log.warning("SCIP gave up: %s", error)
            self._failed = True
        if self._listener_error is not None:
            raise self._listener_error
        if self._failed:
            return Status.UNDECIDED
        return _STATUSES.get(model.getStatus(), Status.UNDECIDED)

    def best(self) -> Values | None:
        """The last solve's best solution. It can be read until the model changes."""
        if not self._solved or self._failed or not self._model.getNSols():
            return None
        return self._best()

    def bound(self) -> float | None:
        """What the last solve proved about its objective."""
        if not self._solved or self._failed:
            return None
        bound: float = self._model.getDualbound()
        return None if self._model.isInfinity(abs(bound)) else bound

    def _best(self) -> Values:
        solution, variables = self._model.getBestSol(), self._variables
        return lambda variable: float(solution[variables[variable]])

    def _constrain(self, terms: Terms, lower: float | None, upper: float) -> None:
        self._reopen()
        expression = self._expression(terms)
        self._spend(1 + len(expression.terms) / _TERMS_PER_ITEM)
        self._model.addCons(ExprCons(expression, lhs=lower, rhs=upper))

    def _expression(self, terms: Terms) -> Any:
        sums: dict[Var, float] = {}
        for weight, variable in terms:
            sums[variable] = sums.get(variable, 0.0) + weight
        return Expr({self._terms[variable]: weight for variable, weight in sums.items() if weight})

    def _spend(self, items: float) -> None:
        self._items += items
        if self._items > self._most_items or time.monotonic() > self.deadline:
            raise OutOfBudgetError

    def _reopen(self) -> None:
        if self._solved:
            self._model.freeTransform()
            self._solved = self._failed = False

    def _offer(self, start: Mapping[Var, int]) -> None:
        solution = self._model.createSol()
        for variable, value in start.items():
            self._model.setSolVal(solution, self._variables[variable], value)
        self._model.addSol(solution)

    def _listen(self, listener: Callable[[Values], None] | None) -> None:
        self._listener = listener
        if listener is not None and not self._listening:
            self._model.attachEventHandlerCallback(self._notify, [SCIP_EVENTTYPE.BESTSOLFOUND])
            self._listening = True

    def _notify(self, *_: object) -> None:
        if self._listener is None or self._listener_error is not None:
            return
        try:
            self._listener(self._best())
        except Exception as error:  # It cannot cross SCIP's C frames; minimize raises it.
            self._listener_error = error
            self._model.setParam("limits/time", 0)


def _quiet_model(seed: int, relaxed: bool) -> Any:
    model = Model()
    model.hideOutput()
    model.setParams(
        {
            "misc/catchctrlc": False,
            "presolving/maxrounds": _PRESOLVE_ROUNDS,
            "limits/memory": budget_bytes() >> 20,
            "randomization/randomseedshift": seed % 2**30,
        }
    )
    if relaxed:
        # These only look for integer solutions, or cut off fractional ones.
        model.setHeuristics(SCIP_PARAMSETTING.OFF)
        model.setSeparating(SCIP_PARAMSETTING.OFF)
        model.setParam("misc/usesymmetry", 0)
        model.setParam("presolving/maxrounds", 0)  # It takes longer than it saves the simplex.
    return model
