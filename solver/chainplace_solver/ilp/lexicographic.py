"""Equation 19 without its weight r: least rejection, then least cost, then fewest moves.

A weight large enough to put rejection first swamps SCIP's tolerances, so each aim gets a solve.
So does each priority.
"""

import math
import time
from collections.abc import Callable, Sequence

from chainplace_solver.ilp.incumbent import IlpIncumbent
from chainplace_solver.ilp.levels import Level
from chainplace_solver.ilp.program import Program
from chainplace_solver.ilp.result import IlpResult
from chainplace_solver.ilp.scip import OutOfBudgetError, Status, Values, Var
from chainplace_solver.model.problem import PRIORITIES

_REJECTION_TIME_SHARE = 0.7
_LARGEST_EXACT_WEIGHT = 10**7
# SCIP's tolerances are partly absolute. These keep scaled costs well clear of them.
_PLAIN_PRICES = (1e2, 1e7)
_SCALED_PRICE = 1e6
_SMALLEST_TRUSTED_COST = 10.0
_PROOF_TOLERANCE = 1e-7
# Breaking ties must not take longer than the solve, and must not depend on a clock.
_TIE_BREAK_NODES = 100
_TIE_BREAK_FREE_VARIABLES = 1500


class LexicographicSolve:
    def __init__(
        self,
        program: Program,
        levels: Sequence[Level],
        incumbent: IlpIncumbent,
        gap: float,
        on_improvement: Callable[[IlpResult], None] | None,
    ) -> None:
        self._program, self._scip, self._incumbent = program, program.scip, incumbent
        self._gap, self._on_improvement = gap, on_improvement
        self._levels = levels
        self._allowed: list[float] = [math.inf] * PRIORITIES  # The bit/s that may be rejected.
        # A priority, and the slack in its limit on the number preempted, with its largest value.
        self._further_preempted: list[tuple[int, Var, int]] = []
        self._bound: float | None = None
        self._rejection_proved = self._timed_out = False

    def run(self) -> IlpResult:
        try:
            self._solve()
        except OutOfBudgetError:
            self._timed_out = True
        return self._result()

    def _solve(self) -> None:
        if self._incumbent.best is None:
            # Serving everything is usually possible, and then one solve is enough.
            self._allowed = [0] * PRIORITIES
            status = self._minimize_cost() if self._program.blocks else Status.INFEASIBLE
            if status is not Status.INFEASIBLE:
                if status is Status.SOLVED:
                    self._minimize_moves()
                return
            self._allowed = [math.inf] * PRIORITIES
            self._incumbent.offer({})
            self._rejection_proved = len(self._program.blocks) == 1
        self._minimize_levels()
        if self._minimize_cost_and_bound() is Status.SOLVED:
            self._minimize_moves()

    def _minimize_levels(self) -> None:
        """Each in turn, while those before it lose no more than they must."""
        now = time.monotonic()
        end = now + _REJECTION_TIME_SHARE * (self._scip.deadline - now)
        proved = True
        for level in self._levels:
            if self._loss(level) and not self._rejection_proved:
                is_last = level is self._levels[-1]
                until = end if is_last else (time.monotonic() + end) / 2
                proved &= self._minimize_loss(level, until)
            self._limit(level)
        self._rejection_proved |= proved

    def _minimize_loss(self, level: Level, until: float) -> bool:
        """Whether the best answer's loss is then proved least."""
        weights = [weight for weight, _ in level.terms]
        step = math.gcd(*weights)
        unit = max(step, max(weights) / _LARGEST_EXACT_WEIGHT)
        if not level.counts_preempted:
            self._allow(level)
        self._program.allow_rejections(self._allowed)
        objective = [(weight / unit, rejected) for weight, rejected in level.terms]
        status, bound = self._minimize(objective, until=until)
        least, proved = self._loss(level) // step, False
        if unit == step and least <= _LARGEST_EXACT_WEIGHT:
            proved = bound is not None and bound > least - 0.5
        elif status is Status.SOLVED:
            status, proved = self._reject_one_bit_less(level, until)
        self._timed_out |= status is Status.OUT_OF_BUDGET
        return proved or not self._loss(level)

    def _reject_one_bit_less(self, level: Level, until: float) -> tuple[Status, bool]:
        """Rates this fine blur in an objective. As a limit, they are checked exactly."""
        while rejected_bps := self._loss(level):
            less = self._scip.variable()
            self._allow(level)
            self._program.resources.keep_rates_within([*level.terms, (1, less)], rejected_bps)
            status, bound = self._minimize([(-1, less)], until=until)
            proved = bound is not None and bound > -0.5
            if proved or self._loss(level) >= rejected_bps:
                return status, proved
        return Status.SOLVED, True

    def _allow(self, level: Level) -> None:
        self._allowed[level.priority] = min(self._allowed[level.priority], self._loss(level))

    def _limit(self, level: Level) -> None:
        """No later solve may lose more at this level than the best answer does."""
        loss = self._loss(level)
        if not level.counts_preempted:
            self._allow(level)
            if loss:
                self._program.resources.keep_rates_within(level.terms, loss)
        elif spared := len(level.terms) - loss:
            further = self._scip.variable(spared)
            self._scip.set_upper(further, 0)
            self._scip.at_most([*level.terms, (-1, further)], loss)
            self._further_preempted.append((level.priority, further, spared))

    def _minimize_cost_and_bound(self) -> Status:
        """The bound is also for answers that reject as little but preempt more, and so are worse.

        That takes a solve of its own, without the limits on the number preempted.
        """
        lifted = [(var, most) for at, var, most in self._further_preempted if self._allowed[at]]
        status = self._minimize_cost()
        if lifted:
            self._bound = None
            if status is Status.SOLVED:
                for further, most in lifted:
                    self._scip.set_upper(further, most)
                self._minimize_cost()
                for further, _ in lifted:
                    self._scip.set_upper(further, 0)
        return status

    def _minimize_cost(self) -> Status:
        best = self._incumbent.best
        if best is not None and best.rank.cost == 0 and not best.rank.moves:
            return Status.SOLVED
        self._program.allow_rejections(self._allowed)
        while True:
            objective, scale = self._scaled_costs()
            status, bound = self._minimize(objective, gap=self._gap)
            self._timed_out |= status is Status.OUT_OF_BUDGET
            best = self._incumbent.best
            if best is None or not self._is_allowed():
                return status
            if best.rank.cost == 0 or best.rank.cost * scale >= _SMALLEST_TRUSTED_COST:
                self._bound = None if bound is None else max(0.0, bound / scale)
                return status
            if status is not Status.SOLVED or self._scaled_costs()[1] == scale:
                return status

    def _scaled_costs(self) -> tuple[list[tuple[float, Var]], float]:
        """Prices beyond twice the best cost are cut down: no better answer pays them anyway."""
        costs, best = self._program.resources.costs, self._incumbent.best
        ceiling = max(costs.values(), default=0.0)
        if best is not None and best.rank.cost > 0:
            ceiling = min(ceiling, 2 * best.rank.cost)
        plain = ceiling == 0 or _PLAIN_PRICES[0] <= ceiling <= _PLAIN_PRICES[1]
        scale = 1.0 if plain else _SCALED_PRICE / max(ceiling, 1e-290)
        return [(min(cost, ceiling) * scale, var) for var, cost in costs.items() if cost], scale

    def _minimize_moves(self) -> None:
        best = self._incumbent.best
        if best is None or not best.rank.moves:
            return
        if len(self._scip) > _TIE_BREAK_FREE_VARIABLES:
            solution = self._program.encode(best.routes)
            for count in self._program.resources.instances.values():
                self._scip.set_upper(count, solution[count])
        costs, scale = self._scaled_costs()
        self._scip.at_most(costs, best.rank.cost * scale)
        self._minimize(self._program.moves, nodes=_TIE_BREAK_NODES)

    def _minimize(
        self,
        objective: Sequence[tuple[float, Var]],
        *,
        gap: float = 0.0,
        until: float = math.inf,
        nodes: int = -1,
    ) -> tuple[Status, float | None]:
        """Solve, and solve again while SCIP's optimum overfills something by a hair."""
        while True:
            best = self._incumbent.best
            status = self._scip.minimize(
                objective,
                gap=gap,
                until=until,
                nodes=nodes,
                start=None if best is None else self._program.encode(best.routes),
                on_solution=None if self._on_improvement is None else self._consider,
            )
            values, bound = self._scip.best(), self._scip.bound()
            if values is None:
                return status, bound
            self._consider(values)
            if status is not Status.SOLVED:
                return status, bound
            rounded = {variable: round(values(variable)) for variable in range(len(self._scip))}
            if not self._program.resources.cut_off_overloads(rounded):
                return status, bound

    def _consider(self, values: Values) -> None:
        if self._incumbent.offer(self._program.decode(values)) and self._on_improvement:
            self._on_improvement(self._result())

    def _loss(self, level: Level) -> int:
        best = self._incumbent.best
        return level.loss(best.routes if best else ())

    def _is_allowed(self) -> bool:
        """Whether the best answer is among those that a solve for cost ranges over."""
        return all(
            level.counts_preempted or self._loss(level) <= self._allowed[level.priority]
            for level in self._levels
        )

    def _result(self) -> IlpResult:
        best, bound = self._incumbent.best, self._bound if self._is_allowed() else None
        if best is None:
            return IlpResult(None, None, False, self._timed_out)
        if best.rank.cost == 0 or (
            bound is not None and bound >= best.rank.cost * (1 - _PROOF_TOLERANCE)
        ):
            bound = best.rank.cost
        proved = self._rejection_proved or not any(map(self._loss, self._levels))
        return IlpResult(best.routes, bound, proved, self._timed_out)
