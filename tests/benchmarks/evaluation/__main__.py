"""Run the evaluation, or what is left of it, then draw its plots and print its tables."""

import argparse
import sys
import time
from contextlib import closing
from pathlib import Path

from tests.benchmarks.evaluation.experiment import OFFLINE, ONLINE, full_experiment, tiny_experiment
from tests.benchmarks.evaluation.plots import draw_plots
from tests.benchmarks.evaluation.results import Results
from tests.benchmarks.evaluation.tables import report, write_into
from tests.benchmarks.evaluation.workers import run_jobs

_ROOT = Path(__file__).resolve().parents[3]


def main():
    options = _parse_arguments()
    experiment = tiny_experiment() if options.tiny else full_experiment()
    folder = options.output or _ROOT / "build" / ("evaluation" + "-tiny" * options.tiny)
    folder.mkdir(parents=True, exist_ok=True)
    results = Results(folder / "results.jsonl", experiment.jobs)
    chosen = [] if options.report else options.only
    jobs = [job for job in experiment.jobs if job.algorithm in chosen and job not in results]
    finished = _run(jobs, results, options.jobs)

    text = report(experiment, results)
    publish = not options.tiny and options.output is None
    draw_plots(experiment, results, _ROOT / "docs" / "images" if publish else folder)
    if publish:
        write_into(_ROOT / "docs" / "evaluation.md", text)
    print(text)
    return 0 if finished else 130


def _parse_arguments():
    parser = argparse.ArgumentParser("python -m tests.benchmarks.evaluation", description=__doc__)
    algorithms = (*OFFLINE, *ONLINE)
    parser.add_argument("--jobs", type=int, default=1, help="cores to use; AUTO takes two")
    parser.add_argument("--only", nargs="+", choices=algorithms, default=algorithms)
    parser.add_argument("--report", action="store_true", help="run nothing; report what there is")
    parser.add_argument("--tiny", action="store_true", help="a few tiny runs, to test the command")
    parser.add_argument("--output", type=Path, help="write everything here, and leave docs/ alone")
    return parser.parse_args()


def _run(jobs, results, cores):
    started = time.monotonic()
    try:
        with closing(run_jobs(jobs, cores)) as runs:
            for done, result in enumerate(runs, 1):
                results.add(result)
                progress = f"[{done}/{len(jobs)}, {(time.monotonic() - started) / 60:.1f} min]"
                outcome = f"{result.seconds:.2f} s" + ", time limit" * result.timed_out
                print(progress, f"{result.job}: {outcome}", file=sys.stderr, flush=True)
    except KeyboardInterrupt:
        print("Interrupted. The same command goes on from here.", file=sys.stderr)
        return False
    return True


if __name__ == "__main__":
    sys.exit(main())
