"""A thin, typed layer over the simplex method of HiGHS, for LPs that grow and are solved again."""

import time
from collections.abc import Sequence
from itertools import chain
from math import inf

import numpy as np
from highspy import Highs, HighsModelStatus, HighsStatus

from chainplace_solver._jit import Array

Column = Sequence[tuple[int, float]]  # Rows, each at most once, and their values.

_DUAL, _PRIMAL = 1, 4


class Lp:
    """It minimises over variables that are not negative, and lets other threads run meanwhile."""

    def __init__(self) -> None:
        self._highs = Highs()  # type: ignore[no-untyped-call]
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("threads", 1)
        self._is_whole = True  # HiGHS refuses numbers that are far out of scale.

    @property
    def rows(self) -> int:
        return self._highs.getNumRow()

    @property
    def columns(self) -> int:
        return self._highs.getNumCol()

    @property
    def iterations(self) -> int:
        return max(0, self._highs.getInfo().simplex_iteration_count)

    def add_equations(self, count: int) -> None:
        """Empty rows that must come to 1."""
        self._add_rows(np.ones(count), np.ones(count))

    def add_limits(self, most: Array) -> None:
        self._add_rows(np.full(len(most), -inf), most)

    def add_columns(
        self, columns: Sequence[Column], costs: Sequence[float], most: Array | None = None
    ) -> None:
        count, starts = len(columns), np.cumsum([0, *map(len, columns)], dtype=np.int32)
        rows, values = np.array(list(chain.from_iterable(columns))).reshape(-1, 2).T.copy()
        most = np.full(count, inf) if most is None else most
        status = self._highs.addCols(
            count,
            np.array(costs),
            np.zeros(count),
            most,
            len(rows),
            starts[:-1],
            rows.astype(np.int32),
            values,
        )
        self._is_whole &= status != HighsStatus.kError

    def limit_row(self, row: int, most: float) -> None:
        self._highs.changeRowBounds(row, -inf, most)

    def limit_column(self, column: int, most: float) -> None:
        self._highs.changeColBounds(column, 0.0, most)

    def solve(self, deadline: float, *, dual: bool = False) -> float | None:
        """The optimum, or None if it was not reached."""
        highs = self._highs
        if not self._is_whole:
            return None
        highs.setOptionValue("simplex_strategy", _DUAL if dual else _PRIMAL)
        highs.setOptionValue(
            "time_limit", highs.getRunTime() + max(deadline - time.monotonic(), 1e-3)
        )
        if highs.run() == HighsStatus.kError:
            # As when the calling thread has used HiGHS before, with another number of threads.
            highs.setOptionValue("threads", 0)
            highs.run()
        is_optimal = highs.getModelStatus() == HighsModelStatus.kOptimal
        return highs.getObjectiveValue() if is_optimal else None

    def values(self) -> Array:
        return np.array(self._highs.getSolution().col_value)

    def duals(self) -> Array:
        return np.array(self._highs.getSolution().row_dual)

    def _add_rows(self, least: Array, most: Array) -> None:
        starts, nothing = np.zeros(len(most), np.int32), np.zeros(0, np.int32)
        status = self._highs.addRows(len(most), least, most, 0, starts, nothing, np.zeros(0))
        self._is_whole &= status != HighsStatus.kError
