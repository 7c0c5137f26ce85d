"""Equation 19 without its weight r: least rejection, then least cost, then fewest moves.

A weight large enough to put rejection first swamps SCIP's tolerances, so each aim gets a solve.
"""

import math
import time
from collections.abc import Callable, Sequence

from chainplace_solver.ilp.incumbent import IlpIncumbent
from chainplace_solver.ilp.program import Program
from chainplace_solver.ilp.result import IlpResult
from chainplace_solver.ilp.scip import OutOfBudgetError, Status, Values, Var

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
        incumbent: IlpIncumbent,
        gap: float,
        on_improvement: Callable[[IlpResult], None] | None,
    ) -> None:
        self._program, self._scip, self._incumbent = program, program.scip, incumbent
        self._gap, self._on_improvement = gap, on_improvement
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
            status = self._minimize_cost(0) if self._program.blocks else Status.INFEASIBLE
            if status is not Status.INFEASIBLE:
                if status is Status.SOLVED:
                    self._minimize_moves()
                return
            self._incumbent.offer({})
            self._rejection_proved = len(self._program.blocks) == 1
        if self._rejected_bps() and not self._rejection_proved:
            self._minimize_rejection()
        if self._minimize_cost(self._rejected_bps()) is Status.SOLVED:
            self._minimize_moves()

    def _minimize_rejection(self) -> None:
        now = time.monotonic()
        until = now + _REJECTION_TIME_SHARE * (self._scip.deadline - now)
        rates = [bps for bps, _ in self._program.rejections]
        step = math.gcd(*rates)
        unit = max(step, max(rates) / _LARGEST_EXACT_WEIGHT)
        self._program.allow_rejections(self._rejected_bps())
        objective = [(bps / unit, rejected) for bps, rejected in self._program.rejections]
        status, bound = self._minimize(objective, until=until)
        least = self._rejected_bps() // step
        if unit == step and least <= _LARGEST_EXACT_WEIGHT:
            self._rejection_proved = bound is not None and bound > least - 0.5
        elif status is Status.SOLVED:
            status = self._reject_one_bit_less(until)
        self._timed_out |= status is Status.OUT_OF_BUDGET

    def _reject_one_bit_less(self, until: float) -> Status:
        """Rates this fine blur in an objective. As a limit, they are checked exactly."""
        while rejected_bps := self._rejected_bps():
            less = self._scip.variable()
            loads = [*self._program.rejections, (1, less)]
            self._program.resources.keep_rates_within(loads, rejected_bps)
            status, bound = self._minimize([(-1, less)], until=until)
            self._rejection_proved = bound is not None and bound > -0.5
            if self._rejection_proved or self._rejected_bps() == rejected_bps:
                return status
        return Status.SOLVED

    def _minimize_cost(self, rejected_bps: int) -> Status:
        best = self._incumbent.best
        if best is not None and best.rank.cost == 0 and not best.rank.moves:
            return Status.SOLVED
        self._program.allow_rejections(rejected_bps)
        if rejected_bps:
            self._program.resources.keep_rates_within(self._program.rejections, rejected_bps)
        while True:
            objective, scale = self._scaled_costs()
            status, bound = self._minimize(objective, gap=self._gap)
            self._timed_out |= status is Status.OUT_OF_BUDGET
            best = self._incumbent.best
            if best is None or self._rejected_bps() > rejected_bps:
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

    def _rejected_bps(self) -> int:
        """What the best answer rejects among the commodities that have a block."""
        best = self._incumbent.best
        return sum(
            block.chain.commodity.bandwidth_bps
            for commodity, block in self._program.blocks.items()
            if best is None or commodity not in best.routes
        )

    def _result(self) -> IlpResult:
        best, bound = self._incumbent.best, self._bound
        if best is None:
            return IlpResult(None, None, False, self._timed_out)
        if best.rank.cost == 0 or (
            bound is not None and bound >= best.rank.cost * (1 - _PROOF_TOLERANCE)
        ):
            bound = best.rank.cost
        proved = self._rejection_proved or not self._rejected_bps()
        return IlpResult(best.routes, bound, proved, self._timed_out)
