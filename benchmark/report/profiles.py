"""Figures that compare solvers over many problems: performance profiles, convergence, and quality against time."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from geebench.benchmark.analysis.averages import averages, shared_problems
from geebench.benchmark.analysis.histories import ITERATION, by_iteration, skips_iterations
from geebench.benchmark.analysis.rule import PROBLEM
from geebench.benchmark.analysis.table import objective_words
from geebench.benchmark.report import plots
from geebench.benchmark.report.document import Picture
from geebench.benchmark.report.labels import percent
from geebench.benchmark.report.styles import Style

GOOD = 0.95  # a run solves its problem if it has this share of the best known value
LEAST_LOSS = 1e-5  # smaller losses are drawn as this
TRADE_OFF = (
    "Mean loss against the best known value, and geometric mean time, on the problems that all the solvers ran. Lower "
    "left is better, and the bars are 95% intervals. A run that fails, or misses rates which another meets, loses "
    f"100%. Losses below {percent(LEAST_LOSS)} are drawn at that level."
)


def losses(ax: Axes, runs: pd.DataFrame, styles: dict[str, Style], column: str = "share") -> None:
    """For each solver, the distribution of 1 - column, in percent."""
    for label, own in shared_problems(runs).groupby("solver", sort=False):
        loss = 1 - own[column].dropna()
        plots.distribution(ax, 100 * loss.clip(lower=LEAST_LOSS), styles[label], end=100)
    ax.set(xlabel="loss against the best known (%)")


def trade_off(ax: Axes, runs: pd.DataFrame, styles: dict[str, Style]) -> None:
    """Each solver's mean loss against its geometric mean time."""
    ends = ["mean", "low", "high"]
    shares = averages(runs, "share").set_index("solver")[ends]
    times = averages(runs, "runtime", geometric=True).set_index("solver")[ends]
    for label in shares.index:
        loss, *loss_interval = 100 * np.maximum(1 - shares.loc[label].to_numpy(), LEAST_LOSS)
        time, *time_interval = times.loc[label]
        style: Style = styles[label] | {"markersize": 8, "linestyle": "none"}
        ax.plot(time, loss, **style)
        ax.plot(time_interval, [loss, loss], color=style["color"], linewidth=0.8, alpha=0.5)
        ax.plot([time, time], loss_interval, color=style["color"], linewidth=0.8, alpha=0.5)
    ax.set(xscale="log", yscale="log", xlabel="runtime (s)", ylabel="mean loss against the best known (%)")


def profiles(name: str, runs: pd.DataFrame, styles: dict[str, Style]) -> Picture:
    figure, (speed, quality, progress) = plots.panels(3)
    word, _ = objective_words(runs)
    shared = shared_problems(runs)
    shared = shared[shared["best"].notna()]
    time = shared["runtime"].where((shared["success"] == 1) & (shared["share"] >= GOOD))
    slowness = time / time.groupby([shared[key] for key in PROBLEM]).transform("min")
    for label, own in shared.groupby("solver", sort=False):
        plots.distribution(speed, slowness[own.index], styles[label], 2 * np.fmax(slowness.max(), 5))
        _convergence(progress, own, styles[label])
    losses(quality, shared, styles)
    speed.set(xlabel="runtime over the fastest solver's", title="Performance profile: time")
    quality.set(xlabel=f"{word} lost against the best known (%)", title="Performance profile: quality")
    progress.set(xscale="log", xlabel="iteration", ylabel=f"{word} over the best known", title="Convergence")
    caption = (
        f"Left: the share of problems solved, to {percent(GOOD)} of the best known value, within a factor of the "
        "fastest solver's time. Middle: the share of problems with every rate met and at most this loss. Right: the "
        "median and quartiles of the value after each iteration, on the first drops. An iteration means something "
        "else for each solver, and a solver that does not record every iteration has no curve."
    )
    return Picture(name, caption, plots.with_legend(figure))


def _convergence(ax: Axes, runs: pd.DataFrame, style: Style) -> None:
    rows = by_iteration(runs[runs["best"] > 0])
    rows = rows[rows[ITERATION] > 0]  # the axis is logarithmic
    if rows.empty or skips_iterations(runs):
        return
    quartiles = (rows["value"] / rows["best"]).groupby(rows[ITERATION]).quantile([0.25, 0.5, 0.75]).unstack()
    grid = quartiles.index
    low, middle, high = quartiles.to_numpy().T
    ax.plot(grid, middle, markevery=0.2, **style)
    ax.fill_between(grid, low, high, color=style["color"], alpha=0.15, linewidth=0)
