"""The evaluation's command at a tiny size, and its arithmetic."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.benchmarks.evaluation import workers
from tests.benchmarks.evaluation.experiment import (
    AUTO,
    GREEDY,
    ILP,
    LP_HEURISTIC,
    Experiment,
    Job,
    Point,
    Sweep,
    tiny_experiment,
)
from tests.benchmarks.evaluation.results import Result, Results, mean_and_margin
from tests.benchmarks.evaluation.tables import report, write_into

ROOT = Path(__file__).parents[2]
POINT = Point(10)


def evaluate(folder, *flags):
    command = [sys.executable, "-m", "tests.benchmarks.evaluation", "--tiny", "--output", folder]
    run = subprocess.run([*command, *flags], cwd=ROOT, capture_output=True, text=True, timeout=600)
    assert run.returncode == 0, run.stderr
    return run


def results_of(folder, **outcomes):
    runs = [
        Result(Job(name.replace("_", "-"), POINT, 0, 60), **fields)
        for name, fields in outcomes.items()
    ]
    results = Results(folder / "results.jsonl", [])
    for run in runs:
        results.add(run)
    return results, Experiment(
        (Sweep("commodities", "", (POINT,)),), tuple(run.job for run in runs)
    )


def answer(cost, seconds=1, timed_out=False, rejected_bps=0, **more):
    return dict(cost=cost, seconds=seconds, timed_out=timed_out, rejected_bps=rejected_bps, **more)


def test_the_tiny_evaluation_runs_and_resumes(tmp_path):
    jobs, store = tiny_experiment().jobs, tmp_path / "results.jsonl"
    first = evaluate(tmp_path)
    assert f"From {len(jobs)} runs." in first.stdout
    assert "not measured" not in first.stdout
    assert len(list(tmp_path.glob("evaluation-*.png"))) == 4
    results = Results(store, jobs)
    assert all(0 <= results.gap(run) + 1e-9 < 0.02 for run in results.of(ILP))

    store.write_text(store.read_text()[:-20])
    assert "[1/1, " in evaluate(tmp_path).stderr
    assert len(store.read_text().splitlines()) == len(jobs)


def test_a_run_that_overruns_is_killed_and_counts_as_a_time_out(monkeypatch):
    monkeypatch.setattr(workers, "_GRACE_SECONDS", -599.9)
    job = Job(ILP, Point(100), 0, 600)
    assert list(workers.run_jobs([job], 1)) == [Result(job, 600, timed_out=True)]


def test_gaps_are_against_the_best_bound_and_only_at_the_least_rejection(tmp_path):
    results, _ = results_of(
        tmp_path,
        auto=answer(101, timed_out=True, lower_bound=99),
        ilp=answer(150, timed_out=True, lower_bound=100),
        lp_heuristic=answer(103),
        greedy=answer(90, rejected_bps=1),
    )
    gaps = [results.gap(*results.of(name)) for name in (AUTO, LP_HEURISTIC, ILP, GREEDY)]
    assert gaps == [pytest.approx(1), pytest.approx(3), None, None]


def test_a_time_out_gives_only_a_least_speed_up(tmp_path):
    results, experiment = results_of(
        tmp_path, ilp={"seconds": 60, "timed_out": True}, lp_heuristic=answer(1, seconds=4)
    )
    text = report(experiment, results)
    assert "more than 15 times at 1 point where the other timed out" in text
    assert "1 timed out at 60 s" in text


def test_a_report_says_when_runs_are_missing(tmp_path):
    results, experiment = results_of(tmp_path, auto=answer(1))
    longer = Experiment(experiment.sweeps, (*experiment.jobs, Job(ILP, POINT, 0, 60)))
    assert report(longer, results).startswith("Incomplete: from 1 of 2 runs.")


def test_the_confidence_interval_follows_students_t():
    # The standard deviation is 1, and t is 4.303 at two degrees of freedom.
    assert mean_and_margin([1, 2, 3]) == (2, pytest.approx(4.303 / 3**0.5, rel=1e-3))


def test_the_docs_page_takes_the_tables(tmp_path):
    page = tmp_path / "evaluation.md"
    page.write_text((ROOT / "docs" / "evaluation.md").read_text())
    write_into(page, "stale tables")
    write_into(page, "fresh tables")
    assert "fresh tables" in page.read_text()
    assert "stale tables" not in page.read_text()
    assert "## Method" in page.read_text()
