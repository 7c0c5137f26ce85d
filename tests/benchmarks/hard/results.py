"""Runs as lines of JSON, and how each compares with the best answer known."""

import json
import math
from typing import NamedTuple

from tests.benchmarks.hard.regimes import REGIMES

AUTO, HIGHS = "auto", "highs"
_ROUNDING = 1e-6


class Point(NamedTuple):
    """Until HiGHS has an answer, its points reject all demand at no cost."""

    seconds: float
    rejected_bps: int
    cost: float
    bound: float | None


class Run(NamedTuple):
    regime: str
    instance: int | str
    seed: int
    solver: str
    seconds: float  # The limit.
    trace: list

    @property
    def final(self):
        return self.trace[-1]

    @property
    def gap(self):
        """Infinite without a bound, or without an answer to bound."""
        _, rejected_bps, cost, bound = self.final
        if bound is None or (rejected_bps and not cost):
            return math.inf
        return max(0, 1 - bound / cost) if cost else 0


def append(path, run):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as file:
        file.write(json.dumps(run._asdict()) + "\n")


def read(paths):
    runs = []
    for path in paths:
        for number, line in enumerate(path.read_text().splitlines(), 1):
            try:
                run = Run(**json.loads(line))
                trace = [Point(*point) for point in run.trace]
                if not trace or run.regime not in REGIMES or run.solver not in (AUTO, HIGHS):
                    raise ValueError("it needs a trace, a known regime and a known solver")
            except (TypeError, ValueError) as error:
                raise ValueError(f"{path}, line {number} is not a run: {error}") from None
            runs.append(run._replace(trace=trace))
    return runs


class Results:
    """Of repeated runs the last is reported. All count for the best answer, as do the `known`."""

    def __init__(self, runs, known=()):
        self._all = [*runs, *known]
        self._latest = list({run[:-1]: run for run in runs}.values())
        self._best = {}
        for run in self._all:
            key, answer = (run.regime, run.instance), (run.final.rejected_bps, run.final.cost)
            self._best[key] = min(answer, self._best.get(key, answer))

    def of(self, **fields):
        return [
            run
            for run in self._latest
            if all(getattr(run, name) == value for name, value in fields.items())
        ]

    def instances(self, regime, seconds):
        """Files first, and then seeds."""
        found = dict.fromkeys(run.instance for run in self.of(regime=regime, seconds=seconds))
        return sorted(found, key=lambda each: -math.inf if isinstance(each, str) else each)

    def best(self, run):
        """The least rejected bit/s known for the run's instance, and the least cost at that."""
        return self._best[run.regime, run.instance]

    def distance(self, run):
        """Its cost above the best, as a share. None if it rejects more, so that costs differ."""
        rejected_bps, cost = self.best(run)
        if run.final.rejected_bps > rejected_bps:
            return None
        return run.final.cost / cost - 1 if cost else 0

    def with_false_bounds(self):
        """A bound holds for every answer that rejects no more, and so for the best one.

        With priorities it might not, but no regime has them.
        """
        return [
            run
            for run in self._all
            if any((each.bound or 0) > self.best(run)[1] * (1 + _ROUNDING) for each in run.trace)
        ]
