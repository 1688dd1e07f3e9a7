"""The figures of `Results.plot`: the reports' plots, dressed for one column of an IEEE paper."""

import textwrap
import warnings

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import offset_copy

from geebench.benchmark.analysis.averages import averages, shared_problems
from geebench.benchmark.analysis.histories import ITERATION, by_iteration, skips_iterations
from geebench.benchmark.analysis.rule import counted
from geebench.benchmark.report import plots
from geebench.benchmark.report.labels import listing
from geebench.benchmark.report.styles import Style, plain
from geebench.errors import InputError

SIZE = (3.5, 2.3)  # inches, without the legend
FONT_SIZE = 8  # points
TRUE_TYPE = 42  # Matplotlib's default is Type 3, which publishers refuse
MOST_LEGEND_COLUMNS = 3
NOTE_LETTERS = 52  # on a line above the legend
LINEAR_ITERATIONS = 100  # a longer run is drawn on a logarithmic axis
LINEAR_SPAN = 100  # and so are powers that differ by a larger factor
OWN_FIGURE = "geebench"  # marks the axes of a figure that we made, and so may resize

Styles = dict[str, Style]


def against_axis(ax: Axes | None, runs: pd.DataFrame, x: str, y: str, apart: list[str], styles: Styles) -> Axes:
    ax = ax or _new_axes()
    plots.against(ax, runs, x, y, styles, apart=apart)
    if y == "runtime" or (y == "power" and _spans_decades(counted(runs, y))):
        ax.set_yscale("log")
    return _finished(ax, runs)


def _spans_decades(numbers: pd.Series) -> bool:
    """On a linear axis, all but the largest of such numbers would look like 0."""
    return bool(0 < LINEAR_SPAN * numbers.min() < numbers.max())


def against_measure(ax: Axes | None, runs: pd.DataFrame, x: str, y: str, varied: list[str], styles: Styles) -> Axes:
    """A curve runs along the swept axis that has the most values in its part."""
    ax = ax or _new_axes()
    along = list(dict.fromkeys(axis for _, own in runs.groupby("part") for axis in _longest_axis(own, varied)))
    apart = [axis for axis in varied if axis not in along]
    for group, own_styles in plots.families(runs, apart, styles):
        plots.traced(ax, group, x, y, own_styles, along)
    return _finished(ax, runs)


def _longest_axis(runs: pd.DataFrame, axes: list[str]) -> list[str]:
    """A list with the axis that has the most values. It is empty if none has several."""
    return sorted((axis for axis in axes if runs[axis].nunique() > 1), key=lambda axis: runs[axis].nunique())[-1:]


def distributions(ax: Axes | None, runs: pd.DataFrame, y: str, apart: list[str], styles: Styles) -> Axes:
    ax = ax or _new_axes()
    for group, own_styles in plots.families(runs, apart, styles):
        shared = shared_problems(group)
        numbers = shared.assign(number=counted(shared, y))[["solver", "drop", "number"]].explode("number")
        numbers = numbers.astype({"number": float}).dropna()
        for label, own in numbers.groupby("solver", sort=False):
            plots.distribution(ax, own["number"], own_styles[label], own["number"].max(), "linear")
            plots.distribution_band(ax, own["number"], own["drop"], own_styles[label]["color"])
    ax.set(xlabel=plots.axis_label(runs, y), ylabel="cumulative distribution")
    if y == "runtime":
        ax.set_xscale("log")
    return _finished(ax, runs)


def convergence(ax: Axes | None, runs: pd.DataFrame, apart: list[str], styles: Styles) -> Axes:
    """The mean value after each iteration."""
    drawn = set(runs.loc[runs["history"].notna(), "solver"])
    cure = "a solver needs a `history` in its Allocation"
    if not drawn:
        raise InputError(f"there is no convergence to draw; {cure}")
    if left_out := [label for label in runs["solver"].unique() if label not in drawn]:
        warnings.warn(f"there is no curve for {', '.join(left_out)}; {cure}", stacklevel=3)
    runs = runs[runs["solver"].isin(drawn)]

    ax = ax or _new_axes()
    last = 0
    for group, own_styles in plots.families(runs, apart, styles):
        for label, own in shared_problems(group).groupby("solver", sort=False):
            means = averages(by_iteration(own), "value", [ITERATION])
            steps, mean, low, high = means[[ITERATION, "mean", "low", "high"]].to_numpy(dtype=float).T
            ax.plot(steps, mean, markevery=0.1, **own_styles[label])
            ax.fill_between(steps, low, high, color=own_styles[label]["color"], alpha=0.15, linewidth=0)
            last = steps.max(initial=last)
    ax.set(xlabel=ITERATION, ylabel=plots.axis_label(runs, "value"))
    if last > LINEAR_ITERATIONS:
        ax.set_xscale("symlog", linthresh=1, linscale=0.3)  # it is linear from 0 to 1, so that a start shows
        ax.set_xlim(left=ax.dataLim.x0 - 0.2)
    else:
        ax.xaxis.set_major_locator(MaxNLocator(nbins=6, integer=True))
    skipping = [label for label, own in runs.groupby("solver", sort=False) if skips_iterations(own)]
    note = f"For {listing(skipping)}, only the iterations that are in the history are counted." if skipping else ""
    return _finished(ax, runs, note)


def _new_axes() -> Axes:
    from matplotlib import pyplot  # a notebook shows only the figures that pyplot knows

    with matplotlib.rc_context({"font.size": FONT_SIZE}):
        _, ax = pyplot.subplots(figsize=SIZE, layout="constrained")
    ax.set_gid(OWN_FIGURE)
    ax.tick_params(which="both", labelsize=FONT_SIZE)
    ax.grid(alpha=0.3)
    return ax


def _finished(ax: Axes, runs: pd.DataFrame, note: str = "") -> Axes:
    # Matplotlib reads these only when the user saves the figure, so they cannot be set for this figure alone.
    matplotlib.rcParams.update({"pdf.fonttype": TRUE_TYPE, "ps.fonttype": TRUE_TYPE})
    if not ax.get_legend_handles_labels()[0]:
        return ax
    figure = ax.figure.figure  # the whole one, even if the axes are in a part of it
    if figure.get_layout_engine() is None:
        figure.set_layout_engine("constrained")  # it makes room for the legend
    lines = textwrap.wrap(f"{plots.iteration_limits(runs)} {note}".strip(), NOTE_LETTERS)
    legend = _legend_below(ax, "\n".join(plain(line, NOTE_LETTERS) for line in lines))
    if ax.get_gid() == OWN_FIGURE:
        figure.set_figheight(SIZE[1] + legend.get_window_extent().height / figure.dpi)
    return ax


def _legend_below(ax: Axes, note: str) -> Legend:
    """Below the axis's label it hides no curve. It has as many columns as fit."""
    figure = ax.figure.figure
    labels = ax.xaxis.get_tightbbox()
    depth = (ax.bbox.y0 - labels.y0) / figure.dpi if labels else 0.0
    below = offset_copy(ax.transAxes, figure, y=-depth)
    for columns in range(MOST_LEGEND_COLUMNS, 0, -1):
        legend = ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=below,
            ncols=columns,
            title=note,
            fontsize=FONT_SIZE - 1,
            title_fontsize=FONT_SIZE - 1,
            columnspacing=1.0,
            borderpad=0.0,
            frameon=False,
        )
        if legend.get_window_extent().width <= ax.bbox.width:
            return legend
    legend.set_loc("upper right")  # it is wider than the axes, and there is room only on their left
    legend.set_bbox_to_anchor((1, 0), below)
    return legend
