"""A figure for each sweep, and one for the online case."""

from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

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
    PLACE,
    REOPTIMIZE,
)
from tests.benchmarks.evaluation.results import mean_and_margin

# Colours and markers that readers with any kind of colour vision can tell apart.
_STYLES = {
    ILP: {"color": "#000000", "marker": "s"},
    LP_HEURISTIC: {"color": "#D55E00", "marker": "D"},
    GREEDY_ILP: {"color": "#CC79A7", "marker": "X"},
    GREEDY: {"color": "#009E73", "marker": "P"},
    AUTO: {"color": "#0072B2", "marker": "o"},
}
_ONLINE_COLOURS = {ADD_ONLY: "#009E73", REOPTIMIZE: "#D55E00", PLACE: "#0072B2"}
_TIME_OUT = {"marker": "^", "markersize": 10, "markerfacecolor": "white", "linestyle": "none"}
_DPI = 110


def draw_plots(experiment, results, folder):
    folder.mkdir(parents=True, exist_ok=True)
    figures = {sweep.field.replace("_", "-"): _sweep(sweep, results) for sweep in experiment.sweeps}
    for name, figure in (figures | {"online": _online(results)}).items():
        figure.savefig(folder / f"evaluation-{name}.png", dpi=_DPI)


def _sweep(sweep, results):
    figure = Figure(figsize=(12, 4.2), layout="constrained")
    time, gap, functions = panels = figure.subplots(1, 3)
    ticks = [getattr(point, sweep.field) for point in sweep.points]
    for algorithm in OFFLINE:
        runs = {x: results.of(algorithm, [p]) for x, p in zip(ticks, sweep.points, strict=True)}
        finished = {x: all(run.answered for run in runs[x]) for x in ticks}
        _series(time, algorithm, {x: [r.seconds for r in runs[x]] for x in ticks if finished[x]})
        _series(gap, algorithm, {x: list(map(results.gap, runs[x])) for x in ticks})
        costs = {x: [run.function_cost for run in runs[x] if run.answered] for x in ticks}
        _series(functions, algorithm, costs)
        for x in ticks:
            if not finished[x]:
                at_least, _ = mean_and_margin([run.seconds for run in runs[x]])
                time.plot(x, at_least, color=_STYLES[algorithm]["color"], **_TIME_OUT)
    for panel in panels:
        panel.margins(y=0.2)
    time.set(title="Time", ylabel="seconds", yscale="log")
    gap.set(title="Gap", ylabel="% above the best proved bound")
    gap.set_ylim(bottom=0)
    functions.set(title="Function cost", ylabel="cost of all instances")
    for panel in panels:
        if sweep.field == "commodities":
            panel.set_xscale("log")
            panel.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
        panel.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
        _finish(panel, sweep.label)
    if sweep.field == "commodities":
        _use_log_scale_above(gap, 1)
    keys = [Line2D([], [], label=NAMES[algorithm], **_STYLES[algorithm]) for algorithm in OFFLINE]
    keys.append(Line2D([], [], color="grey", label="timed out: takes longer", **_TIME_OUT))
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return figure


def _series(panel, algorithm, samples):
    known = {x: [v for v in values if v is not None] for x, values in samples.items()}
    points = [(x, *mean_and_margin(values)) for x, values in known.items() if values]
    if points:
        xs, means, _ = zip(*points, strict=True)
        panel.plot(xs, means, markersize=5, lw=1.2, **_STYLES[algorithm])
        bars = [((x, y - margin), (x, y + margin)) for x, y, margin in points if margin > 0]
        # The interval of two scenarios is so wide that it must not set the scale.
        intervals = LineCollection(bars, color=_STYLES[algorithm]["color"], alpha=0.45, lw=2)
        panel.add_collection(intervals, autolim=False)


def _use_log_scale_above(panel, threshold):
    top = panel.get_ylim()[1]
    if top > 5 * threshold:
        panel.set_yscale("symlog", linthresh=threshold)
        ticks = [tick for tick in (0, 0.5, 1, 2, 5, 10, 20, 50) if tick <= top]
        panel.set_yticks(ticks, [f"{tick:g}" for tick in ticks])


def _online(results):
    figure = Figure(figsize=(9, 4), layout="constrained")
    panel = figure.subplots()
    for policy in ONLINE:
        changes = [
            [100 * (cost / base - 1) for cost, base in zip(run.costs, alone.costs, strict=True)]
            for run, alone in results.pairs(policy, ADD_ONLY)
            if run.answered and alone.answered
        ]
        steps = [mean_and_margin(step) for step in zip(*changes, strict=True)]
        arrivals, colour = range(1, len(steps) + 1), _ONLINE_COLOURS[policy]
        panel.plot(arrivals, [mean for mean, _ in steps], color=colour, label=NAMES[policy])
        lows, highs = ([mean + sign * margin for mean, margin in steps] for sign in (-1, 1))
        panel.fill_between(arrivals, lows, highs, color=colour, alpha=0.2, lw=0)
    panel.set(title="Cost as chains arrive and leave", ylabel="% against AddCommodity alone")
    _finish(panel, "arrivals, each with one departure")
    figure.legend(loc="outside lower center", ncols=len(ONLINE), frameon=False)
    return figure


def _finish(panel, label):
    panel.set_xlabel(label)
    panel.grid(alpha=0.25)
    panel.spines[["top", "right"]].set_visible(False)
