"""The figures of `Results.plot`: the reports' plots, dressed for one column of an IEEE paper."""

from collections.abc import Sequence

import matplotlib
import pandas as pd
from matplotlib.axes import Axes

from geebench.benchmark.analysis.averages import shared_problems
from geebench.benchmark.analysis.rule import counted
from geebench.benchmark.report import plots
from geebench.benchmark.report.styles import styles_of

SIZE = (3.5, 2.6)  # inches
FONT_SIZE = 8  # points
TRUE_TYPE = 42  # Matplotlib's default is Type 3, which publishers refuse


def against_axis(ax: Axes | None, runs: pd.DataFrame, x: str, y: str, apart: list[str], solvers: Sequence[str]) -> Axes:
    ax = ax or _new_axes()
    plots.against(ax, runs, x, y, styles_of(solvers), apart=apart)
    if y == "runtime":
        ax.set_yscale("log")
    return _finished(ax)


def against_measure(
    ax: Axes | None, runs: pd.DataFrame, x: str, y: str, varied: list[str], solvers: Sequence[str]
) -> Axes:
    """A curve runs along the swept axis that has the most values."""
    ax = ax or _new_axes()
    along = sorted(varied, key=lambda axis: runs[axis].nunique())[-1:]
    apart = [axis for axis in varied if axis not in along]
    for group, styles in plots.families(runs, apart, styles_of(solvers)):
        plots.traced(ax, group, x, y, styles, along)
    return _finished(ax)


def distributions(ax: Axes | None, runs: pd.DataFrame, y: str, apart: list[str], solvers: Sequence[str]) -> Axes:
    ax = ax or _new_axes()
    for group, styles in plots.families(runs, apart, styles_of(solvers)):
        shared = shared_problems(group)
        numbers = shared.assign(number=counted(shared, y))[["solver", "drop", "number"]].explode("number")
        numbers = numbers.astype({"number": float}).dropna()
        for label, own in numbers.groupby("solver", sort=False):
            plots.distribution(ax, own["number"], styles[label], own["number"].max(), "linear")
            plots.distribution_band(ax, own["number"], own["drop"], styles[label]["color"])
    ax.set(xlabel=plots.axis_label(runs, y), ylabel="cumulative distribution")
    if y == "runtime":
        ax.set_xscale("log")
    return _finished(ax)


def _new_axes() -> Axes:
    from matplotlib import pyplot  # a notebook shows only the figures that pyplot knows

    with matplotlib.rc_context({"font.size": FONT_SIZE}):
        _, ax = pyplot.subplots(figsize=SIZE, layout="constrained")
    ax.tick_params(which="both", labelsize=FONT_SIZE)
    ax.grid(alpha=0.3)
    return ax


def _finished(ax: Axes) -> Axes:
    # Matplotlib reads these only when the user saves the figure, so they cannot be set for this figure alone.
    matplotlib.rcParams.update({"pdf.fonttype": TRUE_TYPE, "ps.fonttype": TRUE_TYPE})
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize=FONT_SIZE - 1).set_in_layout(False)
    return ax
