"""The few kinds of plot that reports and `Results.plot` are made of."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from geebench.benchmark import statistics
from geebench.benchmark.analysis.averages import averages
from geebench.benchmark.report.labels import counting, heading_of, listing, setting, shown, unit_of
from geebench.benchmark.report.styles import LINES, MARKERS, Style, plain
from geebench.solution import Status

RC: Any = {"font.size": 9, "axes.grid": True, "grid.alpha": 0.3, "lines.markersize": 5, "pdf.fonttype": 42}
PANEL = (3.7, 3.1)  # inches
CUT_OFF = "time limit hit"
BAND_DROPS = 10  # with fewer, bands would be so wide as to hide each other, and intervals are bars
CURVE_POINTS = 300
BAND_POINTS = 100
DISTRIBUTION_BAND_DROPS = 50  # with fewer, a true 95% band covers so much of the figure that we draw none
MOST_TICKS = 9  # more swept values than this get Matplotlib's ticks
LETTERS_ACROSS = 36  # so many letters of a tick's label fit along an axis


def panels(columns: int, rows: int = 1) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(max(PANEL[0] * columns, 6.0), PANEL[1] * rows + 0.6), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).ravel())


def with_legend(figure: Figure) -> Figure:
    """The finished figure. Minor ticks over many decades say nothing, and would take half the time to draw it."""
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        low, high = axis.get_view_interval()
        if axis.get_scale() == "log" and high > 100 * low:
            axis.minorticks_off()
    entries = {label: line for ax in figure.axes for line, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    if CUT_OFF in entries:
        entries[CUT_OFF] = entries.pop(CUT_OFF)
    if entries:
        room = int(figure.get_figwidth() / (0.7 + 0.065 * max(map(len, entries))))
        figure.legend(entries.values(), entries, loc="outside lower center", ncols=max(room, 1), frameon=False)
    return figure


def axis_label(runs: pd.DataFrame, column: str) -> str:
    return plain(heading_of(runs, column))


def iteration_limits(runs: pd.DataFrame) -> str:
    """A sentence on the runs that stopped before they had converged, or nothing if none did."""
    stopped = (runs["status"] == Status.ITERATION_LIMIT).groupby(runs["solver"], sort=False).agg(["sum", "size"])
    counts = [
        f"{count:,} of {counting(size, 'run')} of {label}" for label, count, size in stopped.itertuples() if count
    ]
    return f"The iteration limit ended {listing(counts)}." if counts else ""


def families(
    runs: pd.DataFrame, apart: Sequence[str], styles: dict[str, Style]
) -> Iterator[tuple[pd.DataFrame, dict[str, Style]]]:
    """The runs at each setting of the axes `apart`, with styles that tell that setting's curves from the others."""
    if not apart:
        yield runs, styles
        return
    for number, (values, group) in enumerate(runs.groupby(list(apart), dropna=False)):
        settings = zip(apart, values, strict=True)
        words = ", ".join(plain(setting(axis, value, runs)) for axis, value in settings if pd.notna(value))
        own = {}
        for place, label in enumerate(styles):  # every solver counts, so that panels with fewer keep the same markers
            own[label] = styles[label] | {
                "label": f"{styles[label]['label']}, {words}",
                "linestyle": LINES[number % len(LINES)],
                "marker": MARKERS[(number * len(styles) + place) % len(MARKERS)],
            }
        yield group, own


def against(
    ax: Axes, runs: pd.DataFrame, x: str, y: str, styles: dict[str, Style], log: bool = False, apart: Sequence[str] = ()
) -> None:
    """The mean of y against the swept axis x, with a curve for each solver and each setting of the axes `apart`.

    With `log`, the mean is geometric and its axis is logarithmic.
    """
    unit = unit_of(x, runs)
    for group, own_styles in families(runs.dropna(subset=x), apart, styles):
        for label, points in averages(group, y, [x], geometric=log).groupby("solver", sort=False):
            _curve(ax, points, x, unit, own_styles[label], is_time=y == "runtime", log=log)
    ax.set(xlabel=axis_label(runs, x), ylabel=axis_label(runs, y))
    if log and (runs[y] > 0).any():
        ax.set_yscale("log")
    _mark_swept_values(ax, sorted(shown(x, value, unit) for value in runs[x].dropna().unique().tolist()), unit)


def _curve(ax: Axes, points: pd.DataFrame, x: str, unit: str, style: Style, is_time: bool, log: bool) -> None:
    """Where runs hit the time limit, a time is only a lower bound: it gets a cross instead of a place on the line."""
    places = np.array([shown(x, value, unit) for value in points[x].tolist()])
    if places.dtype.kind not in "fi":
        places = np.array([plain(str(place)) for place in places])
    mean, low, high = points[["mean", "low", "high"]].to_numpy().T
    is_cut = is_time & (points["late"].to_numpy() > 0)
    ax.plot(places, np.where(is_cut, np.nan, mean), **style)
    if log:  # an interval from a few drops can span many decades
        low = np.maximum(low, mean / 10)
        high = np.minimum(high, mean * 10)
    low = np.where(is_cut, np.nan, low)
    if points["drops"].min() >= BAND_DROPS and len(points) > 1:
        ax.fill_between(places, low, high, color=style["color"], alpha=0.15, linewidth=0)
    else:
        ax.vlines(places, low, high, color=style["color"], alpha=0.5, linewidth=1)
    if is_cut.any():
        ax.plot(places[is_cut], mean[is_cut], "x", color=style["color"], markersize=8)
        ax.plot([], [], "x", color="#444444", label=CUT_OFF)


def _mark_swept_values(ax: Axes, values: list[Any], unit: str) -> None:
    if not values:
        return
    if isinstance(values[0], str):
        if len(values) * (max(map(len, values)) + 1) > LETTERS_ACROSS:
            ax.tick_params(axis="x", labelrotation=30)
            for label in ax.get_xticklabels():
                label.set(horizontalalignment="right", rotation_mode="anchor")
        return
    if values[0] > 0 and values[-1] >= 8 * values[0] and not unit.startswith("dB"):
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter(NullFormatter())
    if len(values) <= MOST_TICKS and np.isfinite(values).all():
        ticks = _spaced(values, np.log(values) if ax.get_xscale() == "log" else np.array(values, dtype=float))
        ax.set_xticks(ticks, [f"{value:zg}" for value in ticks])


def _spaced(values: list[float], places: np.ndarray) -> list[float]:
    """The values whose labels leave each other room, at these places along the axis."""
    letter = (places[-1] - places[0]) / LETTERS_ACROSS
    ticks = []
    free_from = -np.inf
    for value, place in zip(values, places, strict=True):
        half_width = letter * (len(f"{value:zg}") + 1) / 2
        if place - half_width >= free_from:
            ticks.append(value)
            free_from = place + half_width
    return ticks


def traced(ax: Axes, runs: pd.DataFrame, x: str, y: str, styles: dict[str, Style], along: Sequence[str]) -> None:
    """The mean of y against the mean of x, both measured, with a point for each setting of the axes `along`."""
    across = averages(runs, x, along)
    upward = averages(runs, y, along)
    for label, xs in across.groupby("solver", sort=False):
        ys = upward.loc[xs.index]
        ax.plot(xs["mean"], ys["mean"], **styles[label])
        ax.hlines(ys["mean"], xs["low"], xs["high"], color=styles[label]["color"], alpha=0.5, linewidth=0.8)
        ax.vlines(xs["mean"], ys["low"], ys["high"], color=styles[label]["color"], alpha=0.5, linewidth=0.8)
    ax.set(xlabel=axis_label(runs, x), ylabel=axis_label(runs, y))
    if x == "runtime":
        ax.set_xscale("log")
    if y == "runtime":
        ax.set_yscale("log")


def distribution(ax: Axes, values: pd.Series, style: Style, end: float, scale: str = "log") -> None:
    """The share of the values up to each x, as far as `end`. A missing value never counts."""
    ordered = np.sort(values.dropna().to_numpy())
    kept = np.unique(np.linspace(0, len(ordered) - 1, min(len(ordered), CURVE_POINTS)).astype(int))
    x = ordered[kept]
    share = (kept + 1) / max(len(values), 1)
    if len(x):
        ax.step([x[0], *x, max(end, x[-1])], [0, *share, share[-1]], where="post", markevery=0.2, **style)
    else:
        ax.plot([], [], **style)
    ax.set(xscale=scale, ylim=(-0.02, 1.02), ylabel="share of problems")


def distribution_band(ax: Axes, values: pd.Series, drops: pd.Series, colour: str) -> None:
    """The 95% interval of `distribution` at each x. The values of one drop are not taken as independent."""
    if drops.nunique() < DISTRIBUTION_BAND_DROPS:
        return
    places = np.unique(np.quantile(values, np.linspace(0, 1, BAND_POINTS)))
    shares = np.searchsorted(np.sort(values), places, side="right") / len(values)
    low, high = statistics.share_interval(shares, drops.nunique())
    ax.fill_between(places, low, high, step="post", color=colour, alpha=0.15, linewidth=0)
