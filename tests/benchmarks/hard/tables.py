"""The report's tables, in Markdown."""

import math
from statistics import median

from tests.benchmarks.hard.regimes import REGIMES, SITES, name_of
from tests.benchmarks.hard.results import AUTO, HIGHS

_TIE = 1e-9


def report(results, seconds):
    """Runs with a limit above `seconds` count only for the best answer known."""
    return "\n\n".join(filter(None, [_regimes(results, seconds), _sites(results, seconds)]))


def outcome(run):
    seconds, rejected_bps, cost, _ = run.final
    text = f"{cost:,.0f} in {seconds:.2f} s, gap {_percent(run.gap)}"
    return f"{text}, {rejected_bps / 1e6:,.0f} Mbit/s rejected" if rejected_bps else text


def _regimes(results, longest):
    rows = []
    for regime in REGIMES:
        for solver, name in ((AUTO, regime), (HIGHS, f"{regime}, HiGHS")):
            limits = {run.seconds for run in results.of(regime=regime, solver=solver)}
            for seconds in sorted(limit for limit in limits if limit <= longest):
                runs = results.of(regime=regime, solver=solver, seconds=seconds)
                distances = [each for each in map(results.distance, runs) if each is not None]
                gaps = _median_and_worst([run.gap for run in runs])
                more = len(runs) - len(distances)
                rows.append(
                    [name, f"{seconds:g} s", len(runs), *gaps, *_median_and_worst(distances), more]
                )
    heads = ["Regime", "Limit", "Runs", "Median gap", "Worst gap"]
    return _table([*heads, "Median above the best", "Worst", "Reject more than the best"], rows)


def _sites(results, seconds):
    rows = []
    for instance in results.instances(SITES, seconds):
        auto, highs = (
            results.of(regime=SITES, instance=instance, solver=solver, seconds=seconds)
            for solver in (AUTO, HIGHS)
        )
        if not auto:
            continue
        row = [
            name_of(SITES, instance),
            _with_worst([_cost(results, run) for run in auto], max, _amount),
            _with_worst([_bound(run) for run in auto], min, _amount),
            _with_worst([run.gap for run in auto], max, _percent),
        ]
        if highs:
            cost, bound = _cost(results, highs[0]), _bound(highs[0])
            cheaper = sum(_cost(results, run) <= cost * (1 + _TIE) for run in auto)
            tighter = sum(_bound(run) >= bound * (1 - _TIE) for run in auto)
            row += [_amount(cost), _amount(bound), _percent(highs[0].gap)]
            row += [f"{cheaper} of {len(auto)}", f"{tighter} of {len(auto)}"]
        rows.append(row if highs else row + ["not run"] * 5)
    heads = ["Instance", "AUTO's cost: median (worst)", "Its bound", "Its gap"]
    heads += ["HiGHS's cost", "Its bound", "Its gap", "AUTO's cost is as good", "Its bound is"]
    return _table(heads, rows)


def _cost(results, run):
    return math.inf if results.distance(run) is None else run.final.cost


def _bound(run):
    return -math.inf if run.final.bound is None else run.final.bound


def _median_and_worst(shares):
    return [_percent(pick(shares)) if shares else "none" for pick in (median, max)]


def _with_worst(values, worst, text):
    return f"{text(median(values))} ({text(worst(values))})"


def _percent(share):
    return f"{share:.2%}" if math.isfinite(share) else "none"


def _amount(cost):
    return {math.inf: "rejects more", -math.inf: "none"}.get(cost) or f"{cost:,.0f}"


def _table(heads, rows):
    lines = [heads, ["---", *["--:"] * (len(heads) - 1)], *rows] if rows else []
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
