"""The results so far, kept as one JSON line for each run, and their statistics."""

import json
import math
import statistics
from collections import defaultdict
from dataclasses import asdict, dataclass

from scipy.stats import t as student

from tests.benchmarks.evaluation.experiment import AUTO, OFFLINE, Job, Point


@dataclass(frozen=True)
class Result:
    """`costs` and `moves` are of the online case, where `cost` is the mean over time."""

    job: Job
    seconds: float
    timed_out: bool
    cost: float | None = None
    function_cost: float | None = None
    rejected_bps: int | None = None
    lower_bound: float | None = None
    costs: list[float] | None = None
    moves: int | None = None

    @property
    def answered(self):
        """AUTO is meant to be stopped by its limit. For the others, that is a time-out."""
        return self.cost is not None and (self.job.algorithm == AUTO or not self.timed_out)


class Results:
    """Lines of the file that belong to none of `jobs` are ignored."""

    def __init__(self, path, jobs):
        self._path = path
        self._by_scenario = defaultdict(dict)
        planned = set(jobs)
        text = path.read_text() if path.exists() else ""
        whole_lines = text[: text.rfind("\n") + 1]
        if whole_lines != text:  # The run was killed in the middle of a line.
            path.write_text(whole_lines)
        for result in map(_parse, whole_lines.splitlines()):
            if result.job in planned:
                self._index(result)

    def __contains__(self, job):
        return job.algorithm in self._by_scenario.get((job.point, job.seed), ())

    def add(self, result):
        with self._path.open("a") as file:
            file.write(json.dumps(asdict(result)) + "\n")
        self._index(result)

    def of(self, algorithm, points=None):
        return [
            runs[algorithm]
            for (point, _), runs in self._by_scenario.items()
            if algorithm in runs and (points is None or point in points)
        ]

    def pairs(self, first, second, points=None):
        """The two algorithms' results on each scenario that both ran."""
        both = ((run, self._on_same_scenario(run).get(second)) for run in self.of(first, points))
        return [(one, other) for one, other in both if other is not None]

    def gap(self, result):
        """Percent above the best bound that any algorithm proved for this scenario.

        None without an answer or a bound, or if another answer rejects less: costs at different
        rejections do not compare.
        """
        answers = [
            run
            for algorithm, run in self._on_same_scenario(result).items()
            if algorithm in OFFLINE and run.cost is not None
        ]
        if not result.answered or any(run.rejected_bps < result.rejected_bps for run in answers):
            return None
        bounds = [run.lower_bound for run in answers if run.lower_bound]
        return 100 * (result.cost / max(bounds) - 1) if bounds else None

    def _on_same_scenario(self, result):
        return self._by_scenario[result.job.point, result.job.seed]

    def _index(self, result):
        self._on_same_scenario(result)[result.job.algorithm] = result


def mean_and_margin(values):
    """The mean, and half of its 95% confidence interval by Student's t; NaN for one value."""
    mean, count = statistics.fmean(values), len(values)
    if count < 2:
        return mean, math.nan
    return mean, _quantile(count) * statistics.stdev(values) / math.sqrt(count)


def _quantile(count):
    return float(student.ppf(0.975, count - 1))


def _parse(line):
    fields = json.loads(line)
    job = fields.pop("job")
    return Result(Job(**job | {"point": Point(**job["point"])}), **fields)
