"""AUTO where placement is most of the cost, and beside HiGHS on site opening.

`python -m tests.benchmarks.hard run` solves, on a quiet machine, and appends a line for each run to
a file. `python -m tests.benchmarks.hard report FILE...` makes the tables and plots from such files.
"""

import argparse
import sys
from pathlib import Path

from tests.benchmarks.hard.regimes import REGIMES, SHORT_LIMITS, SITE_FILES, name_of
from tests.benchmarks.hard.results import AUTO, HIGHS, Results, append, read
from tests.benchmarks.hard.tables import outcome, report

_SECONDS = 10.0


def _regime(text):
    if text not in REGIMES:
        raise argparse.ArgumentTypeError(f"{text} is none of {', '.join(REGIMES)}")
    return text


def _instance(text):
    if text not in SITE_FILES and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text} is no seed, and none of {', '.join(SITE_FILES)}")
    return text if text in SITE_FILES else int(text)


def _parser():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks.hard", description=__doc__)
    commands = parser.add_subparsers(required=True)

    command = commands.add_parser("run", help="solve, and append the results to a file")
    command.set_defaults(action=_run)
    add = command.add_argument
    add("regimes", nargs="*", type=_regime, metavar="REGIME", help=f"any of {', '.join(REGIMES)}")
    add(
        "--instances",
        nargs="+",
        type=_instance,
        default=[*SITE_FILES, 11, 12, 13, 14, 15],
        help="seeds of the generator, and names of sites-* files; 11 to 15 and all four by default",
    )
    add("--seeds", nargs="+", type=int, default=[0, 1, 2], help="of the solver; 0 1 2 by default")
    add("--seconds", nargs="+", type=float, help="limits; 10, and for thousand also 1 and 3")
    add("--solvers", nargs="+", choices=(AUTO, HIGHS), default=(AUTO, HIGHS))
    add("--threads", type=int, default=2, help="for either solver; 2 by default")
    add("--results", type=Path, default=Path("build/hard.jsonl"), help="%(default)s by default")

    command = commands.add_parser("report", help="print the tables, and draw the plots")
    command.set_defaults(action=_report)
    add = command.add_argument
    add("files", nargs="+", type=Path, metavar="FILE", help="of repeated runs, the last is shown")
    add("--known", nargs="+", type=Path, default=[], help="files that only give best answers")
    add("--seconds", type=float, default=_SECONDS, help="longer runs only give best answers")
    add("--plots", type=Path, metavar="FOLDER", help="where to write the SVG files")
    return parser


def _run(arguments):
    from tests.benchmarks.hard.running import runs_of

    count = 0
    for regime in arguments.regimes or REGIMES:
        limits = arguments.seconds or (*SHORT_LIMITS.get(regime, ()), _SECONDS)
        for run in runs_of(
            regime,
            arguments.instances,
            arguments.seeds,
            limits,
            arguments.solvers,
            arguments.threads,
        ):
            append(arguments.results, run)
            count += 1
            print(f"{_label(run)}: {outcome(run)}", file=sys.stderr)
    if not count:
        sys.exit("nothing to run: HiGHS and the sites-* files are only for the regime sites")


def _report(arguments):
    try:
        results = Results(read(arguments.files), read(arguments.known))
    except (OSError, ValueError) as error:
        sys.exit(str(error))
    if not (tables := report(results, arguments.seconds)):
        sys.exit(f"no run has a limit of at most {arguments.seconds:g} s; see --seconds")
    print(tables)
    if arguments.plots:
        from tests.benchmarks.hard.plots import draw_plots

        for path in draw_plots(results, arguments.seconds, arguments.plots):
            print(f"Wrote {path}", file=sys.stderr)
    if false := results.with_false_bounds():
        sys.exit("\n".join(f"A bound is above a known answer: {_label(run)}" for run in false))


def _label(run):
    return f"{name_of(run.regime, run.instance)}; {run.solver}, seed {run.seed}, {run.seconds:g} s"


def main(argv=None):
    arguments = _parser().parse_args(argv)
    arguments.action(arguments)


if __name__ == "__main__":
    main()
