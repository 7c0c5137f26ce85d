"""The paper's claims beside what was measured, and the figures behind them, in Markdown."""

import math
import statistics
from collections import defaultdict

from tests.benchmarks.evaluation.experiment import (
    ADD_ONLY,
    AUTO,
    GREEDY,
    GREEDY_ILP,
    ILP,
    LP_HEURISTIC,
    NAMES,
    OFFLINE,
    ONLINE,
    ONLINE_PERIODS,
)
from tests.benchmarks.evaluation.results import mean_and_margin

_UNMEASURED = "not measured"
_BEGIN, _END = "<!-- results: begin -->", "<!-- results: end -->"


def report(experiment, results):
    done = sum(job in results for job in experiment.jobs)
    total = len(experiment.jobs)
    parts = [f"Incomplete: from {done} of {total} runs." if done < total else f"From {total} runs."]
    parts += ["### The paper's claims", _claims(experiment, results)]
    for sweep in experiment.sweeps:
        parts += [f"### By {sweep.label}", _sweep(sweep, results)]
    return "\n\n".join([*parts, "### Online", _online(results)])


def write_into(page, text):
    """Replace what stands between the page's markers."""
    before, rest = page.read_text().split(_BEGIN)
    page.write_text(f"{before}{_BEGIN}\n{text}\n{_END}{rest.split(_END)[1]}")


def _claims(experiment, results):
    by_commodities = experiment.sweeps[0].points
    by_order_and_rules = [point for sweep in experiment.sweeps[1:] for point in sweep.points]

    def row(claim, measure, *arguments):
        return claim, *(measure(results, each, *arguments) for each in (LP_HEURISTIC, AUTO))

    return _table(
        ("The paper says of its LP heuristic", "LP heuristic, measured", "AUTO, measured"),
        [
            row("Within 2% of the optimum", _gaps),
            row("4 to 8 times faster than the ILP, by commodities", _speed, ILP, by_commodities),
            row(
                "3 to 70 times faster than the ILP, by order and rules",
                _speed,
                ILP,
                by_order_and_rules,
            ),
            row("Always cheaper than Greedy", _wins, GREEDY),
            row("Faster than Greedy by ILP steps", _speed, GREEDY_ILP, None),
            row("Solves 1,000 commodities", _largest),
        ],
    )


def _gaps(results, algorithm):
    gaps = [gap for gap in map(results.gap, results.of(algorithm)) if gap is not None]
    if not gaps:
        return _UNMEASURED
    within = f"proved for {sum(gap <= 2 for gap in gaps)} of {len(gaps)} answers"
    return f"{within}; mean {statistics.fmean(gaps):.2f}%, worst {max(gaps):.2f}%"


def _speed(results, algorithm, baseline, points):
    """The range, over points, of the baseline's time over the algorithm's on the same scenarios."""
    by_point = defaultdict(list)
    for ours, theirs in results.pairs(algorithm, baseline, points):
        by_point[ours.job.point].append((ours, theirs))
    exact, at_least, timed_out = [], [], 0
    for pairs in by_point.values():
        ours, theirs = zip(*pairs, strict=True)
        ratio = sum(run.seconds for run in theirs) / sum(run.seconds for run in ours)
        if not all(run.answered for run in ours):
            timed_out += 1
        else:
            (at_least if any(run.timed_out for run in theirs) else exact).append(ratio)
    parts = [f"{_span(exact)} times as fast at {_points(len(exact))}"] if exact else []
    if at_least:
        where = f"{_points(len(at_least))} where the other timed out"
        parts.append(f"more than {_span(at_least)} times at {where}")
    if timed_out:
        parts.append(f"timed out itself at {_points(timed_out)}")
    return "; ".join(parts) or _UNMEASURED


def _wins(results, algorithm, baseline):
    ranks = [
        [(run.rejected_bps, round(run.cost, 2)) for run in pair]
        for pair in results.pairs(algorithm, baseline)
        if all(run.answered for run in pair)
    ]
    if not ranks:
        return _UNMEASURED
    better, worse = sum(a < b for a, b in ranks), sum(a > b for a, b in ranks)
    return f"better on {better} of {len(ranks)} scenarios, worse on {worse}"


def _largest(results, algorithm):
    runs = results.of(algorithm)
    size = max((run.job.point.commodities for run in runs if run.answered), default=0)
    parts = []
    if size:
        times = [r.seconds for r in runs if r.answered and r.job.point.commodities == size]
        parts.append(f"{size:,} in {_figure(statistics.fmean(times))} s")
    larger = {r.job.point.commodities: r.job.limit for r in runs if r.job.point.commodities > size}
    parts += [f"not {count:,} within {limit:g} s" for count, limit in sorted(larger.items())]
    return "; ".join(parts) or _UNMEASURED


def _sweep(sweep, results):
    rows = [
        (f"{getattr(point, sweep.field):g}", *(_cell(results, a, point) for a in OFFLINE))
        for point in sweep.points
    ]
    return _table((sweep.label, *(NAMES[algorithm] for algorithm in OFFLINE)), rows)


def _cell(results, algorithm, point):
    runs = results.of(algorithm, [point])
    answers = [run for run in runs if run.answered]
    parts = []
    if answers:
        gaps = [gap for gap in map(results.gap, answers) if gap is not None]
        gap = f"{statistics.fmean(gaps):.2f}%" if gaps else "no gap"
        seconds = _figure(statistics.fmean(run.seconds for run in answers))
        parts.append(f"{seconds} s, {gap} (n = {len(answers)})")
    if rejecting := sum(run.rejected_bps > 0 for run in answers):
        parts.append(f"{rejecting} with rejections")
    if stopped := sum(run.timed_out for run in runs):
        verb = "ran to its limit of" if algorithm == AUTO else "timed out at"
        parts.append(f"{stopped} {verb} {runs[0].job.limit:g} s")
    return "; ".join(parts) or "not run"


def _online(results):
    rows = []
    for policy in ONLINE:
        pairs = [pair for pair in results.pairs(policy, ADD_ONLY) if all(r.answered for r in pair)]
        if pairs:
            change, margin = mean_and_margin([100 * (a.cost / b.cost - 1) for a, b in pairs])
            runs = [run for run, _ in pairs]
            rows.append(
                (
                    f"{NAMES[policy]} (n = {len(runs)})",
                    f"{statistics.fmean(run.cost for run in runs):,.0f}",
                    f"{change:+.2f}%" + (f" ± {margin:.2f}" if margin > 0 else ""),
                    f"{statistics.fmean(run.moves for run in runs) / ONLINE_PERIODS:.0f}",
                    f"{statistics.fmean(run.rejected_bps for run in runs) / 1e6:.0f}",
                )
            )
    return _table(("Policy", "Mean cost", "Change", "Moves a period", "Mbit/s rejected"), rows)


def _table(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def _points(count):
    return f"{count} point{'s' * (count != 1)}"


def _span(values):
    return " to ".join(dict.fromkeys((_figure(min(values)), _figure(max(values)))))


def _figure(value):
    """At least two significant digits, and no exponent."""
    return f"{value:,.{max(0, 1 - math.floor(math.log10(value)))}f}"
