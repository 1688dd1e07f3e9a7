"""The few kinds of plot that reports are made of. A solver has one colour and one marker throughout."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from geebench.benchmark import statistics
from geebench.benchmark.report.labels import label_of, shown
from geebench.solution import Status

Style = dict[str, Any]

# Okabe and Ito's colours, then Paul Tol's: both sets stay apart in colour-blind vision.
LOOKS = {
    "alg3": ("#0072B2", "^"),
    "alg4": ("#56B4E9", "s"),
    "alg5": ("#CC79A7", "o"),
    "alg4-cvxpy": ("#6699CC", "D"),
    "sfp": ("#D55E00", "v"),
    "slsqp": ("#E69F00", "P"),
    "pricing": ("#009E73", "<"),
    "pricing-qos": ("#44AA99", ">"),
    "ipopt": ("#AA4499", "p"),
    "search": ("#000000", "*"),
    "global": ("#882255", "h"),
    "wmmse": ("#8C6D1F", "X"),
    "open-loop": ("#DDCC77", "d"),
    "full-power": ("#999999", "."),
}
SPARE_COLOURS = ("#332288", "#999933", "#CC6677", "#117733", "#661100")
SPARE_MARKERS = "D>pdHso8"
LINES = ("-", "--", ":", "-.")
RC: Any = {"font.size": 9, "axes.grid": True, "grid.alpha": 0.3, "lines.markersize": 5, "pdf.fonttype": 42}
PANEL = (3.7, 3.1)  # inches
LONGEST_LABEL = 40
CUT_OFF = "time limit hit"
BAND_DROPS = 10  # with fewer, bands would be so wide as to hide each other, and intervals are bars
CURVE_POINTS = 300
MOST_TICKS = 6


def plain(text: str) -> str:
    """Text that Matplotlib neither reads as mathematics nor hides from a legend."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    text = text if len(text) <= LONGEST_LABEL else text[: LONGEST_LABEL - 3] + "..."
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def styles_of(labels: Sequence[str]) -> dict[str, Style]:
    """A variant such as "alg4 (paper)" has its solver's colour, and a line and a marker of its own."""
    names = {label: label.partition("(")[0].strip() or label for label in labels}
    others = [name for name in dict.fromkeys(names.values()) if name not in LOOKS]
    styles = {}
    for label, name in names.items():
        spare = others.index(name) if name in others else 0
        colour, marker = LOOKS.get(name) or (
            SPARE_COLOURS[spare % len(SPARE_COLOURS)],
            SPARE_MARKERS[spare % len(SPARE_MARKERS)],
        )
        variant = [other for other in names if names[other] == name != other].index(label) + 1 if label != name else 0
        # `global` mostly ends where `search` does, and is dashed so that both show.
        line = LINES[(variant + (name == "global" or name in others)) % len(LINES)]
        marker = SPARE_MARKERS[(spare + variant) % len(SPARE_MARKERS)] if variant else marker
        styles[label] = {
            "color": colour,
            "marker": marker,
            "label": plain(label),
            "fillstyle": "none",
            "linestyle": line,
        }
    return styles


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


def curve(ax: Axes, runs: pd.DataFrame, x: str, y: str, style: Style, log: bool = False) -> None:
    """The mean of y against x, geometric if `log`, with its 95% band. Where runs hit the time limit, a time is only
    a lower bound: it gets a cross instead of a place on the line."""
    average: Callable[[Any], statistics.Estimate] = statistics.geometric_mean if log else statistics.mean
    groups = runs[runs["status"] != Status.FAILED].groupby(x)
    if not len(groups):
        return
    places = np.array([shown(x, value) for value in groups.groups])
    value, low, high = np.array([average(group.groupby("drop")[y].mean()) for _, group in groups]).T
    cut = np.array([y == "runtime" and (group["status"] == Status.TIME_LIMIT).any() for _, group in groups])
    if places.dtype.kind not in "fi":
        places = np.array([plain(str(place)) for place in places])
    ax.plot(places, np.where(cut, np.nan, value), **style)
    if log:  # an interval from two or three drops can span many decades
        low, high = np.maximum(low, value / 10), np.minimum(high, value * 10)
    low = np.where(cut, np.nan, low)
    if runs["drop"].nunique() >= BAND_DROPS:
        ax.fill_between(places, low, high, color=style["color"], alpha=0.15, linewidth=0)
    else:
        ax.vlines(places, low, high, color=style["color"], alpha=0.5, linewidth=1)
    if cut.any():
        ax.plot(places[cut], value[cut], "x", color=style["color"], markersize=8)
        ax.plot([], [], "x", color="#444444", label=CUT_OFF)


def against(ax: Axes, runs: pd.DataFrame, x: str, y: str, styles: dict[str, Style], log: bool = False) -> None:
    """A curve for each solver."""
    for label, style in styles.items():
        curve(ax, runs[runs["solver"] == label], x, y, style, log)
    dress(ax, runs, x, y, log)


def dress(ax: Axes, runs: pd.DataFrame, x: str, y: str, log: bool = False) -> None:
    ax.set(xlabel=plain(label_of(x)), ylabel=plain(label_of(y)))
    if log and (runs[y] > 0).any():
        ax.set_yscale("log")
    values = sorted(shown(x, value) for value in runs[x].dropna().unique().tolist())
    numeric = bool(values) and not isinstance(values[0], str)
    if numeric and values[0] > 0 and values[-1] >= 8 * values[0]:
        ax.set_xscale("log")
        ax.xaxis.set_minor_formatter(NullFormatter())
    if numeric and len(values) <= 9 and np.isfinite(values).all():
        crowded = ax.get_xscale() == "log" and values[-1] > 100 * values[0]
        ticks = _spaced(values) if crowded else values
        ax.set_xticks(ticks, [f"{value:g}" for value in ticks], fontsize="small" if max(ticks) >= 1e4 else None)


def _spaced(values: list[float]) -> list[float]:
    """Those whose labels leave each other room on a logarithmic axis."""
    ticks, step = values[:1], (values[-1] / values[0]) ** (1 / MOST_TICKS)
    for value in values:
        ticks += [value] * (value >= step * ticks[-1])
    return ticks


def distribution(ax: Axes, values: pd.Series, style: Style, end: float) -> None:
    """The share of the values up to each x, as far as `end`. A missing value never counts."""
    ordered = np.sort(values.dropna().to_numpy())
    kept = np.unique(np.linspace(0, len(ordered) - 1, min(len(ordered), CURVE_POINTS)).astype(int))
    x, share = ordered[kept], (kept + 1) / max(len(values), 1)
    if len(x):
        ax.step([x[0], *x, max(end, x[-1])], [0, *share, share[-1]], where="post", markevery=0.2, **style)
    else:
        ax.plot([], [], **style)
    ax.set(xscale="log", ylim=(-0.02, 1.02), ylabel="share of problems")
