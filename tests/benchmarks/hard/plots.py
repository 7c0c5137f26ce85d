"""Cost and bound against time: a panel for each site-opening instance, and each other regime."""

import math

import matplotlib
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tests.benchmarks.hard.regimes import REGIMES, SITES, name_of
from tests.benchmarks.hard.results import AUTO, HIGHS

# Colours that readers with any kind of colour vision can tell apart.
_SOLVERS = {AUTO: ("AUTO", "#0072B2"), HIGHS: ("HiGHS", "#D55E00")}
_LINES = {"cost": "solid", "bound": "dashed"}
_COLUMNS = 3
# The scale fits what follows this share of the time: first answers and bounds lie far off.
_SETTLED = 0.2
# Text stays text, and the same results give the same file.
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "chainplace"}


def draw_plots(results, seconds, folder):
    """Return the files that it wrote."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = []
    for name, figure in figures(results, seconds).items():
        paths.append(folder / f"hard-{name}.svg")
        with matplotlib.rc_context(_SVG):
            figure.savefig(paths[-1], metadata={"Date": None, "Creator": None})
    return paths


def figures(results, seconds):
    sites = {
        name_of(SITES, instance): results.of(regime=SITES, instance=instance, seconds=seconds)
        for instance in results.instances(SITES, seconds)
    }
    others = {
        regime: runs
        for regime in REGIMES
        if regime != SITES and (runs := results.of(regime=regime, seconds=seconds))
    }
    groups = {"sites": sites, "regimes": others}
    return {name: _figure(results, group, seconds) for name, group in groups.items() if group}


def _figure(results, runs_by_title, seconds):
    rows = math.ceil(len(runs_by_title) / _COLUMNS)
    figure = Figure(figsize=(12, 0.5 + 2.9 * rows), layout="constrained")
    for index, (title, runs) in enumerate(runs_by_title.items()):
        panel = figure.add_subplot(rows, _COLUMNS, index + 1)
        _draw(panel, results, runs, seconds)
        panel.set(title=title, xlabel="seconds")
        if index % _COLUMNS == 0:
            panel.set_ylabel("% from the best answer known")
    solvers = {run.solver for runs in runs_by_title.values() for run in runs}
    keys = [
        Line2D([], [], color=colour, linestyle=style, label=f"{name}'s {what}")
        for solver, (name, colour) in _SOLVERS.items()
        for what, style in _LINES.items()
        if solver in solvers
    ]
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    return figure


def _draw(panel, results, runs, seconds):
    end = max(seconds, *(run.final.seconds for run in runs))
    settled = [0]
    for run in runs:
        alpha = 1 if run.solver == HIGHS or len(runs) < 5 else 0.5
        for what, points in _series(results, run).items():
            if not points:
                continue
            times, values = zip(*points, (end, points[-1][1]), strict=True)
            style = {"color": _SOLVERS[run.solver][1], "linestyle": _LINES[what], "alpha": alpha}
            panel.step(times, values, where="post", lw=1.2, **style)
            lasting = zip(values, times[1:], strict=False)
            settled += [value for value, until in lasting if until > _SETTLED * seconds]
    margin = 0.1 * (max(settled) - min(settled)) or 0.01
    panel.set(xlim=(0, end), ylim=(min(settled) - margin, max(settled) + margin))
    panel.axhline(0, color="grey", lw=0.6, zorder=0)
    panel.grid(alpha=0.25)
    panel.spines[["top", "right"]].set_visible(False)


def _series(results, run):
    """A cost is drawn only while it rejects no more than the best answer."""
    rejected_bps, best = results.best(run)
    values = {
        "cost": [(at.seconds, at.cost) for at in run.trace if at.rejected_bps <= rejected_bps],
        "bound": [(at.seconds, at.bound) for at in run.trace if at.bound],
    }
    return {
        what: [(seconds, 100 * (value / best - 1)) for seconds, value in points if best]
        for what, points in values.items()
    }
