"""AUTO's opponent on site opening: the compact path model, solved by HiGHS."""

import math
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import accumulate
from multiprocessing import get_context
from typing import NamedTuple

import highspy
import numpy as np

from chainplace_solver.check import find_violations, placement_of
from chainplace_solver.model import Placement
from tests.benchmarks.solver.path_model import CannotModelError, PathModel

_STATUS = highspy.HighsModelStatus


class Outcome(NamedTuple):
    """`trace` has (seconds, cost, bound), with None for what is not known yet, and the end last."""

    placement: Placement | None
    trace: list


def solve_with_highs(scenario, seconds=10.0, **settings):
    """`solve_here` in a new process: HiGHS has one pool of threads for a whole process."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(solve_here, scenario, seconds, **settings).result()


def solve_here(scenario, seconds=10.0, *, threads=2, seed=0, gap=1e-4, total_rows=True):
    """Building the model counts against `seconds`. Reading and checking the answers does not."""
    started = time.monotonic()
    model = PathModel(scenario, total_rows=total_rows)
    highs = highspy.Highs()
    _set(highs, output_flag=False, threads=threads, random_seed=seed, mip_rel_gap=gap)
    _require(highs.passModel(_program(model)), "take the model")
    events = []  # (seconds, the values of a new answer or None, bound)

    def note(values, bound):
        if values is not None or not events or bound > events[-1][2]:
            events.append((time.monotonic() - started, values, bound))

    highs.cbMipImprovingSolution.subscribe(
        lambda event: note(np.array(event.data_out.mip_solution), event.data_out.mip_dual_bound)
    )
    highs.cbMipInterrupt.subscribe(lambda event: note(None, event.data_out.mip_dual_bound))
    _set(highs, time_limit=max(0.0, started + seconds - time.monotonic()))
    _require(highs.run(), "solve the model")
    status, solution = highs.getModelStatus(), highs.getSolution()
    if status == _STATUS.kInfeasible:
        raise CannotModelError("all demand must be served, and it does not fit")
    if status not in (_STATUS.kOptimal, _STATUS.kTimeLimit):
        raise RuntimeError(f"HiGHS ended with: {highs.modelStatusToString(status)}")
    info = highs.getInfo()
    is_feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
    values = solution.col_value if is_feasible else None
    events.append((time.monotonic() - started, values, info.mip_dual_bound))
    return _outcome(scenario, model, events)


def _outcome(scenario, model, events):
    """Costs are the checker's, which leaves out any idle instance that HiGHS paid for."""
    best, proved, trace = None, -math.inf, []
    for seconds, values, bound in events:
        if values is not None:
            placement = placement_of(scenario, model.routes(values), {})
            if violations := find_violations(scenario, placement):
                raise AssertionError(f"HiGHS's answer is invalid: {violations[0].message}")
            if best is None or placement.cost.total < best.cost.total:
                best = placement
        cost = None if best is None else best.cost.total
        proved = max(proved, bound)  # An early answer comes with no bound.
        trace.append((seconds, cost, proved if math.isfinite(proved) else None))
    return Outcome(best, trace)


def _program(model):
    program = highspy.HighsLp()
    program.num_col_, program.num_row_ = len(model.costs), len(model.rows)
    program.col_cost_, program.col_upper_ = model.costs, model.uppers
    program.col_lower_ = [0] * len(model.costs)
    program.integrality_ = [highspy.HighsVarType.kInteger] * len(model.costs)
    program.row_lower_, rows, program.row_upper_ = zip(*model.rows, strict=True)
    matrix = program.a_matrix_
    matrix.format_ = highspy.MatrixFormat.kRowwise
    matrix.start_ = list(accumulate(map(len, rows), initial=0))
    matrix.index_ = [column for row in rows for column in row]
    matrix.value_ = [factor for row in rows for factor in row.values()]
    return program


def _set(highs, **options):
    for name, value in options.items():
        _require(highs.setOptionValue(name, value), f"set {name} to {value}")


def _require(status, action):
    if status == highspy.HighsStatus.kError:
        raise RuntimeError(f"HiGHS could not {action}")
